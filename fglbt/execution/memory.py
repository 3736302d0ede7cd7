"""How many workers this machine's cores and memory allow."""

import os
from collections.abc import Sequence
from pathlib import Path

import psutil

from fglbt.errors import DataError
from fglbt.estimators.base import Estimator

MAX_WINDOW_ASSETS = 20_000
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available_bytes() -> int:
    """Free memory, within any limit that a container or `ulimit -v` sets."""
    process = psutil.Process()
    room = [psutil.virtual_memory().available]
    for path in map(Path, _CONTAINER_LIMITS):
        if path.is_file() and (text := path.read_text().strip()).isdecimal():
            room.append(int(text) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - process.memory_info().vms)
    return int(min(room))


def bytes_per_worker(
    estimators: Sequence[Estimator], n_rows: int, n_assets: int, with_covariance: bool
) -> int:
    models = {(repr(e.factors), e.robust, e.half_life, e.row_scaling) for e in estimators}
    matrices = max((e.matrices for e in estimators), default=0) + 2 * len(models)
    if with_covariance:  # each waits its turn in the queue, and the QP solvers copy it
        matrices += 3 * len(estimators) + 6
    pairs_of_rows = 5 * n_rows**2 * any(e.robust for e in estimators)
    return 8 * (matrices * n_assets**2 + 8 * n_rows * n_assets + pairs_of_rows)


def workers_that_fit(wanted: int, each: int, fixed: int, n_assets: int) -> int:
    """`each` and `fixed` are the bytes that one worker, and the results, will need."""
    room = available_bytes()
    if n_assets > MAX_WINDOW_ASSETS or each + fixed > room:
        raise DataError(
            f"a window of {n_assets:,} assets needs about {(each + fixed) / 2**30:.1f} GB of "
            "memory; "
            f"{room / 2**30:.1f} GB is free, and the limit is {MAX_WINDOW_ASSETS:,} assets. "
            "Keep fewer assets, methods or rebalances."
        )
    return min(wanted, (room - fixed) // max(each, 1))
