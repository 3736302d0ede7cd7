"""Numbers by date and asset that are read as of each formation date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fglbt.config.meanings import MEANINGS
from fglbt.config.values import Source
from fglbt.errors import DataError, NoDatesError, Remedy, listing
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import compounded
from fglbt.notices.findings import note, warn
from fglbt.panel import validation
from fglbt.panel.calendar import Calendar, Day
from fglbt.panel.inputs import Inputs
from fglbt.panel.parent import Parent
from fglbt.reading.cells.dates import days_of
from fglbt.reading.frames.one_file import VALUE_NAMES
from fglbt.reading.lists.by_asset import places_among, read_numbers
from fglbt.reading.result import Purpose, Reading

_ALWAYS = pd.DatetimeIndex(["1700-01-01"])
_STALE_DAYS = 400
_NEAR_ONE = 0.25
_LARGEST_JUMP = 20  # in a size, beyond what its returns explain
_PER_YEAR = Remedy("per", ["year"], "If each is a return a year, set per: year.")
_PER_MONTH = Remedy("per", ["month"], "If each is a return a month, set per: month.")
_FORECAST_REMEDIES = [
    _PER_YEAR,
    _PER_YEAR.along_with("units", "percent"),
    _PER_MONTH,
    Remedy("per", ["row"], "If each is the return over one row, set per: row."),
    validation.IN_PERCENT,
    validation.IN_DECIMALS,
]


@dataclass(frozen=True)
class AsOf:
    """Values by `days` and the panel's assets, each row of which holds until the next."""

    days: Array
    values: Array

    def at(self, day: Day) -> Array:
        """The latest row on or before the day; NaN before the first."""
        row = int(self.days.searchsorted(day, side="right")) - 1
        return self.values[row] if row >= 0 else np.full(self.values.shape[1], np.nan)


