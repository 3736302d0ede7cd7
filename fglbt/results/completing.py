"""Give a stored study the columns that its release did not write. No stored value changes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fglbt.estimators.factors import most_factors
from fglbt.results.tables import StudyTables
from fglbt.statistics.tables import Measurement

_KEY = ["method", "portfolio", "costs"]
MEASURED = [
    "bias",
    "forecast_bias",
    "wealth_drawdown",
    "in_confidence_set",
    "annual_cost",
    "tracking_error",
    "information_ratio",
]


def _factors_at_cap(results: StudyTables) -> pd.Series:
    settings, rows = results.settings, results.diagnostics
    by_criterion = [e.name for e in settings.methods if isinstance(e.options.get("factors"), str)]
    caps = rows.assets.map(lambda n_assets: most_factors(settings.backtest.window, n_assets))
    return rows.method.isin(by_criterion) & (rows.factors == caps) & (rows.factors > 1)


def completed(results: StudyTables) -> StudyTables:
    """A study that made no calibrated forecast gets none: the column is empty."""
    summary, diagnostics, formations = results.summary, results.diagnostics, results.formations
    if "forecast_risk" not in formations:
        formations = formations.assign(forecast_risk=np.nan, note="")
    if "factors_at_cap" not in diagnostics:
        diagnostics = diagnostics.assign(factors_at_cap=_factors_at_cap(results))
    if missing := [name for name in MEASURED if name not in summary]:
        measured = Measurement(results.returns, formations, results.settings).summary()
        summary = summary.merge(measured[_KEY + missing], "left", _KEY)
    returns = results.returns if "impact" in results.returns else results.returns.assign(impact=0.0)
    return replace(
        results, summary=summary, returns=returns, diagnostics=diagnostics, formations=formations
    )


def with_annual_cost(summary: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """For a sweep's table. Each strategy has a gross row, and then a net one."""
    if "annual_cost" in summary:
        return summary
    returns = summary.groupby([*keys, "method", "portfolio"], dropna=False).annual_return
    return summary.assign(annual_cost=returns.transform("first") - returns.transform("last"))
