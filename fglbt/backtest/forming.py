"""From a window's fits to each strategy's target."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fglbt.backtest.fitting import Failure, Fit
from fglbt.backtest.plan import Plan, Strategy
from fglbt.backtest.universe import Formation, Status
from fglbt.errors import EstimationError, listing
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance
from fglbt.portfolios.closed_forms import Goal, Target, closed_form
from fglbt.portfolios.constrained import constrain, start_of
from fglbt.portfolios.infeasibility import why_infeasible
from fglbt.portfolios.means import top_quintile
from fglbt.portfolios.problem import Holdings, Problem, TradeCosts

_NEARLY_ONE = 1e-4  # a solver's weights add up only so well
TOO_FEW = Failure("fewer than 2 assets are eligible")


@dataclass(frozen=True)
class Formed:
    """One date's fits by method, and the targets that could be formed without the strategy's past.

    `mean` is NaN where an asset has no forecast. `covariances` are kept for the other targets.
    `betas` has a row for each factor that has limits, and is None if they do not exist.
    `rules` are the fits of methods that give weights, and `own_means` replace `mean` by method.
    """

    formation: Formation
    mean: Array
    fits: dict[str, Fit | Failure]
    betas: Array | None
    covariances: dict[str, Covariance] = field(default_factory=dict)
    targets: dict[Strategy, Target | Failure] = field(default_factory=dict)
    rules: dict[str, Fit | Failure] = field(default_factory=dict)
    own_means: dict[str, Array] = field(default_factory=dict)

    def mean_of(self, name: str) -> Array:
        return self.own_means.get(name, self.mean)


class Aside(NamedTuple):
    """What an account sets aside: a share of wealth in cash, and weights that must not change.

    `pinned` is by eligible asset, and NaN for those that may be traded.
    """

    cash: float = 0.0
    pinned: Array | None = None

    @property
    def is_empty(self) -> bool:
        return not self.cash and self.pinned is None

    def made_room_in(self, weights: Array) -> Array:
        """Weights that take no limits. Those that may be traded shrink or grow in proportion."""
        weights = weights * (1 - self.cash)
        if self.pinned is None:
            return weights
        is_free = np.isnan(self.pinned)
        free, left = weights[is_free].sum(), weights.sum() - np.nansum(self.pinned)
        return np.where(is_free, weights * (left / free if left * free > 0 else 0), self.pinned)


NOTHING_ASIDE = Aside()


def ols_betas(returns: Array, factors: Array) -> Array | None:
    """By factor and asset, from a fit with an intercept. None if the factors are collinear."""
    design = np.column_stack([np.ones(len(returns)), factors])
    betas, _, rank, _ = np.linalg.lstsq(design, returns, rcond=1e-9)
    return betas[1:] if rank == len(betas) else None


def betas_at(plan: Plan, formation: Formation) -> Array | None:
    """On the limited factors, from a regression on all the observed ones."""
    if not plan.limited_factors or len(formation.columns) < 2:
        return np.zeros((len(plan.limited_factors), len(formation.columns)))
    window = plan.history.window_at(formation)
    factors = np.column_stack([window.factors[name] for name in plan.panel.factor_names])
    betas = ols_betas(window.returns, factors)
    return None if betas is None else betas[plan.limited_factors]


def _baseline(plan: Plan, name: str, formation: Formation) -> Target | Failure:
    """Equal or value weights. A baseline takes no limits, but holds nothing that is excluded."""
    columns, sizes = formation.columns, plan.panel.market_caps
    values = np.where(plan.mandate.excluded[columns], 0.0, 1.0)
    if not values.any():
        return Failure("constraints.exclude bars every eligible asset")
    if sizes is not None and any(m.name == name and m.is_baseline("vw") for m in plan.methods):
        values *= np.nan_to_num(sizes.at(plan.panel.calendar.ends[formation.row])[columns])
    return Target(values / values.sum()) if values.any() else Failure("no asset has a size yet")


def _by_rule(plan: Plan, fit: Fit | Failure, formation: Formation) -> Target | Failure:
    """The weights that a user's rule gave. If they do not add up to 1, the rest is cash."""
    if isinstance(fit, Failure):
        return fit
    given, is_excluded = fit.directions, plan.mandate.excluded[formation.columns]
    weights = np.where(is_excluded, 0.0, given)
    if given[is_excluded].any():
        if not weights.sum() * given.sum() > 0:
            return Failure("its weights cannot be rescaled once constraints.exclude is taken out")
        weights *= given.sum() / weights.sum()
    return Target(weights, fully_invested=abs(weights.sum() - 1) < _NEARLY_ONE)


