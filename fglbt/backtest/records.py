"""Collect what a backtest decides, and lay it out as the results' tables."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fglbt.backtest.fitting import Failure, Fit
from fglbt.backtest.forming import Formed
from fglbt.backtest.ledger import COLUMNS, GROSS, INVESTED, LEVERAGE, MOVES, NET
from fglbt.backtest.plan import Plan, Strategy
from fglbt.backtest.trading import OTHER_READING, Decision
from fglbt.backtest.universe import Formation
from fglbt.config.methods import Method
from fglbt.estimators.estimate import Diagnostics
from fglbt.maths.arrays import Array
from fglbt.portfolios.weights import ARTEFACT_SHARES, WEIGHT_STATISTICS, weight_statistics

_NOT_FITTED = vars(Diagnostics(positive_definite=False, converged=False)) | {"factors": np.nan}
_DIAGNOSTICS = (
    "date method assets factors penalty sparsity positive_definite converged status cleaned "
    "factors_at_cap"
)
_STATISTICS = (*WEIGHT_STATISTICS, *ARTEFACT_SHARES)
ACTIVE_GROUPS = "date method portfolio classification group active_weight"
_FORMATIONS = "date method portfolio predicted_risk status forecast_risk note"


def _labels(names: Sequence[str], codes: Array) -> pd.Series:
    return pa.array(names, pa.large_string()).take(codes).to_pandas()


def _statistics(weights: Array, formation: Formation) -> Array:
    """Leverage and then `_STATISTICS`, for each row of weights. A failure's row is all NaN."""
    sorts = formation.is_thin, formation.is_cash_like
    shares = [weights[:, np.flatnonzero(is_of_it)].sum(axis=1) for is_of_it in sorts]
    found = np.column_stack([np.abs(weights).sum(axis=1), *weight_statistics(weights), *shares])
    found[np.isnan(weights[:, 0])] = np.nan
    return found


