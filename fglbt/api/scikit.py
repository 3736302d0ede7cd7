"""The estimators as scikit-learn objects. Nothing on the command line imports this module."""

import warnings
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.covariance import empirical_covariance, log_likelihood
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from fglbt.arrays import Array
from fglbt.config.methods import resolve_method
from fglbt.errors import ConfigError, DataError, EstimationError
from fglbt.estimators.window import Window
from fglbt.reading.table import folded


def _observed_factors(
    names: list[str], observed: Any, returns: Any, n_rows: int
) -> dict[str, Array]:
    if not names:
        if observed is not None:
            raise ConfigError(
                "`observed` is given, but `factors` does not list any of its columns."
            )
        return {}
    columns = (
        {folded(str(name)): name for name in observed} if isinstance(observed, pd.DataFrame) else {}
    )
    if missing := [name for name in names if folded(name) not in columns]:
        raise DataError(f"pass fit(X, observed=frame), where the frame has the columns {missing}.")
    if isinstance(returns, pd.DataFrame) and not observed.index.equals(returns.index):
        observed = observed.reindex(returns.index)
    values = check_array(observed[[columns[folded(name)] for name in names]], input_name="observed")
    if len(values) != n_rows:
        raise DataError(f"`observed` has {len(values)} rows, but X has {n_rows}.")
    return dict(zip(names, values.T, strict=True))


class _Base(BaseEstimator):
    def _entry(self) -> dict[str, Any]:
        raise NotImplementedError

    def fit(self, X: Any, y: None = None, observed: pd.DataFrame | None = None) -> Self:
        """`X` is excess returns (n_rows, n_assets), oldest first; `observed` holds factors."""
        returns = validate_data(
            self, X, dtype=np.float64, ensure_min_samples=4, ensure_min_features=2
        )
        entry = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in self._entry().items()
        }
        estimator = resolve_method(entry, where=type(self).__name__).estimator
        if estimator is None:
            raise ConfigError(f"{entry['method']} estimates no covariance.")
        assets = getattr(self, "feature_names_in_", range(returns.shape[1]))
        if (constant := np.ptp(returns, axis=0) == 0).any():
            raise DataError(f"column {assets[int(constant.argmax())]} is constant. Remove it.")
        window = Window(returns, _observed_factors(estimator.observed, observed, X, len(returns)))
        try:
            estimate = estimator.estimate(window)
            precision = estimate.solve(np.eye(window.n_assets))
        except EstimationError as error:
            raise DataError(
                str(error) if error.column is None else f"{error}: {assets[error.column]}"
            ) from None
        finally:
            window.release()
        self.location_ = window.mean
        self.precision_, self.covariance_ = (precision + precision.T) / 2, estimate.covariance()
        found = estimate.diagnostics
        self.n_factors_ = found.factors
        self.penalty_ = found.penalty
        self.sparsity_ = found.sparsity
        self.converged_, self.positive_definite_ = found.converged, found.positive_definite
        if not found.converged:
            warnings.warn(
                f"no convergence at penalty {found.penalty:.3g}; try a larger one.",
                ConvergenceWarning,
                2,
            )
        if not found.positive_definite:
            outcome = "was cleaned" if found.cleaned else "is returned as it is"
            warnings.warn(f"the estimate is not positive definite, and {outcome}.", stacklevel=2)
        return self

    def get_precision(self) -> Array:
        check_is_fitted(self)
        return self.precision_

    def score(self, X: Any, y: None = None) -> float:
        """The mean Gaussian log-likelihood of the rows, which `GridSearchCV` maximises."""
        precision = self.get_precision()
        returns = validate_data(self, X, dtype=np.float64, reset=False)
        return float(
            log_likelihood(
                empirical_covariance(returns - self.location_, assume_centered=True), precision
            )
        )


class FactorGraphicalLasso(_Base):
    """Lee and Seregina's estimator: factors, then a weighted graphical lasso on the residuals.

    The parameters are the options of the method `fgl`, which `fglbt methods` describes. `fit` sets
    `precision_`, `covariance_`, `location_`, `n_factors_`, `penalty_`, `sparsity_`, `converged_`
    and `positive_definite_`.
    """

    def __init__(
        self,
        factors: str | int | list[str] = "auto",
        *,
        penalty: str | float = "bic",
        residual_covariance: str = "sample",
        robust: bool = False,
        half_life: str | float | None = None,
        row_scaling: bool = False,
    ) -> None:
        self.factors = factors
        self.penalty = penalty
        self.residual_covariance = residual_covariance
        self.robust = robust
        self.half_life = half_life
        self.row_scaling = row_scaling

    def _entry(self) -> dict[str, Any]:
        return {"method": "fgl", **self.get_params()}


class CovarianceEstimator(_Base):
    """Any method that `fglbt methods` lists, with the attributes of `FactorGraphicalLasso`.

    `factors` of None keeps the method's own, and `options` holds its other options by name.
    """

    def __init__(
        self,
        method: str = "fgl",
        *,
        factors: str | int | list[str] | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.method = method
        self.factors = factors
        self.options = options

    def _entry(self) -> dict[str, Any]:
        factors = {} if self.factors is None else {"factors": self.factors}
        return {**(self.options or {}), **factors, "method": self.method}


# skfolio checks that a covariance estimator is an instance of its own abstract class.
with suppress(Exception):  # an absent or broken skfolio is no reason for this import to fail
    from skfolio.moments import BaseCovariance

    BaseCovariance.register(_Base)
