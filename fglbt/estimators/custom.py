"""A user's own method: a function of the returns, or a scikit-learn or skfolio object."""

import inspect
import sysconfig
import traceback
from contextlib import suppress
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, JsonValue, PrivateAttr, model_validator

from fglbt.errors import EstimationError
from fglbt.estimators.answers import as_array
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import (
    CovarianceEstimate,
    Diagnostics,
    Estimate,
    PrecisionEstimate,
    sparsity,
)
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import is_positive_definite
from fglbt.estimators.window import Window
from fglbt.maths.arrays import Array

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def installed_estimators() -> dict[str, EntryPoint]:
    """What other packages offer under the entry point group `fglbt.estimators`, not yet loaded."""
    return {point.name: point for point in entry_points(group="fglbt.estimators")}


def is_optimiser(function: Any) -> bool:
    """Whether it is an skfolio optimiser, told by name so that skfolio need not be installed."""
    return any(kind.__name__ == "BaseOptimization" for kind in type(function).__mro__)


def _asks_for_a_frame(function: Any) -> bool:
    with suppress(TypeError, ValueError, StopIteration):  # such as a built-in, without a signature
        annotation = next(iter(inspect.signature(function).parameters.values())).annotation
        return annotation is pd.DataFrame or str(annotation) in ("pd.DataFrame", "pandas.DataFrame")
    return is_optimiser(function)  # whose limits may name assets


def _place_of(error: Exception) -> str:
    """The last line of the user's own code that ran, and not that of a library under it."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    for frame in reversed(frames):
        is_source = frame.filename.endswith(".py") and bool(frame.line)
        is_in_a_library = frame.filename.startswith(_LIBRARIES)
        if frame.filename == frames[0].filename or (is_source and not is_in_a_library):
            return f"{frame.filename}, line {frame.lineno}"
    return ""


class Custom(Estimator):
    needs_rows = True

    options: dict[str, JsonValue] = Field(
        default={}, description="keyword arguments for the function, or an estimator's parameters"
    )
    labelled: bool = Field(
        default=False, description="true, to get the window as a DataFrame with dates and labels"
    )
    gives: Literal["covariance", "precision", "weights"] = Field(
        default="covariance", description="covariance, precision or weights: what it returns"
    )
    _function: Any = PrivateAttr()

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        if self.gives_weights and (self.factors or self.half_life or self.row_scaling):
            raise ValueError(
                "a method that gives weights takes no factors, half_life or row_scaling"
            )
        return self

    def bind(self, function: Any) -> None:
        self._function = function

    @property
    def identity(self) -> str:
        return f"{self!r} {id(self._function)}"

    @property
    def gives_weights(self) -> bool:
        return self.gives == "weights"

    def _call(self, rows: Array | pd.DataFrame) -> Any:
        if not hasattr(self._function, "fit"):
            return self._function(rows, **self.options)
        from sklearn.base import clone

        fresh = clone(self._function, safe=False)  # windows are fitted at the same time
        if self.options:
            fresh.set_params(**self.options)
        fresh.fit(rows)
        return getattr(fresh, f"{self.gives}_")

    def _answer(self, rows: Array, window: Window) -> Array:
        labels = window.labels if self.labelled or _asks_for_a_frame(self._function) else None
        try:
            found = self._call(pd.DataFrame(rows, *labels) if labels else rows)
        except Exception as error:  # whatever it raises, the other methods must go on
            message = f"{type(error).__name__}: {error}"
            if isinstance(error, AttributeError) and "ndarray" in str(error):
                message += " (to get a DataFrame, add labelled: true to the method's entry)"
            raise EstimationError(message, place=_place_of(error)) from error
        return as_array(found, self.gives, window, saw_labels=labels is not None)

    def weights(self, window: Window) -> Array:
        found = self._answer(window.returns.copy(), window)
        if not np.isfinite(found).all():
            raise EstimationError("the function gave weights that are not finite")
        return found

    def estimate_from(self, model: FactorModel) -> Estimate:
        plain = not (model.n_factors or self.half_life or self.row_scaling)
        given = self._answer(
            model.window.returns.copy() if plain else model.residuals, model.window
        )
        if not np.abs(given - given.T).max() <= 1e-6 * np.abs(given).max():
            raise EstimationError("the function gave a matrix that is not finite and symmetric")
        matrix = (given + given.T) / 2
        if self.gives == "covariance":
            matrix += model.common_covariance
        facts = Diagnostics(model.n_factors, np.nan, sparsity(given), is_positive_definite(matrix))
        if self.gives == "precision":
            return PrecisionEstimate(matrix, model.loadings, facts)
        return CovarianceEstimate(matrix, facts)