class Records:
    def __init__(self, plan: Plan, keep_weights: bool) -> None:
        self.plan, self.keep_weights = plan, keep_weights
        self.bugs: dict[str, Failure] = {}  # each method's first in the user's own code
        self._diagnostics: list[dict[str, Any]] = []
        self._formations: list[tuple[Any, ...]] = []
        self._statistics = [np.zeros((0, 1 + len(_STATISTICS)))]
        self._weights: list[tuple[int, Strategy, Array, Array]] = []
        self._scores = {own.name: np.full(len(plan.panel.dates), np.nan) for own in plan.methods}

    def note_bugs(self, formed: Formed) -> None:
        for name, fit in (formed.fits | formed.rules).items():
            if isinstance(fit, Failure) and fit.place:
                self.bugs.setdefault(name, fit)

    def add(self, formed: Formed, decisions: dict[Strategy, Decision]) -> None:
        row, columns = formed.formation.row, formed.formation.columns
        failures: dict[str, list[str]] = {}
        wider: dict[int, list[Any]] = {}  # the statistics of targets with ineligible assets
        weights = np.full((len(decisions), max(len(columns), 1)), np.nan)
        for number, (strategy, (target, forecast)) in enumerate(decisions.items()):
            if isinstance(target, Failure):
                facts = np.nan, f"failed: {target.reason}", forecast, ""
                failures.setdefault(strategy[0], []).append(f"{strategy[1]}: {target.reason}")
            else:
                facts = target.predicted_risk, "ok", forecast, target.describe_breaches()
                weights[number] = target.weights
                held, whole = target.spread(columns)
                if target.others:
                    wider[number] = [np.abs(whole.weights).sum(), *weight_statistics(whole.weights)]
                if self.keep_weights:
                    self._weights.append((row, strategy, held, whole.weights))
            self._formations.append((row, *strategy, *facts))
        self._statistics.append(_statistics(weights, formed.formation))
        for number, figures in wider.items():
            self._statistics[-1][number, : len(figures)] = figures
        self.note_bugs(formed)
        for name, scores in formed.scores.items():
            self._scores[name][self.plan.rows_held(formed.formation)] = scores
        for name, fit in formed.fits.items():
            if isinstance(fit, Fit):
                status = f"failed for {'; '.join(failures[name])}" if name in failures else "ok"
                values = vars(fit.diagnostics) | {"status": status}
            else:
                values = _NOT_FITTED | {"status": f"failed: {fit.reason}"}
            self._diagnostics.append(
                {"date": row, "method": name, "assets": len(columns), **values}
            )

    def _dated(self, rows: list[Any], columns: str) -> pd.DataFrame:
        frame = pd.DataFrame(rows, columns=columns.split())
        return frame.assign(date=self.plan.panel.dates[frame.date.to_numpy(int)].to_numpy())

    def diagnostics(self) -> pd.DataFrame:
        return self._dated(self._diagnostics, _DIAGNOSTICS)

    def formations(self) -> pd.DataFrame:
        frame = self._dated(self._formations, _FORMATIONS)
        leverage, *others = np.concatenate(self._statistics).T
        frame.insert(4, "leverage", leverage)
        return frame.assign(**dict(zip(_STATISTICS, others, strict=True)))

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

    def active_groups(self) -> pd.DataFrame:
        """Each group's weight in each target, less its weight in the parent."""
        parent, groups, lines = self.plan.panel.parent, self.plan.panel.groups, []
        labels = [(kind, name) for kind, own in groups.classifications.items() for name in own]
        members = np.array([groups.fractions[name] for _, name in labels])
        for row, strategy, columns, weights in self._weights:
            if parent and labels and (index := parent.weights_at(row)).any():
                active = zip(labels, members[:, columns] @ weights - members @ index, strict=True)
                lines += [(row, *strategy, *label, weight) for label, weight in active]
        return self._dated(lines, ACTIVE_GROUPS)

    def _index_entries(self, method: Method) -> Array:
        """An index has no book: it is its own series, and never trades."""
        panel = self.plan.panel
        entries = np.zeros((len(panel.dates), len(COLUMNS) + len(OTHER_READING)))
        used = other = panel.benchmark
        if method.is_baseline("parent") and panel.parent:
            used, other = self._parent, panel.parent.returns(panel.unused_reading, panel.risk_free)
        entries[:, GROSS] = entries[:, NET] = used
        entries[:, len(COLUMNS) :] = np.asarray(other)[:, None]
        entries[:, LEVERAGE] = entries[:, INVESTED] = 1
        entries[:, MOVES] = np.nan
        return entries

    @cached_property
    def _parent(self) -> Array:
        panel = self.plan.panel
        if panel.parent is None:
            return np.full(len(panel.dates), np.nan)
        return panel.parent.returns(panel.excess, panel.risk_free)

    def returns(self, entries: dict[Strategy, Array]) -> pd.DataFrame:
        """The table of returns, from each book's `COLUMNS` followed by its `OTHER_READING`."""
        plan, panel = self.plan, self.plan.panel
        indices = {own.name: self._index_entries(own) for own in plan.methods if own.is_an_index}
        strategies = [
            (m.name, portfolio) for m in plan.methods for portfolio in plan.settings.portfolios
        ]
        books = (indices[own[0]] if own[0] in indices else entries[own] for own in strategies)
        parts = [book[plan.first_held_row :] for book in books]
        rows = plan.first_held_row + np.concatenate([np.arange(len(part)) for part in parts])
        owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        labels = {
            "date": panel.dates.to_numpy()[rows],
            "method": _labels([name for name, _ in strategies], owners),
            "portfolio": _labels([portfolio for _, portfolio in strategies], owners),
        }
        values = dict(zip((*COLUMNS, *OTHER_READING), np.concatenate(parts).T, strict=True))
        last = {name: values.pop(name) for name in ("impact", *OTHER_READING, "invested")}
        frame = pd.DataFrame(labels | values | {"risk_free": panel.risk_free[rows]} | last)
        later = {name: frame.pop(name) for name in COLUMNS[MOVES:]}
        frame = frame.assign(parent=self._parent[rows], **later)
        if plan.settings.inference.score:
            scores = np.array([self._scores[name] for name, _ in strategies])
            frame["log_likelihood"] = scores[owners, rows]
        return frame.astype({"unpriced": "int64"})
