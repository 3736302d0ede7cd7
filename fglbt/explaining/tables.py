"""An explanation's tables, from the portfolios that `fglbt weights` would give."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fglbt.backtest.fitting import Fit
from fglbt.backtest.forming import Formed
from fglbt.backtest.plan import Plan, Strategy
from fglbt.explaining.model import Model, take_apart
from fglbt.explaining.portfolio import Snapshot, exposures, risk_shares, snapshot_at
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk
from fglbt.orders.account import Account
from fglbt.orders.advice import Advice

HELD = "held"
COLUMNS = {
    "edges": "method asset other partial_correlation",
    "loadings": "method asset factor loading",
    "factors": "method factor variance_share",
    "path": "method penalty edges criterion chosen",
    "weights": "method portfolio asset weight",
    "risk": "method portfolio by part share",
    "cross_risk": "method portfolio estimate annual_risk",
    "exposures": "method portfolio name exposure benchmark kind",
}
FRAMES = (*COLUMNS, "limits")
Rows = Iterator[tuple[Any, ...]]


@dataclass(frozen=True, eq=False)
class ExplanationTables:
    """An explanation's tables, named after their files, and what its pictures are drawn from."""

    edges: pd.DataFrame = field(repr=False)
    loadings: pd.DataFrame = field(repr=False)
    factors: pd.DataFrame = field(repr=False)
    path: pd.DataFrame = field(repr=False)
    weights: pd.DataFrame = field(repr=False)
    risk: pd.DataFrame = field(repr=False)
    cross_risk: pd.DataFrame = field(repr=False)
    exposures: pd.DataFrame = field(repr=False)
    limits: pd.DataFrame = field(repr=False)
    manifest: dict[str, Any] = field(repr=False)
    _models: dict[str, Model] = field(repr=False)
    _snapshot: Snapshot = field(repr=False)


def _portfolios(
    advice: Advice, account: Account, columns: Array, assets: Array
) -> dict[Strategy, Array]:
    found: dict[Strategy, Array] = {}
    for (name, portfolio), own in advice.lines.groupby(["method", "portfolio"], sort=False):
        found[str(name), str(portfolio)] = own.set_index("asset").weight[assets].to_numpy()
    if account.has_holdings:
        found |= {(name, HELD): account.held[columns] for name, _ in list(found)}
    return found


def _model_rows(name: str, model: Model, assets: Array) -> dict[str, Any]:
    rows: dict[str, Any] = {
        "loadings": (
            (name, asset, factor, loading)
            for factor, own in zip(model.factor_names, model.loadings.T, strict=True)
            for asset, loading in zip(assets, own, strict=True)
        ),
        "factors": (
            (name, *own) for own in zip(model.factor_names, model.variance_shares, strict=True)
        ),
        "path": ((name, *point) for point in (model.path.points if model.path else ())),
    }
    edges = model.edges
    if edges is not None:
        named = assets[edges.asset], assets[edges.other], edges.partial_correlation
        rows["edges"] = ((name, *edge) for edge in zip(*named, strict=True))
    return rows


def take_window_apart(
    plan: Plan, formed: Formed, account: Account, advice: Advice, benchmark: str | None
) -> dict[str, Any]:
    """The fields of `ExplanationTables`, but for the manifest."""
    formation, covariances = formed.formation, formed.covariances
    window = plan.history.window_at(formation)
    snapshot = snapshot_at(plan, formation, benchmark)
    models = {
        method.name: take_apart(method.estimator, window, fit.estimate)
        for method in plan.methods
        if method.estimator and isinstance(fit := formed.fits.get(method.name), Fit)
    }
    window.release()
    rows: dict[str, list[tuple[Any, ...]]] = {frame: [] for frame in COLUMNS}
    for name, model in models.items():
        for frame, own in _model_rows(name, model, snapshot.assets).items():
            rows[frame] += own
    for strategy, weights in _portfolios(
        advice, account, formation.columns, snapshot.assets
    ).items():
        parts: dict[str, Any] = {
            "weights": zip(snapshot.assets, weights, strict=True),
            "exposures": exposures(weights, snapshot),
            "cross_risk": (
                (name, yearly_risk(np.sqrt(weights @ covariance @ weights), plan.settings.per_year))
                for name, covariance in covariances.items()
            ),
        }
        name = strategy[0]
        if name in covariances:
            parts["risk"] = risk_shares(weights, covariances[name], models[name], snapshot)
        for frame, own in parts.items():
            rows[frame] += [(*strategy, *row) for row in own]
    frames = {name: pd.DataFrame(rows[name], columns=COLUMNS[name].split()) for name in COLUMNS}
    return frames | {"limits": advice.limits, "_models": models, "_snapshot": snapshot}
