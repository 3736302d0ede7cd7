"""From a window's fits to each strategy's target."""

from dataclasses import dataclass, field, replace

import numpy as np

from fglbt.backtest.fitting import Failure, Fit
from fglbt.backtest.plan import Plan, Strategy
from fglbt.backtest.universe import Formation, Status
from fglbt.errors import EstimationError, listing
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.portfolios.market import Holdings, Input, Market, TradeCosts
from fglbt.portfolios.problem import Problem
from fglbt.portfolios.solve import make_problem, solve
from fglbt.portfolios.target import Target

_NEARLY_ONE = 1e-4  # a solver's weights add up only so well
TOO_FEW = Failure("fewer than 2 assets are eligible")


@dataclass(frozen=True)
class Formed:
    """One date's fits by method, and the targets that could be formed without the strategy's past.

    `market` is what all methods share, and `markets` add each one's estimate to it.
    `rules` are the fits of methods that give weights. `scores` are the log-likelihoods of the rows
    that follow, which no target reads.
    """

    formation: Formation
    market: Market
    markets: dict[str, Market]
    fits: dict[str, Fit | Failure]
    rules: dict[str, Fit | Failure]
    targets: dict[Strategy, Target | Failure] = field(default_factory=dict)
    scores: dict[str, Array] = field(default_factory=dict)

    @property
    def covariances(self) -> dict[str, Covariance]:
        return {
            name: market.covariance
            for name, market in self.markets.items()
            if market.covariance is not None
        }


def ols_betas(returns: Array, factors: Array) -> Array | None:
    """By factor and asset, from a fit with an intercept. None if the factors are collinear."""
    design = np.column_stack([np.ones(len(returns)), factors])
    betas, _, rank, _ = np.linalg.lstsq(design, returns, rcond=1e-9)
    return betas[1:] if rank == len(betas) else None


def _betas(plan: Plan, formation: Formation) -> Array | None:
    """On the limited factors, from a regression on all the observed ones."""
    if not plan.limited_factors or len(formation.columns) < 2:
        return np.zeros((len(plan.limited_factors), len(formation.columns)))
    window = plan.history.window_at(formation)
    factors = np.column_stack([window.factors[name] for name in plan.panel.factor_names])
    betas = ols_betas(window.returns, factors)
    return None if betas is None else betas[plan.limited_factors]


def market_at(plan: Plan, formation: Formation, mean: Array) -> Market:
    """One date's slice of the panel. `mean` is NaN where an asset has no forecast."""
    panel, costs, row, columns = plan.panel, plan.costs, formation.row, formation.columns
    lacking: dict[Input, str] = {}
    if (is_unknown := np.isnan(mean)).any():
        names = listing(plan.history.assets[columns[is_unknown]], 3)
        lacking["expected_returns"] = f"data.expected_returns has no forecast by then for {names}"
        mean = np.nan_to_num(mean)
    betas, days_volume = _betas(plan, formation), costs.days_volume(row)
    if betas is None:
        lacking["factors"] = "the observed factors are constant or collinear in this window"
        betas = np.full((len(plan.limited_factors), len(columns)), np.nan)
    parent = panel.parent.weights_at(row) if panel.parent else None
    if parent is not None and not parent[columns].any():
        lacking["benchmark_weights"] = "data.benchmark_weights has no eligible asset by then"
    return Market(
        mandate=plan.mandate.among(columns, betas, parent),
        mean=mean,
        costs=TradeCosts(costs.spreads_at(row)[columns], costs.impacts_at(row)[columns]),
        per_year=plan.settings.per_year,
        borrow_fee=plan.settings.backtest.borrow_bps / 10_000,
        days_volume=np.inf if days_volume is None else days_volume[columns],
        lacking=lacking,
    )


def _baseline(plan: Plan, name: str, formation: Formation) -> Target | Failure:
    """Equal or value weights. A baseline takes no limits, but holds nothing that is excluded."""
    columns, sizes = formation.columns, plan.panel.market_caps
    values = np.where(plan.mandate.excluded[columns], 0.0, 1.0)
    if not values.any():
        return Failure("constraints.exclude bars every eligible asset")
    if sizes is not None and any(m.name == name and m.is_baseline("vw") for m in plan.methods):
        values *= np.nan_to_num(sizes.at(plan.panel.calendar.ends[formation.row])[columns])
    return Target(values / values.sum()) if values.any() else Failure("no asset has a size yet")


