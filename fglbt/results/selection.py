"""A part of the results, or the same results at another cost."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

import pandas as pd

from fglbt.errors import ConfigError, suggestion
from fglbt.notices.findings import warn
from fglbt.results.manifest import TODAYS_TEST
from fglbt.results.tables import BY_METHOD, StudyTables, SweepTables
from fglbt.statistics.record import is_ruin
from fglbt.statistics.tables import Measurement
from fglbt.statistics.tracks import held_since

Study = TypeVar("Study", bound=StudyTables)
Tables = TypeVar("Tables", bound=StudyTables | SweepTables)


@dataclass(frozen=True)
class Selection:
    methods: Sequence[str] = ()
    portfolios: Sequence[str] = ()
    start: date | None = None
    end: date | None = None
    cost_bps: float | None = None


def net_returns(returns: pd.DataFrame, cost_bps: float) -> pd.Series:
    """Weights drift with the gross return, so a change of cost changes no trade.

    Assets with their own cost keep it, except in a folder that is too old to tell them apart.
    """
    charges = cost_bps / 10_000 * (returns.turnover - returns.own_turnover.fillna(0.0))
    others = returns.borrow_fee + returns.own_spread.fillna(0.0)
    return returns.gross - (1 + returns.gross) * charges - others - returns.impact


def drops_own_costs(results: StudyTables) -> bool:
    return bool(results.returns.own_spread.isna().any())


def _repriced(results: Study, cost_bps: float) -> Study:
    if not 0 <= cost_bps < 10_000:
        raise ConfigError(f"--cost-bps cannot be {cost_bps:g}. Expected 0 to under 10000.")
    manifest = deepcopy(results.manifest)
    manifest["repriced"] = True
    manifest["config"]["backtest"]["cost_bps"] = cost_bps
    if drops_own_costs(results):
        message = "this folder is too old to keep backtest.asset_cost_bps, so every asset pays"
        warn("costs", f"{message} {cost_bps:g} bps. Run the study again to keep them.")
        manifest["config"]["backtest"]["asset_cost_bps"] = None
    returns, net = results.returns, net_returns(results.returns, cost_bps)
    returns = returns.assign(net=net, net_other=returns.net_other - returns.net + net)
    if results.settings.backtest.on_ruin == "stop":
        ruined = is_ruin(returns.gross, returns.net, returns.risk_free)
        ruins_before = ruined.groupby([returns.method, returns.portfolio]).cumsum() - ruined
        returns = returns[ruins_before == 0]
    return replace(results, returns=returns, manifest=manifest)


def _remeasured(results: Study, start: date | None, end: date | None) -> Study:
    """The rows before `start` are not measured, but a ruin or a forecast among them counts."""
    history, days = results.returns, results.returns.date.dt.date
    returns = history[(days >= (start or date.min)) & (days <= (end or date.max))]
    if returns.date.nunique() < min(2, history.date.nunique()):
        raise ConfigError(
            "--start and --end leave under 2 rows; "
            f"the results run from {days.min()} to {days.max()}."
        )
    first = returns.date.min()
    last = returns.date.max()
    formations = results.formations
    skipped = history.date[history.date < first].nunique()
    measured = Measurement(
        history[history.date <= last], formations[formations.date < last], results.settings, skipped
    )
    since = held_since(formations, first) if skipped else formations.date.min()

    def in_force(frame: pd.DataFrame) -> pd.DataFrame:
        return frame[(frame.date >= since) & (frame.date < last)]

    return replace(
        results,
        summary=measured.summary(),
        subperiods=measured.subperiods(),
        comparison=measured.comparison(),
        returns=returns,
        weights=in_force(results.weights),
        active_groups=in_force(results.active_groups),
        diagnostics=in_force(results.diagnostics),
        formations=in_force(formations),
        manifest=results.manifest | TODAYS_TEST,
    )


def only(results: Tables, selection: Selection) -> Tables:
    """Keep the selection's methods and portfolios."""
    frames = {name: getattr(results, name) for name in BY_METHOD if hasattr(results, name)}
    for column, wanted in (("method", selection.methods), ("portfolio", selection.portfolios)):
        known = list(results.summary[column].unique())
        for name in wanted:
            if name not in known:
                raise ConfigError(
                    f"--{column}s: these results have no '{name}'. {suggestion(name, known)}"
                )
        if wanted:
            # Copied, or pandas 2 would warn a user who adds a column.
            own = {name: frame for name, frame in frames.items() if column in frame}
            frames |= {
                name: frame[frame[column].isin(wanted)].copy() for name, frame in own.items()
            }
    return replace(results, **frames)


def select(results: Study, selection: Selection) -> Study:
    """P-values stay adjusted for every method that was run: hiding a rival earns no star."""
    if selection.cost_bps is not None:
        results = _repriced(results, selection.cost_bps)
    if selection.cost_bps is not None or selection.start or selection.end:
        results = _remeasured(results, selection.start, selection.end)
    results = only(results, selection)
    if results.returns.empty:
        raise ConfigError(
            "every chosen strategy was ruined before --start. Choose an earlier date."
        )
    return results
