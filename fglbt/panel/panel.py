"""Align every source on the returns' dates and assets."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.config.sections import Data, Source
from fglbt.errors import ConfigError, DataError, listing, suggestion
from fglbt.findings import Finding, note, warning
from fglbt.panel.delistings import apply_delistings, read_delistings
from fglbt.panel.frequency import IRREGULAR, Frequency
from fglbt.panel.membership import read_membership
from fglbt.panel.returns import read_returns
from fglbt.reading.source import Reading, describe
from fglbt.reading.table import folded

_HIGHEST_RATE = 0.5  # a year


@dataclass(frozen=True)
class Panel:
    """Arrays are dates by assets. Assets are sorted, so that a file's order changes nothing."""

    dates: pd.DatetimeIndex
    assets: list[str]
    excess: Array
    risk_free: Array
    buyable: Array
    factors: pd.DataFrame
    benchmark: Array | None
    frequency: Frequency
    periods_per_year: float | None
    as_read: pd.DataFrame
    inputs: dict[str, dict[str, str]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def factor(self, name: str) -> Array:
        """An observed factor, by a name that may differ in case and punctuation."""
        matches = (
            [name]
            if name in self.factors
            else [c for c in self.factors if folded(c) == folded(name)]
        )
        if "data.factors" not in self.inputs:
            raise ConfigError(f"the observed factor '{name}' needs a file under data.factors.")
        where = self.inputs["data.factors"]["source"]
        if len(matches) != 1:
            raise DataError(
                f"{where}: it has no one column '{name}'. {suggestion(name, self.factors)}"
            )
        return _complete(self.factors[matches[0]], where)


def _complete(series: pd.Series, where: str) -> Array:
    missing = series.index[series.isna()]
    if len(missing):
        raise DataError(
            f"{where}: {series.name} has no value on {len(missing):,} of the returns' dates, from "
            f"{missing[0].date()} to {missing[-1].date()}. "
            "Extend it, or set data.start and data.end."
        )
    return series.to_numpy()


class _Loader:
    def __init__(self, data: Data) -> None:
        self.data = data
        self.findings: list[Finding] = []
        self.inputs: dict[str, dict[str, str]] = {}
        self.returns = self.read("data.returns", data.returns)
        self.dates, self.frequency = self.returns.frame.index, self.returns.frequency
        self.periods_per_year = data.periods_per_year or self.frequency.periods_per_year

    def record(self, key: str, source: Source, sha256: str, **understood: str) -> None:
        self.inputs[key] = {"source": describe(key, source), "sha256": sha256, **understood}

    def read(self, key: str, source: Source) -> Reading:
        reading = read_returns(key, source, self.data, self.findings)
        self.record(
            key,
            source,
            reading.sha256,
            layout=reading.layout,
            kind=reading.kind,
            units=reading.units,
        )
        return reading

    def aligned(self, key: str, source: Source) -> tuple[pd.DataFrame, Reading]:
        """The source on the returns' dates: by day, or else by week, month, quarter or year."""
        reading, where = self.read(key, source), describe(key, source)
        frame, own = reading.frame, reading.frequency
        needed, offered = self.frequency.periods(self.dates), self.frequency.periods(frame.index)
        inside = offered.isin(needed)
        if (own.code != self.frequency.code and IRREGULAR not in (own, self.frequency)) or offered[
            inside
        ].has_duplicates:
            raise DataError(
                f"{where}: it is {own.name}, but the returns are {self.frequency.name}. Give "
                f"{self.frequency.name} values from {self.dates[0].date()} to "
                f"{self.dates[-1].date()}."
            )
        skipped = frame.index[~inside & (offered > needed[0]) & (offered < needed[-1])]
        if len(skipped):
            message = (
                f"{len(skipped):,} of its dates, such as {skipped[0].date()}, are not in the "
                "returns and go unused."
            )
            self.findings.append(warning("calendar", f"{where}: {message}"))
        frame = frame[inside].set_axis(offered[inside]).reindex(needed).set_axis(self.dates)
        _complete(frame.bfill(axis=1).iloc[:, 0].rename("the file"), where)
        return frame, reading

    def one_series(self, key: str, source: Source, name: str = "") -> tuple[Array, Reading]:
        frame, reading = self.aligned(key, source)
        named = [column for column in frame if folded(column) == name]
        if frame.shape[1] > 1 and len(named) != 1:
            raise DataError(
                f"{describe(key, source)}: expected one series, not {listing(frame)}. "
                "Choose one with columns."
            )
        return _complete(frame[(named or frame.columns)[0]], describe(key, source)), reading

    def risk_free(self, factors: pd.DataFrame) -> Array:
        given, in_factors = self.data.risk_free, [name for name in factors if folded(name) == "rf"]
        if isinstance(given, float):
            if self.periods_per_year is None:
                raise ConfigError(
                    "the dates are irregular, so a yearly data.risk_free needs "
                    "data.periods_per_year."
                )
            return np.full(len(self.dates), (1 + given) ** (1 / self.periods_per_year) - 1)
        if given is not None:
            rates = self.one_series("data.risk_free", given, "rf")[0]
            where = describe("data.risk_free", given)
        elif in_factors:
            where = self.inputs["data.factors"]["source"]
            rates = _complete(factors[in_factors[0]], where)
        else:
            message = (
                "no risk-free rate is given, so it is 0. "
                "Set data.risk_free, or give factors with an RF column."
            )
            self.findings.append(
                (note if self.returns.kind == "excess_returns" else warning)(
                    "risk-free rate", message
                )
            )
            return np.zeros(len(self.dates))
        yearly = float(np.mean(rates)) * (self.periods_per_year or 0)
        problem = (
            f"{where}: the risk-free rate averages {yearly:.0%} a year. It must be the return over "
            "one row, not a yearly yield; if it is in percent, set units: percent."
        )
        if abs(yearly) > _HIGHEST_RATE and self.data.strict:
            raise DataError(f"{problem} If it is right, set data.strict: false.")
        if abs(yearly) > _HIGHEST_RATE / 4:
            self.findings.append(warning("risk-free rate", problem))
        return rates

    def delisted(self, offset: Array) -> tuple[pd.DataFrame, Array]:
        sources = [] if self.returns.delistings is None else [self.returns.delistings]
        if self.data.delistings:
            events, sha256 = read_delistings(self.data.delistings, self.data.strict, self.findings)
            self.record("data.delistings", self.data.delistings, sha256, layout="events")
            sources.append(events)
        if not sources:
            return self.returns.frame, np.ones(self.returns.frame.shape, bool)
        return apply_delistings(self.returns.frame, sources, self.frequency, offset, self.findings)


def load_panel(data: Data) -> Panel:
    loader = _Loader(data)
    dates = loader.dates
    factors = (
        loader.aligned("data.factors", data.factors)[0]
        if data.factors
        else pd.DataFrame(index=dates)
    )
    risk_free = loader.risk_free(factors)
    already_excess = loader.returns.kind == "excess_returns"
    returns, buyable = loader.delisted(risk_free * already_excess)
    benchmark = None
    if data.benchmark:
        series, reading = loader.one_series("data.benchmark", data.benchmark)
        benchmark = series - risk_free * (reading.kind != "excess_returns")
    labels = list(returns.columns)
    if data.membership:
        member, layout, sha256 = read_membership(
            data.membership, loader.frequency.last_days(dates), labels, loader.findings
        )
        loader.record("data.membership", data.membership, sha256, layout=layout)
        buyable &= member
    order = sorted(range(len(labels)), key=labels.__getitem__)
    excess = np.ascontiguousarray(returns.to_numpy().take(order, axis=1))
    if not already_excess:
        excess -= risk_free[:, None]
    return Panel(
        dates,
        sorted(labels),
        excess,
        np.array(risk_free),
        buyable.take(order, axis=1),
        factors,
        benchmark,
        loader.frequency,
        loader.periods_per_year,
        returns,
        loader.inputs,
        loader.findings,
    )
