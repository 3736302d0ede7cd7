"""A part of the results, or the same results at another cost."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from fglbt.errors import ConfigError, suggestion
from fglbt.results.folder import Results
from fglbt.statistics.tables import ruin_mask, tabulate

_FRAMES = ("summary", "subperiods", "comparison", "returns", "weights", "diagnostics", "formations")


@dataclass(frozen=True)
class Selection:
    methods: Sequence[str] = ()
    portfolios: Sequence[str] = ()
    start: date | None = None
    end: date | None = None
    cost_bps: float | None = None


def net_returns(returns: pd.DataFrame, cost_bps: float) -> pd.Series:
    """Weights drift with the gross return, so a change of cost changes no trade."""
    return (
        returns.gross
        - cost_bps / 10_000 * (1 + returns.gross) * returns.turnover
        - returns.borrow_fee
    )


def _repriced(results: Results, cost_bps: float) -> Results:
    if not 0 <= cost_bps < 10_000:
        raise ConfigError(f"--cost-bps cannot be {cost_bps:g}. Expected 0 to under 10000.")
    manifest = deepcopy(results.manifest)
    manifest["config"]["backtest"] |= {"cost_bps": cost_bps, "asset_cost_bps": None}
    returns = results.returns.assign(net=net_returns(results.returns, cost_bps))
    if manifest["config"]["backtest"]["on_ruin"] == "stop":
        ruined = ruin_mask(returns)
        returns = returns[ruined.groupby([returns.method, returns.portfolio]).cumsum() == ruined]
    return replace(results, returns=returns, manifest=manifest)


def _between(results: Results, start: date | None, end: date | None) -> Results:
    dates = results.returns.date
    days = dates.dt.date
    returns = results.returns[(days >= (start or date.min)) & (days <= (end or date.max))]
    if returns.date.nunique() < min(2, dates.nunique()):
        raise ConfigError(
            "--start and --end leave under 2 rows; "
            f"the results run from {days.min()} to {days.max()}."
        )
    # The portfolio held on the first row was formed before it.
    formed = results.formations.date
    since = formed[formed < returns.date.min()].max() if start else formed.min()
    frames = {name: getattr(results, name) for name in ("weights", "diagnostics", "formations")}
    frames = {
        name: f[(f.date >= since) & (f.date < returns.date.max())] for name, f in frames.items()
    }
    return replace(results, returns=returns, **frames)


def _only(results: Results, column: str, wanted: Sequence[str]) -> Results:
    known = list(results.summary[column].unique())
    for name in wanted:
        if name not in known:
            raise ConfigError(
                f"--{column}s: these results have no '{name}'. {suggestion(name, known)}"
            )
    frames = {name: getattr(results, name) for name in _FRAMES}
    return replace(
        results,
        **{name: f[f[column].isin(wanted)] for name, f in frames.items() if wanted and column in f},
    )


def _remeasured(results: Results, start: date | None, end: date | None) -> Results:
    part, history = _between(results, start, end), results.returns
    skipped = history.date[history.date < part.returns.date.min()].nunique()
    summary, subperiods, comparison = tabulate(
        history[history.date <= part.returns.date.max()],
        part.formations,
        part.manifest["config"],
        skipped,
    )
    return replace(part, summary=summary, subperiods=subperiods, comparison=comparison)


def select(results: Results, selection: Selection) -> Results:
    """P-values stay adjusted for every method that was run: hiding a rival earns no star."""
    if selection.cost_bps is not None:
        results = _repriced(results, selection.cost_bps)
    if selection.cost_bps is not None or selection.start or selection.end:
        results = _remeasured(results, selection.start, selection.end)
    results = _only(_only(results, "method", selection.methods), "portfolio", selection.portfolios)
    if results.returns.empty:
        raise ConfigError(
            "every chosen strategy was ruined before --start. Choose an earlier date."
        )
    return results
