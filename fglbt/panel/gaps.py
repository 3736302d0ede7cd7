"""Gaps and flat runs in returns, which tell an asset not yet listed, halted or ended."""

from dataclasses import dataclass

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.panel.calendar import Calendar

LONGEST_HALT = np.timedelta64(366, "D")
UNCHANGED = 1e-14


def runs(mask: Array) -> tuple[Array, Array]:
    """The starts and lengths of the runs of true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def lifetimes(present: Array) -> tuple[Array, Array]:
    """Each column's first and last row with a value."""
    return present.argmax(axis=0), len(present) - 1 - present[::-1].argmax(axis=0)


def inner_gaps(present: Array) -> tuple[Array, Array, Array]:
    """The column, first row and length of every gap that has a value on both sides."""
    first, last = lifetimes(present)
    count = present.sum(axis=0)
    broken = np.flatnonzero((count > 0) & (count <= last - first))
    columns, rows = np.nonzero(np.diff(present[:, broken].T))
    columns, rows = broken[columns], rows + 1
    inner = (rows > first[columns]) & (rows <= last[columns])
    columns, rows = columns[inner], rows[inner]
    return columns[::2], rows[::2], rows[1::2] - rows[::2]


def marked(shape: tuple[int, ...], columns: Array, starts: Array, lengths: Array) -> Array:
    """True on the given runs."""
    mask = np.zeros(shape, bool)
    offsets = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    mask[np.repeat(starts, lengths) + offsets, np.repeat(columns, lengths)] = True
    return mask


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
    padded = np.zeros(total.shape, bool)
    if not max_flat:
        return padded
    flat = (total < UNCHANGED) & (total > -UNCHANGED)
    still = flat | np.isnan(total)
    suspect = flat.sum(axis=0) >= max_flat
    if half := max_flat // 2:  # a run that long covers one of these blocks, and few columns do
        blocks = still[: len(total) // half * half].reshape(-1, half, total.shape[1])
        suspect &= blocks.all(axis=1).any(axis=0)
    for column in np.flatnonzero(suspect):
        zeros, moves = np.cumsum(flat[:, column]), ~still[:, column]
        run: Array = zeros - np.maximum.accumulate(np.where(moves, zeros, 0))
        padded[:, column] = run >= max_flat
    return padded


def trace_life(
    present: Array, padded: Array, delisted: Array, calendar: Calendar, max_stale: int
) -> Life:
    """Each asset's halts, from where it is `present`, which leaves out the padded rows."""
    columns, starts, lengths = inner_gaps(present)
    # A padded gap began earlier than it shows, so it is a halt however short its rest is.
    long_enough = (lengths > max_stale) | padded[starts, columns]
    resumes = calendar.ends[starts + lengths] - calendar.ends[starts] <= LONGEST_HALT
    halts = long_enough & resumes & ~delisted[starts, columns]
    halted = marked(present.shape, columns[halts], starts[halts], lengths[halts])
    return Life(padded, delisted, halted)


def recently(present: Array, rows: int) -> Array:
    """Whether each asset has a return on each row, or on one of that many rows before."""
    found = present.copy()
    for age in range(1, min(rows + 1, len(present))):
        found[age:] |= present[:-age]
    return found
