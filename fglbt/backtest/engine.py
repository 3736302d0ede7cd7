"""The backtest: windows are fitted in parallel, and the books are kept in date order."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd

from fglbt.backtest.accounting import Book, Market
from fglbt.backtest.fitting import Failure
from fglbt.backtest.forming import Formed, Former, Strategy
from fglbt.backtest.plan import Plan
from fglbt.backtest.records import Records
from fglbt.errors import ConfigError, DataError
from fglbt.execution.cache import Cache
from fglbt.execution.executors import Progress, open_executor
from fglbt.execution.memory import available_cores, bytes_per_worker, workers_that_fit
from fglbt.findings import warning
from fglbt.portfolios.closed_forms import Target

_BYTES_A_WEIGHT = 120
_BYTES_A_RETURN = 300
# Smaller fits are mostly Python, and threads would only queue for the interpreter.
_ASSETS_WORTH_THREADS = 60


@dataclass(frozen=True)
class Execution:
    """How to run. None of it changes a number."""

    jobs: int | None = None
    scheduler: str | None = None
    cache: bool = True
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, int) or self.jobs < 1):
            raise ConfigError(f"jobs cannot be {self.jobs!r}. Expected 1 or more.")


@dataclass(frozen=True)
class Outcome:
    returns: pd.DataFrame
    weights: pd.DataFrame
    diagnostics: pd.DataFrame
    formations: pd.DataFrame
    fits: dict[str, int]


def _threads(plan: Plan, execution: Execution) -> int:
    sizes = [len(formation.columns) for formation in plan.formations]
    estimators = [method.estimator for method in plan.methods if method.estimator]
    each = bytes_per_worker(
        estimators, plan.history.window, max(sizes), bool(plan.config.constraints.in_force)
    )
    strategies = len(plan.methods) * len(plan.config.portfolios)
    fixed = strategies * (_BYTES_A_WEIGHT * sum(sizes) + _BYTES_A_RETURN * len(plan.panel.dates))
    cores = available_cores() if max(sizes) >= _ASSETS_WORTH_THREADS else 1
    wanted = min(execution.jobs or cores, len(sizes))
    threads = workers_that_fit(
        wanted, 0 if execution.scheduler else each, fixed, max(sizes) if estimators else 0
    )
    if threads < wanted:
        message = (
            f"each worker needs about {each / 2**30:.1f} GB, so {threads} of {wanted} were used."
        )
        plan.findings.append(warning("memory", message))
    return threads


@contextmanager
def open_former(plan: Plan, execution: Execution) -> Iterator[Former]:
    cache = Cache() if execution.cache else None
    with open_executor(_threads(plan, execution), execution.scheduler) as executor:
        yield Former(plan, executor, cache)
    if cache:
        cache.trim()
        if cache.problem:
            plan.findings.append(warning("cache", cache.problem))


def open_books(former: Former) -> dict[Strategy, Book]:
    plan, rules = former.plan, former.plan.config.backtest
    borrow_rate = rules.borrow_bps / 10_000 / (plan.config.data.periods_per_year or 1)
    market = Market(plan.panel.excess, plan.panel.risk_free, plan.costs, borrow_rate, rules)
    return {strategy: Book(market, plan.formations[0].row) for strategy in former.strategies}


def rebalances(
    former: Former, books: dict[Strategy, Book], progress: Progress | None
) -> Iterator[tuple[Formed, dict[Strategy, Target | Failure]]]:
    """Each date's targets for the living strategies. After a failure, the holdings carry on."""
    schedule = former.plan.formations
    if progress:
        progress(0, len(schedule))
    for done, formed in enumerate(former.executor.map(former.form, schedule), 1):
        targets = {}
        for strategy, book in books.items():
            book.advance_to(formed.formation.row)
            if book.ended:
                continue
            target = targets[strategy] = former.target(
                formed, strategy, book.weights if book.opened else None
            )
            if isinstance(target, Target):
                book.order(formed.formation.columns, target)
        if progress:
            progress(done, len(schedule))
        yield formed, targets


def run_backtest(plan: Plan, execution: Execution) -> Outcome:
    records, fits = Records(plan), {"computed": 0, "reused": 0}
    with open_former(plan, execution) as former:
        books = open_books(former)
        for formed, targets in rebalances(former, books, execution.progress):
            records.add(formed, targets)
            fits["reused"] += formed.reused
            fits["computed"] += len(formed.fits) - formed.reused
    diagnostics = records.diagnostics()
    requested = {method.name for method in plan.methods[: plan.requested]}
    if requested == set(diagnostics.method) and diagnostics.factors.isna().all():
        first = diagnostics.iloc[0]
        raise DataError(
            f"no window could be fitted. On {first.date.date()}, {first.method} {first.status}."
        )
    first_row = plan.formations[0].row + plan.config.backtest.delay + 1
    returns = records.returns(
        {strategy: book.finish() for strategy, book in books.items()}, first_row
    )
    return Outcome(returns, records.weights(), diagnostics, records.formations(), fits)
