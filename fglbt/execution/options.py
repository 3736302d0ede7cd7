"""How a job runs: on which executor, and with which cache. None of it changes a number."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from fglbt.errors import ConfigError, DataError
from fglbt.execution.cache import Cache
from fglbt.execution.cluster import ClusterExecutor
from fglbt.execution.executors import Executor, one_blas_thread
from fglbt.execution.forks import Forks
from fglbt.execution.memory import available_bytes, available_cores, reuse_freed_memory
from fglbt.notices.findings import warn

MAX_WINDOW_ASSETS = 20_000
# Smaller fits are mostly Python, and threads would only queue for the interpreter.
_ASSETS_WORTH_THREADS = 60
_MOST_ASSETS_TO_FORK = 700  # larger fits free the interpreter, and their results are slow to send
_SMALL_WINDOWS_A_BATCH = 12  # sending one alone costs a tenth as much as fitting it
_may_fork = False


def claim_process() -> None:
    """For the command line alone. A program that calls fglbt may hold locks, so it never forks."""
    global _may_fork
    _may_fork = sys.platform == "linux"
    reuse_freed_memory()


@dataclass(frozen=True)
class Workload:
    """What an executor is chosen by. `n_assets` are those of the largest fit."""

    n_tasks: int
    n_assets: int
    bytes_a_worker: int
    bytes_of_results: int = 0
    runs_users_code: bool = False  # which may use libraries that a fork would break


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


def _workers_that_fit(wanted: int, work: Workload, is_local: bool) -> int:
    room, each = available_bytes(), work.bytes_a_worker if is_local else 0
    need = each + work.bytes_of_results
    if work.n_assets > MAX_WINDOW_ASSETS or need > room:
        raise DataError(
            f"a window of {work.n_assets:,} assets needs about {need / 2**30:.1f} GB; "
            f"{room / 2**30:.1f} GB of memory is free, "
            f"and the limit is {MAX_WINDOW_ASSETS:,} assets. "
            "Keep fewer assets, methods or rebalances."
        )
    workers = int(min(wanted, (room - work.bytes_of_results) // max(each, 1)))
    if workers < wanted:
        size = f"each worker needs about {each / 2**30:.1f} GB"
        warn("memory", f"{size}, so {workers} of {wanted} were used.")
    return workers


def local_executor(workers: int, may_fork: bool = True, batch: int = 1) -> Executor:
    """Processes where they are safe, since Python's threads take turns; otherwise threads."""
    return Forks(workers, batch) if _may_fork and may_fork and workers > 1 else Executor(workers)


@contextmanager
def open_executor(execution: Execution, work: Workload) -> Iterator[Executor]:
    forks = _may_fork and work.n_assets <= _MOST_ASSETS_TO_FORK and not work.runs_users_code
    cores = available_cores() if forks or work.n_assets >= _ASSETS_WORTH_THREADS else 1
    wanted = min(execution.jobs or cores, work.n_tasks)
    workers = _workers_that_fit(wanted, work, is_local=execution.scheduler is None)
    if execution.scheduler is not None:
        executor: Executor = ClusterExecutor(execution.scheduler)
    else:
        is_small = work.n_assets < _ASSETS_WORTH_THREADS
        executor = local_executor(workers, forks, _SMALL_WINDOWS_A_BATCH if is_small else 1)
    with executor, one_blas_thread():
        yield executor


@contextmanager
def open_cache(execution: Execution, at_least_for_now: bool) -> Iterator[Cache | None]:
    """With `at_least_for_now`, a job without the cache still has one while it lasts."""
    if execution.cache:
        cache = Cache()
        yield cache
        cache.trim()
    elif at_least_for_now:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            yield Cache(Path(folder))
    else:
        yield None
