"""The sentences of a report: what was run, what is significant, and what went wrong."""

import pandas as pd

from fglbt.report.sheet import STARS_KEY
from fglbt.results.folder import Results
from fglbt.statistics.stepdown import FEWEST_ROWS

LEVEL = 0.05
_UNTESTABLE = f"a test needs {FEWEST_ROWS} rows, resamples, and two strategies that last to the end"


def _joined(names: pd.Series | list[str]) -> str:
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last


def setting(results: Results) -> str:
    config, data, dates = results.manifest["config"], results.manifest["data"], results.returns.date
    rules = config["backtest"]
    cadence = (
        f"every {rules['rebalance']} rows"
        if isinstance(rules["rebalance"], int)
        else rules["rebalance"]
    )
    costs = f"{rules['cost_bps']:g} bps a trade" + (
        " unless set by asset" if rules["asset_cost_bps"] else ""
    )
    limits = [
        f"{key} {value}".removesuffix(" True")
        for key, value in config["constraints"].items()
        if value is not None and value is not False
    ]
    return (
        f"{data['assets']:,} assets, {data['frequency']} ({config['data']['periods_per_year']:g} "
        "rows a year). "
        f"Out of sample from {dates.min().date()} to {dates.max().date()}, {dates.nunique():,} "
        "rows. "
        f"Window of {rules['window']} rows, rebalanced {cadence} ({rules['between_rebalances']} "
        f"between), {costs}." + (f" Constraints: {', '.join(limits)}." if limits else "")
    )


def key(results: Results) -> str:
    return (
        "Ranked by net Sharpe ratio. Returns are in excess of the risk-free rate; "
        "Sharpe ratios are annualised; "
        "turnover is multiples of wealth traded a year; CER is the cumulative excess return. "
        "Stars: a higher "
        f"Sharpe ratio than {results.manifest['config']['inference']['benchmark']} ({STARS_KEY}; "
        "Romano-Wolf adjusted)."
    )


def _net(frame: pd.DataFrame, portfolio: str) -> pd.DataFrame:
    return frame[(frame.portfolio == portfolio) & (frame.costs == "net")]


def against_benchmark(results: Results, portfolio: str) -> str:
    rows = _net(results.summary, portfolio)
    benchmark = results.manifest["config"]["inference"]["benchmark"]
    if rows.p_value.isna().all():
        return f"No method could be tested against {benchmark}: {_UNTESTABLE}."
    winners = rows.method[rows.p_value < LEVEL]
    subject = (
        f"{_joined(winners)} {'has' if len(winners) == 1 else 'have'}"
        if len(winners)
        else "no method has"
    )
    return (
        f"After costs, {subject} a significantly higher Sharpe ratio than {benchmark} at the 5% "
        "level."
    )


def _differences(rows: pd.DataFrame, what: str, p_values: pd.Series, higher: pd.Series) -> str:
    found = [
        f"significantly {side} for {_joined(rows.method[chosen])}"
        for side, chosen in (
            ("higher", (p_values < LEVEL) & higher),
            ("lower", (p_values < LEVEL) & ~higher),
        )
        if chosen.any()
    ]
    return (
        f"the {what} is {', and '.join(found)}"
        if found
        else f"no {what} is significantly different"
    )


def against_first(results: Results, portfolio: str) -> str:
    rows = _net(results.comparison, portfolio)
    if rows.empty:
        return ""
    first, untested = rows.against.iloc[0], rows.method[rows.sharpe_p_value.isna()]
    if len(untested) == len(rows):
        return f"No method could be tested against {first}: {_UNTESTABLE}."
    sharpe = _differences(rows, "Sharpe ratio", rows.sharpe_p_value, rows.sharpe_difference > 0)
    variance = _differences(rows, "variance", rows.variance_p_value, rows.risk_ratio > 1)
    rest = f" {_joined(untested)} could not be tested." if len(untested) else ""
    return f"Against {first}, after costs and at the 5% level, {sharpe}; {variance}.{rest}"


def strategy_notes(results: Results, portfolio: str) -> dict[str, str]:
    """Ruin and failed windows, by method."""
    formations = results.formations[results.formations.portfolio == portfolio]
    stops = results.manifest["config"]["backtest"]["on_ruin"] == "stop"
    rows, notes = _net(results.summary, portfolio), {}
    for row in rows.itertuples():
        parts = []
        if pd.notna(row.ruined_on):
            parts.append(
                f"ruined on {row.ruined_on.date()} and not ranked; "
                f"its figures {'end there' if stops else 'go on regardless'}"
            )
        if row.failed_windows:
            statuses = formations.status[formations.method == row.method]
            reason = statuses[statuses != "ok"].mode().iloc[0].removeprefix("failed: ")
            held = "it never held a portfolio" if pd.isna(row.mean) else "the holdings carried on"
            parts.append(
                f"{row.failed_windows} of {len(statuses)} windows failed ({reason}), so {held}"
            )
        if parts:
            notes[row.method] = "; ".join(parts)
    return notes


def estimate_notes(results: Results) -> dict[str, str]:
    """Estimates that were indefinite, cleaned or unconverged, by method."""
    notes = {}
    for method, rows in results.diagnostics.groupby("method", sort=False):
        fitted = rows[rows.factors.notna()]
        counts = {
            "indefinite and cleaned": fitted.cleaned.sum(),
            "indefinite or singular, and used as it was,": (
                ~fitted.positive_definite & ~fitted.cleaned
            ).sum(),
            "unconverged": (~fitted.converged).sum(),
        }
        if parts := [
            f"{state} in {count} of {len(rows)} windows" for state, count in counts.items() if count
        ]:
            notes[str(method)] = f"the estimate was {'; '.join(parts)}"
    return notes


def study_notes(results: Results) -> list[str]:
    unpriced = results.returns.groupby(["method", "portfolio"]).unpriced.sum().max()
    if not unpriced:
        return []
    return [
        f"A held asset had no return, and earned a total return of 0, in up to {unpriced:,} "
        "asset-rows a strategy."
    ]
