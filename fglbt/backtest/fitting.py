"""Fit estimators to one window: the unit of parallel work and of caching."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from fglbt.arrays import Array
from fglbt.backtest.universe import Formation, History
from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import Diagnostics
from fglbt.estimators.window import Window

FIT_ERRORS = (EstimationError, ArithmeticError, np.linalg.LinAlgError, RuntimeError)


@dataclass(frozen=True)
class Fit:
    """`directions` is Theta 1 and Theta m, as columns. Only constraints need the `covariance`."""

    directions: Array
    diagnostics: Diagnostics
    covariance: Array | None = None


@dataclass(frozen=True)
class Failure:
    """Why there is no fit or no portfolio, and the window's column at fault if there is one."""

    reason: str
    column: int | None = None


@cache
def code_version() -> str:
    """A digest of everything but data and options that a fit depends on."""
    package = Path(__file__).parents[1]
    files = [*package.glob("estimators/*.py"), *package.glob("solvers/*.py"), Path(__file__)]
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "numba"))).encode())
    for file in sorted(files):
        digest.update(file.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def fit(estimator: Estimator, window: Window, with_covariance: bool = False) -> Fit | Failure:
    """One method's failure, of whatever kind, must not stop the others."""
    try:
        estimate = estimator.estimate(window)
        directions = estimate.solve(np.column_stack([np.ones(window.n_assets), window.mean]))
        if not np.isfinite(directions).all():
            return Failure("the estimate is not finite")
        wanted = with_covariance and estimate.is_usable_covariance
        return Fit(directions, estimate.diagnostics, estimate.covariance() if wanted else None)
    except EstimationError as error:
        return Failure(str(error), error.column)
    except FIT_ERRORS as error:
        return Failure(f"the solver failed ({error})")


def fit_window(
    history: History, formation: Formation, estimators: Sequence[Estimator], with_covariance: bool
) -> list[Fit | Failure]:
    window = history.window_at(formation)
    fits = [fit(estimator, window, with_covariance) for estimator in estimators]
    window.release()
    return fits
