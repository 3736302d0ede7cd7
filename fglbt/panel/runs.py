"""Runs of rows, such as gaps and flat prices."""

import numpy as np

from fglbt.arrays import Array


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
