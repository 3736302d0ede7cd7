"""One portfolio from a covariance matrix, by the solver that the backtest uses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fglbt.api.by_asset import NO_LABELS, ByAsset, covariance_of, numbers_of
from fglbt.api.doubts import warn_of_units, warn_of_unused
from fglbt.api.requests import positive_number_of, wrong
from fglbt.backtest.planning import restricted_list, return_target, risk_target
from fglbt.backtest.validation import check_settings
from fglbt.config.loading import load_config
from fglbt.config.meanings import MEANINGS, implausible
from fglbt.config.sections import Config, Targets
from fglbt.errors import ConfigError, DataError, EstimationError, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.portfolio_kinds import PORTFOLIOS
from fglbt.portfolios.closed_forms import Goal, Target, closed_form
from fglbt.portfolios.constrained import constrain, start_of
from fglbt.portfolios.infeasibility import why_infeasible
from fglbt.portfolios.limits import Scope
from fglbt.portfolios.means import top_quintile
from fglbt.portfolios.problem import Holdings, Problem, TradeCosts, make_mandate
from fglbt.reading.lists.groups import groups_in_config
from fglbt.text.matching import unmatched

_NEEDS_A_STUDY = ("factor_exposures", "max_participation", "calibrate")
_USUAL_COST = 10.0  # known by its identity, so that any cost that is given counts as given
_MOST_LEVERAGE = 10  # beyond it, holdings are percentages or money


def _config(portfolio: str, constraints: Any, targets: Any, groups: Any) -> Config:
    """The arguments, validated as a study's keys are. Its files are never read."""
    if not isinstance(portfolio, str) or portfolio not in PORTFOLIOS:
        raise wrong("portfolio", portfolio, f"one of {', '.join(PORTFOLIOS)}")
    for given in (constraints, targets):
        for key in _NEEDS_A_STUDY if isinstance(given, Mapping) else ():
            if given.get(key):
                raise ConfigError(f"{key} needs a history of returns. Use fglbt.weights for it.")
    if not isinstance(groups, Mapping | pd.Series | None):
        raise wrong("groups", groups, "asset: group pairs, or group: [assets] pairs")
    pairs = {} if groups is None else dict(groups)
    data = {"returns": "unread", "benchmark_weights": "unread", "groups": pairs}
    sections = {"constraints": constraints, "targets": targets, "portfolios": [portfolio]}
    return load_config({"data": data, **sections})


def _check_needs(config: Config, given: dict[str, Any]) -> None:
    """Refuse to guess an argument that the goal or a limit depends on."""
    (portfolio,), (kind,) = config.portfolios, config.kinds
    limits, targets = config.constraints, config.targets
    is_yearly = {"return": targets.return_ is None, "risk": targets.annual_risk is not None}
    needs = [
        (portfolio, kind.needs_means, "expected_returns"),
        (portfolio, kind.weighs_costs, "periods_per_year"),
        (f"a yearly {kind.target} target", is_yearly.get(kind.target or ""), "periods_per_year"),
        ("max_tracking_error", limits.max_tracking_error, "periods_per_year"),
        ("max_tracking_error", limits.max_tracking_error, "benchmark_weights"),
        ("group_weights", limits.group_weights, "groups"),
    ]
    for what, applies, argument in needs:
        if applies and given[argument] is None:
            raise ConfigError(f"{what} needs the argument {argument}.")


def _per_year(given: Any, config: Config) -> float:
    """1 where nothing depends on it."""
    if given is None:
        check_settings(config.model_copy(update={"targets": Targets()}), 1.0)
        return 1.0
    expected = "a number above 0, such as 252, or 1 for an annualised covariance"
    per_year = positive_number_of("periods_per_year", given, expected)
    check_settings(config, per_year)
    return per_year


