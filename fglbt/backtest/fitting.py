"""Fit estimators to one window: the unit of parallel work and of caching."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fglbt.arrays import Array
from fglbt.backtest.history import History
from fglbt.backtest.universe import Formation
from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.custom import Custom
from fglbt.estimators.estimate import Diagnostics, Estimate
from fglbt.estimators.window import Window

FIT_ERRORS = (EstimationError, ArithmeticError, np.linalg.LinAlgError, RuntimeError)


@dataclass(frozen=True)
class Fit:
    """`directions` is Theta 1 and Theta m, as columns, which is all that the closed forms need.

    For a rule that gives weights, it is those.
    `estimate` is kept where it is small, or a solver needs it.
    """

    directions: Array
    diagnostics: Diagnostics
    estimate: Estimate | None = None


@dataclass(frozen=True)
class Failure:
    """Why there is no fit or no portfolio. `place` is the line of the user's code that raised."""

    reason: str
    place: str = ""


def fit(estimator: Estimator, window: Window, mean: Array, with_covariance: bool) -> Fit | Failure:
    """One method's failure, of whatever kind, must not stop the others."""
    try:
        if isinstance(estimator, Custom) and estimator.gives_weights:
            return Fit(estimator.weights(window), Diagnostics())
        estimate = estimator.estimate(window)
        directions = estimate.solve(np.column_stack([np.ones(window.n_assets), mean]))
        if not np.isfinite(directions).all():
            return Failure("the estimate is not finite")
        kept = estimate.diagnostics.is_usable and (with_covariance or estimate.is_sparse)
        return Fit(directions, estimate.diagnostics, estimate.stored() if kept else None)
    except EstimationError as error:
        if error.column is None or window.labels is None:
            return Failure(str(error), error.place)
        return Failure(f"{error}: {window.labels.assets[error.column]}")
    except FIT_ERRORS as error:
        return Failure(f"the solver failed ({error})")


def fit_window(
    history: History,
    formation: Formation,
    estimators: Sequence[Estimator],
    mean: Array,
    with_covariance: bool,
) -> list[Fit | Failure]:
    window = history.window_at(formation)
    fits = [fit(estimator, window, mean, with_covariance) for estimator in estimators]
    window.release()
    return fits
