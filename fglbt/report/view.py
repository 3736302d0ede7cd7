"""How a report is asked to look, and what each portfolio's table is ranked by."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from fglbt.portfolios.kinds import PORTFOLIOS

RankBy = Literal["risk", "sharpe"]
Layout = Literal["ranked", "paper"]
MEASURE_NAMES = {"risk": "risk", "sharpe": "Sharpe ratio"}
BEST = {"risk": "lowest", "sharpe": "highest"}


@dataclass(frozen=True)
class View:
    """A report's options. With no `rank_by`, each portfolio is ranked by its own measure."""

    rank_by: RankBy | None = None
    years: bool = False
    per_period: bool = False
    fragment: bool = False
    comparisons: bool = True
    layout: Layout = "ranked"

    def measure(self, portfolio: str) -> RankBy:
        return self.rank_by or PORTFOLIOS[portfolio].rank_by


def short_title(portfolio: str) -> str:
    return PORTFOLIOS[portfolio].title.split(":")[0]


def portfolios_in(summary: pd.DataFrame) -> list[str]:
    return list(summary.portfolio.unique())


def rows_of(frame: pd.DataFrame, portfolio: str, costs: str = "net") -> pd.DataFrame:
    return frame[(frame.portfolio == portfolio) & (frame.costs == costs)].set_index("method")


def holds_cash(rows: pd.DataFrame) -> pd.Series:
    """A sweep from an earlier release does not say."""
    return rows.holds_cash.eq(True)


def ranking(net: pd.DataFrame, measure: RankBy) -> dict[str, int | None]:
    """Each method's place among the `net` rows.

    The ruined and the idle come last, unranked. By risk, so do those that hold cash.
    """
    sound = net[net.ruined_on.isna() & net.sharpe.notna()]
    if measure == "risk":
        sound = sound[~holds_cash(sound)]
    scores = (sound.risk if measure == "risk" else -sound.sharpe).round(11)
    order = scores.sort_values(kind="stable").index  # equals keep the config's order
    places: dict[str, int | None] = {name: place for place, name in enumerate(order, 1)}
    return places | {name: None for name in net.index if name not in places}


def ranked(net: pd.DataFrame, measure: RankBy) -> list[str]:
    """The methods that have a place, best first."""
    return [name for name, place in ranking(net, measure).items() if place]


def leader(net: pd.DataFrame, measure: RankBy) -> str | None:
    return next(iter(ranked(net, measure)), None)


def ranked_rows(summary: pd.DataFrame, portfolio: str, view: View) -> pd.DataFrame:
    """A portfolio's net rows, in the order of its ranking."""
    net = rows_of(summary, portfolio)
    return net.loc[list(ranking(net, view.measure(portfolio)))]
