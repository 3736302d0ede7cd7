"""The memory that fitting one window takes."""

from collections.abc import Sequence

from fglbt.estimators.base import Estimator

_QUEUED = 3  # windows for each worker, each with its covariances
_FOR_A_SOLVER = 4


def bytes_per_worker(
    estimators: Sequence[Estimator], n_rows: int, n_assets: int, with_covariance: bool
) -> int:
    models = {(repr(e.factors), e.robust, e.half_life, e.row_scaling) for e in estimators}
    matrices = max((e.matrices_needed for e in estimators), default=0) + 2 * max(len(models) - 1, 0)
    if with_covariance:
        matrices += _QUEUED * len(estimators) + _FOR_A_SOLVER
    pairs_of_rows = 5 * n_rows**2 if any(e.robust for e in estimators) else 0
    return int(8 * (matrices * n_assets**2 + 8 * n_rows * n_assets + pairs_of_rows))
