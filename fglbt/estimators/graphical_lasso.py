"""The weighted graphical lasso: with a factor model, Lee and Seregina's FGL.

It minimises tr(S Theta) - logdet Theta + penalty sum_(i != j) d_i d_j |theta_ij|, d = sqrt(diag S),
which is the plain problem on the correlation matrix.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import (
    Diagnostics,
    Estimate,
    PathPoint,
    PenaltyPath,
    PrecisionEstimate,
    sparsity,
    with_factors,
)
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.linear_shrinkage import ledoit_wolf
from fglbt.estimators.window import Window
from fglbt.maths.arrays import Array
from fglbt.solvers import glasso
from fglbt.solvers.correlations import Correlations, FromRows
from fglbt.solvers.glasso_search import select
from fglbt.text.fields import Positive

# Fits the factor model to some rows: the correlation matrix, the deviations, and the loadings.
Refit = Callable[[Window], tuple[Correlations, Array, Array]]

# Of sqrt(log p / T), the size of a correlation's noise: from root 2 down to 1/32.
_MULTIPLES = 2.0 ** (np.arange(1, -11, -1) / 2)
_RATE_MULTIPLE = 0.65
_NEAR_ENOUGH = 0.01  # of the least variance; a larger penalty that comes this near trades less
_WORTH_GOING_ON = 0.005
_FEWEST_ROWS = 12
_GRID_POINTS = 10
_EBIC_GAMMA = 0.5
_WHOLE_MARKET = 600  # assets; with fewer, the correlations are a small part of the work
_LARGE_GRAPH = 25_000  # edges; one such takes longer to settle than the whole fit
_BY_CRITERION = "The information criterion {} weighs fit against edges, and its lowest point wins."
_BY_SETTING = "Here the penalty is fixed beforehand, and BIC is shown only for comparison."
_CUT_SHORT = (
    " Dense graphs are slow to fit, so the chart stops at the first one, and its last score is "
    "approximate."
)
_BY_RISK = (
    "Each penalty is scored by the GMV portfolio's variance on rows that it was not fitted to. The "
    "search stops when that no longer falls, and takes the largest penalty within 1% of the best."
)


def _noise_rate(window: Window) -> float:
    return float(np.sqrt(np.log(window.n_assets) / window.n_rows))


def rate_penalty(window: Window) -> float:
    return _RATE_MULTIPLE * _noise_rate(window)


def gmv_weights(deviations: Array, loadings: Array, found: glasso.Iterate) -> Array:
    ones = np.ones(len(deviations))
    columns = np.column_stack([ones, loadings]) / deviations[:, None]
    products = found.times(columns) / deviations[:, None]
    direction = with_factors(products[:, 0], products[:, 1:], loadings, ones)
    return np.asarray(direction / direction.sum())


def _fold_variances(window: Window, fold: int, penalties: Array, refit: Refit) -> Iterator[float]:
    """GMV's variance at each penalty, on the rows that it was not fitted to.

    The halves are alternate rows, so that both span the same regimes.
    """
    correlation, deviations, loadings = refit(window.select(slice(fold, None, 2)))
    held_out = window.centred[1 - fold :: 2]
    # Half the rows call for a penalty larger by the root of two.
    for found in glasso.iterates(correlation, list(penalties * np.sqrt(2)), glasso.ROUGH_TOLERANCE):
        yield float(np.sum((held_out @ gmv_weights(deviations, loadings, found)) ** 2))


def held_out_variances(window: Window, refit: Refit) -> tuple[Array, list[float]]:
    """The penalties, from the largest down until the variance stops falling; and each one's."""
    if window.n_rows < _FEWEST_ROWS:
        raise EstimationError(f"penalty: risk needs a window of at least {_FEWEST_ROWS} rows")
    penalties = _MULTIPLES * _noise_rate(window)
    folds = [_fold_variances(window, fold, penalties, refit) for fold in (0, 1)]
    variances: list[float] = []
    for multiple, first, second in zip(_MULTIPLES, *folds, strict=True):
        variances.append(first + second)
        # Large penalties can all give the same empty graph, so a plateau there says nothing.
        if multiple < 0.9 and not variances[-1] < (1 - _WORTH_GOING_ON) * variances[-2]:
            break
    return penalties[: len(variances)], variances


def penalty_by_risk(window: Window, refit: Refit) -> float:
    """The largest penalty whose held-out variance is near enough the least."""
    penalties, variances = held_out_variances(window, refit)
    if np.isnan(variances).all():
        raise EstimationError("the held-out risk could not be measured")
    level = (1 + _NEAR_ENOUGH) * np.nanmin(variances)
    reached = int(np.argmax(np.array(variances) <= level))
    if reached == 0:
        return float(penalties[0])
    # Interpolating keeps the penalty, and so the weights, from jumping between windows.
    pair = [reached, reached - 1]
    return float(np.exp(np.interp(level, np.take(variances, pair), np.log(penalties[pair]))))


@lru_cache(maxsize=8)
def _grid_shares(n_assets: int, n_rows: int) -> list[float]:
    ratio = min(0.5, np.sqrt(np.log(n_assets) / n_rows))
    return [float(share) for share in np.geomspace(1, ratio, _GRID_POINTS)]


def penalty_grid(correlation: Correlations, n_rows: int) -> list[float]:
    """Log-spaced, from the empty graph down."""
    largest = max(glasso.largest_penalty(correlation), 1e-12)
    return [largest * share for share in _grid_shares(len(correlation), n_rows)]


def _ends_the_chart(penalty: float, edges: float, chosen: float) -> bool:
    """Past the choice, the first large graph is fitted roughly, and is the last."""
    return penalty < chosen and edges >= _LARGE_GRAPH


