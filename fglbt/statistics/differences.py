"""Studentised differences in Sharpe ratio or log variance (Ledoit and Wolf, 2008 and 2011).

A pair of series enters through the means of z = (r1, r2, r1^2, r2^2), along the last axis.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy import sparse

from fglbt.maths.arrays import Array
from fglbt.statistics.multiple_testing import FEWEST_ROWS, pieces, romano_wolf

Measure = Literal["sharpe", "variance"]
_BATCH = 1000
_MOST_KEPT = 1_000_000  # draws
_INDISTINGUISHABLE = 1e-7  # in standard deviations: below this, a difference is rounding
_LEFT, _RIGHT = np.triu_indices(4)


def paired_moments(series: Array, reference: Array) -> Array:
    """z as (n_rows, n_series, 4). The scaling frees the bandwidth from the units."""
    first = series / series.std(axis=0, ddof=1)
    second = (reference / reference.std(axis=0, ddof=1)).reshape(len(first), -1)
    second = np.broadcast_to(second, first.shape)
    return np.stack([first, second, first**2, second**2], axis=-1)


def difference_and_gradient(means: Array, measure: Measure, n_rows: int) -> tuple[Array, Array]:
    mu, g = means[..., :2], means[..., 2:]
    v, signs = g - mu**2, np.array([1.0, -1.0])
    if measure == "variance":
        values, slopes = np.log(v), [-2 * mu / v, 1 / v]
    else:
        cubes = v * np.sqrt(v)
        values, slopes = mu / np.sqrt(v * n_rows / (n_rows - 1)), [g / cubes, -mu / (2 * cubes)]
    return values[..., 0] - values[..., 1], np.concatenate([s * signs for s in slopes], axis=-1)


def _bandwidths(y: Array) -> Array:
    """Andrews' rule for the Parzen kernel, from an AR(1) fit to each of the four columns."""
    past, present = y[:-1] - y[:-1].mean(axis=0), y[1:] - y[1:].mean(axis=0)
    rho = np.clip(
        (past * present).sum(axis=0) / np.maximum((past**2).sum(axis=0), 1e-300), -0.999, 0.999
    )
    s4 = ((present - rho * past) ** 2).mean(axis=0) ** 2
    alpha = (4 * rho**2 * s4 / (1 - rho) ** 8).sum(axis=-1) / np.maximum(
        (s4 / (1 - rho) ** 4).sum(axis=-1), 1e-300
    )
    return np.asarray(2.6614 * (alpha * len(y)) ** 0.2)


def hac_standard_errors(z: Array, gradient: Array) -> Array:
    n_rows, y = len(z), z - z.mean(axis=0)
    influence = (y * gradient).sum(axis=-1)
    bandwidths = np.maximum(_bandwidths(y), 1e-9)
    variance = (influence**2).sum(axis=0)
    for lag in range(1, min(int(bandwidths.max()) + 1, n_rows)):
        x = np.minimum(lag / bandwidths, 1)
        weight = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
        variance += 2 * weight * np.einsum("ts,ts->s", influence[lag:], influence[:-lag])
    return np.sqrt(np.maximum(variance, 0) / n_rows / (n_rows - 4))


def _block_means(z: Array, length: int) -> Array:
    """The mean of the block that starts at each row, wrapping round at the end."""
    running = np.cumsum(np.concatenate([np.zeros_like(z[:1]), z, z[: length - 1]]), axis=0)
    return np.asarray((running[length:] - running[:-length]) / length)


def _averagings(n_starts: int, n_blocks: int, resamples: int, seed: int) -> Iterator[Any]:
    generator = np.random.default_rng(seed)
    for done in range(0, resamples, _BATCH):
        size = min(_BATCH, resamples - done)
        starts = generator.integers(n_starts, size=size * n_blocks)
        yield sparse.csr_array(
            (np.full(len(starts), 1 / n_blocks), starts, np.arange(size + 1) * n_blocks),
            (size, n_starts),
        )


@lru_cache(maxsize=8)
def _kept_averagings(*design: int) -> list[Any]:
    """Every calendar year and every family of tests draws the same blocks."""
    return list(_averagings(*design))


def _averages(blocks: Array, n_blocks: int, resamples: int, seed: int) -> Iterator[Array]:
    """Batches of the means of `n_blocks` rows of `blocks`, drawn at random, by a sparse product."""
    draw = _kept_averagings if n_blocks * resamples <= _MOST_KEPT else _averagings
    return (averaging @ blocks for averaging in draw(len(blocks), n_blocks, resamples, seed))


