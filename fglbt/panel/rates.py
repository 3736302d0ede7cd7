"""The risk-free rate on any calendar, from a number, from returns over rows, or from yields."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fglbt.config.meanings import MEANINGS
from fglbt.errors import ConfigError, DataError, Remedy
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import compounded
from fglbt.notices.findings import note
from fglbt.notices.remedies import warn_unusual
from fglbt.panel import validation
from fglbt.panel.alignment import (
    check_no_long_hole,
    gathered,
    is_coarser,
    report_alignment,
)
from fglbt.panel.calendar import Calendar, compound
from fglbt.panel.returns import Returns
from fglbt.reading.cells.dates import DAY, days_of
from fglbt.reading.columns.vendors.fred import RATE_SERIES
from fglbt.reading.table import folded

_STEADY = 0.01  # the most volatility a year that cash has, leaving out slow changes in the rate
_HIGHEST_YIELD = 0.5
_HIGHEST_TYPED_RATE = 0.2
_SELDOM = 0.25
_LIKE_A_YIELD = 0.07  # a yield of 0.6%, taken for a month's return
_YIELD_NAME = re.compile(r"yield|irx|libor|euribor|shibor|sonia|sofr|fed.?funds", re.IGNORECASE)


def _needed(per_year: float | None) -> float:
    if per_year is None:
        raise ConfigError(
            "the dates are irregular, so a yearly data.risk_free needs data.periods_per_year."
        )
    return per_year


@dataclass(frozen=True)
class ConstantRate:
    yearly: float

    def on(self, study: Calendar, per_year: float | None) -> Array:
        rate = compounded(self.yearly, 1 / _needed(per_year)) if self.yearly else 0.0
        return np.full(len(study), rate)

    def check(self) -> None:
        meaning, yearly = MEANINGS["data.risk_free"], self.yearly
        problem = f"it is {yearly:g}, which is {yearly:,.1%} a year."
        if meaning.refuses(yearly):
            raise DataError(problem, validation.IN_PERCENT)
        if not 0 <= yearly <= _HIGHEST_TYPED_RATE and meaning.doubts(yearly):
            warn_unusual("risk-free rate", problem)


@dataclass(frozen=True)
class RateSeries:
    """A rate from a file. `declared` says that the config or the file's format gave its kind."""

    returns: Returns
    label: str
    declared: bool

    def on(self, study: Calendar, per_year: float | None) -> Array:
        """The return of cash on each row; NaN outside the series' range."""
        values, side = self.returns.series(self.label)
        where = self.returns.where
        if self.returns.reading.kind == "yield":
            check_no_long_hole(side, study, f"{where}: {self.label}")
            return compounded(self._yields(values, side, study), 1 / _needed(per_year))
        if is_coarser(side, study):
            check_no_long_hole(side, study, f"{where}: {self.label}")
            message = f"{where}: each {side.frequency.name} rate is spread evenly over its days."
            note("calendar", message)
            return _spread(values, side, study)
        rates, covered = gathered(values, side, study, f"{where}: {self.label}")
        closed = covered & np.isnan(rates)
        report_alignment(side, study, closed, "the rate carries over", where)
        if closed.any():
            last = side.closes.searchsorted(study.ends[closed], side="right") - 1
            rates[closed] = values[np.maximum(last, 0)]
        theirs, ours = side.frequency.periods_per_year, study.frequency.periods_per_year
        if side.frequency.is_daily and study.frequency.is_daily and (theirs or 0) < (ours or 0):
            # Five days' rates already pay for the weekend, which must not earn them again.
            rates = (1 + rates) ** ((theirs or 0) / (ours or 1)) - 1
        return np.where(covered, rates, np.nan)

    def _yields(self, values: Array, side: Calendar, study: Calendar) -> Array:
        stamped_at_the_start = np.median((side.ends - days_of(side.dates)).astype(int)) > 20
        if side.frequency.days > 7 and (stamped_at_the_start or self.returns.reading.vendor):
            return _averages(values, side, study)
        quoted = days_of(side.dates)
        if side.frequency.code == study.frequency.code != "D":
            quoted = side.ends  # such as 29 May, the last close, for rows that end on the 31st
        latest = quoted.searchsorted(study.starts, side="right") - 1
        # The first row only fills a window, so a quote from within it will do.
        latest[0] = max(latest[0], 0 if quoted[0] <= study.ends[0] else -1)
        expires = max(side.until, side.ends[-1] + (side.frequency.days - 4) * DAY)
        return np.where((latest >= 0) & (study.starts <= expires), values[latest], np.nan)

    def check(self, rates: Array, per_year: float | None, strict: bool) -> None:
        """Refuse or warn of a rate that is not modest and steady, as that of cash is."""
        yearly = float(np.mean(rates)) * (per_year or 0)
        reading = self.returns.reading
        wobble = float(np.std(np.diff(rates, prepend=rates[0]))) * ((per_year or 0) / 2) ** 0.5
        problem = f"the risk-free rate averages {yearly:.1%} a year"
        problem += f", with a volatility of {wobble:.1%}." if wobble > _STEADY else "."
        as_yield = "If it is a yearly yield, set kind: yield."
        quoted = float(np.mean(rates))
        if reading.kind == "returns" and reading.units == "decimal" and 0 < quoted < 0.125:
            # Both readings are plausible: 0.1 is 10% in Brazil, and 0.1% in Japan.
            as_yield += (
                f" That reads {quoted:.2g} as {quoted:.2%}; for {quoted:.2g}%, add units: percent."
            )
        a_yield = Remedy("kind", ["yield"], as_yield)
        remedies = [
            a_yield,
            a_yield.along_with("units", "percent"),
            validation.IN_PERCENT,
        ]
        levels = reading.frame[self.label].dropna()
        if (levels.diff() < 0).mean() < _SELDOM:  # a yield falls about as often as it rises
            remedies.append(
                Remedy("kind", ["prices"], "If it is the value of cash, set kind: prices.")
            )
        is_unsure = not self.declared and (
            folded(self.label) != "rf" or len(self.returns.frame.columns) == 1
        )
        named_as_yield = RATE_SERIES.fullmatch(self.label) or _YIELD_NAME.search(self.label)
        is_like_a_yield = is_unsure and bool(named_as_yield or yearly > _LIKE_A_YIELD)
        is_odd = wobble > _STEADY or MEANINGS["data.risk_free"].doubts(yearly)
        if is_unsure and reading.kind == "prices" and (is_odd or is_like_a_yield):
            advice = "If it is the price of a fund, set kind: prices."
            raise DataError(f"read as prices, {problem}", *remedies, otherwise=advice)
        if (reading.kind, reading.units) == ("yield", "percent") and 0 < yearly < _HIGHEST_YIELD:
            return  # there is no other way to read it, and some countries' rates are high
        if MEANINGS["data.risk_free"].doubts(yearly):
            validation.judge("data.risk_free", yearly, problem, remedies, strict, "risk-free rate")
        elif is_odd or is_like_a_yield:
            as_it_is = "If it is the return over one row, set kind: returns."
            warn_unusual(
                "risk-free rate", problem, *remedies, Remedy("kind", ["returns"], as_it_is)
            )


