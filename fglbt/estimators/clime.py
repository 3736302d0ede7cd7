"""CLIME: constrained l1 minimisation for the precision matrix (Cai, Liu and Luo, 2011)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fglbt.arrays import Array
from fglbt.estimators.base import Estimator
from fglbt.estimators.columnwise import join_columns
from fglbt.estimators.estimate import Estimate, PathPoint, PenaltyPath
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import clean, is_positive_definite, keep_smaller
from fglbt.fields import Positive
from fglbt.solvers.clime import clime_columns

_LARGEST_PENALTY = 0.8  # at 1 the solution is zero


def _bic(columns: Array, correlation: Array, n_rows: int) -> float:
    symmetric = keep_smaller(columns)
    precision, _ = clean(symmetric)
    loss = np.vdot(correlation, precision) - np.linalg.slogdet(precision).logabsdet
    return float(n_rows * loss + np.log(n_rows) * np.count_nonzero(np.triu(symmetric)))


class Clime(Estimator):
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
        return join_columns(path[best], deviations, model, float(penalties[best]), certified)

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