def resampled_moments(
    z: Array, length: int, resamples: int, seed: int
) -> Iterator[tuple[Array, Array, int]]:
    """Batches from the circular block bootstrap, with the same rows for every series.

    Each gives the means of z, the upper triangle of the covariance of its block means, and the
    number of blocks.
    """
    n_blocks, blocks = -(-len(z) // length), _block_means(z, length)
    features = np.concatenate([blocks, blocks[..., _LEFT] * blocks[..., _RIGHT]], axis=-1)
    for batch in _averages(features.reshape(len(z), -1), n_blocks, resamples, seed):
        # With the draws side by side in memory, NumPy's loops are long.
        averages = np.asfortranarray(batch.reshape(len(batch), z.shape[1], -1))
        means = averages[..., :4]
        yield means, averages[..., 4:] - means[..., _LEFT] * means[..., _RIGHT], n_blocks


def block_standard_errors(gradient: Array, covariances: Array, n_blocks: int) -> Array:
    weights = gradient[..., _LEFT] * gradient[..., _RIGHT] * np.where(_LEFT == _RIGHT, 1, 2)
    return np.sqrt(np.maximum((weights * covariances).sum(axis=-1), 0) / n_blocks)


def _studentised(
    series: Array, reference: Array, measure: Measure, resamples: int, seed: int
) -> tuple[Array, Array, Array]:
    """Each column's difference and its error, and its t (n_series, resamples) in the bootstrap.

    The error is NaN where there is no test, and 0 for a multiple of the reference.
    """
    n_rows, n_series = series.shape
    centres, errors = np.full((2, n_series), np.nan)
    draws = np.empty((n_series, resamples))
    can_be_tested = n_rows >= FEWEST_ROWS and resamples and reference.std() > 0
    usable = np.flatnonzero(series.std(axis=0) > 0) if can_be_tested else np.zeros(0, int)
    length = int(np.ceil(np.cbrt(n_rows) - 1e-9))
    for piece in pieces(usable, 10 * max(n_rows, _BATCH)):
        z = paired_moments(series[:, piece], reference)
        centres[piece], gradient = difference_and_gradient(z.mean(axis=0), measure, n_rows)
        errors[piece], batches = hac_standard_errors(z, gradient), []
        with np.errstate(divide="ignore", invalid="ignore"):
            for means, covariances, n_blocks in resampled_moments(z, length, resamples, seed):
                difference, slope = difference_and_gradient(means, measure, n_rows)
                spread = block_standard_errors(slope, covariances, n_blocks)
                batches.append((difference - centres[piece]) / spread)
        draws[piece] = np.concatenate(batches).T
    draws[np.isnan(draws)] = np.inf  # a resample with no spread counts against rejecting
    errors[errors * np.sqrt(n_rows) <= _INDISTINGUISHABLE] = 0
    return centres, errors, draws


def sharpe_tests(
    series: Array, reference: Array, two_sided: bool, resamples: int, seed: int
) -> tuple[Array, Array]:
    """For each column against `reference`, the adjusted p-value and the margin of error.

    A one-sided test asks whether the column's Sharpe ratio is the higher. NaN marks no test.
    """
    differences, errors, draws = _studentised(series, reference, "sharpe", resamples, seed)
    p_values = np.where(errors == 0, 1.0, np.nan)
    margins = p_values * _INDISTINGUISHABLE
    if (distinct := errors > 0).any():
        observed, draws = differences[distinct] / errors[distinct], draws[distinct]
        if two_sided:
            observed, draws = np.abs(observed), np.abs(draws)
        p_values[distinct], critical = romano_wolf(observed, lambda i: draws[i], resamples)
        margins[distinct] = critical * errors[distinct]
    return p_values, margins


def ledoit_wolf_variance_tests(series: Array, reference: Array, resamples: int, seed: int) -> Array:
    """For each column alone, the two-sided p-value that its variance is the reference's."""
    _, errors, draws = _studentised(series, reference, "variance", resamples, seed)
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.abs(np.log(series.var(axis=0) / reference.var()))
        reached = (np.abs(draws) >= (sizes / errors)[:, None]).sum(axis=1) * (errors > 0)
    p_values = np.where(sizes > _INDISTINGUISHABLE, (1 + reached) / (resamples + 1), 1.0)
    return np.where(np.isnan(errors), np.nan, p_values)
