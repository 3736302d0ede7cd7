"""DCC-NL (Engle, Ledoit and Wolf, 2019); after a factor, AFM-DCC-NL (De Nard et al., 2021).

Each residual is a GARCH(1, 1). With s the residuals over their volatility, and C the nonlinear
shrinkage of their correlation matrix, Q_t = (1 - a - b) C + a s s' + b Q_(t-1).
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field

from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate
from fglbt.estimators.factors import FactorModel, no_factors
from fglbt.estimators.nonlinear_shrinkage import NonlinearShrinkage
from fglbt.estimators.spectral import standardise
from fglbt.estimators.window import Window
from fglbt.maths.arrays import Array
from fglbt.solvers.garch import fit_dcc, fit_garch
from fglbt.text.fields import Count, PositiveCount

_FEWEST_ROWS = 20


def _shrunk_correlation(standardised: Array, row_scales: Array | None = None) -> Array:
    window = Window(standardised)
    window.row_scales = row_scales
    shrunk = NonlinearShrinkage().estimate_from(no_factors(window)).covariance()
    window.release()
    return standardise(shrunk)


def _next_correlation(standardised: Array, target: Array, a: float, b: float) -> Array:
    """The recursion from Q = C, as one weighted product."""
    weights = a * b ** np.arange(len(standardised))[::-1]
    weighted = standardised * np.sqrt(weights)[:, None]
    return standardise((1 - weights.sum()) * target + weighted.T @ weighted)


class DynamicCorrelation(Estimator):
    needs_rows = True
    matrices = 9

    horizon: Literal["auto"] | PositiveCount = Field(
        default="auto", description="the rows to average the forecasts over; auto: those held"
    )
    delay: Literal["auto"] | Count = Field(
        default="auto", description="the rows to skip before those; auto: backtest.delay"
    )

    def for_holding(self, rows: int, delay: int) -> Self:
        held = {"horizon": rows, "delay": delay}
        return self.model_copy(update={k: held[k] for k in held if getattr(self, k) == "auto"})

    def estimate_from(self, model: FactorModel) -> Estimate:
        if model.window.n_rows < _FEWEST_ROWS:
            raise EstimationError(f"GARCH needs a window of at least {_FEWEST_ROWS} rows")
        # GARCH would take the rows' weights for changes in volatility, so only the target has them.
        units = np.sqrt(model.residual_variances())
        row_scales = model.window.row_scales
        residuals = model.residuals if row_scales is None else model.residuals / row_scales[:, None]
        series = np.ascontiguousarray((residuals / units).T)
        parameters, variances = fit_garch(series)
        standardised = (series / np.sqrt(variances[:, :-1])).T
        target = _shrunk_correlation(standardised, row_scales)
        a, b = fit_dcc(standardised, target)
        following = _next_correlation(standardised, target, a, b)
        horizon = 1 if self.horizon == "auto" else self.horizon
        delay = 0 if self.delay == "auto" else self.delay
        volatilities = np.empty((delay + horizon, len(units)))
        variance = variances[:, -1]
        for step in range(delay + horizon):
            volatilities[step] = units * np.sqrt(variance)
            variance = parameters[:, 0] + (parameters[:, 1] + parameters[:, 2]) * variance
        # The correlation k rows ahead is the target's, plus (a + b)^k of the way to the next row's.
        volatilities = volatilities[delay:]
        fading = volatilities * np.sqrt((a + b) ** np.arange(delay, delay + horizon))[:, None]
        total = target * (volatilities.T @ volatilities)
        total += (following - target) * (fading.T @ fading)
        covariance = total / horizon + model.common_covariance
        return CovarianceEstimate(covariance, Diagnostics(model.n_factors, sparsity=0.0))
