"""Tests of several hypotheses at once, by the stepdown of Romano and Wolf (2005 and 2016)."""

from collections.abc import Callable
from math import ceil, comb

import numpy as np

from fglbt.errors import ConfigError, counted
from fglbt.maths.arrays import Array

FEWEST_ROWS = 12
LEVEL = 0.05
FEWEST_RESAMPLES = 20  # with fewer, no p-value is under the level
_DRAWS_AT_ONCE = 1_000_000
_MOST_DRAWS = 2_000_000_000  # about a minute's work


def pieces(items: Array, size_of_one: int) -> list[Array]:
    """The items in their order, in groups that are small enough to work on at once."""
    step = max(_DRAWS_AT_ONCE // size_of_one, 1)
    return [items[start : start + step] for start in range(0, len(items), step)]


def romano_wolf(
    observed: Array, draws_of: Callable[[Array], Array], resamples: int
) -> tuple[Array, float]:
    """The adjusted p-values, and the last step's critical value. Large values reject.

    `draws_of` gives the draws (n, resamples) of n tests. A p-value is under `LEVEL` exactly if
    its statistic is over the critical value.
    """
    rising = np.argsort(-observed, kind="stable")[::-1]
    largest, reached = np.full(resamples, -np.inf), []
    for piece in pieces(rising, resamples):
        so_far = np.maximum(np.maximum.accumulate(draws_of(piece)), largest)
        reached.append((so_far >= observed[piece, None]).sum(axis=1))
        largest = so_far[-1]
    p_values = np.empty(len(observed))
    counts = np.maximum.accumulate(np.concatenate(reached)[::-1])
    p_values[rising[::-1]] = (1 + counts) / (resamples + 1)
    last_step = rising[: max((p_values >= LEVEL).sum(), 1)]
    largest = np.full(resamples, -np.inf)
    for piece in pieces(last_step, resamples):
        largest = np.maximum(largest, draws_of(piece).max(axis=0))
    rank = ceil(round(LEVEL * (resamples + 1), 9)) - 1
    return p_values, float(np.sort(largest)[-rank]) if rank else np.inf


def check_workload(n_strategies: int, resamples: int, name: str) -> None:
    """Refuse, before any work, tests that would seem to hang. `name` sets the resamples."""
    pairs = comb(n_strategies, 2)
    if pairs * resamples > _MOST_DRAWS:
        raise ConfigError(
            f"{counted(resamples, 'resample')} are too many for the {pairs:,} pairs of "
            f"{n_strategies:,} strategies. Set {name} to {_MOST_DRAWS // pairs} or less."
        )
