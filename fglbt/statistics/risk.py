"""Is one strategy riskier than another? The one test behind every verdict on risk.

It is the equal-weighted cosine test (Lazarus, Lewis, Stock and Watson, 2018) on the log variances
of blocks of rows. Logs keep one crisis from deciding it, and slow cosines allow for estimation
errors that last as long as a window.
"""

from typing import NamedTuple

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.statistics.multiple_testing import FEWEST_RESAMPLES, FEWEST_ROWS, romano_wolf

FEWEST_BLOCKS = 6
_ROUNDING = 1e-7  # of a log variance


class RiskTests(NamedTuple):
    """The p-values (n_series, n_series) of all pairs, and each series against the least risky.

    A row of `sizes` has the typical ratio, its interval, the share of blocks, and their number.
    """

    p_values: Array
    sizes: Array


def block_count(n_rows: int, per_year: float) -> int:
    """A block is a month of days, a quarter of weeks or a year of months."""
    length = 21 if per_year > 100 else 13 if per_year > 26 else 12
    return max(n_rows // length, FEWEST_BLOCKS)


def _blocks(n_rows: int, per_year: float) -> tuple[Array, Array]:
    """Each block's first row, and its length."""
    n_blocks = block_count(n_rows, per_year)
    lengths = n_rows // n_blocks + (np.arange(n_blocks) < n_rows % n_blocks)
    return np.cumsum(lengths) - lengths, lengths


def _log_variances(series: Array, per_year: float) -> Array:
    """By block and series, without the blocks in which some series does not move."""
    (starts, lengths), centred = _blocks(len(series), per_year), series - series.mean(axis=0)
    moves = (np.maximum.reduceat(series, starts) > np.minimum.reduceat(series, starts)).all(axis=1)
    return np.asarray(np.log((np.add.reduceat(centred**2, starts) / lengths[:, None])[moves]))


def _is_testable(series: Array, resamples: int) -> bool:
    return len(series) >= FEWEST_ROWS and series.shape[1] >= 2 and resamples >= FEWEST_RESAMPLES


def _pair_tests(
    blocks: Array, overall: Array, n_windows: float, resamples: int, seed: int
) -> tuple[Array, Array, float]:
    """The p-values of all pairs, each series' coefficients, and the critical value.

    A pair is significant only if its blocks differ in the way that its `overall` figures do.
    """
    n_blocks, n_series = blocks.shape
    freedom = min(round(n_windows) + 4, n_blocks - 1)
    cosines = np.cos(np.outer(np.arange(freedom + 1), np.arange(n_blocks) + 0.5) * np.pi / n_blocks)
    coefficients = blocks.T @ (cosines / np.linalg.norm(cosines, axis=1, keepdims=True)).T
    one, other = np.triu_indices(n_series, 1)
    pairs = coefficients[one] - coefficients[other]
    lengths = np.linalg.norm(pairs, axis=1, keepdims=True)
    pairs /= np.where(lengths > _ROUNDING * np.sqrt(n_blocks), lengths, np.inf)
    # If no series differs, every rotation of the coefficients is as likely as the one seen.
    turns = np.random.default_rng(seed).standard_normal((resamples, freedom + 1))
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    found, critical = romano_wolf(abs(pairs[:, 0]), lambda i: abs(pairs[i] @ turns.T), resamples)
    p_values = np.full((n_series, n_series), np.nan)
    agrees = pairs[:, 0] * (overall[one] - overall[other]) > 0
    p_values[one, other] = p_values[other, one] = np.where(agrees, found, 1.0)
    return p_values, coefficients, critical


def loss_tests(
    losses: Array, per_year: float, window: int, resamples: int, seed: int
) -> Array | None:
    """The p-values of all pairs of columns, by the same test on the blocks' mean losses."""
    if not _is_testable(losses, resamples):
        return None
    starts, lengths = _blocks(len(losses), per_year)
    means = np.add.reduceat(losses, starts) / lengths[:, None]
    return _pair_tests(means, losses.mean(axis=0), len(losses) / window, resamples, seed)[0]


def risk_tests(
    series: Array, least: int, per_year: float, window: int, resamples: int, seed: int
) -> RiskTests | None:
    """Test every pair of columns, since column `least` is the least risky only after the fact."""
    if not _is_testable(series, resamples):
        return None
    logs = _log_variances(series, per_year)
    n_blocks, n_series = logs.shape
    if n_blocks < FEWEST_BLOCKS:
        return None
    p_values, coefficients, critical = _pair_tests(
        logs, series.std(axis=0), len(series) / window, resamples, seed
    )
    gaps = coefficients - coefficients[least]
    gaps[np.linalg.norm(gaps, axis=1) <= _ROUNDING * np.sqrt(n_blocks)] = 0
    margins = np.full(n_series, np.inf)
    if critical < 1:
        margins = np.linalg.norm(gaps[:, 1:], axis=1) * critical / np.sqrt(1 - critical**2)
    ends = gaps[:, :1] + np.column_stack([np.zeros(n_series), -margins, margins])
    with np.errstate(over="ignore"):
        ratios = np.exp(ends / (2 * np.sqrt(n_blocks)))
    shares = (logs - logs[:, [least]] > _ROUNDING).mean(axis=0)
    return RiskTests(p_values, np.column_stack([ratios, shares, np.full(n_series, n_blocks)]))
