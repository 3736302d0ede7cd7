"""Where tasks run. Results come back in order, so nothing depends on the number of workers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")
_RESULTS_AHEAD = 2  # for each thread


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
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(self._pool.submit(task, item))
            if len(pending) > _RESULTS_AHEAD * self.threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


def one_blas_thread() -> AbstractContextManager[Any]:
    """More would fight the workers, and change the rounding. It takes effect when called."""
    import scipy.linalg  # noqa: F401  # SciPy brings its own BLAS, which must be loaded to be limited

    return threadpool_limits(1)