def _goal(config: Config, matrix: Array, mean: Array, per_year: float) -> Goal:
    given = config.targets
    return_ = return_target(given, per_year)
    risk = risk_target(given, per_year) or float(matrix.mean()) ** 0.5  # that of equal weights
    return_ = top_quintile(mean) if return_ == "top_quintile" else return_
    return Goal(config.portfolios[0], return_, risk, given.return_constraint == "exact")


def _holdings(given: ByAsset | None, assets: pd.Index, config: Config) -> Holdings | None:
    held = numbers_of("holdings", given, assets, unnamed=0.0)
    if np.abs(held).sum() > _MOST_LEVERAGE:
        total = np.abs(held).sum()
        raise DataError(f"holdings add up to {total:g}. Give fractions of wealth, such as 0.05.")
    if not held.any() and (config.kinds[0].weighs_costs or config.constraints.max_turnover):
        warn("holdings", "nothing is held, so neither costs nor max_turnover limit the trades.")
    return Holdings(held, 0.0) if held.any() else None


def _benchmark(given: ByAsset | None, assets: pd.Index) -> Array:
    sizes = numbers_of("benchmark_weights", given, assets, unnamed=0.0)
    if given is not None and not sizes.min() >= 0 < sizes.sum():
        raise DataError("benchmark_weights must be 0 or more, and not all 0.")
    return sizes / (sizes.sum() or 1)


def _spreads(cost_bps: float | ByAsset, assets: pd.Index) -> Array:
    is_one = np.isscalar(cost_bps)
    bps = numbers_of("cost_bps", np.full(len(assets), cost_bps) if is_one else cost_bps, assets)
    if not 0 <= bps.min() <= bps.max() < 10_000:
        raise ConfigError("cost_bps must be basis points, from 0 to under 10000.")
    if bps.any() and (doubt := implausible("backtest.cost_bps", "cost_bps", bps.max(), 1)):
        warn("units", doubt)
    return bps / 10_000


def _excluded(config: Config, assets: pd.Index) -> list[str]:
    """A restricted list may name other assets too, but no name can bar one that has no label."""
    names = list(map(str, assets))
    excluded = restricted_list(config, names, {})
    if unknown := unmatched(excluded, names):
        message = f"constraints.exclude names {listing(unknown)}, not in the covariance."
        if isinstance(assets, pd.RangeIndex):
            raise ConfigError(f"{message} {NO_LABELS}")
        warn("limits", message)
    return excluded


def _solved(problem: Problem, matrix: Array) -> Target:
    directions = np.linalg.solve(matrix, np.column_stack([np.ones(len(matrix)), problem.mean]))
    free = closed_form(problem.goal, directions, problem.mean)
    if target := constrain(free, problem):
        return target
    raise EstimationError(why_infeasible(problem, start_of(free, problem)))