def _period_of(days: Array, side: Calendar) -> Array:
    """The side's row that covers each day; -1 where none does."""
    rows = side.ends.searchsorted(days)
    return np.where((days > side.opened) & (rows < len(side)), rows, -1)


def _averages(values: Array, side: Calendar, study: Calendar) -> Array:
    """A month's average yield serves for that month's days."""
    days = study.trading_days
    periods = _period_of(days, side)
    daily = pd.Series(np.where(periods >= 0, values[periods], np.nan))
    rows = np.where(days > study.opened, study.ends.searchsorted(days), -1)
    grouped = daily.groupby(rows)
    means = grouped.mean().where(grouped.count() == grouped.size())
    return means.reindex(range(len(study))).to_numpy()


def _spread(values: Array, side: Calendar, study: Calendar) -> Array:
    """Coarser rates shared evenly among their periods' days, those outside the study too."""
    known = study.trading_days
    before = study.open_days(known[0] - side.frequency.days * DAY, known[0] - DAY)
    after = study.open_days(known[-1], known[-1] + side.frequency.days * DAY)
    days = np.concatenate([before, known, after])
    periods = _period_of(days, side)
    counts = np.bincount(periods + 1)[periods + 1]
    daily = np.where(periods >= 0, (1 + values[periods]) ** (1 / counts) - 1, np.nan)
    traded = (days >= known[0]) & (days <= known[-1])
    rows = np.where(days > study.opened, study.ends.searchsorted(days), -1)[traded]
    covered = (study.first_days > side.opened) & (study.closes <= side.ends[-1])
    return np.where(covered, compound(daily[traded], rows, len(study)), np.nan)


Rate = ConstantRate | RateSeries
