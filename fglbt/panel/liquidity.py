"""Each asset's usual volume and volatility a day, as known at each row's close."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fglbt.config.values import Source
from fglbt.errors import listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import note, warn
from fglbt.panel import validation
from fglbt.panel.alignment import is_coarser
from fglbt.panel.as_of import AsOf, DatedReader
from fglbt.panel.calendar import Calendar, calendar_of, rows_on
from fglbt.panel.frequency import Frequency, infer_frequency
from fglbt.reading.cells.dates import date_index
from fglbt.reading.cells.vocabulary import stated_unit
from fglbt.reading.columns.vendors import crsp

_DAYS, _SLOWER_ROWS = 63, 12
_DAYS_A_YEAR = 252
_FEWEST_TO_JUDGE = 30
_A_WEEK = 7
_BLOCK, _UNIT_STEP, _CLEAR_GAP = 10, 50, 20


@dataclass(frozen=True)
class Liquidity:
    """Usual volumes and volatilities a day, by row and asset.

    `is_traded` is false where the median volume is 0 or unknown. There, both keep their last
    positive values, so that no forced sale is free or infinitely dear. Before an asset has any, it
    takes the worst of the others'.
    """

    volumes: Array
    volatilities: Array
    is_traded: Array
    given: AsOf  # on the source's own rows, before any scale


def _window_and_days(
    frequency: Frequency, per_year: float | None, days: float
) -> tuple[int, float]:
    """The rows to look back over, and the trading days in one. A year has that many `days`."""
    if frequency.is_daily or not per_year or per_year >= _DAYS_A_YEAR:
        return _DAYS, 1.0
    return _SLOWER_ROWS, days / per_year


def _trading_days(*calendars: Calendar) -> float:
    """In a year, by the first calendar that is daily. Slower rows cannot tell."""
    known = (own.frequency.periods_per_year for own in calendars if own.frequency.is_daily)
    return next(known, None) or _DAYS_A_YEAR


def _medians(
    volumes: pd.DataFrame, frequency: Frequency, per_year: float | None, days: float
) -> Array:
    """A day with a volume of 0 counts, and one with no figure does not."""
    window, days_a_row = _window_and_days(frequency, per_year, days)
    return np.asarray(volumes.rolling(window, min_periods=1).median()) / days_a_row


def _median_volumes(given: AsOf, study: Calendar, per_year: float | None, days: float) -> Array:
    if len(given.days) == 1:  # one figure an asset is its volume a day
        return np.array([given.at(day) for day in study.ends])
    dates = date_index(given.days)
    own = calendar_of(dates, infer_frequency(dates))
    volumes = pd.DataFrame(given.values)
    if is_coarser(own, study):
        medians = _medians(volumes, own.frequency, own.frequency.periods_per_year, days)
        return np.array([AsOf(own.closes, medians).at(day) for day in study.ends])
    rows = volumes.groupby(rows_on(own, study))
    if own.frequency.is_daily and study.frequency.is_daily:
        # A Monday's order cannot use the weekend's volume, if a coin is studied on weekdays.
        by_row = rows.mean()
    else:
        by_row, days = rows.sum(min_count=1), _trading_days(own) if own.frequency.is_daily else days
    return _medians(by_row.reindex(range(len(study))), study.frequency, per_year, days)


def _last_positive(values: Array, worst: str) -> Array:
    known = pd.DataFrame(np.where(values > 0, values, np.nan)).ffill()
    return np.where(known.isna(), known.agg(worst, axis=1).to_numpy()[:, None], known)


def _look_like_shares(given: AsOf) -> bool:
    """Money is a price times a count, so it is seldom whole, unless a round figure was typed."""
    sample = validation.sampled(pd.DataFrame(given.values))
    is_varied = len(np.unique(sample)) >= max(_FEWEST_TO_JUDGE, len(sample) / 20)
    return bool(is_varied and (sample == sample.round()).all())


def _changes_of_unit(given: AsOf) -> Array:
    """The assets whose volume steps to a level 50 times the old one, or a fiftieth, and stays."""
    n_blocks = len(given.days) // _BLOCK
    if n_blocks < 3:
        return np.empty(0, int)
    blocks = given.values[-n_blocks * _BLOCK :].reshape(n_blocks, _BLOCK, -1)
    levels = pd.DataFrame(np.median(blocks, axis=1)).where(lambda level: level > 0)
    # The block in which the unit changes is skipped.
    lowest, highest = levels.cummin().shift(2), levels.cummax().shift(2)
    later_lowest, later_highest = levels[::-1].cummin()[::-1], levels[::-1].cummax()[::-1]
    step = levels / levels.shift(2)
    rises = (step > _UNIT_STEP) & (later_lowest > _CLEAR_GAP * highest)
    falls = (step < 1 / _UNIT_STEP) & (lowest > _CLEAR_GAP * later_highest)
    return np.flatnonzero((rises | falls).any())


def _ends_early(given: AsOf, calendar: Calendar) -> bool:
    if len(given.days) < 2:
        return False
    spacing = np.median(np.diff(given.days).astype(int))
    return bool((calendar.closes[-1] - given.days[-1]).astype(int) > spacing + _A_WEEK)


def _deviations(returns: Array, window: int) -> Array:
    found = np.array(pd.DataFrame(returns).rolling(window, min_periods=2).std())
    return np.where(found < 1e-9, np.nan, found)  # what rounding leaves of a flat price


def _volatilities(excess: Array, rates: Array, is_traded: Array, window: int) -> Array:
    """A halt's flat prices are left out once trading has stopped: they make no sale cheap."""
    deviations = _deviations(excess, window)
    is_flat = ~(np.abs(excess + rates[:, None]) > 1e-12)  # or without a price
    halted = np.flatnonzero((is_flat & ~is_traded).any(axis=0))
    moves = _deviations(np.where(is_flat, np.nan, excess)[:, halted], window)
    before = pd.DataFrame(moves).where(is_traded[:, halted]).ffill()
    lately = pd.DataFrame((is_flat & ~is_traded)[:, halted]).rolling(window, min_periods=1).max()
    own, is_stopped = deviations[:, halted], (lately > 0) & ~is_traded[:, halted]
    deviations[:, halted] = np.where(is_stopped, np.fmax(own, before), own)
    return deviations


