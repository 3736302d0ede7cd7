"""From a window's fits to each strategy's target."""

from dataclasses import dataclass, field, replace

import numpy as np

from fglbt.arrays import Array
from fglbt.backtest.fitting import Failure, Fit
from fglbt.backtest.plan import Plan, Strategy
from fglbt.backtest.universe import Formation, Status
from fglbt.errors import EstimationError, listing
from fglbt.portfolios.closed_forms import Goal, Target, closed_form
from fglbt.portfolios.constrained import constrain, start_of
from fglbt.portfolios.means import top_quintile
from fglbt.portfolios.nearest import explain
from fglbt.portfolios.problem import Holdings, Problem, TradeCosts

# Each is another portfolio, with the cost of trading added to its objective.
_WITH_COSTS = {"gmv_net": "gmv", "mwc_net": "mwc"}
_FAST_SALE = "a forced sale was over max_participation"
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
    covariances: dict[str, Array] = field(default_factory=dict)
    targets: dict[Strategy, Target | Failure] = field(default_factory=dict)
    rules: dict[str, Fit | Failure] = field(default_factory=dict)
    own_means: dict[str, Array] = field(default_factory=dict)

    def mean_of(self, name: str) -> Array:
        return self.own_means.get(name, self.mean)


def uses_holdings(plan: Plan, portfolio: str) -> bool:
    limits = plan.settings.constraints
    return portfolio in _WITH_COSTS or bool(limits.max_turnover or limits.max_participation)


def is_calibrated(plan: Plan, portfolio: str) -> bool:
    return portfolio == "mrc" and plan.settings.targets.calibrate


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
    """It takes no limits, but holds nothing that is excluded."""
    columns, sizes = formation.columns, plan.panel.market_caps
    values = 1.0 * ~plan.limits.excluded[columns]
    if not values.any():
        return Failure("constraints.exclude bars every eligible asset")
    if sizes is not None and any(m.name == name and m.is_baseline("vw") for m in plan.methods):
        values *= np.nan_to_num(sizes.at(plan.panel.calendar.ends[formation.row])[columns])
    return Target(values / values.sum()) if values.any() else Failure("no asset has a size yet")


def _by_rule(plan: Plan, fit: Fit | Failure, formation: Formation) -> Target | Failure:
    """Weights that do not add up to 1 leave the rest in cash."""
    if isinstance(fit, Failure):
        return fit
    given, is_excluded = fit.directions, plan.limits.excluded[formation.columns]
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
    """`scale` is the forecast of risk over the predicted risk."""
    targets = plan.settings.targets
    caution = scale if is_calibrated(plan, portfolio) else 1.0
    is_exact = targets.return_constraint == "exact"
    base = _WITH_COSTS.get(portfolio, portfolio)
    weighs_costs = portfolio in _WITH_COSTS
    return_ = top_quintile(mean) if targets.return_ == "top_quintile" else targets.return_
    return Goal(base, return_, targets.risk / caution, is_exact, caution, weighs_costs)


def problem_of(
    plan: Plan, formed: Formed, goal: Goal, name: str, held: Array | None, cash: float
) -> Problem:
    columns, settings = formed.formation.columns, plan.settings
    if name not in formed.covariances:
        raise EstimationError("this portfolio needs a positive definite estimate")
    if formed.betas is None:
        raise EstimationError("the observed factors are constant or collinear in this window")
    holdings, row, costs = None, formed.formation.row, plan.costs
    if held is not None:
        holdings = Holdings(held[columns], float(np.abs(np.delete(held, columns)).sum()))
    aversion = settings.targets.net_risk_aversion * settings.per_year
    penalties, days_volume = None, costs.days_volume(row)
    if goal.weighs_costs:
        spreads, impacts = costs.spreads_at(row)[columns], costs.impacts_at(row)[columns]
        penalties = TradeCosts(spreads / aversion, impacts / aversion)
    may_borrow = goal.portfolio == "mrc" and not cash
    return Problem(
        goal,
        formed.covariances[name],
        np.nan_to_num(formed.mean_of(name)),
        plan.limits.among(columns, formed.betas),
        holdings,
        penalties,
        _benchmark(plan, formed.formation),
        np.inf if may_borrow else 1 - cash,
        days_volume=None if days_volume is None else days_volume[columns],
    )


def _sells_too_fast(plan: Plan, formation: Formation, held: Array) -> bool:
    """Whether a sale that cannot wait is over max_participation."""
    most = plan.settings.constraints.max_participation
    volumes = plan.costs.days_volume(formation.row)
    if most is None or volumes is None:
        return False
    is_forced = (formation.statuses != Status.ELIGIBLE) | plan.limits.excluded
    return bool((np.abs(held[: len(volumes)]) > most * volumes)[is_forced].any())


def _target(
    plan: Plan, formed: Formed, strategy: Strategy, held: Array | None, scale: float, cash: float
) -> Target | Failure:
    (name, portfolio), formation = strategy, formed.formation
    if name not in formed.fits:
        rule = formed.rules.get(name)
        target = _by_rule(plan, rule, formation) if rule else _baseline(plan, name, formation)
        if isinstance(target, Failure):
            return target
        return replace(target, weights=target.weights * (1 - cash))
    if isinstance(fit := formed.fits[name], Failure):
        return fit
    goal = goal_of(plan, portfolio, scale, formed.mean_of(name))
    if goal.portfolio in ("mwc", "mrc") and (unknown := np.isnan(formed.mean)).any():
        names = listing(plan.history.assets[formation.columns[unknown]], 3)
        return Failure(f"data.expected_returns has no forecast by then for {names}")
    free = closed_form(goal, fit.directions, formed.mean_of(name))
    if portfolio in ("gmv", "mwc", "mrc") and not (plan.settings.constraints.in_force or cash):
        return free
    held = held if uses_holdings(plan, portfolio) else None
    problem = problem_of(plan, formed, goal, name, held, cash)
    if (found := constrain(free, problem)) is None:
        return Failure(explain(problem, start_of(free, problem)))
    if held is not None and _sells_too_fast(plan, formation, held):
        return replace(found, note="; ".join(filter(None, [found.note, _FAST_SALE])))
    return found


def form_target(
    plan: Plan,
    formed: Formed,
    strategy: Strategy,
    held: Array | None = None,
    scale: float = 1.0,
    cash: float = 0.0,
) -> Target | Failure:
    """`held` are the weights in all the panel's assets, or None before the opening trade.

    `scale` is as for `goal_of`, and `cash` is the share of wealth to leave uninvested.
    """
    if len(formed.formation.columns) < 2:
        return TOO_FEW
    try:
        target = _target(plan, formed, strategy, held, scale, cash)
    except (EstimationError, np.linalg.LinAlgError) as error:
        return Failure(str(error))
    if isinstance(target, Failure) or not plan.excluded:
        return target
    return replace(target, excluded=plan.limits.excluded[formed.formation.columns])
