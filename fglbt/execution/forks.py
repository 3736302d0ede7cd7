"""Work in copies of this process, for tasks that are mostly Python and would queue on threads.

Only the command line forks, and only on Linux: a program that calls fglbt may hold locks.
"""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from operator import call
from typing import Any

from fglbt.errors import RunError
from fglbt.execution.executors import Executor, Item, Result
from fglbt.listening import Listener, listening

_SECONDS_TO_LOAD = 1.0  # stored kernels take less
_is_allowed = False


def allow() -> None:
    global _is_allowed
    _is_allowed = sys.platform == "linux"


def is_allowed() -> bool:
    return _is_allowed


def _serve(task: Callable[[Item], Result], items: Sequence[Item], pipe: Connection) -> None:
    """A child's whole life. If its parent goes, its next send fails and it ends."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        with listening(Listener()):  # only the parent prints
            for item in items:
                pipe.send(task(item))
    except Exception as error:
        pipe.send(error)
    finally:
        os._exit(0)


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """The hooks that run around a fork would print a Ctrl-C and then ignore it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, frame: heard.append(os.getpid()))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if os.getpid() in heard:
        signal.raise_signal(signal.SIGINT)


class Forks(Executor):
    """Each child takes every n-th task. What a task changes stays in the child."""

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._children: list[tuple[int, Connection]] = []

    def _fork(self, task: Callable[[Item], Result], items: Sequence[Item]) -> None:
        ours, theirs = Pipe()
        # Python warns of the idle threads, which no child uses.
        with _interrupt_deferred(), warnings.catch_warnings(action="ignore"):
            child = os.fork()
        if not child:
            for pipe in (ours, *(pipe for _, pipe in self._children)):
                pipe.close()
            _serve(task, items, theirs)
        theirs.close()
        self._children.append((child, ours))

    def _receive(self, place: int) -> Any:
        try:
            result = self._children[place][1].recv()
        except (EOFError, OSError):
            raise RunError("a worker was killed, perhaps for memory. Try --jobs 1.") from None
        if isinstance(result, Exception):
            raise result
        return result

    def map(
        self,
        task: Callable[[Item], Result],
        items: Iterable[Item],
        meanwhile: Callable[[], None] = lambda: None,
    ) -> Iterator[Result]:
        """If `meanwhile` had to compile, so has the first child. The others then wait for it."""
        listed, count, start = list(items), self.threads, time.monotonic()
        self._fork(task, listed[::count])
        self._interruptibly(meanwhile)
        if listed and time.monotonic() - start > _SECONDS_TO_LOAD:
            self._children[0][1].poll(None)
        for other in range(1, count):
            self._fork(task, listed[other::count])
        for place in range(len(listed)):
            yield self._receive(place % count)

    def close(self) -> None:
        for child, pipe in self._children:
            pipe.close()
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
        self._children.clear()


def side_by_side(works: Sequence[Callable[[], Result]], jobs: int | None) -> list[Result]:
    """The first in a child, where that is allowed, while this process does the others."""
    if not _is_allowed or jobs == 1:
        return [work() for work in works]
    others: list[Result] = []
    with Forks(1) as child:
        first = child.map(call, works[:1], lambda: others.extend(map(call, works[1:])))
        return [*first, *others]
