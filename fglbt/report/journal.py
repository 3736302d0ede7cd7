"""Figures as a journal prints them: rows in the config's order, the best in bold, and stars."""

from collections.abc import Iterable

import pandas as pd

from fglbt.report.sheet import STARS_KEY, number, percent, stars
from fglbt.report.typesetting import BOLD
from fglbt.report.view import RankBy, View, leader
from fglbt.yearly import yearly_risk, yearly_sharpe

_HEADERS = {"mean": "Return", "risk": "Risk", "sharpe": "Sharpe", "turnover": "Turnover"}
_UNITS = {"mean": "\n(%)", "risk": "\n(%)", "sharpe": "\nratio", "turnover": ""}


def _plain(rows: pd.DataFrame, view: View, per_year: float | pd.Series) -> dict[str, pd.Series]:
    names = [name for name in _HEADERS if name in rows]
    if view.per_period:
        decimals = {"mean": 6 if pd.Series(per_year).max() > 100 else 4}
        return {n: rows[n].map(lambda x, n=n: number(x, decimals.get(n, 4))) for n in names}
    scales = {
        "mean": 100 * per_year,
        "risk": yearly_risk(100, per_year),
        "sharpe": yearly_sharpe(1, per_year),
        "turnover": per_year,
    }
    return {name: (rows[name] * scales[name]).map(number) for name in names}


def figures(
    rows: pd.DataFrame, per_year: float | pd.Series, measure: RankBy, view: View
) -> dict[str, pd.Series]:
    """Those of return, risk, Sharpe ratio and turnover that the rows have, under their headers.

    Stars test `measure`, where the rows have its p-value.
    """
    cells = _plain(rows, view, per_year)
    sound = rows.assign(ruined_on=rows.get("ruined_on"))
    measures: tuple[RankBy, ...] = ("risk", "sharpe")
    for name in measures if len(rows) > 1 else ():
        if (best := leader(sound, name)) is not None:
            is_best = (cells[name] == cells[name][best]) & sound.ruined_on.isna()
            cells[name] = cells[name].mask(is_best, BOLD + cells[name])
    if (tested := "variance_p_value" if measure == "risk" else "p_value") in rows:
        cells[measure] += rows[tested].map(stars)
    return {
        _HEADERS[name] + ("" if view.per_period and name != "sharpe" else _UNITS[name]): column
        for name, column in cells.items()
    }


def key(measures: Iterable[RankBy], first: str, benchmark: str) -> str:
    tests = {
        "risk": f"Stars on a risk mark a variance that differs from that of {first} (two-sided).",
        "sharpe": f"Stars on a Sharpe ratio mark one above that of {benchmark} (one-sided).",
    }
    return (
        "The lowest risk and the highest Sharpe ratio are in bold. "
        f"{' '.join(tests[measure] for measure in dict.fromkeys(measures))} P-values are from a "
        f"block bootstrap, with the Romano-Wolf adjustment: {STARS_KEY}."
    )


def weight_figures(net: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "Smallest\nweight (%)": net.min_weight.map(lambda weight: percent(weight, 2)),
        "Largest\nweight (%)": net.max_weight.map(lambda weight: percent(weight, 2)),
        "Assets\nshort (%)": net.short_share.map(percent),
        "Effective\nassets": net.effective_assets.map(lambda count: number(count, 1)),
        **exposure_figures(net),
    }


def exposure_figures(net: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "Leverage": net.leverage.map(number),
        "Drawdown\n(%)": net.wealth_drawdown.map(percent),
    }
