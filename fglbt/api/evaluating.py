"""A study's measures and tests, for strategies that were backtested elsewhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fglbt.api.by_date import calendar_in, in_date_order, on_rows
from fglbt.api.requests import positive_number_of, wrong
from fglbt.config.meanings import MEANINGS
from fglbt.config.messages import validated
from fglbt.config.settled import Settings
from fglbt.errors import ConfigError, DataError, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import compounded, yearly_risk
from fglbt.notices.findings import warn
from fglbt.panel.frequency import IRREGULAR, row_defaults
from fglbt.report.evaluation import evaluation_report
from fglbt.report.sheet import Sheet
from fglbt.report.text import to_text
from fglbt.statistics.multiple_testing import FEWEST_RESAMPLES, check_workload
from fglbt.statistics.tables import measure_series

_NO_RISK = 1e-12  # what rounding leaves of a constant's standard deviation
_WINDOW_OF_OTHER_ROWS = 120  # where a study has no default, as for quarters


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What `evaluate` found. Printing it, or showing it in a notebook, gives the verdict.

    Attributes
    ----------
    summary : DataFrame
        A row for each strategy, with those columns of `Results.summary` that need only returns.
    comparison : DataFrame
        Each strategy's tests against the first, as in `Results.comparison`.

    Examples
    --------
    >>> fglbt.evaluate(returns).comparison.variance_p_value  # doctest: +SKIP
    """

    summary: pd.DataFrame
    comparison: pd.DataFrame
    _blocks: list[Sheet | str]

    def __repr__(self) -> str:
        return to_text(self._blocks)

    def _repr_html_(self) -> str:
        from fglbt.report.page import to_notebook

        return to_notebook(self._blocks)


def _per_year(index: pd.Index, given: float | None) -> float:
    if given is not None:
        return positive_number_of("periods_per_year", given, "a number above 0")
    if (calendar := calendar_in(index)) and calendar.frequency.periods_per_year:
        return calendar.frequency.periods_per_year
    raise ConfigError("the rows are not daily, weekly or monthly dates. Give periods_per_year.")


def _values(frame: pd.DataFrame, per_year: float) -> Array:
    """The returns, once they are known to be whole and of a plausible size."""
    if frame.shape[1] < 2 or len(frame) < 2 or frame.columns.has_duplicates:
        raise DataError(
            "returns needs two or more rows, and two or more columns with distinct names."
        )
    if words := listing(frame.columns.difference(frame.select_dtypes("number").columns)):
        raise DataError(f"returns: {words} holds more than numbers. Put any dates in the index.")
    values, meaning = frame.to_numpy(float, na_value=np.nan), MEANINGS["data.returns"]
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise DataError(
            f"returns has no number for {frame.columns[column]} in the row {frame.index[row]}. "
            "The tests need the same rows for all, as returns.dropna() keeps."
        )
    for name, series in zip(frame.columns, values.T, strict=True):
        risk = yearly_risk(float(np.median(np.abs(series))) / 0.6745, per_year)
        problem = f"{name}'s typical return comes to a risk of {risk:,.0%} a year."
        remedy = "Give decimal returns: divide percentages by 100, and use pct_change on wealth."
        if risk > meaning.possible[1] or np.median(series) > 0.5 or series.min() < -2:
            raise DataError(f"{problem} {remedy}")
        if risk > meaning.plausible[1]:
            warn("units", f"{problem} {remedy}")
    return values


def _rates(risk_free: float | pd.Series, index: pd.Index, per_year: float) -> Array:
    if isinstance(risk_free, pd.Series):
        rates = on_rows("risk_free", risk_free, index)
        yearly = rates.mean() * per_year
    elif isinstance(risk_free, float | int | np.number) and risk_free > -1:
        rates, yearly = np.full(len(index), compounded(risk_free, 1 / per_year)), risk_free
    else:
        raise wrong("risk_free", risk_free, "a rate a year such as 0.03, or a Series of returns")
    meaning = MEANINGS["data.risk_free"]
    problem = (
        f"risk_free comes to {yearly:,.1%} a year. A number is a rate a year, such as 0.03, "
        "and a Series is the decimal return over each row."
    )
    if meaning.refuses(yearly):
        raise DataError(problem)
    if meaning.doubts(yearly):
        warn("units", problem)
    return np.asarray(rates)


def _window(given: Any, index: pd.Index, per_year: float) -> int:
    if given is None:
        calendar = calendar_in(index)
        usual = row_defaults(calendar.frequency if calendar else IRREGULAR, per_year).window
        return usual or _WINDOW_OF_OTHER_ROWS
    if not isinstance(given, int | np.integer) or isinstance(given, bool) or given < 1:
        raise wrong("window", given, "a whole number of rows, such as 504")
    return int(given)


