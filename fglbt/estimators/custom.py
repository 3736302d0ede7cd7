"""A user's own estimator: a function from returns to a covariance, or a scikit-learn object."""

import inspect
from contextlib import suppress
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, JsonValue, PrivateAttr

from fglbt.arrays import Array
from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate, sparsity
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import is_positive_definite


def installed_estimators() -> dict[str, EntryPoint]:
    """What other packages offer under the entry point group `fglbt.estimators`, not yet loaded."""
    return {point.name: point for point in entry_points(group="fglbt.estimators")}


def _asks_for_a_frame(function: Any) -> bool:
    with suppress(TypeError, ValueError, StopIteration):  # such as a built-in, without a signature
        annotation = next(iter(inspect.signature(function).parameters.values())).annotation
        return annotation is pd.DataFrame or str(annotation) in ("pd.DataFrame", "pandas.DataFrame")
    return False


def _has_labels(matrix: Any, assets: Array) -> bool:
    return isinstance(matrix, pd.DataFrame) and set(matrix.index) == set(matrix) == set(assets)


class Custom(Estimator):
    needs_rows = True

    options: dict[str, JsonValue] = Field(
        default={}, description="keyword arguments for the function, or an estimator's parameters"
    )
    labelled: bool = Field(
        default=False, description="true, to get the window as a DataFrame with dates and labels"
    )
    _function: Any = PrivateAttr()

    def bind(self, function: Any) -> None:
        self._function = function

    @property
    def identity(self) -> str:
        return f"{self!r} {id(self._function)}"

    def _covariance_of(self, rows: Array | pd.DataFrame) -> Any:
        if not hasattr(self._function, "fit"):
            return self._function(rows, **self.options)
        from sklearn.base import clone

        fresh = clone(self._function, safe=False)  # windows are fitted at the same time
        if self.options:
            fresh.set_params(**self.options)
        fresh.fit(rows)
        return fresh.covariance_

    def estimate_from(self, model: FactorModel) -> Estimate:
        window, labels = model.window, model.window.labels
        plain = not (model.n_factors or self.half_life or self.row_scaling)
        rows = window.returns.copy() if plain else model.residuals
        as_frame = labels is not None and (self.labelled or _asks_for_a_frame(self._function))
        try:
            found = self._covariance_of(
                pd.DataFrame(rows, *labels) if as_frame and labels else rows
            )
            if as_frame and labels and _has_labels(found, labels.assets):
                found = found.loc[labels.assets, labels.assets]
            residual = np.array(found, dtype=np.float64)
        except Exception as error:  # whatever it raises, the other methods must go on
            wants_labels = isinstance(error, AttributeError) and "ndarray" in str(error)
            hint = "; for a DataFrame, give the method labelled: true" if wants_labels else ""
            raise EstimationError(f"{type(error).__name__}: {error}{hint}") from error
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
