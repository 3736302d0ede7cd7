"""A user's own estimator: a function from rows of returns to a covariance matrix."""

from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import numpy as np
from pydantic import Field, JsonValue, PrivateAttr

from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate, sparsity
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import is_positive_definite

CovarianceFunction = Callable[..., Any]


def installed_estimators() -> dict[str, EntryPoint]:
    """What other packages offer under the entry point group `fglbt.estimators`, not yet loaded."""
    return {point.name: point for point in entry_points(group="fglbt.estimators")}


class Custom(Estimator):
    needs_rows = True

    options: dict[str, JsonValue] = Field(
        default={}, description="keyword arguments for the function"
    )
    _function: CovarianceFunction = PrivateAttr()

    def bind(self, function: CovarianceFunction) -> None:
        self._function = function

    def estimate_from(self, model: FactorModel) -> Estimate:
        window = model.window
        plain = not (model.n_factors or self.half_life or self.row_scaling)
        rows = window.returns.copy() if plain else model.residuals
        try:
            residual = np.array(self._function(rows, **self.options), dtype=np.float64)
        except Exception as error:  # whatever it raises, the other methods must go on
            raise EstimationError(f"{type(error).__name__}: {error}") from error
        if residual.shape != (window.n_assets, window.n_assets):
            raise EstimationError(
                f"the function gave shape {residual.shape} for {window.n_assets} assets"
            )
        if not np.abs(residual - residual.T).max() <= 1e-6 * np.abs(residual).max():
            raise EstimationError("the function gave a matrix that is not finite and symmetric")
        covariance = (residual + residual.T) / 2 + model.common_covariance
        diagnostics = Diagnostics(
            model.n_factors, np.nan, sparsity(residual), is_positive_definite(covariance)
        )
        return CovarianceEstimate(covariance, diagnostics)
