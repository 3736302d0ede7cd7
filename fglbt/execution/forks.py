"""Workers that are copies of this process, for tasks that are mostly Python."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import contextmanager
from itertools import chain
from typing import Any

from fglbt.errors import RunError
from fglbt.execution.executors import Executor, Item, Result, in_order, with_findings
from fglbt.notices.findings import Listener, listening

_SECONDS_TO_LOAD = 1.0  # stored kernels take less
_BATCHES_AHEAD = 6  # for each worker
_FEWEST_BATCHES = 25  # for each worker, so that all end together
_inherited: dict[str, Any] = {}  # a worker's task and items, which need no pickling


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(0)


def _start_worker(task: Callable[[Item], Result], items: list[Item]) -> None:
    """Only the parent answers a Ctrl-C, so a run that was told to ignore one goes on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _inherited.update(task=task, items=items)


def _work_on(batch: slice) -> Any:
    with listening(Listener()):  # only the parent prints
        task, items = _inherited["task"], _inherited["items"][batch]
        return with_findings(lambda own: list(map(task, own)), items)


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """The hooks that run around a fork would print a Ctrl-C and then ignore it."""
    heard: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if heard:
        signal.raise_signal(signal.SIGINT)


class Forks(Executor):
    """What a task changes stays in its worker. One object serves one `map`."""

    def __init__(self, threads: int, largest_batch: int = 1) -> None:
        super().__init__(threads)
        self._largest_batch = largest_batch
        self._processes: ProcessPoolExecutor | None = None

    def map(
        self,
        task: Callable[[Item], Result],
        items: Iterable[Item],
        meanwhile: Callable[[], None] = lambda: None,
    ) -> Iterator[Result]:
        listed, start = list(items), time.monotonic()
        self._processes = pool = ProcessPoolExecutor(
            self.threads, multiprocessing.get_context("fork"), _start_worker, (task, listed)
        )
        size = min(1 + len(listed) // (_FEWEST_BATCHES * self.threads), self._largest_batch)
        batches = (slice(place, place + size) for place in range(0, len(listed), size))
        futures: Iterator[Future[Any]] = (pool.submit(_work_on, batch) for batch in batches)
        try:
            # The first task starts the workers. Python warns of the idle threads, which none uses.
            with _interrupt_deferred(), warnings.catch_warnings(action="ignore"):
                first = next(futures)
            self._interruptibly(meanwhile)
            had_to_compile = time.monotonic() - start > _SECONDS_TO_LOAD
            if had_to_compile:  # so has the first worker, and the others can load what it stores
                wait([first])
            for results in in_order(chain([first], futures), _BATCHES_AHEAD * self.threads):
                yield from results
        except BrokenProcessPool:
            raise RunError("a worker was killed, perhaps for memory. Try --jobs 1.") from None

    def close(self) -> None:
        for worker in multiprocessing.active_children():
            worker.kill()  # a kernel cannot be cancelled
        if self._processes:
            self._processes.shutdown(cancel_futures=True)
        super().close()
