"""Where a portfolio's risk is, and what it is exposed to. Arrays run over the eligible assets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fglbt.backtest.forming import ols_betas
from fglbt.backtest.plan import Plan
from fglbt.backtest.universe import Formation
from fglbt.explaining.model import Model
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance

RESIDUAL, UNGROUPED = "residual", "(no group)"


@dataclass(frozen=True)
class Snapshot:
    """The assets' groups and betas on one date. `partition` splits each among the main groups."""

    assets: Array
    groups: dict[str, Array]
    partition: dict[str, Array]
    betas: dict[str, Array]
    rows_without_factors: int
    benchmark: Array
    benchmark_name: str

    @property
    def main_groups(self) -> Array:
        if not self.partition:
            return np.full(len(self.assets), "")
        return np.array(list(self.partition))[np.argmax(list(self.partition.values()), axis=0)]


def _partition(groups: dict[str, Array]) -> dict[str, Array]:
    if not groups:
        return {}
    total = np.sum(list(groups.values()), axis=0)
    parts = {name: own / np.maximum(total, 1) for name, own in groups.items()}
    parts[UNGROUPED] = np.where(total < 1 - 1e-12, 1 - total, 0.0)
    return {name: own for name, own in parts.items() if own.any()}


def _betas(plan: Plan, formation: Formation) -> tuple[dict[str, Array], int]:
    """OLS on all the observed factors, and the number of rows left out for lack of one."""
    every = plan.panel.every_factor
    rows = slice(formation.start, formation.row + 1)
    if not every:
        return {}, 0
    returns = plan.history.window_at(formation).returns
    factors = np.column_stack([own[rows] for own in every.values()])
    known = np.isfinite(factors).all(axis=1)
    slopes = ols_betas(returns[known], factors[known])
    if slopes is None:
        slopes = np.full((len(every), returns.shape[1]), np.nan)
    return dict(zip(every, slopes, strict=True)), int((~known).sum())


def _benchmark(plan: Plan, formation: Formation, named: str | None) -> tuple[Array, str]:
    panel, columns = plan.panel, formation.columns
    if panel.parent:
        sizes, name = panel.parent.weights_at(formation.row), "data.benchmark_weights"
    elif panel.market_caps and named == "vw":
        sizes, name = panel.market_caps.at(panel.calendar.ends[formation.row]), "value weights"
    else:
        sizes, name = np.ones(len(panel.assets)), "equal weights"
    sizes = np.nan_to_num(sizes[columns])
    return sizes / (sizes.sum() or np.nan), name


def snapshot_at(plan: Plan, formation: Formation, benchmark: str | None) -> Snapshot:
    given, columns = plan.panel.groups, formation.columns
    groups = {name: own[columns] for name, own in given.fractions.items()}
    return Snapshot(
        plan.history.assets[columns],
        groups,
        _partition({name: groups[name] for name in given.first}),
        *_betas(plan, formation),
        *_benchmark(plan, formation, benchmark),
    )


def risk_shares(
    weights: Array, covariance: Covariance, model: Model, snapshot: Snapshot
) -> Iterator[tuple[str, str, float]]:
    """By what, the part, and its share of the variance."""
    contributions = weights * (covariance @ weights)
    variance = contributions.sum()
    if not variance > 0:
        return
    of_factors = (model.loadings.T @ weights) ** 2 / variance
    sources = [*zip(model.factor_names, of_factors, strict=True), (RESIDUAL, 1 - of_factors.sum())]
    yield from (("source", *source) for source in sources)
    shares = contributions / variance + 0.0
    yield from (("group", name, own @ shares) for name, own in snapshot.partition.items())
    yield from (("asset", *own) for own in zip(snapshot.assets, shares, strict=True))


def exposures(weights: Array, snapshot: Snapshot) -> Iterator[tuple[str, float, float, str]]:
    """The name, the portfolio's and the benchmark's exposure, and its kind."""
    groups = snapshot.groups | {n: own for n, own in snapshot.partition.items() if n == UNGROUPED}
    for kind, named in (("group", groups), ("factor", snapshot.betas)):
        for name, own in named.items():
            yield name, float(own @ weights), float(own @ snapshot.benchmark), kind
