"""Give a stored study the columns that its release did not write. No stored value changes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fglbt.estimators.factors import most_factors
from fglbt.portfolios.weights import ARTEFACT_SHARES, WEIGHT_STATISTICS, weight_statistics
from fglbt.results.tables import StudyTables
from fglbt.statistics.family import FOR_REFEREES, RISK_SIZES
from fglbt.statistics.tables import FOR_COMMITTEES, LEADS, Measurement

_KEY = ["method", "portfolio", "costs"]
MEASURED = [
    "bias",
    "forecast_bias",
    "wealth_drawdown",
    "in_confidence_set",
    "annual_cost",
    "tracking_error",
    "information_ratio",
    *WEIGHT_STATISTICS,
    *ARTEFACT_SHARES,
    "risk_lead_p_value",
    "annual_risk_raw",
    "annual_risk_repaired",
    "annual_sharpe_raw",
    "annual_sharpe_repaired",
    "annual_risk_monthly",
    "variance_ratio_p_value",
    "risk_against",
    *RISK_SIZES,
    "invested",
    "holds_cash",
    "waits_until",
    "whole_risk_ratio",
    *FOR_COMMITTEES,
    "diversification_ratio",
]


def _factors_at_cap(results: StudyTables) -> pd.Series:
    settings, rows = results.settings, results.diagnostics
    by_criterion = [e.name for e in settings.methods if isinstance(e.options.get("factors"), str)]
    caps = rows.assets.map(lambda n_assets: most_factors(settings.backtest.window, n_assets))
    return rows.method.isin(by_criterion) & (rows.factors == caps) & (rows.factors > 1)


def _with_weight_statistics(formations: pd.DataFrame, weights: pd.DataFrame) -> pd.DataFrame:
    key = ["date", "method", "portfolio"]
    values = weights.weight.to_numpy()
    groups = weights.groupby(key).indices
    rows = [
        weight_statistics(values[groups[own]]) if own in groups else [np.nan] * 4
        for own in formations[key].itertuples(index=False, name=None)
    ]
    return formations.join(pd.DataFrame(rows, formations.index, list(WEIGHT_STATISTICS), float))


def _invested(returns: pd.DataFrame, weights: pd.DataFrame) -> np.ndarray:
    """The sum of each row's last target, since the weights that drifted were not kept."""
    key = ["method", "portfolio"]
    sums = weights.groupby(["date", *key], as_index=False).weight.sum()
    rows = returns[["date", *key]].reset_index(drop=True).sort_values("date")
    sums = sums.astype(rows.dtypes.to_dict())
    targets = pd.merge_asof(rows, sums, "date", by=key, allow_exact_matches=False).weight
    found, leverage = targets.set_axis(rows.index).sort_index(), returns.leverage.to_numpy()
    return np.where(found.isna() | (leverage == 0), leverage, found)  # the index has no target


def _against_stored_tests(summary: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Stored p-values of risk are against the method that has none, and had no intervals."""
    families = summary.groupby([*keys, "portfolio", "costs"], dropna=False).ngroup()
    is_tested = summary.risk_lead_p_value.notna()
    is_least = ~is_tested & summary.in_confidence_set.notna() & (summary.risk > 0)
    against = summary.method.where(is_least).groupby(families).transform("first")
    against = against.where(is_tested.groupby(families).transform("any") & (is_tested | is_least))
    least = summary.risk.where(is_least).groupby(families).transform("first")
    sizes = dict.fromkeys(RISK_SIZES, np.nan)
    whole = (summary.risk / least).where(against.notna())
    return summary.assign(risk_against=against, **sizes, whole_risk_ratio=whole)


def completed(results: StudyTables) -> StudyTables:
    """The study with today's columns. One that needs data that it did not keep is empty."""
    summary, diagnostics, formations = results.summary, results.diagnostics, results.formations
    if "forecast_risk" not in formations:
        formations = formations.assign(forecast_risk=np.nan, note="")
    if "effective_assets" not in formations:
        formations = _with_weight_statistics(formations, results.weights)
    if "thin_share" not in formations:
        formations = formations.assign(**dict.fromkeys(ARTEFACT_SHARES, np.nan))
    returns = results.returns if "impact" in results.returns else results.returns.assign(impact=0.0)
    if "gross_other" not in returns:
        returns = returns.assign(gross_other=np.nan, net_other=np.nan)
    if "factors_at_cap" not in diagnostics:
        diagnostics = diagnostics.assign(factors_at_cap=_factors_at_cap(results))
    if "invested" not in returns:
        returns = returns.assign(invested=_invested(returns, results.weights))
    returns = returns.assign(**{c: np.nan for c in ("parent", "asset_moves") if c not in returns})
    if "own_spread" not in returns:
        own = np.nan if results.settings.backtest.asset_cost_bps else 0.0
        returns = returns.assign(own_turnover=own, own_spread=own)
    if "risk_lead_p_value" in summary and "risk_against" not in summary:
        summary = _against_stored_tests(summary, [])
    if missing := [name for name in MEASURED if name not in summary]:
        measured = Measurement(returns, formations, results.settings).summary()
        summary = summary.merge(measured[_KEY + missing], "left", _KEY)
    subperiods = results.subperiods
    if "total_return" not in subperiods:
        untested = results.settings.inference.model_copy(update={"resamples": 0})
        settings = results.settings.model_copy(update={"inference": untested})
        periods, key = Measurement(returns, formations, settings).subperiods(), ["period", *_KEY]
        subperiods = subperiods.merge(periods[[*key, "total_return"]], "left", key)
    comparison = results.comparison
    return replace(
        results,
        summary=summary,
        subperiods=subperiods,
        comparison=comparison.assign(**{c: np.nan for c in FOR_REFEREES if c not in comparison}),
        returns=returns,
        diagnostics=diagnostics,
        formations=formations,
    )


def completed_sweep(summary: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A sweep keeps no returns or weights, so most columns that it lacks stay empty."""
    if "annual_cost" not in summary:  # each strategy has a gross row, and then a net one
        returns = summary.groupby([*keys, "method", "portfolio"], dropna=False).annual_return
        summary = summary.assign(annual_cost=returns.transform("first") - returns.transform("last"))
    if "risk_lead_p_value" in summary and "risk_against" not in summary:
        summary = _against_stored_tests(summary, keys)
    return summary.assign(**{name: np.nan for name in (*MEASURED, *LEADS) if name not in summary})