def read_liquidity(
    source: Source,
    dated: DatedReader,
    excess: Array,
    rates: Array,
    per_year: float | None,
    returns_calendar: Calendar,
) -> Liquidity:
    key, calendar, inputs = "data.volumes", dated.calendar, dated.inputs
    frame, reading = dated.frame(key, source, "volumes")
    with inputs.about(key, source):
        given = dated.on_assets(frame)
        header = source.value_column or (reading.columns.get("value_column") if reading else "")
        stated = stated_unit(header or "")
        if stated > 1 and not source.scale:
            note("columns", f"{header} is multiplied by {stated:,.0f}, as its name says.")
        is_money = source.scale or stated > 1 or (reading and reading.is_money)
        if not is_money and _look_like_shares(given):
            message = (
                "every volume is a whole number, as counts of shares are, but volumes must be in "
                "money. Multiply them by the price, or set scale: 1 if they are money."
            )
            warn("volumes", message)
        if names := listing(dated.assets[i] for i in _changes_of_unit(given)):
            message = f"the volume of {names} changes by over {_UNIT_STEP} times, and stays there."
            warn("volumes", f"{message} If its unit changes, convert the earlier rows.")
        if _ends_early(given, calendar):
            message = (
                f"it ends on {given.days[-1]}, before the returns. Later trades are priced by old "
                "volumes, and soon no asset is eligible. Add volumes, or set data.end."
            )
            warn("volumes", message)
    scale = source.scale or stated * (crsp.volume_scale(reading, given.days) if reading else 1)
    days_a_year = _trading_days(returns_calendar)
    medians = scale * _median_volumes(given, calendar, per_year, days_a_year)
    window, days = _window_and_days(calendar.frequency, per_year, days_a_year)
    volatilities = _volatilities(excess, rates, medians > 0, window) / days**0.5
    return Liquidity(
        _last_positive(medians, "min"), _last_positive(volatilities, "max"), medians > 0, given
    )
