"""The tables of `fglbt weights`."""

import pandas as pd

from fglbt.report.sheet import Sheet, number, percent


def _overview(overview: pd.DataFrame, day: object, per_year: float) -> Sheet:
    columns = {
        "Method": overview.method,
        "Portfolio": overview.portfolio.str.upper(),
        "Predicted\nrisk %/yr": (overview.predicted_risk * per_year**0.5).map(percent),
        "Leverage": overview.leverage.map(number),
        "Cash\n%": overview.cash.map(percent),
    }
    if "turnover" in overview:
        columns |= {
            "Turnover\n% of wealth": overview.turnover.map(percent),
            "Cost\nbps of wealth": (1e4 * overview.cost).map(number),
        }
    return Sheet(
        f"Portfolios at the close of {day}",
        list(columns),
        pd.DataFrame(columns).to_numpy().tolist(),
        2,
    )


def _positions(method: str, rows: pd.DataFrame) -> Sheet:
    """Assets down and portfolios across, with the largest positions first."""
    trading = "trade" in rows
    columns = {"Held\n%": rows.groupby("asset").held.first()} if trading else {}
    for portfolio, part in rows.set_index("asset").groupby("portfolio", sort=False):
        columns[f"{str(portfolio).upper()}\ntarget %"] = part.weight
        if trading:
            columns[f"{str(portfolio).upper()}\ntrade %"] = part.trade
    grid = pd.DataFrame(columns).sort_values(list(columns)[trading], ascending=False, kind="stable")
    shown = grid[(grid != 0).any(axis=1)].map(percent, decimals=2)
    notes = [f"{len(grid) - len(shown)} more eligible assets have no weight."] * (
        len(shown) < len(grid)
    )
    return Sheet(method, ["Asset", *columns], shown.reset_index().to_numpy().tolist(), 1, notes)


def advice_sheets(weights: pd.DataFrame, overview: pd.DataFrame, per_year: float) -> list[Sheet]:
    """The overview comes last, where a long list leaves the reader."""
    positions = [
        _positions(str(method), rows) for method, rows in weights.groupby("method", sort=False)
    ]
    return [*positions, _overview(overview, weights.date.iloc[0].date(), per_year)]
