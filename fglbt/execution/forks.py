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
from itertools import islice
from multiprocessing.connection import Connection, Pipe, wait
from operator import call
from typing import Any, cast

from fglbt.errors import RunError
from fglbt.execution.executors import Executor, Item, Result
from fglbt.listening import Listener, listening

_SECONDS_TO_LOAD = 1.0  # stored kernels take less
_TASKS_AHEAD = 6  # for each child
_TICKET_BYTES = 4
_is_allowed = False


def allow() -> None:
    global _is_allowed
    _is_allowed = sys.platform == "linux"


def is_allowed() -> bool:
    return _is_allowed


def _serve(
    task: Callable[[Item], Result], items: Sequence[Item], tickets: int, pipe: Connection
) -> None:
    """A child's whole life. If its parent goes, the tickets end or a send fails, and it ends."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        with listening(Listener()):  # only the parent prints
            while ticket := os.read(tickets, _TICKET_BYTES):
                place = int.from_bytes(ticket)
                try:
                    pipe.send((place, task(items[place])))
                except Exception as error:
                    pipe.send((place, error))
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
    """A child that is free takes the next task's number, its ticket, from a pipe that all share.

    What a task changes stays in the child. One object serves one `map`.
    """

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._children: dict[Connection, int] = {}
        self._tickets, self._ticket_office = Pipe(duplex=False)

    def _fork(self, task: Callable[[Item], Result], items: Sequence[Item]) -> None:
        ours, theirs = Pipe()
        # Python warns of the idle threads, which no child uses.
        with _interrupt_deferred(), warnings.catch_warnings(action="ignore"):
            child = os.fork()
        if not child:
            for pipe in (ours, self._ticket_office, *self._children):
                pipe.close()
            _serve(task, items, self._tickets.fileno(), theirs)
        theirs.close()
        self._children[ours] = child

    def _offer(self, places: Iterable[int]) -> None:
        for place in places:
            os.write(self._ticket_office.fileno(), place.to_bytes(_TICKET_BYTES))

    def _receive(self) -> list[tuple[int, Any]]:
        try:
            return [cast(Connection, pipe).recv() for pipe in wait(self._children)]
        except (EOFError, OSError):
            raise RunError("a worker was killed, perhaps for memory. Try --jobs 1.") from None

    def map(
        self,
        task: Callable[[Item], Result],
        items: Iterable[Item],
        meanwhile: Callable[[], None] = lambda: None,
    ) -> Iterator[Result]:
        """If `meanwhile` had to compile, so has the first child. The others then wait for it."""
        listed, start = list(items), time.monotonic()
        waiting = iter(range(len(listed)))
        self._offer(islice(waiting, _TASKS_AHEAD * self.threads))
        self._fork(task, listed)
        self._interruptibly(meanwhile)
        if listed and time.monotonic() - start > _SECONDS_TO_LOAD:
            wait(self._children)
        for _ in range(1, self.threads):
            self._fork(task, listed)
        results: dict[int, Any] = {}
        for place in range(len(listed)):
            while place not in results:
                results.update(self._receive())
            if isinstance(results[place], Exception):
                raise results[place]
            self._offer(islice(waiting, 1))
            yield results.pop(place)

    def close(self) -> None:
        for pipe in (self._tickets, self._ticket_office, *self._children):
            pipe.close()
        for child in self._children.values():
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
        self._children.clear()
        super().close()


def side_by_side(works: Sequence[Callable[[], Result]], jobs: int | None) -> list[Result]:
    """The first in a child, where that is allowed, while this process does the others."""
    if not _is_allowed or jobs == 1:
        return [work() for work in works]
    others: list[Result] = []
    with Forks(1) as child:
        first = child.map(call, works[:1], lambda: others.extend(map(call, works[1:])))
        return [*first, *others]
