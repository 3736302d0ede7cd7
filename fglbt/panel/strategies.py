"""Strategies' own returns as excess returns, through the checks and the aligner of a study."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fglbt.errors import ConfigError, DataError, listing
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import compounded
from fglbt.notices.findings import collecting, pass_on
from fglbt.notices.remedies import UnusualInput
from fglbt.panel import date_checks, validation
from fglbt.panel.aligner import Aligner
from fglbt.panel.frequency import IRREGULAR, Frequency, infer_frequency
from fglbt.panel.rates import ConstantRate, RateSeries
from fglbt.panel.returns import Checks, Returns, check_rows, checked_returns
from fglbt.reading.result import Reading, about

_CHECKS = Checks(lowest=-2)  # a levered strategy can lose more than it has
_NO_RISK = 1e-12  # what rounding leaves of a constant's standard deviation
_NO_YEAR = "the rows are not daily, weekly or monthly dates. Give periods_per_year."
_ADVICE = {
    "risk_free": "A number is a rate a year, such as 0.03, and a Series is each row's return.",
    "": "Give decimal returns: divide percentages by 100, and use pct_change on wealth.",
}


class Strategies(NamedTuple):
    excess: pd.DataFrame
    rates: Array
    per_year: float
    frequency: Frequency


@contextmanager
def _without_config() -> Iterator[None]:
    """There are no keys to set, and no `check` to list what was filled in, so say it all here."""

    def advice(message: str) -> str:
        return _ADVICE.get(message.partition(":")[0], _ADVICE[""])

    try:
        with collecting() as findings:
            yield
    except DataError as error:
        # Where the user might keep the value, the fault is one cell and not the units.
        is_of_one_cell = error.otherwise == str(validation.NOT_STRICT)
        is_of_units = any(own.key in ("units", "kind") for own in error.remedies)
        is_of_units &= not is_of_one_cell
        said = [error.problem, advice(error.problem)] if is_of_units else [error.problem]
        raise DataError(" ".join(said)) from None
    for found in findings:
        if isinstance(found, UnusualInput) and found.remedies:
            pass_on([replace(found, message=f"{found.message} {advice(found.message)}")])
        else:
            pass_on([replace(found, severity="warning") if found.topic == "gaps" else found])


def is_dated(index: pd.Index) -> bool:
    """Rows within a day have no calendar, like rows without dates."""
    return isinstance(index, pd.DatetimeIndex) and index.is_normalized


def _read(name: str, frame: pd.DataFrame, per_year: float | None) -> Returns:
    # Rows of four weeks look monthly, until two fall in one month.
    has_twins = infer_frequency(frame.index).periods(frame.index).has_duplicates
    frequency = IRREGULAR if per_year and has_twins else None
    reading = Reading(frame, "", "returns", "decimal", "")
    with about(name):
        return checked_returns(f"data.{name}", reading, name, _CHECKS, frequency)


def _on_a_calendar(
    frame: pd.DataFrame,
    benchmark: pd.Series | None,
    risk_free: float | pd.Series,
    per_year: float | None,
) -> Strategies:
    returns = _read("returns", frame, per_year)
    side = None if benchmark is None else _read("benchmark", benchmark.to_frame(), per_year)
    aligner, frame = Aligner(returns, returns.calendar, per_year, side), returns.frame
    if aligner.per_year is None:
        raise ConfigError(_NO_YEAR)
    if isinstance(risk_free, pd.Series):
        rate = RateSeries(
            _read("risk_free", risk_free.to_frame("it"), per_year), "it", declared=True
        )
        rates = aligner.rate(rate)
    else:
        rates = aligner.rate(ConstantRate(risk_free))
    if side:
        market, label = frame.mean(axis=1).to_numpy(), side.frame.columns[0]
        frame = frame.assign(**{label: aligner.series(side, label)})
        date_checks.warn_of_lag(market, frame[label].to_numpy(), "the benchmark", returns.calendar)
    rows = aligner.shared_rows()
    calendar = returns.calendar.keep(rows)
    if isinstance(risk_free, pd.Series):
        with about("risk_free"):
            rate.check(rates[rows], aligner.per_year, strict=True)
    date_checks.warn_of_holes(calendar)
    date_checks.warn_of_rows_a_year(calendar, aligner.per_year, "periods_per_year")
    return Strategies(frame.iloc[rows], rates[rows], aligner.per_year, calendar.frequency)


def _by_label(name: str, series: pd.Series, index: pd.Index) -> Array:
    values = series.reindex(index).to_numpy()
    if np.isnan(values).any():
        raise DataError(
            f"{name} does not cover the row {index[np.isnan(values)][0]}. Unless both have a date "
            "for each row as their index, they need the same rows."
        )
    if len(series.loc[index[0] : index[-1]]) > len(index):
        raise DataError(f"{name} has rows between the returns'. Compound it to their rows.")
    return values


def _without_a_calendar(
    frame: pd.DataFrame,
    benchmark: pd.Series | None,
    risk_free: float | pd.Series,
    per_year: float | None,
) -> Strategies:
    if per_year is None:
        raise ConfigError(_NO_YEAR)
    if benchmark is not None:
        frame = frame.assign(**{benchmark.name: _by_label("benchmark", benchmark, frame.index)})
    with about("returns"):
        check_rows("data.returns", frame, per_year, _CHECKS)
    if isinstance(risk_free, pd.Series):
        rates = _by_label("risk_free", risk_free, frame.index)
        with about("risk_free"):
            ConstantRate(rates.mean() * per_year).check()
    else:
        rates = np.full(len(frame), compounded(risk_free, 1 / per_year))
    return Strategies(frame, rates, per_year, IRREGULAR)


def excess_returns(
    frame: pd.DataFrame,
    benchmark: pd.Series | None,
    risk_free: float | pd.Series,
    per_year: float | None,
) -> Strategies:
    """Each input is in the order of its index. The benchmark becomes the last column."""
    sides = [own for own in (benchmark, risk_free) if isinstance(own, pd.Series)]
    has_calendar = all(is_dated(own.index) for own in (frame, *sides))
    with _without_config():
        if not isinstance(risk_free, pd.Series):
            with about("risk_free"):
                ConstantRate(risk_free).check()
        align = _on_a_calendar if has_calendar else _without_a_calendar
        found = align(frame, benchmark, risk_free, per_year)
        total = found.excess
        if len(total) < 2:
            raise DataError("returns needs two or more rows.")
        if (gaps := total.isna().to_numpy()).any():
            row, column = np.argwhere(gaps)[0]
            raise DataError(
                f"returns has no number for {total.columns[column]} in the row "
                f"{validation.row_name(total.index[row])}. The tests need the same rows for all, "
                "as returns.dropna() keeps."
            )
        wildest = total.abs().median().idxmax()  # one column in percent hides among many
        with about(f"returns: {wildest}"):
            validation.check_size_of_returns(
                "data.returns", total[[wildest]], False, found.per_year, True
            )
    excess = total.sub(found.rates, axis=0)
    if steady := listing(excess.columns[excess.std().le(_NO_RISK) & excess.ne(0).any()]):
        raise DataError(f"{steady} has no risk to test. Leave it out, or give it as risk_free.")
    return found._replace(excess=excess)
