"""The risk-free rate on any calendar, from a number, from returns over rows, or from yields."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.errors import ConfigError, DataError
from fglbt.findings import Finding, note, warning
from fglbt.panel.calendar import Calendar, compound
from fglbt.panel.returns import Returns
from fglbt.panel.sides import (
    check_no_long_hole,
    gathered,
    is_coarser,
    report_alignment,
)
from fglbt.reading.cells.dates import days_of
from fglbt.reading.columns.vendors.fred import RATE_SERIES
from fglbt.reading.table import folded

# Rates a year: above the first is refused, and above the others is doubted.
_IMPOSSIBLE = 0.5
_UNUSUAL = 0.125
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

    def on(self, study: Calendar, per_year: float | None, findings: list[Finding]) -> Array:
        rate = (1 + self.yearly) ** (1 / _needed(per_year)) - 1 if self.yearly else 0.0
        return np.full(len(study), rate)


@dataclass(frozen=True)
class RateSeries:
    """`declared` says that the config or the file's format gave the kind."""

    returns: Returns
    label: str
    declared: bool

    def on(self, study: Calendar, per_year: float | None, findings: list[Finding]) -> Array:
        """The return of cash on each row; NaN outside the series' range."""
        values, side = self.returns.series(self.label)
        where = self.returns.where
        if self.returns.reading.kind == "yield":
            check_no_long_hole(side, study, f"{where}: {self.label}")
            return (1 + self._yields(values, side, study)) ** (1 / _needed(per_year)) - 1
        if is_coarser(side, study):
            check_no_long_hole(side, study, f"{where}: {self.label}")
            message = f"{where}: each {side.frequency.name} rate is spread evenly over its days."
            findings.append(note("calendar", message))
            return _spread(values, side, study)
        rates, covered = gathered(values, side, study, f"{where}: {self.label}")
        closed = covered & np.isnan(rates)
        findings += report_alignment(side, study, closed, "the rate carries over", where)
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
        expires = max(side.until, side.ends[-1] + side.frequency.days - 4)
        return np.where((latest >= 0) & (study.starts <= expires), values[latest], np.nan)

    def check(self, rates: Array, per_year: float | None, strict: bool) -> list[Finding]:
        """Hold the rate's size and name against what it was taken for."""
        yearly, reading = float(np.mean(rates)) * (per_year or 0), self.returns.reading
        remedies = [] if reading.kind == "yield" else ["If it is a yearly yield, set kind: yield."]
        if reading.units != "percent":
            remedies.append("If it is in percent, set units: percent.")
        problem = " ".join(
            [f"{self.returns.where}: the risk-free rate averages {yearly:.1%} a year.", *remedies]
        )
        if abs(yearly) > _IMPOSSIBLE and strict:
            raise DataError(f"{problem} If it is right, set data.strict: false.")
        named_as_yield = RATE_SERIES.fullmatch(self.label) or _YIELD_NAME.search(self.label)
        is_rf_of_factors = folded(self.label) == "rf" and self.returns.frame.shape[1] > 1
        unsure = not self.declared and not is_rf_of_factors
        if abs(yearly) > _UNUSUAL or (unsure and (named_as_yield or yearly > _LIKE_A_YIELD)):
            silence = " If it is the return over one row, set kind: returns." if unsure else ""
            return [warning("risk-free rate", problem + (silence if yearly <= _UNUSUAL else ""))]
        return []


def _period_of(days: Array, side: Calendar) -> Array:
    """The side's row that covers each day; -1 where none does."""
    rows = side.ends.searchsorted(days)
    return np.where((days > side.opened) & (rows < len(side)), rows, -1)


def _averages(values: Array, side: Calendar, study: Calendar) -> Array:
    """A month's average yield serves for that month's days."""
    periods = _period_of(days := study.trading_days, side)
    daily = pd.Series(np.where(periods >= 0, values[periods], np.nan))
    rows = np.where(days > study.opened, study.ends.searchsorted(days), -1)
    grouped = daily.groupby(rows)
    means = grouped.mean().where(grouped.count() == grouped.size())
    return means.reindex(range(len(study))).to_numpy()


def _spread(values: Array, side: Calendar, study: Calendar) -> Array:
    """A period that the study covers in part still shares its rate among all its days."""
    known = study.trading_days
    before = study.open_days(known[0] - side.frequency.days, known[0] - 1)
    after = study.open_days(known[-1], known[-1] + side.frequency.days)
    days = np.concatenate([before, known, after])
    periods = _period_of(days, side)
    counts = np.bincount(periods + 1)[periods + 1]
    daily = np.where(periods >= 0, (1 + values[periods]) ** (1 / counts) - 1, np.nan)
    traded = (days >= known[0]) & (days <= known[-1])
    rows = np.where(days > study.opened, study.ends.searchsorted(days), -1)[traded]
    covered = (study.first_days > side.opened) & (study.closes <= side.ends[-1])
    return np.where(covered, compound(daily[traded], rows, len(study)), np.nan)


Rate = ConstantRate | RateSeries
