"""The window of returns that estimators see on a date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.backtest.universe import Formation
from fglbt.estimators.window import Labels, Window


@dataclass(frozen=True, eq=False)
class History:
    """All that fitting needs, in a form that can be sent to a cluster once."""

    excess: Array
    factors: dict[str, Array]
    dates: pd.DatetimeIndex
    assets: Array
    fill: str

    def window_at(self, formation: Formation) -> Window:
        start, stop = formation.start, formation.row + 1
        returns = self.excess[start:stop]
        every_asset = len(formation.columns) == returns.shape[1]
        if not every_asset or np.isnan(returns.sum()):
            returns = returns.take(formation.columns, axis=1)
            self._fill(returns, formation)
        factors = {name: values[start:stop] for name, values in self.factors.items()}
        return Window(
            returns, factors, Labels(self.dates[start:stop], self.assets[formation.columns])
        )

    def _fill(self, returns: Array, formation: Formation) -> None:
        gaps = np.isnan(returns)
        for column in np.flatnonzero(gaps.any(axis=0)):
            missing = gaps[:, column]
            if self.fill == "mean":
                returns[missing, column] = returns[~missing, column].mean()
            else:
                past = self.excess[: formation.row + 1, formation.columns[column]]
                known = np.flatnonzero(~np.isnan(past))
                previous = known.searchsorted(formation.start + np.flatnonzero(missing)) - 1
                returns[missing, column] = past[known[previous]]
