"""Where tasks run. Results come back in order, so nothing depends on the number of workers."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from functools import lru_cache
from itertools import islice
from typing import Any, Self, TypeVar

from threadpoolctl import ThreadpoolController

from fglbt.notices.findings import Finding, collecting, pass_on

Item = TypeVar("Item")
Result = TypeVar("Result")
_RESULTS_AHEAD = 2  # for each thread


def with_findings(task: Callable[[Item], Result], item: Item) -> tuple[Result, list[Finding]]:
    """A worker's part: the task's result, and its warnings and notes."""
    with collecting() as findings:
        return task(item), findings


def in_order(
    futures: Iterable[Future[tuple[Result, list[Finding]]]], ahead: int
) -> Iterator[Result]:
    """Each result in turn, with its findings passed on. At most `ahead` more are started."""
    futures = iter(futures)
    pending = deque(islice(futures, ahead))
    while pending:
        pending.extend(islice(futures, 1))
        result, findings = pending.popleft().result()
        pass_on(findings)
        yield result


class Executor:
    """Threads on this machine. A cluster overrides `share` and `compute`, and keeps `map`."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads)

    def share(self, value: Any) -> Any:
        """A stand-in for a large value, to pass to `compute` many times."""
        return value

    def compute(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Do the heavy part of a task that `map` is running."""
        return function(*arguments)

    def _interruptibly(self, work: Callable[[], None]) -> None:
        """On another thread, since the compiler's callbacks would swallow a Ctrl-C on this one."""
        self._pool.submit(copy_context().run, work).result()

    def map(
        self,
        task: Callable[[Item], Result],
        items: Iterable[Item],
        meanwhile: Callable[[], None] = lambda: None,
    ) -> Iterator[Result]:
        """`meanwhile` is what the caller must do before it can use a result."""
        self._interruptibly(meanwhile)
        futures = (self._pool.submit(with_findings, task, item) for item in items)
        yield from in_order(futures, _RESULTS_AHEAD * self.threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


@lru_cache(maxsize=1)
def _thread_pools(_n_modules: int) -> ThreadpoolController:
    """Finding them takes longer than a small fit, so it is done again only after an import."""
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """More would fight the workers, and change the rounding. It takes effect when called."""
    import scipy.linalg  # noqa: F401  # SciPy brings its own BLAS, which must be loaded to be limited

    return _thread_pools(len(sys.modules)).limit(limits=1)