@dataclass(frozen=True)
class DatedReader:
    """Reads tables for a panel's sorted assets and its rows."""

    assets: list[str]
    calendar: Calendar
    inputs: Inputs

    def frame(
        self, key: str, source: Source, purpose: Purpose
    ) -> tuple[pd.DataFrame, Reading | None]:
        """A source's numbers and its reading. One without dates holds always, and has none."""
        inputs = self.inputs
        try:
            reading = inputs.read(key, source, purpose)
            return reading.frame.dropna(how="all"), reading
        except NoDatesError:
            with inputs.about(key, source) as where:
                names = VALUE_NAMES[purpose]
                numbers, sha256 = read_numbers(source, names, self.assets)
                message = "it has no dates, so it serves for all, which is hindsight in a backtest."
                warn("dated inputs", message)
            inputs.record(key, where, sha256, layout="one value an asset")
            return pd.DataFrame(numbers, _ALWAYS), None

    def on_assets(self, frame: pd.DataFrame, signed: bool = False) -> AsOf:
        places = places_among(list(frame.columns), self.assets)
        frame = frame.loc[:, places >= 0]
        if frame.isna().all(axis=None):
            raise DataError("every cell is empty. Check value_column and columns.")
        if (wrong := np.isinf(frame.to_numpy())).any():
            raise DataError(f"it holds {validation.first_cell(frame, wrong)}. Correct it.")
        if not signed and (wrong := frame.to_numpy() < 0).any():
            raise DataError(
                f"a value is negative: {validation.first_cell(frame, wrong)}. Correct it."
            )
        days, calendar = days_of(frame.index), self.calendar
        if days[0] > calendar.ends[-1]:
            raise DataError(f"it starts on {days[0]}, after the returns end. Give earlier dates.")
        if len(days) > 1 and calendar.ends[-1] - days[-1] > np.timedelta64(_STALE_DAYS, "D"):
            message = (
                f"it ends on {days[-1]}, so its last values serve until {calendar.closes[-1]}."
            )
            warn("dated inputs", message)
        values = np.full((len(frame), len(self.assets)), np.nan)
        values[:, places[places >= 0]] = frame
        return AsOf(days, values)

    def market_caps(self, source: Source, total_returns: Array) -> AsOf:
        """Sizes on every row. Between its dates, a size moves with the asset's own returns."""
        key = "data.market_caps"
        frame = self.frame(key, source, "sizes")[0]
        with self.inputs.about(key, source):
            given = self.on_assets(frame.where(frame != 0))
        if frame.index.equals(_ALWAYS):
            return given
        sizes, jumps = self._drifted(given, total_returns)
        if jumps:
            message = f"{key} jumps far more than the returns do, for {listing(jumps, 3)}."
            warn("units", f"{message} Does its unit change there?")
        return AsOf(self.calendar.ends, sizes)

    def _drifted(self, given: AsOf, total_returns: Array) -> tuple[Array, list[str]]:
        """The sizes at each row's close, and where a new one is far from the drifted one."""
        calendar = self.calendar
        # A size dated within a row, or stamped as the row is, already includes that row's return.
        starts = np.minimum(calendar.first_days, days_of(calendar.dates))
        rows = starts.searchsorted(given.days, side="right") - 1
        known_from = calendar.ends.searchsorted(given.days)
        sizes = np.empty(total_returns.shape)
        latest = np.full(len(self.assets), np.nan)
        growth = np.maximum(1 + np.nan_to_num(total_returns), 0.0)
        taken = 0
        jumps: list[str] = []
        for row in range(len(sizes)):
            latest = latest * growth[row]
            while taken < len(rows) and known_from[taken] <= row:
                own = given.values[taken] * (growth[row] if rows[taken] < row else 1.0)
                jumped = (own > _LARGEST_JUMP * latest) | (_LARGEST_JUMP * own < latest)
                for column in np.flatnonzero(jumped):
                    jumps.append(f"{self.assets[column]} on {given.days[taken]}")
                latest = np.where(np.isnan(own), latest, own)
                taken = taken + 1
            sizes[row] = latest
        return sizes, jumps

    def parent(self, source: Source, total_returns: Array, is_priced: Array) -> Parent:
        """Each date lists the whole index. The returns may lack some of its assets."""
        key = "data.benchmark_weights"
        frame = self.frame(key, source, "sizes")[0].fillna(0.0)
        with self.inputs.about(key, source):
            given = self.on_assets(frame)
        totals = frame.clip(lower=0).sum(axis=1).to_numpy()[:, None]
        shares = np.nan_to_num(given.values) / np.where(totals > 0, totals, 1.0)
        if frame.index.equals(_ALWAYS):
            sizes = np.broadcast_to(shares, total_returns.shape)
        else:
            sizes = np.nan_to_num(self._drifted(AsOf(given.days, shares), total_returns)[0])
        latest = given.days.searchsorted(self.calendar.ends, side="right") - 1
        return Parent(sizes, is_priced, (1 - shares.sum(axis=1)[latest]).clip(0))

    def expected_returns(
        self, source: Source, own_per_year: float | None, per_year: float | None
    ) -> AsOf:
        """Forecasts per row of the study. An asset's last forecast holds until its next."""
        key = "data.expected_returns"
        frame = self.frame(key, source, "numbers")[0]
        with self.inputs.about(key, source):
            given = self.on_assets(frame.ffill(), signed=True)
            if (lost := given.values <= -1).any():
                names = listing(np.array(self.assets)[lost.any(axis=0)], 3)
                raise DataError(f"a forecast for {names} is -100% or less.", validation.IN_PERCENT)
            if per_year is None:
                return given  # planning asks for data.periods_per_year
            given_per_year = {"year": 1, "month": 12}.get(
                source.per or "", own_per_year or per_year
            )
            sample = validation.sampled(pd.DataFrame(given.values))
            if len(sample):
                yearly = float(np.median(np.abs(sample))) * given_per_year
                remedies = _FORECAST_REMEDIES
                problem = f"the typical forecast comes to {yearly:,.1%} a year."
                if np.abs(sample - 1).max() < _NEAR_ONE:
                    problem, remedies = f"{problem} If each is 1 plus a return, subtract the 1.", []
                note("columns", problem)
                if MEANINGS[key].doubts(yearly):
                    side = "high" if yearly > MEANINGS[key].plausible[1] else "low"
                    problem = problem.replace(" a year.", f" a year, which is unusually {side}.")
                validation.judge(key, yearly, problem, remedies, self.inputs.data.strict)
        if given_per_year == per_year:
            return given
        return AsOf(given.days, compounded(given.values, given_per_year / per_year))
