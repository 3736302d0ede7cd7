"""How a report is asked to look, and what each portfolio's table is ranked by."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.results.tables import StudyTables, SweepTables

RankBy = Literal["risk", "sharpe"]
Layout = Literal["ranked", "paper"]
Measure = Literal[RankBy, "diversification"]
MEASURE_NAMES = {
    "risk": "risk",
    "sharpe": "Sharpe ratio",
    "diversification": "diversification ratio",
}
BEST = {"risk": "lowest", "sharpe": "highest", "diversification": "highest"}
Tables = StudyTables | SweepTables
# What LaTeX can show: a study's tables, and the columns of the main ones.
TABLES = ("main", "weights", "likelihood", "periods", "costs", "capacity", "attribution", "risk")
COLUMNS = (
    *("return", "risk", "sharpe", "turnover", "growth", "diversification"),
    *("sharpe_p", "variance_p", "best_set", "leverage", "drawdown"),
)


@dataclass(frozen=True)
class View:
    """A report's options. With no `rank_by`, each portfolio is ranked by its own measure."""

    rank_by: RankBy | None = None
    years: bool = False
    per_period: bool = False
    fragment: bool = False
    comparisons: bool = True
    layout: Layout = "ranked"
    tables: tuple[str, ...] = TABLES
    columns: tuple[str, ...] = COLUMNS
    label_prefix: str = "fglbt"

    def measure(self, results: Tables, portfolio: str) -> Measure:
        return self.rank_by or aim_of(results, portfolio)


def is_scaled(results: Tables, portfolio: str) -> bool:
    """Whether a volatility target scales it, in any of the settings."""
    is_varied = "targets.volatility" in results.manifest.get("vary", {})
    is_set = is_varied or results.manifest["config"]["targets"].get("volatility")
    return bool(is_set and PORTFOLIOS[portfolio].is_fully_invested)


def aim_of(results: Tables, portfolio: str) -> Measure:
    """At a target for risk, less of it is no merit."""
    own = PORTFOLIOS[portfolio].rank_by
    return "sharpe" if own == "risk" and is_scaled(results, portfolio) else own


def title_of(results: Tables, portfolio: str) -> str:
    title = PORTFOLIOS[portfolio].title
    if portfolio == "erc" and results.manifest["config"]["targets"].get("risk_budgets"):
        title = "ERC: risk contributions by budget"
    return f"{title}, at a volatility target" if is_scaled(results, portfolio) else title


def short_title(portfolio: str) -> str:
    return PORTFOLIOS[portfolio].title.split(":")[0]


def portfolios_in(summary: pd.DataFrame) -> list[str]:
    return list(summary.portfolio.unique())


def rows_of(frame: pd.DataFrame, portfolio: str, costs: str = "net") -> pd.DataFrame:
    return frame[(frame.portfolio == portfolio) & (frame.costs == costs)].set_index("method")


def holds_cash(rows: pd.DataFrame) -> pd.Series:
    """A sweep from an earlier release does not say."""
    return rows.holds_cash.eq(True)


def ranking(net: pd.DataFrame, measure: Measure) -> dict[str, int | None]:
    """Each method's place among the `net` rows.

    The ruined and the idle come last, unranked. By risk, so do those that hold cash.
    """
    sound = net[net.ruined_on.isna() & net.sharpe.notna()]
    if measure == "risk":
        sound = sound[~holds_cash(sound)]
    field = "diversification_ratio" if measure == "diversification" else measure
    scores = (sound[field] if BEST[measure] == "lowest" else -sound[field]).dropna().round(11)
    order = scores.sort_values(kind="stable").index  # equals keep the config's order
    places: dict[str, int | None] = {name: place for place, name in enumerate(order, 1)}
    return places | {name: None for name in net.index if name not in places}


def ranked(net: pd.DataFrame, measure: Measure) -> list[str]:
    """The methods that have a place, best first."""
    return [name for name, place in ranking(net, measure).items() if place]


def leader(net: pd.DataFrame, measure: Measure) -> str | None:
    return next(iter(ranked(net, measure)), None)


def ranked_rows(results: StudyTables, portfolio: str, view: View) -> pd.DataFrame:
    """A portfolio's net rows, in the order of its ranking."""
    net = rows_of(results.summary, portfolio)
    return net.loc[list(ranking(net, view.measure(results, portfolio)))]
