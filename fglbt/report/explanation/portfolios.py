"""Tables on each portfolio's risk, exposures and limits, and on two methods' differences."""

import numpy as np
import pandas as pd

from fglbt.explaining.portfolio import RESIDUAL
from fglbt.explaining.tables import HELD, ExplanationTables
from fglbt.report.advice import limits_sheet
from fglbt.report.sheet import Sheet, number, percent, sheet_of
from fglbt.report.view import short_title

_KEY = ["method", "portfolio"]
_AS_WEIGHTS = "At the minimum variance, each share of the variance equals the weight."
_SHARES = "Shares of the variance add up to 100%. A negative one lowers the risk."


def title_of(portfolio: str) -> str:
    return "Held now" if portfolio == HELD else short_title(portfolio)


def _own(frame: pd.DataFrame, name: str, portfolio: str) -> pd.DataFrame:
    return frame[(frame.method == name) & (frame.portfolio == portfolio)]


def _shares(tables: ExplanationTables, name: str, portfolio: str, by: str) -> pd.Series:
    risk = _own(tables.risk, name, portfolio)
    return risk[risk.by == by].set_index("part").share


def overview_sheet(tables: ExplanationTables, portfolios: list[str]) -> Sheet | None:
    sources = tables.risk[(tables.risk.by == "source") & tables.risk.portfolio.isin(portfolios)]
    if sources.empty:
        return None
    residual = sources.groupby(_KEY, sort=False).share.last()
    cross = tables.cross_risk[tables.cross_risk.method == tables.cross_risk.estimate]
    columns = {
        "Method": residual.index.get_level_values(0),
        "Portfolio": residual.index.get_level_values(1).map(title_of),
        "Predicted\nrisk, %/yr": cross.set_index(_KEY).annual_risk[residual.index].map(percent),
        "Factors\n% of variance": (1 - residual).map(percent),
        f"{RESIDUAL.title()}\n% of variance": residual.map(percent),
    }
    note = (
        "A model predicts too little risk for its own optimum. `fglbt weights` corrects for that."
    )
    return sheet_of("Each portfolio's risk, by its own method's estimate", columns, 2, [note])


def sources_sheet(tables: ExplanationTables, name: str, portfolio: str) -> Sheet | None:
    if len(shares := _shares(tables, name, portfolio, "source")) < 2:
        return None
    columns = {"Source": shares.index, "Share of\nvariance, %": shares.map(percent)}
    return sheet_of(f"{name}, {title_of(portfolio)}: risk by source", columns)


def exposure_sheets(tables: ExplanationTables, name: str, portfolio: str) -> list[Sheet]:
    exposures, sheets = _own(tables.exposures, name, portfolio).set_index("name"), []
    title, key = (
        f"{name}, {title_of(portfolio)}",
        f"The benchmark is {tables._market.benchmark_name}.",
    )
    if len(groups := exposures[exposures.kind == "group"]):
        shares = _shares(tables, name, portfolio, "group")
        columns = {
            "Group": groups.index,
            "Weight, %": groups.exposure.map(percent),
            "Benchmark, %": groups.benchmark.map(percent),
        }
        if len(shares):
            columns["Share of\nvariance, %"] = shares.reindex(groups.index).map(percent)
        notes = [f"{key} {_SHARES}" if len(shares) else key]
        if len(shares) and np.allclose(shares, groups.exposure[shares.index], atol=1e-6):
            notes = [f"{key} {_AS_WEIGHTS}"]
        sheets.append(sheet_of(f"{title}: groups", columns, 1, notes))
    if len(betas := exposures[exposures.kind == "factor"]):
        columns = {
            "Factor": betas.index,
            "Beta": betas.exposure.map(number),
            "Benchmark": betas.benchmark.map(number),
        }
        sheets.append(sheet_of(f"{title}: betas on the observed factors", columns, 1, [key]))
    return sheets


def assets_sheet(tables: ExplanationTables, name: str, portfolio: str, count: int) -> Sheet | None:
    if (shares := _shares(tables, name, portfolio, "asset").nlargest(count)).empty:
        return None
    weights = _own(tables.weights, name, portfolio).set_index("asset").weight[shares.index]
    columns = {
        "Asset": shares.index,
        "Weight, %": weights.map(percent),
        "Share of\nvariance, %": shares.map(percent),
    }
    return sheet_of(f"{name}, {title_of(portfolio)}: the assets that add most risk", columns)


def binding_limits(tables: ExplanationTables, name: str, portfolio: str) -> Sheet | str | None:
    if (limits := _own(tables.limits, name, portfolio)).empty:
        return None
    title, binding = f"{name}, {title_of(portfolio)}", limits[limits.binds]
    return limits_sheet(title, binding) if len(binding) else f"{title}: no constraint binds."


def differences(tables: ExplanationTables, portfolio: str, count: int) -> list[Sheet]:
    """Between the first two methods, and each method's portfolio under every estimate."""
    own = tables.weights[tables.weights.portfolio == portfolio]
    if len(names := list(own.method.unique())) < 2 or portfolio == HELD:
        return []
    weights = own.pivot(index="asset", columns="method", values="weight")
    gaps = weights[names[0]] - weights[names[1]]
    widest = gaps.abs().nlargest(count).index
    rows = [[a, *(percent(w, 2) for w in (*weights.loc[a, names[:2]], gaps[a]))] for a in widest]
    title = f"{title_of(portfolio)}: where {names[0]} and {names[1]} differ most, % of wealth"
    note = f"Over all assets, the differences add up to {percent(gaps.abs().sum(), 0)}% of wealth."
    sheets = [Sheet(title, ["Asset", *names[:2], "Difference"], rows, 1, [note])]
    if len(cross := tables.cross_risk[tables.cross_risk.portfolio == portfolio]):
        grid = cross.pivot(index="method", columns="estimate", values="annual_risk")
        grid = grid.loc[names, cross.estimate.unique()]
        rows = [[name, *map(percent, grid.loc[name])] for name in names]
        headers = ["Portfolio of", *(f"Under\n{name}" for name in grid)]
        title = f"{title_of(portfolio)}: risk under each method's estimate, % a year"
        note = "An estimate favours its own portfolio, so only a backtest can say which is right."
        sheets.append(Sheet(title, headers, rows, 1, [note]))
    return sheets
