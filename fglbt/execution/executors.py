"""Where tasks run. Results come back in order, so nothing depends on the number of workers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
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

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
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
