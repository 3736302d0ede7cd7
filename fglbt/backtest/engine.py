"""The backtest: windows are fitted in parallel, and the books are kept in date order."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd

from fglbt.backtest.forming import Formed
from fglbt.backtest.plan import Plan
from fglbt.backtest.records import Records
from fglbt.backtest.rehearsal import rehearse
from fglbt.backtest.trading import traders_of
from fglbt.backtest.windows import Task, Windows, tasks_of
from fglbt.errors import DataError
from fglbt.estimators.custom import Custom
from fglbt.estimators.memory import bytes_per_worker
from fglbt.execution import forks
from fglbt.execution.memory import available_cores, workers_that_fit
from fglbt.execution.options import Execution, open_cache, open_executor
from fglbt.findings import Finding, warning
from fglbt.listening import listener

_BYTES_A_WEIGHT = 120
_BYTES_A_RETURN = 300
# Smaller fits are mostly Python, and threads would only queue for the interpreter.
_ASSETS_WORTH_THREADS = 60
_MOST_ASSETS_TO_FORK = 700  # larger fits free the interpreter, and their results are slow to send


@dataclass(frozen=True)
class Outcome:
    returns: pd.DataFrame
    weights: pd.DataFrame
    diagnostics: pd.DataFrame
    formations: pd.DataFrame


def _may_fork(plans: list[Plan], n_assets: int) -> bool:
    """A user's function may use libraries that a fork would break."""
    has_own = any(isinstance(method.estimator, Custom) for plan in plans for method in plan.methods)
    return forks.is_allowed() and n_assets <= _MOST_ASSETS_TO_FORK and not has_own


def _workers(plans: list[Plan], tasks: list[Task], execution: Execution) -> tuple[int, bool]:
    """How many, and whether they are forked."""
    n_assets = max(len(task.formation.columns) for task in tasks)
    n_rows = max(task.formation.n_rows for task in tasks)
    may_fork = _may_fork(plans, n_assets)
    estimators = {
        m.estimator.identity: m.estimator for p in plans for m in p.methods if m.estimator
    }
    whole = any(plan.needs_covariance for plan in plans)
    each = bytes_per_worker(list(estimators.values()), n_rows, n_assets, whole)
    weights = sum(len(formation.columns) for formation in plans[0].formations)
    fixed = len(plans[0].strategies) * _BYTES_A_WEIGHT * weights + sum(
        len(plan.strategies) * _BYTES_A_RETURN * len(plan.panel.dates) for plan in plans
    )
    cores = available_cores() if may_fork or n_assets >= _ASSETS_WORTH_THREADS else 1
    wanted = min(execution.jobs or cores, len(tasks))
    threads = workers_that_fit(
        wanted, 0 if execution.scheduler else each, fixed, n_assets if estimators else 0
    )
    if threads < wanted:
        message = (
            f"each worker needs about {each / 2**30:.1f} GB, so {threads} of {wanted} were used."
        )
        listener().warn([warning("memory", message)])
    return threads, may_fork


def formed_windows(
    plans: list[Plan], execution: Execution, fits: dict[str, int]
) -> Iterator[tuple[Plan, Formed]]:
    """Each plan's windows in date order. `fits` counts those computed and those reused."""
    tasks, heard = tasks_of(plans), listener()
    shares_values = len({plan.history for plan in plans}) > 1
    workers, may_fork = _workers(plans, tasks, execution)
    with (
        open_cache(execution, at_least_for_now=shares_values) as cache,
        open_executor(workers, execution.scheduler, may_fork) as executor,
    ):
        heard.progress("Fitting windows", 0, len(tasks))
        results = executor.map(
            Windows(plans, executor, cache).run, tasks, partial(rehearse, plans[0])
        )
        for number, (task, done) in enumerate(zip(tasks, results, strict=True), 1):
            fits["computed"] += done.computed
            fits["reused"] += done.reused
            if cache and done.computed:
                cache.written_elsewhere(done.cache_problem)
            yield from zip(task.plans, done.formed, strict=True)
            heard.progress("Fitting windows", number, len(tasks))


class Backtest:
    """One plan's traders and records."""

    def __init__(self, plan: Plan, keep_weights: bool = True) -> None:
        self.plan, self.traders = plan, traders_of(plan)
        self._records = Records(plan, keep_weights)

    def rebalance(self, formed: Formed) -> None:
        decisions = {}
        for strategy, trader in self.traders.items():
            trader.advance_to(formed.formation.row)
            if not trader.book.ended:
                decisions[strategy] = trader.rebalance(formed)
        self._records.add(formed, decisions)

    def bugs(self, last: Formed | None = None) -> list[Finding]:
        """Where the user's own code raised, once for each method. `last` was not traded."""
        if last is not None:
            self._records.note_bugs(last)
        return [
            warning("your code", f"{name} failed in {bug.place}: {bug.reason}")
            for name, bug in self._records.bugs.items()
        ]

    def finish(self) -> Outcome:
        records = self._records
        diagnostics = self._records.diagnostics()
        requested = {method.name for method in self.plan.methods[: self.plan.requested]}
        if requested == set(diagnostics.method) and diagnostics.factors.isna().all():
            first = diagnostics.iloc[0]
            place = f", in {bug.place}" if (bug := records.bugs.get(first.method)) else ""
            raise DataError(
                f"no window could be fitted. On {first.date.date()}, {first.method} "
                f"{first.status}{place}."
            )
        entries = {strategy: trader.book.finish() for strategy, trader in self.traders.items()}
        return Outcome(
            records.returns(entries), records.weights(), diagnostics, records.formations()
        )


def run_backtests(
    plans: list[Plan], execution: Execution, keep_weights: bool = True
) -> tuple[list[Backtest], dict[str, int]]:
    """Every plan up to its last rebalance, and the counts of fits. No fit is repeated."""
    backtests = {plan: Backtest(plan, keep_weights) for plan in plans}
    fits = {"computed": 0, "reused": 0}
    for plan, formed in formed_windows(plans, execution, fits):
        backtests[plan].rebalance(formed)
    return list(backtests.values()), fits
