"""How a job runs: on which executor, and with which cache. None of it changes a number."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from fglbt.errors import ConfigError
from fglbt.execution.cache import Cache
from fglbt.execution.cluster import ClusterExecutor
from fglbt.execution.executors import Executor, one_blas_thread
from fglbt.execution.forks import Forks
from fglbt.findings import warning
from fglbt.listening import listener


@dataclass(frozen=True)
class Execution:
    jobs: int | None = None
    scheduler: str | None = None
    cache: bool = True

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, Integral) or self.jobs < 1):
            raise ConfigError(f"jobs cannot be {self.jobs!r}. Expected a whole number, 1 or more.")
        if not isinstance(self.scheduler, str | None):
            raise ConfigError(
                f"scheduler cannot be {self.scheduler!r}. Expected an address, as tcp://HEAD:8786."
            )
        if self.cache not in (True, False, None):
            raise ConfigError(f"cache cannot be {self.cache!r}. Expected True or False.")


@contextmanager
def open_executor(
    threads: int, scheduler: str | None = None, forks: bool = False
) -> Iterator[Executor]:
    local = Forks if forks and threads > 1 else Executor
    executor = local(threads) if scheduler is None else ClusterExecutor(scheduler)
    with executor, one_blas_thread():
        yield executor


@contextmanager
def open_cache(execution: Execution, at_least_for_now: bool) -> Iterator[Cache | None]:
    """With `at_least_for_now`, a job without the cache still has one while it lasts."""
    if execution.cache:
        yield (cache := Cache())
        cache.trim()
        if cache.problem:
            listener().warn([warning("cache", cache.problem)])
    elif at_least_for_now:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            yield Cache(Path(folder))
    else:
        yield None