def _as_a_rule(given: Array, is_barred: Array, barred: str) -> Target | Failure:
    """Weights from outside. If they do not add up to 1, the rest is cash."""
    weights = np.where(is_barred, 0.0, given)
    if given[is_barred].any():
        if not weights.sum() * given.sum() > 0:
            return Failure(f"its weights cannot be rescaled once {barred} is taken out")
        weights *= given.sum() / weights.sum()
    return Target(weights, fully_invested=abs(weights.sum() - 1) < _NEARLY_ONE)


def _by_rule(plan: Plan, fit: Fit | Failure, formation: Formation) -> Target | Failure:
    if isinstance(fit, Failure):
        return fit
    is_excluded = plan.mandate.excluded[formation.columns]
    return _as_a_rule(fit.directions, is_excluded, "constraints.exclude")


def _from_a_file(plan: Plan, name: str, formation: Formation) -> Target | Failure:
    """A fund's history may hold any asset that has a price, eligible or not."""
    panel, row, columns = plan.panel, formation.row, formation.columns
    given = plan.given[name].at(panel.calendar.ends[row])
    if np.isnan(given).all():
        return Failure("its file has no weights by then")
    is_barred = plan.mandate.excluded | ~panel.is_priced[row]
    target = _as_a_rule(given, is_barred, "what is excluded or has no price")
    if isinstance(target, Failure):
        return target
    more = np.setdiff1d(np.flatnonzero(target.weights), columns)
    others = (more, target.weights[more]) if len(more) else None
    return replace(target, weights=target.weights[columns], others=others)


def _holdings(plan: Plan, formation: Formation, held: Array) -> Holdings:
    columns, volumes, fastest = formation.columns, plan.costs.days_volume(formation.row), 0.0
    if volumes is not None:
        must_go = (formation.statuses != Status.ELIGIBLE) | plan.mandate.excluded
        fastest = np.nanmax((np.abs(held[: len(volumes)]) / volumes)[must_go], initial=0.0)
    forced = np.abs(np.delete(held, columns)).sum() if len(columns) < len(held) else 0.0
    flow = plan.cash_flow if plan.orders_at(formation) else 0.0
    return Holdings(held[columns], float(forced), fastest, flow)


def problem_at(
    plan: Plan,
    formed: Formed,
    strategy: Strategy,
    held: Array | None,
    risk_scale: float,
    cash: float = 0.0,
    pinned: Array | None = None,
) -> Problem:
    """`held` are the weights in all the panel's assets, or None before the opening trade."""
    name, portfolio = strategy
    return make_problem(
        PORTFOLIOS[portfolio],
        formed.markets[name],
        plan.settings.targets,
        None if held is None else _holdings(plan, formed.formation, held),
        risk_scale=risk_scale,
        cash=cash,
        pinned=pinned,
    )


def _with_room(target: Target | Failure, cash: float, pinned: Array | None) -> Target | Failure:
    """For weights that take no limits. Those that may be traded shrink or grow in proportion."""
    if isinstance(target, Failure):
        return target
    weights = target.weights * (1 - cash)
    if pinned is not None:
        is_free = np.isnan(pinned)
        free, left = weights[is_free].sum(), weights.sum() - np.nansum(pinned)
        weights = np.where(is_free, weights * (left / free if left * free > 0 else 0), pinned)
    return replace(target, weights=weights)


def form_target(
    plan: Plan,
    formed: Formed,
    strategy: Strategy,
    held: Array | None = None,
    risk_scale: float = 1.0,
    cash: float = 0.0,
    pinned: Array | None = None,
) -> Target | Failure:
    """One strategy's target on one date. The later arguments are those of `problem_at`."""
    (name, portfolio), formation = strategy, formed.formation
    if len(formation.columns) < 2:
        return TOO_FEW
    if name in formed.rules:
        target = _with_room(_by_rule(plan, formed.rules[name], formation), cash, pinned)
    elif name in plan.given:
        target = _with_room(_from_a_file(plan, name, formation), cash, pinned)
    elif name not in formed.fits:
        target = _with_room(_baseline(plan, name, formation), cash, pinned)
    elif isinstance(fit := formed.fits[name], Failure):
        return fit
    else:
        held = held if plan.uses_holdings(portfolio) else None
        try:
            target = solve(problem_at(plan, formed, strategy, held, risk_scale, cash, pinned))
        except (EstimationError, np.linalg.LinAlgError) as error:
            return Failure(str(error))
    if isinstance(target, Failure) or not plan.excluded:
        return target
    return replace(target, excluded=formed.market.mandate.excluded)
