"""A study's measures and tests, for strategies that were backtested elsewhere."""

from dataclasses import dataclass
from math import isfinite
from numbers import Integral, Real
from typing import Any

import pandas as pd

from fglbt.api.requests import positive_number_of, wrong
from fglbt.config.loading import copied
from fglbt.config.messages import validated
from fglbt.config.sections import Inference, Targets
from fglbt.errors import ConfigError, DataError, suggestion
from fglbt.notices.findings import warn
from fglbt.panel.frequency import row_defaults
from fglbt.panel.strategies import excess_returns
from fglbt.reading.frames.dated import in_date_order
from fglbt.report.evaluation import evaluation_report
from fglbt.report.sheet import Sheet
from fglbt.report.text import to_text
from fglbt.statistics.family import Rules
from fglbt.statistics.multiple_testing import FEWEST_RESAMPLES, check_workload
from fglbt.statistics.tables import measure_returns

_TOO_FEW = "returns needs two or more rows, and two or more columns with distinct names."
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


def _benchmark(given: Any, frame: pd.DataFrame, zone: Any) -> tuple[str, pd.Series | None]:
    """Its name, and its returns unless they are a column already."""
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if isinstance(given, pd.Series):
        name = "benchmark" if given.name is None else str(given.name)
        series = in_date_order("benchmark", given, zone).rename(name)
        if name not in frame:
            return name, series
        if not series.reindex(frame.index).equals(frame[name]):
            raise DataError(f"the benchmark's name, {name}, is taken by a column. Rename one.")
        return name, None
    if pd.api.types.is_list_like(given) and not isinstance(given, tuple):
        raise wrong("benchmark", given, "a column's name, or a Series of returns by date")
    name = frame.columns[0] if given is None else str(given)
    if name not in frame:
        raise ConfigError(f"benchmark '{name}' is not a column. {suggestion(name, frame)}")
    return name, None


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

    The returns get a study's checks, and a Series is put on their rows as a study would put it.
    Each keeps its own local dates. Rows that a Series does not cover are left out, with a warning.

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
    frame, zone = returns.rename(columns=str), getattr(returns.index, "tz", None)
    if len(frame) < 2 or frame.columns.empty or frame.columns.has_duplicates:
        raise DataError(_TOO_FEW)
    frame = in_date_order("returns", frame)
    against, series = _benchmark(benchmark, frame, zone)
    if frame.shape[1] + (series is not None) < 2:
        raise DataError(_TOO_FEW)
    if isinstance(risk_free, pd.Series):
        risk_free = in_date_order("risk_free", risk_free, zone)
    elif not isinstance(risk_free, Real) or not isfinite(risk_free):
        raise wrong("risk_free", risk_free, "a rate a year such as 0.03, or a Series of returns")
    if periods_per_year is not None:
        periods_per_year = positive_number_of(
            "periods_per_year", periods_per_year, "a number above 0"
        )
    if window is not None and (not isinstance(window, Integral) or window is True or window < 1):
        raise wrong("window", window, "a whole number of rows, such as 504")
    tests = validated(Inference, copied({"resamples": resamples, "seed": seed}))
    check_workload(frame.shape[1] + (series is not None), tests.resamples, "resamples")
    if 0 < tests.resamples < FEWEST_RESAMPLES:
        warn("inference", f"with {resamples} resamples, no test can be significant. Use 999.")
    excess, rates, per_year, frequency = excess_returns(frame, series, risk_free, periods_per_year)
    window = window or row_defaults(frequency, per_year).window or _WINDOW_OF_OTHER_ROWS
    rules = Rules(per_year, window, against, tests.resamples, tests.seed, Targets().risk_aversion)
    summary, comparison = measure_returns(excess, rates, rules)
    blocks = evaluation_report(summary, comparison, rules, rates.mean() * per_year)
    return Evaluation(summary, comparison, blocks)
