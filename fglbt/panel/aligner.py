"""The one way to put a benchmark, a factor or a rate on the rows of some returns."""

from collections.abc import Callable

import numpy as np

from fglbt.errors import DataError, counted
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.panel.alignment import align_returns
from fglbt.panel.calendar import Calendar
from fglbt.panel.rates import Rate, RateSeries
from fglbt.panel.returns import Returns
from fglbt.panel.spans import spans_of


class Aligner:
    """Puts side series on the rows of `calendar`, and remembers the range that each one covers.

    `witness` is a risky side series. Where it is finer than the `returns`, it shows which days
    their rows cover.
    """

    def __init__(
        self, returns: Returns, calendar: Calendar, per_year: float | None, witness: Returns | None
    ) -> None:
        self.calendar = calendar
        self.per_year = per_year or calendar.frequency.periods_per_year
        self.covered: dict[str, Array] = {}
        self._returns, self._witness = returns, witness
        self._spans: Calendar | None = None
        if witness:
            self._rows_for(witness.calendar)  # its warning is heard even if no series is needed

    def _rows_for(self, side: Calendar) -> Calendar:
        """Only a finer series depends on which days a row covers, and only on rows as given."""
        is_as_given = self.calendar is self._returns.calendar
        if not is_as_given or side.frequency.days >= self.calendar.frequency.days:
            return self.calendar
        if self._spans is None:
            self._spans = spans_of(self._returns, self._witness)
        return self._spans

    def _cover(self, where: str, values: Array) -> Array:
        self.covered[where] = self.covered.get(where, True) & ~np.isnan(values)
        return values

    def on_rows(self, values: Array, side: Calendar, where: str, label: str) -> Array:
        return align_returns(values, side, self._rows_for(side), where, label)

    def series(
        self, side: Returns, label: str, offset: Callable[[Calendar], Array] | None = None
    ) -> Array:
        values, own = side.series(label)
        values = values if offset is None else values + offset(own)
        return self._cover(side.where, self.on_rows(values, own, side.where, label))

    def rate(self, rate: Rate) -> Array:
        if not isinstance(rate, RateSeries):
            return rate.on(self.calendar, self.per_year)
        is_compounded = rate.returns.reading.kind != "yield"
        rows = self._rows_for(rate.returns.calendar) if is_compounded else self.calendar
        return self._cover(rate.returns.where, rate.on(rows, self.per_year))

    def shared_rows(self) -> Array:
        shared = np.ones(len(self.calendar), bool)
        dates = self.calendar.dates.date
        for where, covered in self.covered.items():
            kept = np.flatnonzero(shared & covered)
            if not len(kept):
                raise DataError(
                    f"{where}: it shares no date with the returns, which run from "
                    f"{dates[shared][0]} to {dates[shared][-1]}. Give values for those dates."
                )
            lost = np.flatnonzero(shared & ~covered)
            spans = [part for part in (lost[lost < kept[0]], lost[lost > kept[0]]) if len(part)]
            if spans:
                listed = " and ".join(f"{dates[part[0]]} to {dates[part[-1]]}" for part in spans)
                message = (
                    f"{where}: it lacks {listed}, so the study loses {counted(len(lost), 'row')}."
                )
                warn("shared range", message)
            shared &= covered
        return np.flatnonzero(shared)
