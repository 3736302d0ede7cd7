"""Which assets may be held from a date, and the window of returns that estimators see."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fglbt.arrays import Array
from fglbt.config.sections import Universe
from fglbt.estimators.window import Window
from fglbt.panel.panel import Panel


@dataclass(frozen=True)
class Formation:
    """A row, the panel's columns that are eligible at its close, and those left out as flat."""

    row: int
    columns: Array
    flat: Array


@dataclass(frozen=True)
class History:
    """All that fitting needs, in a form that can be sent to a cluster once."""

    excess: Array
    factors: dict[str, Array]
    window: int
    fill: str

    def window_at(self, formation: Formation) -> Window:
        start, stop = formation.row + 1 - self.window, formation.row + 1
        returns = self.excess[start:stop].take(formation.columns, axis=1)
        gaps = np.isnan(returns)
        for column in np.flatnonzero(gaps.any(axis=0)):
            missing = gaps[:, column]
            if self.fill == "mean":
                returns[missing, column] = returns[~missing, column].mean()
            else:
                past = self.excess[:stop, formation.columns[column]]
                known = np.flatnonzero(~np.isnan(past))
                returns[missing, column] = past[
                    known[known.searchsorted(start + np.flatnonzero(missing)) - 1]
                ]
        return Window(returns, {name: values[start:stop] for name, values in self.factors.items()})


def _is_flat(excess: Array, risk_free: Array) -> Array:
    """A flat price has a constant total return, though its excess return moves with the rate."""
    size = np.fmax.reduce(np.abs(excess))
    spreads = [np.fmax.reduce(r) - np.fmin.reduce(r) for r in (excess, excess + risk_free[:, None])]
    return ~(np.minimum(*spreads) > 1e-9 * size)


def formations(
    panel: Panel, rows: Sequence[int], window: int, rules: Universe
) -> Iterator[Formation]:
    present = ~np.isnan(panel.excess)
    first_return = present.argmax(axis=0)
    for row in rows:
        start, stop = row + 1 - window, row + 1
        recent = present[max(0, row - (rules.max_stale or 0)) : stop].any(axis=0)
        covered = present[start:stop].sum(axis=0) >= max(rules.min_coverage * window - 1e-9, 1)
        columns = np.flatnonzero(panel.buyable[row] & (first_return <= start) & recent & covered)
        # Nearly every asset moves in the last few rows, which spares reading the rest.
        flat = columns
        for since in (max(start, stop - 8), start):
            flat = flat[
                _is_flat(panel.excess[since:stop].take(flat, axis=1), panel.risk_free[since:stop])
            ]
        yield Formation(row, np.setdiff1d(columns, flat, assume_unique=True), flat)