def _charted_fits(
    correlation: Correlations, grid: list[float], chosen: float
) -> list[tuple[int, float]]:
    """Edges and loss along the grid, as far as the chart goes."""

    def is_exact(point: glasso.Iterate) -> bool:
        return not _ends_the_chart(point.penalty, point.edges, chosen)

    found = []
    for penalty, (edges, loss) in zip(grid, glasso.fits(correlation, grid, is_exact), strict=True):
        found.append((edges, loss))
        if _ends_the_chart(penalty, edges, chosen):
            break
    return found


class GraphicalLasso(Estimator):
    matrices = 8
    finds_graph = True

    penalty: Literal["bic", "ebic", "aic", "smallest", "risk", "rate"] | Positive = Field(
        default="bic",
        description="bic, ebic, aic, smallest, risk, rate, "
        "or a positive number on the correlation scale",
    )
    residual_covariance: Literal["sample", "ledoit_wolf"] = Field(
        default="sample", description="sample or ledoit_wolf"
    )

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        if self.robust and self.residual_covariance == "ledoit_wolf":
            raise ValueError("robust: true gives no residual rows, and ledoit_wolf needs them")
        return self

    @property
    def matrices_needed(self) -> float:
        # After factors, these two criteria stop at sparse graphs.
        is_plain = self.residual_covariance == "sample" and not self.robust
        is_sparse = self.penalty in ("bic", "ebic") and self.factors not in (0, "capped")
        return 5 if is_plain and is_sparse else super().matrices_needed

    def _problem(self, model: FactorModel) -> tuple[Correlations, Array]:
        if self.residual_covariance == "ledoit_wolf":
            model = replace(model, given_covariance=ledoit_wolf(model))
        is_whole_market = model.rows_are_smaller and model.window.n_assets >= _WHOLE_MARKET
        # The choice by risk rests on rough fits, which twin assets make sensitive to rounding.
        if is_whole_market and self.penalty != "risk":
            units, deviations = model.residual_units()
            return FromRows(units), deviations
        return model.residual_correlation()

    def _refit(self, model: FactorModel) -> Refit:
        factors = model.n_factors if self.counts_factors else self.factors
        same_factors = self.model_copy(update={"factors": factors})

        def refit(part: Window) -> tuple[Correlations, Array, Array]:
            refitted = same_factors.factor_model(part)
            return *self._problem(refitted), refitted.loadings

        return refit

    def _edge_cost(self, window: Window) -> float:
        if self.penalty == "aic":
            return 2.0
        extra = 4 * _EBIC_GAMMA * np.log(window.n_assets) if self.penalty == "ebic" else 0.0
        return float(np.log(window.n_rows) + extra)

    def _solve(
        self, correlation: Correlations, deviations: Array, model: FactorModel
    ) -> glasso.Solution:
        window, weights_of = model.window, partial(gmv_weights, deviations, model.loadings)
        if self.penalty == "risk":
            penalty = penalty_by_risk(window, self._refit(model))
            return glasso.solve_for(weights_of, correlation, penalty)
        if self.penalty == "rate":
            return glasso.solve_for(weights_of, correlation, rate_penalty(window))
        if not isinstance(self.penalty, str):
            return glasso.solve(correlation, self.penalty)
        grid = penalty_grid(correlation, window.n_rows)
        if self.penalty == "smallest":
            return glasso.solve(correlation, grid[-1])
        return select(correlation, grid, window.n_rows, self._edge_cost(window))

    def penalty_path(self, model: FactorModel, chosen: float) -> PenaltyPath:
        correlation, deviations = self._problem(model)
        window = model.window
        if self.penalty == "risk":
            tried, variances = held_out_variances(window, self._refit(model))
            grid = sorted({*tried.tolist(), chosen}, reverse=True)
            scores = np.interp(-np.log(grid), -np.log(tried), variances) / np.nanmin(variances)
            fits = glasso.fits(correlation, grid, lambda point: point.edges < _LARGE_GRAPH)
            edges = [count for count, _ in fits]
            name, meaning, is_searched = "Held-out variance over the least", _BY_RISK, True
        else:
            grid = sorted({*penalty_grid(correlation, window.n_rows), chosen}, reverse=True)
            edges, losses = map(list, zip(*_charted_fits(correlation, grid, chosen), strict=True))
            fit = window.n_rows * (np.array(losses) + 2 * np.log(deviations).sum())
            scores = fit + self._edge_cost(window) * (np.array(edges) + window.n_assets)
            is_searched = self.penalty in ("bic", "ebic", "aic")
            name = str(self.penalty).upper() if is_searched else "BIC"
            meaning = _BY_CRITERION.format(name) if is_searched else _BY_SETTING
            grid = grid[: len(edges)]
            if _ends_the_chart(grid[-1], edges[-1], chosen):
                meaning += _CUT_SHORT
        points = zip(grid, edges, scores.tolist(), strict=True)
        marked = [PathPoint(*point, point[0] == chosen) for point in points]
        return PenaltyPath(name, meaning, marked, is_searched)

    def estimate_from(self, model: FactorModel) -> Estimate:
        correlation, deviations = self._problem(model)
        solution = self._solve(correlation, deviations, model)
        precision = solution.precision(deviations)
        diagnostics = Diagnostics(
            model.n_factors,
            penalty=solution.penalty,
            sparsity=sparsity(precision),
            positive_definite=solution.positive_definite,
            converged=solution.converged,
        )
        return PrecisionEstimate(precision, model.loadings, diagnostics)
