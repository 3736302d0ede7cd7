"""The life of an asset: not yet listed, trading, halted or ended."""

from dataclasses import dataclass

import numpy as np

from fglbt.arrays import Array
from fglbt.panel.calendar import Calendar
from fglbt.panel.runs import inner_gaps, marked

LONGEST_HALT = np.timedelta64(366, "D")
UNCHANGED = 1e-14


@dataclass(frozen=True)
class Life:
    """Flags by row and asset.

    `padded` and `delisted` follow from the rows up to each date. `halted` does not: only later rows
    tell a halt from an end. So the ledger may read it, and no estimate or target may.
    """

    padded: Array
    delisted: Array
    halted: Array


def padded_rows(total: Array, max_flat: int) -> Array:
    """True from the row on which a run of zero returns gets `max_flat` long, until it moves."""
    flat, padded = np.abs(total) < UNCHANGED, np.zeros(total.shape, bool)
    if not max_flat:
        return padded
    for column in np.flatnonzero(flat.sum(axis=0) >= max_flat):
        zeros, moves = np.cumsum(flat[:, column]), np.abs(total[:, column]) >= UNCHANGED
        run: Array = zeros - np.maximum.accumulate(np.where(moves, zeros, 0))
        padded[:, column] = run >= max_flat
    return padded


def trace_life(
    present: Array, padded: Array, delisted: Array, calendar: Calendar, max_stale: int
) -> Life:
    """`present` leaves out the padded rows."""
    columns, starts, lengths = inner_gaps(present)
    # A padded gap began earlier than it shows, so it is a halt however short its rest is.
    long_enough = (lengths > max_stale) | padded[starts, columns]
    resumes = calendar.ends[starts + lengths] - calendar.ends[starts] <= LONGEST_HALT
    halts = long_enough & resumes & ~delisted[starts, columns]
    halted = marked(present.shape, columns[halts], starts[halts], lengths[halts])
    return Life(padded, delisted, halted)
