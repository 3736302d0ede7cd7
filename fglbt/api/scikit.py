"""The estimators as scikit-learn objects. Nothing on the command line imports this module."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.covariance import empirical_covariance, log_likelihood
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from fglbt.config.methods import resolve_method
from fglbt.errors import ConfigError, DataError, EstimationError
from fglbt.estimators.estimate import PrecisionEstimate
from fglbt.estimators.window import Window
from fglbt.maths.arrays import Array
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
        """Estimate the covariance.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, n_assets)
            Excess returns, oldest first and without gaps.
        y : ignored
        observed : DataFrame of shape (n_rows, n_factors), optional
            The observed factors that `factors` lists. It is matched to `X` by index.
        """
        try:
            returns = validate_data(
                self, X, dtype=np.float64, ensure_min_samples=4, ensure_min_features=2
            )
        except ValueError as error:
            raise DataError(str(error)) from None
        entry = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in self._entry().items()
        }
        estimator = resolve_method(entry, where=type(self).__name__).estimator
        if estimator is None:
            raise ConfigError(f"{entry['method']} estimates no covariance.")
        assets = getattr(self, "feature_names_in_", range(returns.shape[1]))
        constant = np.ptp(returns, axis=0) == 0
        if constant.any():
            raise DataError(f"column {assets[int(constant.argmax())]} is constant. Remove it.")
        window = Window(returns, _observed_factors(estimator.observed, observed, X, len(returns)))
        try:
            estimate = estimator.estimate(window)
            precision = estimate.solve(np.eye(window.n_assets))
            self.loadings_ = estimator.fitted_model(window).loadings
        except EstimationError as error:
            raise DataError(
                str(error) if error.column is None else f"{error}: {assets[error.column]}"
            ) from None
        finally:
            window.release()
        self.location_ = window.mean
        self.precision_ = (precision + precision.T) / 2
        self.covariance_ = estimate.covariance()
        residual = self.covariance_ - self.loadings_ @ self.loadings_.T
        self.specific_risk_ = np.sqrt(np.maximum(residual.diagonal(), 0))
        if isinstance(estimate, PrecisionEstimate):
            self.residual_precision_ = estimate.dense_precision()
        else:
            self.residual_precision_ = np.linalg.pinv(residual, 1e-12, hermitian=True)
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
        """The precision matrix, of shape (n_assets, n_assets)."""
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

    It minimises tr(S Theta) - logdet Theta + penalty sum d_i d_j |theta_ij| over i != j, where S is
    the residual covariance and d its standard deviations (arXiv 2011.00435).

    Parameters
    ----------
    factors : str, int or list of str, default "auto"
        A criterion ("auto", "ic1", "ic2", "ic3", "eigenvalue_ratio"), "capped", a number of
        principal components, or the columns of `observed` to regress on.
    penalty : str or float, default "bic"
        "bic", "ebic", "aic", "smallest", "risk", "rate", or a number on the correlation scale.
    residual_covariance : {"sample", "ledoit_wolf"}, default "sample"
        What S is.
    robust : bool, default False
        Use Kendall's tau and Huber variances, for heavy tails.
    half_life : float or "auto", optional
        The age in rows at which a row's weight halves.
    row_scaling : bool, default False
        Divide each row by its spread across assets.

    Attributes
    ----------
    covariance_, precision_ : ndarray of shape (n_assets, n_assets)
    location_ : ndarray of shape (n_assets,)
        The mean returns.
    loadings_ : ndarray of shape (n_assets, n_factors)
        On uncorrelated factors of unit variance.
    residual_precision_ : ndarray of shape (n_assets, n_assets)
        The inverse of `covariance_ - loadings_ @ loadings_.T`.
    specific_risk_ : ndarray of shape (n_assets,)
        The residuals' standard deviations.
    n_factors_ : int
    penalty_ : float
    sparsity_ : float
        The share of zeros off the residual estimate's diagonal.
    converged_, positive_definite_ : bool

    Examples
    --------
    >>> import numpy as np
    >>> from fglbt import FactorGraphicalLasso
    >>> returns = np.random.default_rng(0).normal(0, 0.02, (100, 8))
    >>> FactorGraphicalLasso(factors=2).fit(returns).loadings_.shape
    (8, 2)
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
    """Any method that `fglbt methods` lists, as a scikit-learn estimator.

    Parameters
    ----------
    method : str, default "fgl"
    factors : str, int or list of str, optional
        As for `FactorGraphicalLasso`. None keeps the method's own.
    options : dict, optional
        The method's other options, by name.

    Attributes
    ----------
    covariance_, precision_, residual_precision_ : ndarray of shape (n_assets, n_assets)
    location_, specific_risk_ : ndarray of shape (n_assets,)
    loadings_ : ndarray of shape (n_assets, n_factors)
        It has no columns for a method without factors.
    n_factors_, penalty_, sparsity_, converged_, positive_definite_
        As for `FactorGraphicalLasso`.

    Examples
    --------
    >>> import numpy as np
    >>> from fglbt import CovarianceEstimator
    >>> returns = np.random.default_rng(0).normal(0, 0.02, (100, 8))
    >>> CovarianceEstimator("poet", factors=1, options={"rule": "scad"}).fit(returns).n_factors_
    1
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
        if not isinstance(self.options, Mapping | None):
            raise ConfigError(f"options cannot be {self.options!r}. Expected a mapping of names.")
        return {**(self.options or {}), **factors, "method": self.method}


# skfolio checks that a covariance estimator is an instance of its own abstract class.
with suppress(Exception):  # an absent or broken skfolio is no reason for this import to fail
    from skfolio.moments import BaseCovariance

    BaseCovariance.register(_Base)
