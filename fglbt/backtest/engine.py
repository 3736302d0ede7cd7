"""The backtest: windows are fitted in parallel, and the books are kept in date order."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from fglbt.backtest.forming import Formed
from fglbt.backtest.ledger import Book
from fglbt.backtest.plan import Plan, Strategy
from fglbt.backtest.records import Records
from fglbt.backtest.trading import Trader, traders_of, venues_of
from fglbt.backtest.windows import Task, Windows, tasks_of
from fglbt.errors import DataError
from fglbt.estimators.base import bytes_per_worker
from fglbt.estimators.custom import Custom
from fglbt.estimators.graphical_lasso import GraphicalLasso
from fglbt.execution.options import Execution, Workload, open_cache, open_executor
from fglbt.notices.findings import (
    announcing,
    listener,
    warn,
)
from fglbt.portfolios.target import Target
from fglbt.solvers.active_set import load_solver
from fglbt.solvers.compiled import start_runtime
from fglbt.solvers.glasso import SINGLE_PRECISION_FROM, load_scores

_BYTES_A_WEIGHT = 120
_BYTES_A_RETURN = 300


@dataclass(frozen=True)
class Outcome:
    returns: pd.DataFrame
    weights: pd.DataFrame
    diagnostics: pd.DataFrame
    formations: pd.DataFrame


def _workload(plans: list[Plan], tasks: list[Task]) -> Workload:
    n_assets = max(len(task.formation.columns) for task in tasks)
    n_rows = max(task.formation.n_rows for task in tasks)
    methods = [method for plan in plans for method in plan.methods]
    estimators = {m.estimator.identity: m.estimator for m in methods if m.estimator}
    whole = any(plan.needs_covariance for plan in plans)
    n_weights = len(plans[0].strategies) * sum(len(f.columns) for f in plans[0].formations)
    n_returns = sum(len(plan.strategies) * len(plan.panel.dates) for plan in plans)
    return Workload(
        n_tasks=len(tasks),
        n_assets=n_assets if estimators else 0,
        bytes_a_worker=bytes_per_worker(list(estimators.values()), n_rows, n_assets, whole),
        bytes_of_results=_BYTES_A_WEIGHT * n_weights + _BYTES_A_RETURN * n_returns,
        runs_users_code=any(isinstance(method.estimator, Custom) for method in methods),
    )


def _load_kernels(plan: Plan) -> None:
    """Load or compile what this process will need, while a worker does the same for the fits."""
    formation = plan.formations[0]
    has_lasso = any(isinstance(method.estimator, GraphicalLasso) for method in plan.methods)
    if has_lasso and len(formation.columns) >= SINGLE_PRECISION_FROM:  # else the worker has time
        load_scores()
    book = Book(venues_of(plan).real, plan.settings.backtest, formation.row)
    book.order(formation.columns, Target(np.zeros(len(formation.columns))))
    book.advance_to(formation.row + 1)
    if any(plan.uses_holdings(portfolio) for portfolio in plan.settings.portfolios):
        load_solver()


def formed_windows(
    plans: list[Plan], execution: Execution, fits: dict[str, int]
) -> Iterator[tuple[Plan, Formed]]:
    """Each plan's windows in date order. `fits` counts those computed and those reused."""
    tasks, heard = tasks_of(plans), listener()
    shares_values = len({plan.history for plan in plans}) > 1
    start_runtime()
    with (
        open_executor(execution, _workload(plans, tasks)) as executor,
        open_cache(execution, at_least_for_now=shares_values) as cache,
    ):
        heard.progress("Fitting windows", 0, len(tasks))
        results = executor.map(
            Windows(plans, executor, cache).run, tasks, partial(_load_kernels, plans[0])
        )
        for number, (task, done) in enumerate(zip(tasks, results, strict=True), 1):
            fits["computed"] += done.computed
            fits["reused"] += done.reused
            yield from zip(task.plans, done.formed, strict=True)
            heard.progress("Fitting windows", number, len(tasks))


class Backtest:
    """One plan's traders and records."""

    def __init__(self, plan: Plan, keep_weights: bool = True) -> None:
        self.plan, self.traders = plan, traders_of(plan)
        self.records = Records(plan, keep_weights)

    def rebalance(self, formed: Formed) -> None:
        decisions = {}
        for strategy, trader in self.traders.items():
            trader.advance_to(formed.formation.row)
            if not trader.book.ended:
                decisions[strategy] = trader.rebalance(formed)
        self.records.add(formed, decisions)

    def warn_of_bugs(self) -> None:
        """Say where the user's own code raised, once for each method."""
        for name, bug in self.records.bugs.items():
            warn("your code", f"{name} failed in {bug.place}: {bug.reason}")

    def finish(self) -> Outcome:
        records = self.records
        diagnostics = records.diagnostics()
        requested = {method.name for method in self.plan.methods[: self.plan.requested]}
        if requested == set(diagnostics.method) and diagnostics.factors.isna().all():
            first = diagnostics.iloc[0]
            bug = records.bugs.get(first.method)
            place = f", in {bug.place}" if bug else ""
            raise DataError(
                f"no window could be fitted. On {first.date.date()}, {first.method} "
                f"{first.status}{place}."
            )
        entries = {strategy: trader.finish() for strategy, trader in self.traders.items()}
        return Outcome(
            records.returns(entries), records.weights(), diagnostics, records.formations()
        )


def run_backtests(
    plans: list[Plan], execution: Execution, keep_weights: bool = True
) -> tuple[list[Backtest], dict[str, int]]:
    """Every plan up to its last rebalance, and the counts of fits. No fit is repeated."""
    backtests = {plan: Backtest(plan, keep_weights) for plan in plans}
    fits = {"computed": 0, "reused": 0}
    with announcing():
        for plan, formed in formed_windows(plans, execution, fits):
            backtests[plan].rebalance(formed)
    return list(backtests.values()), fits


def replay(plan: Plan, execution: Execution) -> tuple[dict[Strategy, Trader], Formed]:
    """The requested methods' traders before they decide on the last date, and that date's window.

    The backtest runs up to then, since each forecast of risk rests on the strategy's record.
    """
    backtest = Backtest(plan, keep_weights=False)
    last = plan.formations[-1]
    with announcing():
        for _, formed in formed_windows([plan], execution, {"computed": 0, "reused": 0}):
            if formed.formation.row != last.row:
                backtest.rebalance(formed)
        backtest.records.note_bugs(formed)
        backtest.warn_of_bugs()
    requested = {method.name for method in plan.methods[: plan.requested]}
    traders = {key: trader for key, trader in backtest.traders.items() if key[0] in requested}
    for trader in traders.values():
        trader.advance_to(last.row)
    return traders, formed
