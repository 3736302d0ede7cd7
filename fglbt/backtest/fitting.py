"""Cut one window from the history, and fit estimators to it: the unit of parallel work."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fglbt.backtest.universe import Formation
from fglbt.errors import EstimationError, SingularError
from fglbt.estimators.base import Estimator
from fglbt.estimators.custom import Custom
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate
from fglbt.estimators.spectral import with_ridge
from fglbt.estimators.window import Labels, Window
from fglbt.maths.arrays import Array

FIT_ERRORS = (EstimationError, ArithmeticError, np.linalg.LinAlgError, RuntimeError)


@dataclass(frozen=True, eq=False)
class History:
    """All that fitting needs, in a form that can be sent to a cluster once."""

    excess: Array
    factors: dict[str, Array]
    dates: pd.DatetimeIndex
    assets: Array
    fill: str

    def window_at(self, formation: Formation) -> Window:
        start, stop = formation.start, formation.row + 1
        returns = self.excess[start:stop]
        every_asset = len(formation.columns) == returns.shape[1]
        if not every_asset or np.isnan(returns.sum()):
            returns = returns.take(formation.columns, axis=1)
            self._fill(returns, formation)
        factors = {name: values[start:stop] for name, values in self.factors.items()}
        return Window(
            returns, factors, Labels(self.dates[start:stop], self.assets[formation.columns])
        )

    def _fill(self, returns: Array, formation: Formation) -> None:
        gaps = np.isnan(returns)
        if self.fill == "mean":
            returns[gaps] = 0
            np.copyto(returns, returns.sum(axis=0) / (~gaps).sum(axis=0), where=gaps)
            return
        for column in np.flatnonzero(gaps.any(axis=0)):
            missing = gaps[:, column]
            past = self.excess[: formation.row + 1, formation.columns[column]]
            known = np.flatnonzero(~np.isnan(past))
            previous = known.searchsorted(formation.start + np.flatnonzero(missing)) - 1
            returns[missing, column] = past[known[previous]]


@dataclass(frozen=True)
class Fit:
    """One method's answer on one window.

    `directions` is Theta 1 and Theta m, as columns, which is all that the closed forms need.
    For a rule that gives weights, it is those.
    `estimate` is kept where it is small, or a solver needs it.
    `if_long_only` serves long-only portfolios, where the estimate is singular.
    """

    directions: Array
    diagnostics: Diagnostics
    estimate: Estimate | None = None
    if_long_only: "Fit | None" = None


@dataclass(frozen=True)
class Failure:
    """Why there is no fit or no portfolio. `place` is the line of the user's code that raised."""

    reason: str
    place: str = ""
    if_long_only: Fit | None = None


def _ridged(matrix: Array, mean: Array, diagnostics: Diagnostics) -> Fit | None:
    ridged = with_ridge(matrix)
    if ridged is None:
        return None
    estimate = CovarianceEstimate(ridged, diagnostics)
    return Fit(estimate.solve(np.column_stack([np.ones(len(mean)), mean])), diagnostics, estimate)


def fit(estimator: Estimator, window: Window, mean: Array, with_covariance: bool) -> Fit | Failure:
    """Fit one estimator. Its failure, of whatever kind, must not stop the others."""
    try:
        if isinstance(estimator, Custom) and estimator.gives_weights:
            return Fit(estimator.weights(window), Diagnostics())
        estimate = estimator.estimate(window)
        directions = estimate.solve(np.column_stack([np.ones(window.n_assets), mean]))
        directions = np.ascontiguousarray(directions)  # as the cache's are, so sums round alike
        if not np.isfinite(directions).all():
            return Failure("the estimate is not finite")
        kept = estimate.diagnostics.is_usable and (with_covariance or estimate.is_sparse)
        long_only = None
        if with_covariance and not kept and isinstance(estimate, CovarianceEstimate):
            long_only = _ridged(estimate.covariance(), mean, estimate.diagnostics)
        return Fit(directions, estimate.diagnostics, estimate.stored() if kept else None, long_only)
    except SingularError as error:
        singular = Diagnostics(positive_definite=False)
        return Failure(
            str(error), "", _ridged(error.matrix, mean, singular) if with_covariance else None
        )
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
    window: Window | None = None,
) -> list[Fit | Failure]:
    """`window` is the formation's, if the caller has it at hand."""
    window = window or history.window_at(formation)
    fits = [fit(estimator, window, mean, with_covariance) for estimator in estimators]
    window.release()
    return fits
