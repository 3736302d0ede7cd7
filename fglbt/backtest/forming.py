"""From a formation date to each strategy's target, through the cache and the executor."""

from dataclasses import dataclass, replace

import numpy as np

from fglbt.arrays import Array
from fglbt.backtest.fitting import Failure, Fit, fit_window
from fglbt.backtest.plan import Plan
from fglbt.backtest.universe import Formation
from fglbt.errors import EstimationError
from fglbt.execution.cache import Cache, fit_key
from fglbt.execution.executors import Executor
from fglbt.portfolios.closed_forms import Target, closed_form
from fglbt.portfolios.constrained import Holdings, Problem, constrain

Strategy = tuple[str, str]  # a method's name and a portfolio


@dataclass(frozen=True)
class Formed:
    """One date's fits by method, and the targets that do not depend on the holdings."""

    formation: Formation
    mean: Array
    fits: dict[str, Fit | Failure]
    targets: dict[Strategy, Target | Failure]
    reused: int = 0


class Former:
    def __init__(self, plan: Plan, executor: Executor, cache: Cache | None) -> None:
        self.plan, self.executor, self.cache = plan, executor, cache
        self.estimators = {m.name: m.estimator for m in plan.methods if m.estimator}
        self.strategies: list[Strategy] = [
            (m.name, p) for m in plan.methods if m.method != "index" for p in plan.config.portfolios
        ]
        self.constrained = bool(plan.config.constraints.in_force)
        self._history = executor.share(plan.history)

    def _fit(self, formation: Formation) -> Formed:
        window = self.plan.history.window_at(formation)
        fits: dict[str, Fit | Failure] = {}
        keys = {}
        for name, estimator in self.estimators.items():
            if self.cache and (key := fit_key(estimator, window, self.constrained)):
                keys[name] = key
                if found := self.cache.get(key, window.n_assets):
                    fits[name] = found
        reused = len(fits)
        if missing := [name for name in self.estimators if name not in fits]:
            estimators = [self.estimators[name] for name in missing]
            new = self.executor.compute(
                fit_window, self._history, formation, estimators, self.constrained
            )
            for name, fit in zip(missing, new, strict=True):
                if isinstance(fit, Failure) and fit.column is not None:
                    fit = Failure(
                        f"{fit.reason}: {self.plan.panel.assets[formation.columns[fit.column]]}"
                    )
                if self.cache and name in keys and isinstance(fit, Fit):
                    self.cache.put(keys[name], fit)
                fits[name] = fit
        return Formed(formation, window.mean, fits, {}, reused)

    def form(self, formation: Formation) -> Formed:
        """Safe to call from several threads, for dates in any order."""
        if len(formation.columns) < 2:
            failure = Failure("fewer than 2 assets are eligible")
            return Formed(
                formation,
                np.zeros(0),
                dict.fromkeys(self.estimators, failure),
                dict.fromkeys(self.strategies, failure),
            )
        formed = self._fit(formation)
        if self.plan.config.constraints.max_turnover is not None:
            return formed
        targets = {strategy: self.target(formed, strategy, None) for strategy in self.strategies}
        lean = {
            name: replace(fit, covariance=None) if isinstance(fit, Fit) else fit
            for name, fit in formed.fits.items()
        }
        return replace(formed, fits=lean, targets=targets)

    def target(self, formed: Formed, strategy: Strategy, held: Array | None) -> Target | Failure:
        """`held` are the weights in all the panel's assets, or None before the opening trade."""
        if strategy in formed.targets:
            return formed.targets[strategy]
        (name, portfolio), columns, config = strategy, formed.formation.columns, self.plan.config
        if name not in self.estimators:
            return Target(np.full(len(columns), 1 / len(columns)))
        fit = formed.fits[name]
        if isinstance(fit, Failure):
            return fit
        try:
            free = closed_form(portfolio, fit.directions, formed.mean, config.targets)
            if not self.constrained:
                return free
            if fit.covariance is None:
                return Failure("constraints need a positive definite estimate")
            holdings = (
                None
                if held is None
                else Holdings(held[columns], np.abs(np.delete(held, columns)).sum())
            )
            return constrain(
                free,
                Problem(
                    portfolio,
                    fit.covariance,
                    formed.mean,
                    config.targets,
                    config.constraints,
                    holdings,
                ),
            )
        except (EstimationError, np.linalg.LinAlgError) as error:
            return Failure(str(error))
