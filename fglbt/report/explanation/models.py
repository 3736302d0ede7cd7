"""Sentences and tables on one method's factors, graph and penalty."""

import numpy as np
import pandas as pd

from fglbt.errors import counted
from fglbt.explaining.model import Model
from fglbt.explaining.portfolio import UNGROUPED, Snapshot
from fglbt.maths.arrays import Array
from fglbt.report.sheet import Sheet, number, percent, sheet_of

LONGEST_LABEL, _TICKER = 14, 5  # characters
_MOST_DRAWN = 110
_DRAWN_PER_ASSET = 1.5
_AT_EACH_END = 3


def label_width(snapshot: Snapshot) -> float:
    """The room that a long label takes, as a multiple of a ticker's."""
    lengths = [min(len(asset), LONGEST_LABEL) for asset in snapshot.assets]
    return max(1.0, float(np.quantile(lengths, 0.9)) / _TICKER)


def drawn_edges(model: Model, snapshot: Snapshot) -> pd.DataFrame:
    """The strongest edges, as many as leave every label readable."""
    assert model.edges is not None
    most = min(_MOST_DRAWN / label_width(snapshot), _DRAWN_PER_ASSET * len(snapshot.assets))
    return model.edges[: int(most)]


def summary(name: str, model: Model) -> str:
    count, size = len(model.factor_names), len(model.loadings)
    reason = ", as no eigenvalue is over the cap" if model.is_capped else ""
    text = f"{name} takes out no factors{reason}."
    if count:
        share = percent(model.variance_shares.sum(), 0)
        text = (
            f"{name} takes out {counted(count, 'factor')}, with {share}% of the assets' variance."
        )
        if model.is_capped:
            text += " That counts only the part of each factor that is over a cap."
    if model.edges is None:
        return f"{text} It has no graph, since it does not set partial correlations to zero."
    text += (
        f" Its graph joins {len(model.edges):,} of the {size * (size - 1) // 2:,} pairs of assets."
    )
    if model.diagnostics.cleaned:
        text += " Making the estimate positive definite added weak edges."
    return text


def within_groups(model: Model, snapshot: Snapshot) -> str | None:
    groups = snapshot.main_groups
    if model.edges is None or model.edges.empty or len(set(groups) - {UNGROUPED}) < 2:
        return None
    edges = drawn_edges(model, snapshot)
    sizes = pd.Series(groups[groups != UNGROUPED]).value_counts()
    inside = (groups[edges.asset] == groups[edges.other]) & (groups[edges.asset] != UNGROUPED)
    chance = (sizes * (sizes - 1)).sum() / (len(groups) * (len(groups) - 1))
    return (
        f"Of the {len(edges):,} strongest edges, {percent(inside.mean(), 0)}% stay inside a group, "
        f"against {percent(chance, 0)}% of all pairs. The estimator is not told the groups."
    )


def caveat(model: Model, snapshot: Snapshot) -> str | None:
    is_principal = model.factor_names[:1] == ["PC1"]
    if model.edges is None or not is_principal:
        return None
    if not (drawn_edges(model, snapshot).partial_correlation < 0).any():
        return None
    return (
        "A negative edge need not mean that two assets move apart. Principal components are "
        "averages of the assets, so taking them out can itself create such edges."
    )


def left_out(model: Model, snapshot: Snapshot) -> str:
    assert model.edges is not None
    drawn, size = drawn_edges(model, snapshot), len(model.loadings)
    shown = len(np.union1d(drawn.asset, drawn.other))
    return (
        f"The picture leaves out {counted(len(model.edges) - len(drawn), 'weaker edge')} and "
        f"{counted(size - shown, 'asset')}. A thicker line is a stronger edge. Distances between "
        "clusters mean nothing."
    )


def effect_of_factors(model: Model) -> str:
    assert model.unfactored is not None
    before = len(model.unfactored)
    after = len(model.compared_edges)
    text = ""
    if len(model.compared) < len(model.loadings):
        text = (
            f"Both pictures show only the {len(model.compared)} assets with the strongest edges, "
            "and the first is fitted on those alone. "
        )
    if after < before:
        return f"{text}Taking out the factors leaves {percent(1 - after / before, 0)}% fewer edges."
    return f"{text}Here the factors do not make the graph sparser, which is common with few assets."


def edges_sheet(name: str, model: Model, snapshot: Snapshot, count: int) -> Sheet | None:
    if model.edges is None or model.edges.empty:
        return None
    edges, groups = model.edges[:count], snapshot.main_groups
    columns = {"Asset": snapshot.assets[edges.asset], "Other asset": snapshot.assets[edges.other]}
    if snapshot.partition:
        pairs = zip(groups[edges.asset], groups[edges.other], strict=True)
        columns["Group"] = np.array([" / ".join(dict.fromkeys(pair)) for pair in pairs])
    figures = {"Partial\ncorrelation": edges.partial_correlation.map(number)}
    return sheet_of(f"{name}: the strongest edges", {**columns, **figures}, len(columns))


def _top_assets(signed: Array, snapshot: Snapshot) -> list[str]:
    count = min(_AT_EACH_END, len(signed) // 2)
    return [", ".join(snapshot.assets[np.argsort(-own, kind="stable")[:count]]) for own in signed.T]


def _top_groups(signed: Array, groups: dict[str, Array]) -> list[str]:
    means = np.array([members @ signed / members.sum() for members in groups.values()])
    return [list(groups)[place] for place in means.argmax(axis=0)]


def factors_sheet(name: str, model: Model, snapshot: Snapshot) -> Sheet | None:
    if not model.factor_names:
        return None
    columns = {
        "Factor": model.factor_names,
        f"Variance\n{'taken out' if model.is_capped else 'explained'}, %": list(
            map(percent, model.variance_shares)
        ),
        "Assets with the\nhighest loadings": _top_assets(model.loadings, snapshot),
        "Assets with the\nlowest loadings": _top_assets(-model.loadings, snapshot),
    }
    groups = {name: own for name, own in snapshot.partition.items() if name != UNGROUPED}
    notes = []
    if len(groups) > 1:
        ends = (_top_groups(sign * model.loadings, groups) for sign in (1, -1))
        notes = [
            f"On {factor}, the group {top} has the highest mean loading, and {bottom} the lowest."
            for factor, top, bottom in zip(model.factor_names, *ends, strict=True)
        ]
    return sheet_of(f"{name}: the factors", columns, 4, notes)
