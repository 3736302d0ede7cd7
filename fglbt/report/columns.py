"""The columns of the reports' tables: each one's field, header, unit, format and key."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from fglbt.maths.yearly import yearly_risk, yearly_sharpe
from fglbt.report.sheet import number, p_text, percent, stars
from fglbt.report.view import Measure

PerYear: TypeAlias = float | pd.Series


@dataclass(frozen=True)
class Column:
    """One measure of a strategy, as a table shows it.

    `field` names it in the results, where it is per period if it has a `to_yearly`. A header's
    second line is the unit. A `key` explains it under the table. A journal has its own of both.
    """

    field: str
    header: str = ""
    write: Callable[..., str] = number
    to_yearly: Callable[[Any, Any], Any] | None = None
    key: str = ""
    journal_header: str = ""
    journal_key: str = ""

    def values(self, rows: pd.DataFrame, per_year: PerYear) -> pd.Series:
        return self.to_yearly(rows[self.field], per_year) if self.to_yearly else rows[self.field]

    def cells(self, rows: pd.DataFrame, per_year: PerYear) -> pd.Series:
        return self.values(rows, per_year).astype(object).map(self.write)

    def in_full(self, value: float, per_period: bool) -> str:
        """A value with the digits that a journal's or a sweep's table gives it."""
        return number(value, 4) if per_period else self.write(value, 2)


def yes_or_no(flag: object) -> str:
    if pd.isna(flag):
        return "-"
    return "yes" if flag else "no"


RETURN = Column("mean", "Excess\nmean %/yr", percent, operator.mul, journal_header="Return\n(%)")
GROWTH = Column(
    "annual_growth",
    "Growth\n%/yr",
    percent,
    key="Growth is the compound return of wealth, interest included. The excess mean is the "
    "arithmetic mean over the risk-free rate, which can rank strategies otherwise.",
    journal_header="Growth\n(%)",
    journal_key="Return is the mean excess return, and growth the compound total return.",
)
RISK = Column("risk", "Risk\n%/yr", percent, yearly_risk, journal_header="Risk\n(%)")
SHARPE = Column("sharpe", "Sharpe", number, yearly_sharpe, journal_header="Sharpe\nratio")
TURNOVER = Column("turnover", "Turnover\nx/yr", number, operator.mul, journal_header="Turnover")
CER = Column("cer", "CER, %\ncumulative", percent, journal_header="CER\n(%)")
DIVERSIFICATION = Column(
    "diversification_ratio",
    "Div.\nratio",
    key="The diversification ratio is the assets' weighted mean absolute return, divided by the "
    "portfolio's. It is realised, and its differences are not tested.",
    journal_header="Diversification\nratio",
)
RANKED_BY: dict[Measure, Column] = {
    "risk": RISK,
    "sharpe": SHARPE,
    "diversification": DIVERSIFICATION,
}

BEST_SET = Column(
    "in_confidence_set",
    "Best\nset",
    yes_or_no,
    journal_header="In best\nset",
)
SHARPE_DIFFERENCE = Column("sharpe_difference", "Sharpe\ndifference", number, yearly_sharpe)
RISK_RATIO = Column("risk_ratio", "Risk\nratio", lambda ratio: number(ratio, 3))
SHARPE_P = Column("sharpe_p_value", "Sharpe\np-value", p_text)  # against the first method
BENCHMARK_P = Column("p_value", SHARPE_P.header, p_text)
VARIANCE_P = Column(
    "variance_p_value",
    "Variance\np-value",
    p_text,
)
AGAINST_FIRST = SHARPE_DIFFERENCE, SHARPE_P, RISK_RATIO, VARIANCE_P
RISK_LEAD_P = Column(
    "risk_lead_p_value",
    "Risk p\nvs lowest",
    p_text,
    key="Risk p: under 0.05, a method is significantly riskier than the least risky.",
)
INVESTED = Column("invested", "Invested\n%", lambda share: percent(share, 0))
TRACKING_ERROR = Column("tracking_error", "Tracking\nerror, %/yr", percent)
INFORMATION_RATIO = Column("information_ratio", "Information\nratio")

LEVERAGE = Column(
    "leverage",
    "Leverage\nmean",
    journal_header="Leverage",
    journal_key="Leverage is the mean sum of absolute weights.",
)
DRAWDOWN = Column(
    "wealth_drawdown",
    "Drawdown\n%",
    percent,
    key="Drawdown is the worst fall of wealth.",
    journal_header="Drawdown\n(%)",
    journal_key="Drawdown is the largest fall of wealth from its peak, after costs.",
)
MODEL_BIAS = Column(
    "bias",
    "Bias\nmodel",
    key="Bias is realised risk divided by expected risk, so 1 is right. It is given for the "
    "model's own prediction, and for the forecast that past errors calibrate.",
)
FORECAST_BIAS = Column("forecast_bias", "Bias\nforecast")
WEIGHTS = (
    Column("min_weight", "Smallest\nweight (%)", lambda weight: percent(weight, 2)),
    Column("max_weight", "Largest\nweight (%)", lambda weight: percent(weight, 2)),
    Column("short_share", "Assets\nshort (%)", percent),
    Column(
        "effective_assets",
        "Effective\nassets",
        lambda count: number(count, 1),
        journal_key="The effective number of assets is 1 over the sum of squared weights.",
    ),
)

FORECAST_RISK = Column(
    "forecast_risk",
    "Forecast\nrisk %/yr",
    percent,
    yearly_risk,
    key="The forecast is the risk to expect. It is the model's own figure, corrected by how far "
    "that was off in the backtest.",
)
MODEL_RISK = Column("predicted_risk", "Model's\nrisk %/yr", percent, yearly_risk)


def cells(
    columns: Iterable[Column], rows: pd.DataFrame, per_year: PerYear, journal: bool = False
) -> dict[str, pd.Series]:
    """Each column's text, under its header."""
    found = {}
    for column in columns:
        header = column.journal_header if journal and column.journal_header else column.header
        found[header] = column.cells(rows, per_year)
    return found


def starred_sharpe(rows: pd.DataFrame, per_year: float, costs: str = "net") -> dict[str, pd.Series]:
    """The Sharpe ratio, with stars where it is above the benchmark's."""
    return {f"{SHARPE.header}\n{costs}": SHARPE.cells(rows, per_year) + rows.p_value.map(stars)}