def _settings(per_year: float, window: int, inference: dict[str, Any]) -> Settings:
    """The measures read only the year, the window, the tests' keys and the risk aversion."""
    unused = {
        "universe": {"max_stale": 0},
        "backtest": {"window": window},
        "methods": [],
        "portfolios": [],
        "targets": {"return": 0.0, "risk": 0.0},
        "constraints": {},
        "periods": {},
    }
    return validated(
        Settings, {"data": {"periods_per_year": per_year}, "inference": inference} | unused
    )


def evaluate(
    returns: pd.DataFrame,
    *,
    benchmark: str | pd.Series | None = None,
    risk_free: float | pd.Series = 0.0,
    resamples: int = 999,
    seed: int = 0,
    periods_per_year: float | None = None,
    window: int | None = None,
) -> Evaluation:
    """Measure some strategies' returns, and test whether their risks and Sharpe ratios differ.

    "Not significant" does not mean "the same": the verdict says how large a difference in risk
    the data allow. A strategy that starts with a run of zeros, or has long runs of them, is in
    cash there, and is left out of the ranking by risk.

    A daily Series is compounded to the rows. A monthly row is taken to cover its whole calendar
    month, and a weekly row the week that ends on its date, or that starts on it if it is a Monday.

    Parameters
    ----------
    returns : DataFrame of shape (n_rows, n_strategies)
        Simple decimal returns by date, after any costs, with no gaps. The result's `comparison`
        tests each later column against the first.
    benchmark : str or Series, optional
        For `summary.p_value`: the column whose Sharpe ratio the others must beat, by default the
        first. A Series of returns is added as a column.
    risk_free : float or Series, default 0
        A rate a year such as 0.03, or a Series of decimal returns. Use 0 for excess returns.
    resamples, seed : int
        Of the tests' random draws.
    periods_per_year : float, optional
        By default, it is inferred from the dates.
    window : int, optional
        The rows that the strategies were estimated on, which is how long the test of risk takes
        an estimation error to last. The default is a study's: 504 days, 156 weeks or 120 months.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> import fglbt, numpy as np, pandas as pd
    >>> dates = pd.bdate_range("2020", periods=1000)
    >>> noise = np.random.default_rng(0).normal(0, 0.01, (1000, 2))
    >>> found = fglbt.evaluate(pd.DataFrame(noise * [1, 2], dates, ["calm", "wild"]))
    >>> found.comparison.variance_p_value.item() < 0.05
    True
    """
    if not isinstance(returns, pd.DataFrame):
        raise wrong("returns", returns, "a DataFrame with a column for each strategy")
    frame = in_date_order("returns", returns).rename(columns=str)
    zone = getattr(returns.index, "tz", None)
    per_year = _per_year(frame.index, periods_per_year)
    if isinstance(risk_free, pd.Series):
        risk_free = in_date_order("risk_free", risk_free, zone)
    if isinstance(benchmark, pd.Series):
        name = "benchmark" if benchmark.name is None else str(benchmark.name)
        series = in_date_order("benchmark", benchmark, zone)
        added = pd.Series(on_rows("benchmark", series, frame.index), frame.index, name=name)
        if name not in frame or not frame[name].equals(added):
            frame = pd.concat([frame, added], axis=1)
        benchmark = name
    values, rates = _values(frame, per_year), _rates(risk_free, frame.index, per_year)
    against = frame.columns[0] if benchmark is None else str(benchmark)
    if against not in frame:
        raise ConfigError(f"benchmark '{against}' is not a column. {suggestion(against, frame)}")
    inference = {"benchmark": against, "resamples": resamples, "seed": seed}
    settings = _settings(per_year, _window(window, frame.index, per_year), inference)
    check_workload(frame.shape[1], settings.inference.resamples, "resamples")
    excess = pd.DataFrame(values - rates[:, None], frame.index, frame.columns)
    if steady := listing(excess.columns[excess.std().le(_NO_RISK) & excess.ne(0).any()]):
        raise DataError(f"{steady} has no risk to test. Leave it out, or give it as risk_free.")
    if 0 < resamples < FEWEST_RESAMPLES:
        warn("inference", f"with {resamples} resamples, no test can be significant. Use 999.")
    summary, comparison = measure_series(excess, rates, settings)
    blocks = evaluation_report(summary, comparison, settings, rates.mean() * per_year)
    return Evaluation(summary, comparison, blocks)
