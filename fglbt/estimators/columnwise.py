"""CLIME and nodewise regression, which find the precision matrix one column at a time."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import (
    Diagnostics,
    Estimate,
    PathPoint,
    PenaltyPath,
    PrecisionEstimate,
    sparsity,
)
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import clean, is_positive_definite, keep_smaller
from fglbt.maths.arrays import Array
from fglbt.solvers.clime import clime_columns
from fglbt.solvers.lasso import nodewise_lassos
from fglbt.text.fields import Positive

_LARGEST_PENALTY = 0.8  # at 1 the solution is zero


def _join_columns(
    columns: Array, deviations: Array, model: FactorModel, penalty: float, converged: bool = True
) -> PrecisionEstimate:
    """Symmetrise and clean on the correlation scale, so that no asset's units matter."""
    symmetric = keep_smaller(columns)
    precision, cleaned = clean(symmetric)
    diagnostics = Diagnostics(
        model.n_factors,
        penalty=penalty,
        sparsity=sparsity(symmetric),
        positive_definite=not cleaned,
        cleaned=cleaned,
        converged=converged,
    )
    return PrecisionEstimate(
        precision / np.outer(deviations, deviations), model.loadings, diagnostics
    )


def _bic(columns: Array, correlation: Array, n_rows: int) -> float:
    symmetric = keep_smaller(columns)
    precision, _ = clean(symmetric)
    loss = np.vdot(correlation, precision) - np.linalg.slogdet(precision).logabsdet
    return float(n_rows * loss + np.log(n_rows) * np.count_nonzero(np.triu(symmetric)))


class Clime(Estimator):
    """Constrained l1 minimisation (Cai, Liu and Luo, 2011)."""

    matrices = 22
    finds_graph = True

    penalty: Literal["bic"] | Annotated[Positive, Field(lt=1)] = Field(
        default=0.2, description="bic, or a number between 0 and 1"
    )

    def _solve(self, model: FactorModel, correlation: Array) -> tuple[Array, Array, bool]:
        """The penalties, the columns at each, and whether all were proved optimal."""
        n_assets = model.window.n_assets
        rate = np.sqrt(np.log(n_assets) / model.window.n_rows)
        # With a singular matrix some columns have no feasible point.
        singular = model.residual_rank < n_assets or not is_positive_definite(correlation)
        matrix = correlation + rate * np.eye(n_assets) if singular else correlation
        if self.penalty == "bic":
            penalties = np.geomspace(_LARGEST_PENALTY, _LARGEST_PENALTY * min(0.5, rate), 10)
        else:
            penalties = np.array([self.penalty])
        return penalties, *clime_columns(np.ascontiguousarray(matrix), penalties)

    def estimate_from(self, model: FactorModel) -> Estimate:
        correlation, deviations = model.residual_correlation()
        penalties, path, certified = self._solve(model, correlation)
        best, n_rows = 0, model.window.n_rows
        if len(path) > 1:
            best = int(np.argmin([_bic(columns, correlation, n_rows) for columns in path]))
        return _join_columns(path[best], deviations, model, float(penalties[best]), certified)

    def penalty_path(self, model: FactorModel, chosen: float) -> PenaltyPath | None:
        if self.penalty != "bic":
            return None
        correlation = model.residual_correlation()[0]
        penalties, path, _ = self._solve(model, correlation)
        points = [
            PathPoint(
                float(penalty),
                int(np.count_nonzero(np.triu(keep_smaller(columns), 1))),
                _bic(columns, correlation, model.window.n_rows),
                bool(penalty == chosen),
            )
            for penalty, columns in zip(penalties, path, strict=True)
        ]
        return PenaltyPath("BIC", "BIC weighs the fit against the number of edges.", points)


def _support_cap(model: FactorModel) -> int:
    n_rows, n_assets = model.window.n_rows, model.window.n_assets
    # Collinear residuals fit each other exactly, and the criterion would always choose that fit.
    collinear = model.residual_rank < n_assets
    room = model.residual_rank // 2 if collinear else n_assets - 1
    return max(1, min(room, int(n_rows / max(np.log(n_assets), 2))))


class Nodewise(Estimator):
    """A lasso of each asset on the rest (Meinshausen and Buhlmann, 2006; Callot et al., 2021)."""

    finds_graph = True

    def estimate_from(self, model: FactorModel) -> Estimate:
        n_rows, n_assets = model.window.n_rows, model.window.n_assets
        correlation, deviations = model.residual_correlation()
        cost = np.log(n_assets) * np.log(np.log(n_rows)) / n_rows
        correlation = np.ascontiguousarray(correlation)
        coefficients, penalties = nodewise_lassos(correlation, cost, _support_cap(model))
        variances = 1 - (coefficients * correlation).sum(axis=1)
        rows = (np.eye(n_assets) - coefficients) / variances[:, None]
        return _join_columns(rows, deviations, model, float(np.median(penalties)))
