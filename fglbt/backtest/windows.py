"""The work on one window, for all the studies that share it. It is safe in any thread and order."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fglbt.backtest.fit_cache import decode, encode, fit_key
from fglbt.backtest.fitting import Failure, Fit, History, fit_window
from fglbt.backtest.forming import (
    TOO_FEW,
    Formed,
    form_target,
    market_at,
)
from fglbt.backtest.likelihood import log_likelihoods
from fglbt.backtest.plan import Plan
from fglbt.backtest.universe import Formation
from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.spectral import RIDGE
from fglbt.execution.cache import Cache
from fglbt.execution.executors import Executor
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance
from fglbt.portfolios.means import bayes_stein, momentum
from fglbt.portfolios.target import Target


@dataclass(frozen=True)
class Task:
    """One window, and the studies that have it."""

    formation: Formation
    plans: list[Plan]

    @property
    def needs_covariance(self) -> bool:
        return any(plan.needs_covariance or plan.orders_at(self.formation) for plan in self.plans)


@dataclass(frozen=True)
class Done:
    """A task's result for each of its plans, and how many fits were computed and reused."""

    formed: list[Formed]
    computed: int = 0
    reused: int = 0


def tasks_of(plans: Iterable[Plan]) -> list[Task]:
    """Each distinct window once, with every plan's in date order."""
    tasks: dict[tuple[History, bool, int, int, bytes], Task] = {}
    for plan in plans:
        for formation in plan.formations:
            by_momentum = plan.settings.means == "momentum"  # a fit is made for one mean
            key = (
                plan.history,
                by_momentum,
                formation.row,
                formation.start,
                formation.columns.tobytes(),
            )
            tasks.setdefault(key, Task(formation, [])).plans.append(plan)
    return sorted(tasks.values(), key=lambda task: task.formation.row)


class Windows:
    """Fits a task's window, through the cache, and forms the targets that need no past."""

    def __init__(self, plans: list[Plan], executor: Executor, cache: Cache | None) -> None:
        self.executor, self.cache = executor, cache
        self._shared = {h: executor.share(h) for h in dict.fromkeys(plan.history for plan in plans)}
        # Methods and problems that are alike in several plans are worked out once.
        self._identities = {
            plan: {m.name: m.estimator.identity for m in plan.methods if m.estimator}
            for plan in plans
        }
        self._estimators = {
            m.estimator.identity: m.estimator for plan in plans for m in plan.methods if m.estimator
        }
        self._goals = {
            p: repr((p.settings.means, p.settings.targets, p.settings.constraints)) for p in plans
        }

    def _fit(
        self, task: Task, estimators: dict[str, Estimator]
    ) -> tuple[Array, dict[str, Fit | Failure], int]:
        """The means, the fits, and how many of them the cache had."""
        plan, formation = task.plans[0], task.formation
        window = plan.history.window_at(formation)
        forecasts = plan.panel.expected_returns
        mean = window.mean
        if plan.settings.means == "momentum":
            mean = momentum(window.returns, plan.settings.per_year)
        if forecasts is not None:
            mean = forecasts.at(plan.panel.calendar.ends[formation.row])[formation.columns]
        known_mean, whole = np.nan_to_num(mean), task.needs_covariance
        fits: dict[str, Fit | Failure] = {}
        keys = {}
        for name, estimator in estimators.items():
            key = fit_key(estimator, window, known_mean) if self.cache else None
            if self.cache and key:
                keys[name], body = key, self.cache.get(key)
                found = decode(body) if body else None
                if found and (found.estimate or not (whole and found.diagnostics.is_usable)):
                    fits[name] = found
        reused = len(fits)
        if missing := [name for name in estimators if name not in fits]:
            work = formation, [estimators[name] for name in missing], known_mean, whole
            history = self._shared[plan.history]
            at_hand = window if history is plan.history else None  # a cluster cuts its own
            new = self.executor.compute(fit_window, history, *work, at_hand)
            for name, fit in zip(missing, new, strict=True):
                if self.cache and name in keys and isinstance(fit, Fit) and not fit.if_long_only:
                    self.cache.put(keys[name], encode(fit))
                fits[name] = fit
        return mean, fits, reused

    def run(self, task: Task) -> Done:
        names = dict.fromkeys(i for plan in task.plans for i in self._identities[plan].values())
        if len(task.formation.columns) < 2:
            failed: dict[str, Fit | Failure] = dict.fromkeys(names, TOO_FEW)
            no_mean = np.zeros(len(task.formation.columns))
            return Done([self._form(p, task, no_mean, failed, {}, {}) for p in task.plans])
        mean, fits, reused = self._fit(task, {name: self._estimators[name] for name in names})
        covariances = {}
        for name, fit in fits.items():
            if isinstance(fit, Fit) and fit.estimate:
                if task.needs_covariance:
                    with suppress(EstimationError):  # the portfolios that need it will say so
                        covariances[name] = fit.estimate.compact_covariance()
                if not any(plan.orders_at(task.formation) for plan in task.plans):
                    fits[name] = replace(fit, estimate=None)  # only an explanation reads it
        solved: dict[tuple[str, str, str], Target | Failure] = {}
        formed = [self._form(plan, task, mean, fits, covariances, solved) for plan in task.plans]
        return Done(formed, len(fits) - reused, reused)

    def _form(
        self,
        plan: Plan,
        task: Task,
        mean: Array,
        fits: dict[str, Fit | Failure],
        covariances: dict[str, Covariance],
        solved: dict[tuple[str, str, str], Target | Failure],
    ) -> Formed:
        identities, rules = {}, {}
        for name, own in self._identities[plan].items():
            if self._estimators[own].gives_weights:
                rules[name] = fits[own]
            else:
                identities[name] = own
        market, markets = market_at(plan, task.formation, mean), {}
        own_fits = {name: fits[own] for name, own in identities.items()}
        for name, fit in own_fits.items():
            covariance, ridge = covariances.get(identities[name]), 0.0
            if plan.mandate.given.floor >= 0 and (ridged := fit.if_long_only) and ridged.estimate:
                fit = own_fits[name] = ridged
                covariance, ridge = ridged.estimate.covariance(), RIDGE
            if isinstance(fit, Fit):
                means, directions = market.mean, fit.directions
                if plan.settings.means == "bayes_stein":
                    means, directions = bayes_stein(means, directions, task.formation.n_rows)
                markets[name] = replace(
                    market, mean=means, directions=directions, covariance=covariance, ridge=ridge
                )
        formed = Formed(task.formation, market, markets, own_fits, rules)
        if plan.settings.inference.score and len(task.formation.columns) >= 2:
            following = plan.panel.excess[plan.rows_held(task.formation), task.formation.columns]
            for name, own in identities.items():
                formed.scores[name] = log_likelihoods(covariances.get(own), following)
        later = plan.orders_at(task.formation)
        for strategy in plan.strategies:
            name, portfolio = strategy
            if name not in identities:
                formed.targets[strategy] = form_target(plan, formed, strategy)
            elif plan.uses_holdings(portfolio) or plan.is_calibrated(portfolio):
                later = True
            else:
                key = (identities[name], portfolio, self._goals[plan])
                if key not in solved:
                    solved[key] = form_target(plan, formed, strategy)
                formed.targets[strategy] = solved[key]
        if task.needs_covariance and not later:  # they are large, and no target is left to form
            markets |= {name: replace(own, covariance=None) for name, own in markets.items()}
        return formed
