"""Kendall's tau on packed bits, and Huber means."""

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import allocating, kernel

_CHUNK_WORDS = 256  # keeps one chunk of every series in cache


@allocating
def _count_bits(x: np.uint64) -> np.int64:
    """Written in the form that the compiler replaces with the processor's own instruction."""
    x = x - ((x >> np.uint64(1)) & np.uint64(0x5555555555555555))
    x = (x & np.uint64(0x3333333333333333)) + ((x >> np.uint64(2)) & np.uint64(0x3333333333333333))
    x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((x * np.uint64(0x0101010101010101)) >> np.uint64(56))


@allocating
def _pack_pairs(x: Array, first: int, last: int, above: Array, differs: Array) -> int:
    """One bit for each pair (t, earlier row), t from `first` to `last`. Returns the words used."""
    word = 0
    for t in range(first, last):
        for start in range(0, t, 64):
            earlier, higher, unequal = x[start : min(start + 64, t)], np.uint64(0), np.uint64(0)
            for bit in range(len(earlier)):
                higher |= np.uint64(x[t] > earlier[bit]) << np.uint64(bit)
                unequal |= np.uint64(x[t] != earlier[bit]) << np.uint64(bit)
            above[word], differs[word] = higher, unequal
            word += 1
    return word


@kernel
def concordance(series: Array) -> Array:
    """Concordant less discordant pairs of observations, for every two rows of `series`."""
    p, n = series.shape
    words_a_row = n // 64 + 1
    stride = max(_CHUNK_WORDS // words_a_row, 1)
    above = np.empty((p, stride * words_a_row), np.uint64)
    differs = np.empty((p, stride * words_a_row), np.uint64)
    totals = np.zeros((p, p))
    for first in range(1, n, stride):
        for j in range(p):
            words = _pack_pairs(series[j], first, min(first + stride, n), above[j], differs[j])
            above_j, differs_j = above[j], differs[j]
            for i in range(j + 1):
                above_i, differs_i, total = above[i], differs[i], np.int64(0)
                for w in range(words):
                    untied = differs_i[w] & differs_j[w]
                    total += _count_bits(untied) - 2 * _count_bits(
                        untied & (above_i[w] ^ above_j[w])
                    )
                totals[j, i] += total
    for j in range(p):
        for i in range(j):
            totals[i, j] = totals[j, i]
    return totals


def kendall_tau(returns: Array) -> Array:
    """Kendall's tau-b between the columns."""
    totals = concordance(np.ascontiguousarray(returns.T))
    scale = np.sqrt(totals.diagonal())
    return totals / np.outer(scale, scale)


@kernel
def huber_means(series: Array) -> Array:
    """Each row's Huber mean mu, whose cut-off k has mean min((z - mu)^2/k^2, 1) = log(n)/n."""
    p, n = series.shape
    means = np.empty(p)
    for j in range(p):
        z = series[j]
        mu, cutoff = z.sum() / n, np.inf
        for _ in range(1000):
            inside, clipped, pull = 0.0, 0, 0.0
            for t in range(n):
                deviation = z[t] - mu
                outside = abs(deviation) > cutoff
                inside += 0.0 if outside else deviation * deviation
                clipped += outside
                pull += min(max(deviation, -cutoff), cutoff)
            # Exact while the same observations stay clipped; a plain step if too many are.
            if clipped < np.log(n):
                updated = np.sqrt(inside / (np.log(n) - clipped))
            else:
                updated = np.sqrt((inside + clipped * cutoff * cutoff) / np.log(n))
            mu += pull / n
            settled = abs(pull / n) + abs(updated - cutoff) <= 1e-13 * updated
            cutoff = updated
            if settled:
                break
        means[j] = mu
    return means
