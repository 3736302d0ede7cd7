"""Collect what a backtest decides, and lay it out as the results' tables."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fglbt.arrays import Array
from fglbt.backtest.accounting import COLUMNS
from fglbt.backtest.fitting import Failure, Fit
from fglbt.backtest.forming import Formed, Strategy
from fglbt.backtest.plan import Plan
from fglbt.estimators.estimate import Diagnostics
from fglbt.portfolios.closed_forms import Target

_NOT_FITTED = asdict(Diagnostics(positive_definite=False, converged=False)) | {"factors": np.nan}
_DIAGNOSTICS = [
    "date",
    "method",
    "assets",
    "factors",
    "penalty",
    "sparsity",
    "positive_definite",
    "converged",
    "status",
    "cleaned",
]
_FORMATIONS = ["date", "method", "portfolio", "predicted_risk", "leverage", "status"]


def _labels(names: Sequence[str], codes: Array) -> pd.Series:
    return pa.array(names, pa.large_string()).take(codes).to_pandas()


class Records:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._diagnostics: list[dict[str, Any]] = []
        self._formations: list[tuple[Any, ...]] = []
        self._weights: list[tuple[int, Strategy, Array, Array]] = []

    def add(self, formed: Formed, targets: dict[Strategy, Target | Failure]) -> None:
        row, columns = formed.formation.row, formed.formation.columns
        date = self.plan.panel.dates[row]
        for strategy, target in targets.items():
            if isinstance(target, Failure):
                self._formations.append(
                    (date, *strategy, np.nan, np.nan, f"failed: {target.reason}")
                )
            else:
                self._formations.append(
                    (date, *strategy, target.predicted_risk, np.abs(target.weights).sum(), "ok")
                )
                self._weights.append((row, strategy, columns, target.weights))
        for name in (method.name for method in self.plan.methods if method.estimator):
            fit = formed.fits[name]
            if isinstance(fit, Fit):
                failed = [
                    f"{p}: {t.reason}"
                    for (n, p), t in targets.items()
                    if n == name and isinstance(t, Failure)
                ]
                values = asdict(fit.diagnostics) | {
                    "status": f"failed for {'; '.join(failed)}" if failed else "ok"
                }
            else:
                values = _NOT_FITTED | {"status": f"failed: {fit.reason}"}
            self._diagnostics.append(
                {"date": date, "method": name, "assets": len(columns), **values}
            )

    def diagnostics(self) -> pd.DataFrame:
        return pd.DataFrame(self._diagnostics, columns=_DIAGNOSTICS)

    def formations(self) -> pd.DataFrame:
        return pd.DataFrame(self._formations, columns=_FORMATIONS)

    def weights(self) -> pd.DataFrame:
        rows, strategies, columns, weights = (
            zip(*self._weights, strict=True) if self._weights else ((),) * 4
        )
        entry = np.repeat(
            np.arange(len(rows), dtype=np.int32), np.array([len(c) for c in columns], int)
        )
        return pd.DataFrame(
            {
                "date": self.plan.panel.dates[np.array(rows, int)].to_numpy()[entry],
                "method": _labels([name for name, _ in strategies], entry),
                "portfolio": _labels([portfolio for _, portfolio in strategies], entry),
                "asset": _labels(
                    self.plan.panel.assets, np.concatenate([np.zeros(0, int), *columns])
                ),
                "weight": np.concatenate([np.zeros(0), *weights]),
            },
            copy=False,
        )

    def returns(self, ledgers: dict[Strategy, Array], first: int) -> pd.DataFrame:
        """`ledgers` has every strategy but the index, which is its own series and never trades."""
        panel, frames = self.plan.panel, []
        index = np.zeros((len(panel.dates), len(COLUMNS)))
        if panel.benchmark is not None:
            index[:, COLUMNS.index("gross")] = index[:, COLUMNS.index("net")] = panel.benchmark
            index[:, COLUMNS.index("leverage")] = 1
        for method in self.plan.methods:
            for portfolio in self.plan.config.portfolios:
                ledger = ledgers.get((method.name, portfolio), index)
                rows = slice(first, len(ledger))
                labels = {"date": panel.dates[rows], "method": method.name, "portfolio": portfolio}
                values = dict(zip(COLUMNS, ledger[rows].T, strict=True))
                frames.append(pd.DataFrame(labels | values | {"risk_free": panel.risk_free[rows]}))
        return pd.concat(frames, ignore_index=True).astype({"unpriced": "int64"})