def _benchmark(plan: Plan, formation: Formation) -> Array:
    given = plan.panel.benchmark_weights
    if given is None or plan.settings.constraints.max_tracking_error is None:
        return np.zeros(len(formation.columns))
    weights = given.at(plan.panel.calendar.ends[formation.row])[formation.columns]
    if not weights.sum() > 0:
        raise EstimationError("data.benchmark_weights has no eligible asset by then")
    return np.asarray(weights / weights.sum())


def goal_of(plan: Plan, portfolio: str, scale: float, mean: Array) -> Goal:
    """A portfolio's targets on one date. `scale` is the forecast over the predicted risk."""
    targets = plan.settings.targets
    caution = scale if plan.is_calibrated(portfolio) else 1.0
    is_exact = targets.return_constraint == "exact"
    return_ = top_quintile(mean) if targets.return_ == "top_quintile" else targets.return_
    return Goal(portfolio, return_, targets.risk / caution, is_exact, caution)


def _holdings(plan: Plan, formation: Formation, held: Array) -> Holdings:
    columns, volumes, fastest = formation.columns, plan.costs.days_volume(formation.row), 0.0
    if volumes is not None:
        must_go = (formation.statuses != Status.ELIGIBLE) | plan.mandate.excluded
        fastest = np.nanmax((np.abs(held[: len(volumes)]) / volumes)[must_go], initial=0.0)
    return Holdings(held[columns], float(np.abs(np.delete(held, columns)).sum()), fastest)


def problem_of(
    plan: Plan, formed: Formed, goal: Goal, name: str, held: Array | None, aside: Aside
) -> Problem:
    columns, settings = formed.formation.columns, plan.settings
    if name not in formed.covariances:
        raise EstimationError("this portfolio needs a positive definite estimate")
    if formed.betas is None:
        raise EstimationError("the observed factors are constant or collinear in this window")
    row, costs = formed.formation.row, plan.costs
    penalties, borrow_fee, days_volume = None, 0.0, costs.days_volume(row)
    if goal.kind.weighs_costs:
        aversion = settings.targets.net_risk_aversion * settings.per_year
        spreads, impacts = costs.spreads_at(row)[columns], costs.impacts_at(row)[columns]
        penalties = TradeCosts(spreads / aversion, impacts / aversion)
        borrow_fee = settings.backtest.borrow_bps / 10_000 / aversion
    may_borrow = not (goal.kind.is_fully_invested or aside.cash)
    return Problem(
        goal=goal,
        covariance=formed.covariances[name],
        mean=np.nan_to_num(formed.mean_of(name)),
        mandate=plan.mandate.among(columns, formed.betas),
        benchmark=_benchmark(plan, formed.formation),
        budget=np.inf if may_borrow else 1 - aside.cash,
        holdings=None if held is None else _holdings(plan, formed.formation, held),
        penalties=penalties,
        borrow_fee=borrow_fee,
        days_volume=np.inf if days_volume is None else days_volume[columns],
        pinned=aside.pinned,
    )


def _target(
    plan: Plan, formed: Formed, strategy: Strategy, held: Array | None, scale: float, aside: Aside
) -> Target | Failure:
    (name, portfolio), formation = strategy, formed.formation
    if name not in formed.fits:
        rule = formed.rules.get(name)
        target = _by_rule(plan, rule, formation) if rule else _baseline(plan, name, formation)
        if isinstance(target, Failure):
            return target
        return replace(target, weights=aside.made_room_in(target.weights))
    fit = formed.fits[name]
    if isinstance(fit, Failure):
        return fit
    goal = goal_of(plan, portfolio, scale, formed.mean_of(name))
    unknown = np.isnan(formed.mean)
    if goal.kind.needs_means and unknown.any():
        names = listing(plan.history.assets[formation.columns[unknown]], 3)
        return Failure(f"data.expected_returns has no forecast by then for {names}")
    free = closed_form(goal, fit.directions, formed.mean_of(name))
    if goal.kind.has_closed_form and aside.is_empty and not plan.settings.constraints.in_force:
        return free
    held = held if plan.uses_holdings(portfolio) else None
    problem = problem_of(plan, formed, goal, name, held, aside)
    return constrain(free, problem) or Failure(why_infeasible(problem, start_of(free, problem)))


def form_target(
    plan: Plan,
    formed: Formed,
    strategy: Strategy,
    held: Array | None = None,
    scale: float = 1.0,
    aside: Aside = NOTHING_ASIDE,
) -> Target | Failure:
    """One strategy's target on one date.

    `held` are the weights in all the panel's assets, or None before the opening trade.
    `scale` is as for `goal_of`.
    """
    if len(formed.formation.columns) < 2:
        return TOO_FEW
    try:
        target = _target(plan, formed, strategy, held, scale, aside)
    except (EstimationError, np.linalg.LinAlgError) as error:
        return Failure(str(error))
    if isinstance(target, Failure) or not plan.excluded:
        return target
    return replace(target, excluded=plan.mandate.excluded[formed.formation.columns])