def optimize(
    covariance: pd.DataFrame | ArrayLike,
    portfolio: str = "gmv",
    *,
    holdings: ByAsset | None = None,
    constraints: Mapping[str, Any] | None = None,
    expected_returns: ByAsset | None = None,
    targets: Mapping[str, Any] | None = None,
    groups: Mapping[Any, Any] | pd.Series | None = None,
    benchmark_weights: ByAsset | None = None,
    cost_bps: float | ByAsset = _USUAL_COST,
    periods_per_year: float | None = None,
) -> pd.Series:
    """One portfolio's weights, for a covariance matrix of your own.

    An argument by asset is a Series or a dict, matched by label, or an array in the matrix's order.

    Parameters
    ----------
    covariance : DataFrame or array of shape (n_assets, n_assets)
        Positive definite, of decimal returns over one period, such as a day or a year.
    portfolio : {"gmv", "mwc", "mrc", "gmv_net", "mwc_net", "erc"}
        `gmv` has the least variance. `mwc` adds a target return, and `mrc` has the highest return
        at a target risk. Only the `_net` ones pay costs. `erc` has equal risk contributions.
    holdings : by asset, optional
        The weights held now, for costs and `max_turnover`. An asset that is not named has 0.
    constraints : mapping, optional
        A config's `constraints`, such as `long_only`, `max_weight`, `max_leverage`, `max_turnover`,
        `group_weights` or `max_assets`; but not `factor_exposures` or `max_participation`.
    targets : mapping, optional
        For MWC, `return` per period, or `annual_return`, which is compounded and 0.1 by default.
        For MRC, `risk` or `annual_risk`, by default that of equal weights. For the `_net`
        portfolios, `net_risk_aversion`, which is 5 by default.
    expected_returns : by asset, optional
        Excess returns per period. MWC and MRC need them.
    groups : mapping or Series, optional
        asset: group pairs, or group: [assets] pairs, for `group_weights`.
    benchmark_weights : by asset, optional
        Weights or sizes, for `max_tracking_error`.
    cost_bps : float or by asset, default 10
        What `gmv_net` and `mwc_net` pay, in basis points of the amount traded.
    periods_per_year : float, optional
        252 for a daily covariance, and 1 for an annualised one. `gmv_net`, `mwc_net`,
        `max_tracking_error` and any yearly target need it.

    Returns
    -------
    Series
        Fractions of wealth, by asset. They add up to 1, except that MRC may hold cash or borrow.

    Raises
    ------
    InputError
        For a bad argument. If the limits cannot be met, it says how far to relax one.

    Examples
    --------
    >>> import fglbt
    >>> fglbt.optimize([[1, 0], [0, 4]], constraints={"max_weight": 0.7}).round(6).tolist()
    [0.7, 0.3]
    """
    config = _config(portfolio, constraints, targets, groups)
    given = {
        "holdings": holdings,
        "expected_returns": expected_returns,
        "groups": groups,
        "benchmark_weights": benchmark_weights,
        "periods_per_year": periods_per_year,
        "cost_bps": None if cost_bps is _USUAL_COST else cost_bps,
    }
    _check_needs(config, given)
    matrix, assets = covariance_of(covariance)
    names, per_year = list(map(str, assets)), _per_year(periods_per_year, config)
    mean = numbers_of("expected_returns", expected_returns, assets)
    warn_of_units(matrix, mean, periods_per_year)
    warn_of_unused(config, given)
    assert isinstance(config.data.groups, dict)
    try:
        members = groups_in_config(config.data.groups, names, "the covariance").fractions
    except DataError as error:
        raise error.within("groups") from None
    if config.constraints.group_weights and (loose := assets[sum(members.values()) == 0]).size:
        warn("groups", f"these assets are in no group: {listing(loose)}.")
    mandate = make_mandate(config.constraints, names, members, _excluded(config, assets), per_year)
    for limit in mandate.limits:
        limit.check(mandate, Scope(config.kinds, [len(names)], np.ones(len(names), bool)))
    goal, spreads = _goal(config, matrix, mean, per_year), _spreads(cost_bps, assets)
    penalties = TradeCosts(spreads / (config.targets.net_risk_aversion * per_year), 0 * spreads)
    problem = Problem(
        goal=goal,
        covariance=matrix,
        mean=mean,
        mandate=mandate,
        benchmark=_benchmark(benchmark_weights, assets),
        budget=1.0 if goal.kind.is_fully_invested else np.inf,
        holdings=_holdings(holdings, assets, config),
        penalties=penalties if goal.kind.weighs_costs else None,
    )
    try:
        target = _solved(problem, matrix)
    except EstimationError as error:
        raise DataError(f"{error}.") from None
    if target.breaches:
        warn("limits", f"{target.describe_breaches()}.")
    leverage, usual = np.abs(target.weights).sum(), MEANINGS["constraints.max_leverage"].plausible
    if leverage > usual[1]:
        message = f"the absolute weights add up to {leverage:,.0f}."
        warn("leverage", f"{message} Look for near-twin assets, or set constraints.max_leverage.")
    return pd.Series(target.weights + 0.0, assets, name="weight")
