"""From a window's fits to each strategy's target."""

from dataclasses import dataclass, field

import numpy as np

from fglbt.arrays import Array
from fglbt.backtest.fitting import Failure, Fit
from fglbt.backtest.plan import Plan, Strategy
from fglbt.backtest.universe import Formation
from fglbt.errors import EstimationError, listing
from fglbt.portfolios.closed_forms import Goal, Target, closed_form
from fglbt.portfolios.constrained import constrain
from fglbt.portfolios.problem import Holdings, Problem

TOO_FEW = Failure("fewer than 2 assets are eligible")


@dataclass(frozen=True)
class Formed:
    """One date's fits by method, and the targets that could be formed without the strategy's past.

    `mean` is NaN where an asset has no forecast. `covariances` are kept for the other targets.
    """

    formation: Formation
    mean: Array
    fits: dict[str, Fit | Failure]
    covariances: dict[str, Array] = field(default_factory=dict)
    targets: dict[Strategy, Target | Failure] = field(default_factory=dict)


def uses_holdings(plan: Plan, portfolio: str) -> bool:
    return portfolio == "gmv_net" or plan.settings.constraints.max_turnover is not None


def is_calibrated(plan: Plan, portfolio: str) -> bool:
    return portfolio == "mrc" and plan.settings.targets.calibrate


def _baseline(plan: Plan, name: str, formation: Formation) -> Target | Failure:
    columns, sizes = formation.columns, plan.panel.market_caps
    if sizes is None or not any(m.name == name and m.is_baseline("vw") for m in plan.methods):
        return Target(np.full(len(columns), 1 / len(columns)))
    values = np.nan_to_num(sizes.at(plan.panel.calendar.ends[formation.row])[columns])
    return Target(values / values.sum()) if values.any() else Failure("no asset has a size yet")


def _benchmark(plan: Plan, formation: Formation) -> Array:
    given = plan.panel.benchmark_weights
    if given is None or plan.settings.constraints.max_tracking_error is None:
        return np.zeros(len(formation.columns))
    weights = given.at(plan.panel.calendar.ends[formation.row])[formation.columns]
    if not weights.sum() > 0:
        raise EstimationError("data.benchmark_weights has no eligible asset by then")
    return np.asarray(weights / weights.sum())


def _problem(plan: Plan, formed: Formed, goal: Goal, name: str, held: Array | None) -> Problem:
    columns, settings = formed.formation.columns, plan.settings
    if name not in formed.covariances:
        raise EstimationError("this portfolio needs a positive definite estimate")
    holdings, penalties = None, np.zeros(len(columns))
    if held is not None and uses_holdings(plan, goal.portfolio):
        holdings = Holdings(held[columns], float(np.abs(np.delete(held, columns)).sum()))
    if goal.portfolio == "gmv_net":
        penalties = plan.costs[columns] / (settings.targets.net_risk_aversion * settings.per_year)
    return Problem(
        goal,
        formed.covariances[name],
        np.nan_to_num(formed.mean),
        plan.limits.among(columns),
        holdings,
        penalties,
        _benchmark(plan, formed.formation),
    )


def form_target(
    plan: Plan, formed: Formed, strategy: Strategy, held: Array | None = None, scale: float = 1.0
) -> Target | Failure:
    """`held` are the weights in all the panel's assets, or None before the opening trade.

    `scale` is the forecast of risk over the predicted risk.
    """
    (name, portfolio), formation, targets = strategy, formed.formation, plan.settings.targets
    if len(formation.columns) < 2:
        return TOO_FEW
    if name not in formed.fits:
        return _baseline(plan, name, formation)
    if isinstance(fit := formed.fits[name], Failure):
        return fit
    if portfolio in ("mwc", "mrc") and (unknown := np.isnan(formed.mean)).any():
        names = listing(plan.history.assets[formation.columns[unknown]], 3)
        return Failure(f"data.expected_returns has no forecast by then for {names}")
    risk = targets.risk / scale if is_calibrated(plan, portfolio) else targets.risk
    goal = Goal(portfolio, targets.return_, risk, targets.return_constraint == "exact")
    try:
        free = closed_form(goal, fit.directions, formed.mean)
        if portfolio in ("gmv", "mwc", "mrc") and not plan.settings.constraints.in_force:
            return free
        return constrain(free, _problem(plan, formed, goal, name, held))
    except (EstimationError, np.linalg.LinAlgError) as error:
        return Failure(str(error))
