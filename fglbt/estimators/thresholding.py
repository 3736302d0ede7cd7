"""POET: adaptive thresholding of the residual covariance (Fan, Liao and Mincheva, 2013)."""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate, sparsity
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import cholesky, rebuild
from fglbt.maths.arrays import Array
from fglbt.text.fields import NonNegative

_PAPER_CONSTANT = 0.5
_STEP = 0.1
_SCAD = 3.7


def _apply_rule(sample: Array, cutoffs: Array, rule: str) -> Array:
    if rule == "hard":
        return np.where(np.abs(sample) < cutoffs, 0.0, sample)
    soft = np.negative(cutoffs)
    np.subtract(sample, np.clip(sample, soft, cutoffs, out=soft), out=soft)
    if rule == "soft":
        return np.asarray(soft)
    size = np.abs(sample)
    blend = ((_SCAD - 1) * sample - np.sign(sample) * _SCAD * cutoffs) / (_SCAD - 2)
    return np.where(size < 2 * cutoffs, soft, np.where(size < _SCAD * cutoffs, blend, sample))


def _unit_cutoffs(model: FactorModel) -> Array:
    """The thresholds at a constant of 1; zero on the diagonal."""
    n_rows, n_assets = model.window.n_rows, model.window.n_assets
    squares = model.residuals**2
    spread: Array = squares.T @ squares
    spread /= n_rows
    spread -= model.residual_covariance**2
    np.fill_diagonal(spread, 0)
    rate = 1 / np.sqrt(n_assets) + np.sqrt(np.log(n_assets) / n_rows)
    spread *= rate**2 * n_rows / (n_rows - 1)
    return np.sqrt(spread.clip(0, out=spread), out=spread)


def _safe_constant(is_definite: Callable[[float], bool]) -> float:
    """The paper's constant if it works, else a step beyond the smallest one that does."""
    if is_definite(_PAPER_CONSTANT):
        return _PAPER_CONSTANT
    for high in np.arange(_PAPER_CONSTANT + _STEP, 50, _STEP):
        if is_definite(high):
            low = high - _STEP
            for _ in range(7):
                middle = (low + high) / 2
                low, high = (low, middle) if is_definite(middle) else (middle, high)
            # Hard and SCAD thresholds can turn indefinite again as the constant grows.
            if is_definite(high + _STEP):
                return float(high + _STEP)
    raise EstimationError("no threshold gives a positive definite estimate")


class Thresholding(Estimator):
    needs_rows = True
    matrices = 14

    threshold: Literal["auto"] | NonNegative = Field(
        default="auto", description="auto, or the constant C, which is used as given"
    )
    rule: Literal["soft", "hard", "scad"] = Field(default="soft", description="soft, hard or scad")

    def estimate_from(self, model: FactorModel) -> Estimate:
        cutoffs, common = _unit_cutoffs(model), model.common_covariance

        @lru_cache(maxsize=1)  # the constant that is chosen is the last one tried
        def attempt(constant: float) -> tuple[Array, float, Array | None]:
            covariance = _apply_rule(model.residual_covariance, constant * cutoffs, self.rule)
            zeros = sparsity(covariance)
            covariance += common
            return covariance, zeros, cholesky(covariance)

        if self.threshold == "auto":
            constant = _safe_constant(lambda tried: attempt(tried)[2] is not None)
        else:
            constant = self.threshold
        covariance, zeros, factor = attempt(constant)
        cleaned = self.cleaned(covariance) if factor is None else None
        diagnostics = Diagnostics(
            model.n_factors, constant, zeros, factor is not None, cleaned is not None
        )
        return CovarianceEstimate(covariance if cleaned is None else cleaned, diagnostics, factor)

    def cleaned(self, covariance: Array) -> Array | None:
        """What stands in for a covariance that is not positive definite. POET keeps it."""
        return None


class ProjectedThresholding(Thresholding):
    def cleaned(self, covariance: Array) -> Array:
        """The paper's authors raise the precision matrix's non-positive eigenvalues.

        They go to its smallest positive one, so the covariance's go to its largest.
        """
        values, vectors = np.linalg.eigh(covariance)
        if not values[-1] > 0:
            raise EstimationError("the estimate has no positive eigenvalue")
        kept = values > 1e-11 * values[-1]
        return rebuild(np.where(kept, values, values[-1]), vectors)
