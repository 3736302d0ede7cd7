"""The table of doubtful returns, the user's corrections, and the two readings that they give."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fglbt.errors import DataError, EmptyFileError, counted, suggestion
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.panel.calendar import Calendar, rows_on
from fglbt.panel.doubtful.rules import Doubt, Kind
from fglbt.panel.inputs import Inputs
from fglbt.panel.returns import Returns
from fglbt.reading.lists.corrections import read_corrections
from fglbt.text.matching import match_labels

COLUMNS = ["asset", "date", "return", "repaired", "kind", "evidence"]
CORRECTED: Kind = "corrected"
UNSURE: Kind = "unsure"
_BLANK = b" \t\r\n\0\xef\xbb\xbf"  # with a byte-order mark
_ROUNDING = 0.002  # of a return in a file of corrections
_LIKE_A_PERCENTAGE, _HIGHEST_CORRECTION = 1, 1000  # returns that the data itself does not have


class Readings(NamedTuple):
    """A panel's excess returns, as given and as repaired. Both have the user's corrections."""

    given: Array
    repaired: Array


@dataclass(frozen=True)
class Repairs:
    """The doubtful returns in a study. Each array has an entry for each line of `table`.

    `rows` and `columns` are its cell in the panel. `growth` turns one plus the given return into
    one plus the repaired one. `are_applied` says which of the two the study uses.
    """

    table: pd.DataFrame
    rows: Array
    columns: Array
    growth: Array
    is_sure: Array
    are_applied: bool

    @property
    def count(self) -> int:
        """Of those that repair changes."""
        return int(np.count_nonzero(self.growth != 1))

    @property
    def is_left_alone(self) -> Array:
        return np.asarray(self.table.kind == UNSURE)

    def readings(self, excess: Array, risk_free: Array) -> Readings:
        """From the excess returns that the study uses."""
        other = excess.copy() if self.count else excess
        for line in np.flatnonzero(self.growth != 1):
            row, column, growth = self.rows[line], self.columns[line], self.growth[line]
            change = 1 / growth - 1 if self.are_applied else growth - 1
            other[row, column] += (1 + other[row, column] + risk_free[row]) * change
        return Readings(other, excess) if self.are_applied else Readings(excess, other)


def _located(corrections: pd.DataFrame, returns: Returns) -> Iterator[Doubt]:
    frame, frequency = returns.frame, returns.calendar.frequency
    labels = list(frame.columns)
    rows = dict(zip(frequency.periods(frame.index), range(len(frame)), strict=True))
    periods = frequency.periods(pd.DatetimeIndex(corrections.date))
    columns = match_labels(corrections.asset, labels)
    for line, period, column in zip(corrections.itertuples(), periods, columns, strict=True):
        what = f"{line.asset} on {line.date.date()}"
        if column is None:
            hint = suggestion(line.asset, labels, "Remove its lines.")
            raise DataError(f"it corrects {line.asset}, which is not in the returns. {hint}")
        if period not in rows:
            remedy = "Use a date of the returns file."
            raise DataError(f"it corrects {what}, but the returns have no such row. {remedy}")
        given = frame.iat[rows[period], column]
        if line.value > _LIKE_A_PERCENTAGE and not abs(line.value - given) <= _ROUNDING * abs(
            given
        ):
            problem = f"it sets the return of {what} to {line.value:g}, which is {line.value:,.0%}."
            remedy = "A return is 0.25 for a gain of 25%, unless you set units: percent."
            if line.value > _HIGHEST_CORRECTION:
                raise DataError(f"{problem} {remedy}")
            warn("corrections", f"{problem} {remedy}")
        if abs(line.given - given) > _ROUNDING:
            message = (
                f"it lists a return of {line.given:.1%} for {what}, but the data has {given:.1%}."
            )
            warn("corrections", f"{message} The value used is the one under repaired.")
        yield Doubt(rows[period], column, line.value, CORRECTED, "set by data.corrections")


def with_corrections(doubts: list[Doubt], returns: Returns, inputs: Inputs) -> list[Doubt]:
    """The user's values have the last word."""
    key, source = "data.corrections", inputs.data.corrections
    if source is None:
        return doubts
    with inputs.about(key, source) as where:
        try:
            corrections, sha256 = read_corrections(source, list(returns.frame.columns))
        except EmptyFileError:  # a saved table has only its header when nothing is doubtful
            files = (own for own in source.places if isinstance(own, Path) and own.is_file())
            if any(not own.read_bytes().strip(_BLANK) for own in files):
                raise DataError(
                    "it is empty. For no corrections, give the header asset,date,return."
                ) from None
            return doubts
        cells = {(own.row, own.column): own for own in (*doubts, *_located(corrections, returns))}
    inputs.record(key, where, sha256, layout=counted(len(corrections), "correction"))
    return sorted(cells.values())


def repaired(returns: Returns, doubts: list[Doubt], repair: bool) -> Returns:
    """The returns to use: with the corrections, and with every repair if that is asked for."""
    used = [own for own in doubts if own.kind == CORRECTED or (repair and own.kind != UNSURE)]
    if not used:
        return returns
    values = returns.frame.to_numpy(copy=True)
    for doubt in used:
        values[doubt.row, doubt.column] = doubt.repaired
    frame = pd.DataFrame(values, returns.frame.index, returns.frame.columns, copy=False)
    return replace(returns, frame=frame)


def repairs_in(
    study: Calendar, assets: list[str], given: Returns, doubts: list[Doubt], repair: bool
) -> Repairs:
    """Those of the doubts about the `given` returns that fall on the study's rows."""
    rows = rows_on(given.calendar, study)
    found = [own for own in doubts if 0 <= rows[own.row] < len(study)]
    own_rows = np.array([own.row for own in found], int)
    own_columns = np.array([own.column for own in found], int)
    kinds = np.array([own.kind for own in found], object)
    before = given.frame.to_numpy()[own_rows, own_columns]
    after = np.array([own.repaired for own in found], float)
    after = np.where(np.isnan(after), before, after)
    names, dates = given.frame.columns[own_columns], given.frame.index[own_rows]
    evidence = np.array([own.evidence for own in found], object)
    values = names, dates, before, after, kinds, evidence
    return Repairs(
        table=pd.DataFrame(dict(zip(COLUMNS, values, strict=True))),
        rows=rows[own_rows],
        columns=pd.Index(assets).get_indexer(names),
        growth=np.divide(1 + after, 1 + before, out=np.ones(len(found)), where=kinds != CORRECTED),
        is_sure=np.array([own.is_sure for own in found], bool),
        are_applied=repair,
    )
