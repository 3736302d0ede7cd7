"""One method's estimate in parts: its factors, the graph of what they leave, and its penalty."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fglbt.backtest.fitting import FIT_ERRORS
from fglbt.estimators.base import Estimator
from fglbt.estimators.custom import Custom
from fglbt.estimators.estimate import Diagnostics, Estimate, PenaltyPath, PrecisionEstimate
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.window import Labels, Window
from fglbt.maths.arrays import Array

_ROUNDING = 1e-8  # what inverting a covariance leaves of a partial correlation of 0
_MOST_COMPARED = 500  # without factors the graph is dense, and slow to fit


@dataclass(frozen=True)
class Model:
    """One method's factors and graph.

    Edges have the columns `asset`, `other` and `partial_correlation`, strongest first.
    The first two are places in the window. `edges` is None for a method without a graph.
    `unfactored` is the graph that the same estimator gives without factors, among `compared`.
    """

    diagnostics: Diagnostics
    factor_names: list[str]
    loadings: Array
    variance_shares: Array
    edges: pd.DataFrame | None
    path: PenaltyPath | None
    compared: Array
    unfactored: pd.DataFrame | None
    is_capped: bool

    @property
    def compared_edges(self) -> pd.DataFrame:
        assert self.edges is not None
        return self.edges[self.edges[["asset", "other"]].isin(self.compared).all(axis=1)]


def _named_loadings(model: FactorModel, observed: list[str]) -> tuple[list[str], Array]:
    """Observed factors become the uncorrelated ones that are nearest to them, as Löwdin's are."""
    if not observed:
        signs = np.where(model.loadings.sum(axis=0) < 0, -1.0, 1.0)
        return [f"PC{k + 1}" for k in range(model.n_factors)], model.loadings * signs
    assert model.scores is not None
    factors = model.window.centre(np.column_stack([model.window.factors[n] for n in observed]))
    left, _, right = np.linalg.svd(model.scores.T @ factors / np.linalg.norm(factors, axis=0))
    return observed, model.loadings @ left @ right


def _residual_precision(estimator: Estimator, estimate: Estimate, loadings: Array) -> Array | None:
    """None unless the method sets some of it to zero."""
    if estimator.finds_graph and isinstance(estimate, PrecisionEstimate):
        return estimate.residual_precision
    if not (isinstance(estimator, Custom) and estimate.diagnostics.is_usable):
        return None
    precision = np.linalg.inv(estimate.covariance() - loadings @ loadings.T)
    is_zero = precision**2 < _ROUNDING**2 * np.outer(precision.diagonal(), precision.diagonal())
    return np.where(is_zero, 0.0, precision) if is_zero.any() else None


def _edges(precision: Array) -> pd.DataFrame:
    pairs = sparse.triu(sparse.coo_array(precision), 1, "coo")
    roots = np.sqrt(precision.diagonal())
    partial = -pairs.data / (roots[pairs.row] * roots[pairs.col])
    found = pd.DataFrame({"asset": pairs.row, "other": pairs.col, "partial_correlation": partial})
    order = np.lexsort((pairs.col, pairs.row, -np.abs(partial)))
    return found.iloc[order[partial[order] != 0]].reset_index(drop=True)


def _most_connected(edges: pd.DataFrame, n_assets: int) -> Array:
    by_strength = np.append(edges[["asset", "other"]].to_numpy().ravel(), np.arange(n_assets))
    return np.sort(pd.unique(by_strength)[:_MOST_COMPARED])


def _without_factors(
    estimator: Estimator, window: Window, columns: Array, penalty: float
) -> pd.DataFrame | None:
    changes = {"factors": 0} | ({"penalty": penalty} if hasattr(estimator, "penalty") else {})
    labels = window.labels and Labels(window.labels.dates, window.labels.assets[columns])
    plain = estimator.model_copy(update=changes)
    with suppress(*FIT_ERRORS):
        estimate = plain.estimate(Window(window.returns[:, columns], labels=labels))
        precision = _residual_precision(plain, estimate, np.zeros((len(columns), 0)))
        if precision is not None:
            found = _edges(precision)
            return found.assign(asset=columns[found.asset], other=columns[found.other])
    return None


def take_apart(estimator: Estimator, window: Window, estimate: Estimate | None) -> Model:
    """`estimate` is what the window's fit kept, which has the graph only if that is sparse."""
    if estimate is None or (estimator.finds_graph and not estimate.is_sparse):
        estimate = estimator.estimate(window)
    fitted = estimator.fitted_model(window)
    names, loadings = _named_loadings(fitted, estimator.observed)
    explained = (loadings**2).sum(axis=0)
    if fitted.given_covariance is None:
        total = fitted.window.total_variance
    else:
        total = explained.sum() + np.trace(fitted.given_covariance)
    precision, edges, unfactored = None, None, None
    with suppress(np.linalg.LinAlgError):  # a singular residual covariance has no graph
        precision = _residual_precision(estimator, estimate, loadings)
    compared = np.arange(window.n_assets)
    penalty = estimate.diagnostics.penalty
    if precision is not None:
        edges = _edges(precision)
        compared = _most_connected(edges, window.n_assets)
        if names and not fitted.is_capped:  # capped factors do not aim at a sparse graph
            unfactored = _without_factors(estimator, window, compared, penalty)
    path = estimator.penalty_path(fitted, penalty)
    if path and edges is not None:  # the chart's count of a large graph can be rough
        points = [own._replace(edges=len(edges)) if own.chosen else own for own in path.points]
        path = path._replace(points=points)
    facts, shares = estimate.diagnostics, explained / total
    return Model(
        facts, names, loadings, shares, edges, path, compared, unfactored, fitted.is_capped
    )
