"""One portfolio from a covariance matrix, by the path that a study takes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from fglbt.api.by_asset import NO_LABELS, ByAsset, held_weights, numbers_of, places_of_labels
from fglbt.api.matrix import covariance_of, warn_of_units
from fglbt.api.requests import positive_number_of, wrong
from fglbt.backtest.planning import restricted_list, risk_budgets
from fglbt.backtest.validation import check_sizes
from fglbt.config.constraints import Constraints
from fglbt.config.loading import copied
from fglbt.config.meanings import MEANINGS, implausible
from fglbt.config.messages import validated
from fglbt.config.sections import Targets
from fglbt.config.settled import settle_targets
from fglbt.errors import ConfigError, DataError, EstimationError, listing
from fglbt.notices.findings import warn
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.portfolios.limits import limits_in_force
from fglbt.portfolios.mandate import Mandate, make_mandate
from fglbt.portfolios.market import Holdings, Market, TradeCosts
from fglbt.portfolios.needs import needs_of, unused, uses_holdings
from fglbt.portfolios.problem import Portfolio, Scope
from fglbt.portfolios.solve import make_problem, solve
from fglbt.reading.lists.groups import groups_in_config, groups_in_frame
from fglbt.text.fields import Label, Section
from fglbt.text.matching import unmatched

_USUAL_COST = 10.0  # known by its identity, so that any cost that is given counts as given
_GROUPS = "asset: group pairs, or group: [assets] pairs"
_NEEDS_A_STUDY = "needs a history of returns. Use fglbt.weights for it."


class _Sections(Section):
    """The arguments that are written as in a config."""

    constraints: Constraints = Field(default_factory=Constraints)
    targets: Targets = Field(default_factory=Targets)
    groups: dict[Label, Label | list[Label]] = Field(default={}, description=_GROUPS)


def _sections(constraints: Any, targets: Any, groups: Any) -> _Sections:
    if not isinstance(groups, Mapping | pd.Series | pd.DataFrame | None):
        raise wrong("groups", groups, _GROUPS)
    pairs = dict(groups) if isinstance(groups, Mapping | pd.Series) else None
    given = {"constraints": constraints, "targets": targets, "groups": pairs}
    values = {name: copied(value) for name, value in given.items() if value is not None}
    return validated(_Sections, values, Path.cwd())


def _check_inputs(portfolio: Portfolio, sections: _Sections, arguments: dict[str, Any]) -> None:
    """Refuse to guess an argument, and name those that have no effect."""
    constraints, targets = sections.constraints, sections.targets
    if targets.calibrate:
        raise ConfigError(f"targets.calibrate {_NEEDS_A_STUDY}")
    for who, need in needs_of([portfolio], constraints, targets):
        if need not in arguments:
            raise ConfigError(f"{who} {_NEEDS_A_STUDY}")
        if arguments[need] is None:
            raise ConfigError(f"{who} needs the argument {need}.")
    given = [name for name, value in arguments.items() if value is not None]
    idle = unused([portfolio], constraints, targets, given)
    if names := listing(name for name in idle if name != "periods_per_year"):  # it checks units
        message = f"{portfolio.name} does not use {names}."
        warn("unused", f"{message} help(fglbt.optimize) says which portfolio uses what.")


def _parent(given: ByAsset | None, assets: pd.Index, constraints: Constraints) -> pd.Series | None:
    """Its weights in the assets, and then in any that the covariance lacks."""
    if given is None:
        return None
    is_relative = {"active_weights", "max_weight_multiple", "active_group_weights"}
    if isinstance(given, Mapping | pd.Series) and is_relative.intersection(constraints.in_force):
        labels = pd.Index(list(given.keys()))
        others = labels[places_of_labels("benchmark_weights", labels, assets) < 0]
        if 0 < len(others) < len(labels):
            message = f"benchmark_weights names {listing(others)}, not in the covariance."
            warn("limits", f"{message} They count toward their groups, and are not bought.")
            assets = assets.append(others)
    sizes = numbers_of("benchmark_weights", given, assets, unnamed=0.0)
    if not sizes.min() >= 0 < sizes.sum():
        raise DataError("benchmark_weights must be 0 or more, and not all 0.")
    return pd.Series(sizes / sizes.sum(), assets)


def _mandate(
    portfolio: Portfolio,
    sections: _Sections,
    eligible: pd.Index,
    parent: pd.Series | None,
    groups: Any,
) -> Mandate:
    assets = eligible if parent is None else parent.index
    constraints, names = sections.constraints, list(map(str, assets))
    try:
        if isinstance(groups, pd.DataFrame):
            members = groups_in_frame(groups, names, "the covariance").fractions
        else:
            members = groups_in_config(sections.groups, names, "the covariance").fractions
    except DataError as error:
        raise error.within("groups") from None
    if constraints.group_weights and (loose := assets[sum(members.values()) == 0]).size:
        warn("groups", f"these assets are in no group: {listing(loose)}.")
    # A restricted list may name other assets too, but no name can bar one that has no label.
    excluded = restricted_list(constraints, names, {})
    if unknown := unmatched(excluded, names):
        message = f"constraints.exclude names {listing(unknown)}, not in the covariance."
        if isinstance(assets, pd.RangeIndex):
            raise ConfigError(f"{message} {NO_LABELS}")
        warn("limits", message)
    budgets = risk_budgets(sections.targets, [*names, *members], {})
    mandate = make_mandate(constraints, names, members, excluded, budgets)
    is_eligible = np.arange(len(names)) < len(eligible)
    for limit in limits_in_force(constraints):
        limit.check(mandate, Scope([portfolio], [len(eligible)], is_eligible))
    weights, least = None if parent is None else parent.to_numpy(), constraints.least_active
    if (
        weights is not None
        and (waived := (mandate.excluded | ~is_eligible) & (-weights < least)).any()
    ):
        warn(
            "limits",
            f"active_weights is waived for {listing(assets[waived])}, which may not be held.",
        )
    return mandate.among(np.flatnonzero(is_eligible), mandate.betas[:, is_eligible], weights)


def _costs(cost_bps: float | ByAsset, assets: pd.Index) -> TradeCosts:
    is_one = np.isscalar(cost_bps)
    bps = numbers_of("cost_bps", np.full(len(assets), cost_bps) if is_one else cost_bps, assets)
    if not 0 <= bps.min() <= bps.max() < 10_000:
        raise ConfigError("cost_bps must be basis points, from 0 to under 10000.")
    if bps.any() and (doubt := implausible("backtest.cost_bps", "cost_bps", bps.max(), 1)):
        warn("units", doubt)
    return TradeCosts(bps / 10_000, np.zeros(len(assets)))


def optimize(
    covariance: pd.DataFrame | ArrayLike,
    portfolio: str = "gmv",
    *,
    holdings: ByAsset | None = None,
    constraints: Mapping[str, Any] | None = None,
    expected_returns: ByAsset | None = None,
    targets: Mapping[str, Any] | None = None,
    groups: Mapping[Any, Any] | pd.Series | pd.DataFrame | None = None,
    benchmark_weights: ByAsset | None = None,
    cost_bps: float | ByAsset = _USUAL_COST,
    periods_per_year: float | None = None,
) -> pd.Series:
    """One portfolio's weights, for a covariance matrix of your own.

    An argument by asset is a Series or a dict, matched by label, or an array in the matrix's order.

    Parameters
    ----------
    covariance : DataFrame or array of shape (n_assets, n_assets)
        Of decimal returns over one period, such as a day or a year. It may be singular only for a
        long-only portfolio.
    portfolio : {"gmv", "mwc", "mrc", "gmv_net", "mwc_net", "erc", "mdp", "hrp"}
        `gmv` has the least variance. `mwc` adds a target return, and `mrc` has the highest return
        at a target risk. Only the `_net` ones pay costs. `erc` has equal risk contributions.
        `mdp` has the highest diversification ratio, and `hrp` is hierarchical risk parity.
    holdings : by asset, optional
        The weights held now, for costs and `max_turnover`. An asset that is not named has 0,
        and an entry may be named cash.
    constraints : mapping, optional
        A config's `constraints`, such as `long_only`, `max_weight`, `max_leverage`, `max_turnover`,
        `group_weights` or `max_assets`; but not `factor_exposures` or `max_participation`.
    targets : mapping, optional
        For MWC, `return` per period, or `annual_return`, which is compounded and 0.1 by default.
        For MRC, `risk` or `annual_risk`, by default that of equal weights. For the `_net`
        portfolios, `net_risk_aversion`, which is 5 by default. For `erc`, `risk_budgets`. For all
        but MRC, `volatility`, a risk a year that the weights are scaled to by this covariance.
    expected_returns : by asset, optional
        Excess returns per period. MWC and MRC need them.
    groups : mapping, Series or DataFrame, optional
        asset: group pairs, or group: [assets] pairs, for `group_weights` and
        `active_group_weights`. A DataFrame has a column for each classification.
    benchmark_weights : by asset, optional
        The parent index's weights or sizes, for `max_tracking_error`, `active_weights`,
        `max_weight_multiple` and `active_group_weights`.
    cost_bps : float or by asset, default 10
        What `gmv_net` and `mwc_net` pay, in basis points of the amount traded.
    periods_per_year : float, optional
        252 for a daily covariance, and 1 for an annualised one. `gmv_net`, `mwc_net`,
        `max_tracking_error` and any yearly target need it.

    Returns
    -------
    Series
        Fractions of wealth, by asset. They add up to 1, except for MRC or a volatility target.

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
    if not isinstance(portfolio, str) or portfolio not in PORTFOLIOS:
        raise wrong("portfolio", portfolio, f"one of {', '.join(PORTFOLIOS)}")
    kind, sections = PORTFOLIOS[portfolio], _sections(constraints, targets, groups)
    arguments = {
        "expected_returns": expected_returns,
        "cost_bps": None if cost_bps is _USUAL_COST else cost_bps,
        "holdings": holdings,
        "groups": groups,
        "benchmark_weights": benchmark_weights,
        "periods_per_year": periods_per_year,
    }
    _check_inputs(kind, sections, arguments)
    matrix, ridge, assets = covariance_of(covariance, is_long_only=sections.constraints.floor >= 0)
    per_year = None
    if periods_per_year is not None:
        expected = "a number above 0, such as 252, or 1 for an annualised covariance"
        per_year = positive_number_of("periods_per_year", periods_per_year, expected)
    check_sizes(dict(sections), [kind], per_year)
    mean = numbers_of("expected_returns", expected_returns, assets)
    warn_of_units(matrix, mean, per_year)
    parent = _parent(benchmark_weights, assets, sections.constraints)
    mandate = _mandate(kind, sections, assets, parent, groups)
    if parent is not None and not mandate.parent.any():
        raise DataError("benchmark_weights has no weight in any asset of the covariance.")
    market = Market(
        mandate=mandate,
        mean=mean,
        costs=_costs(cost_bps, assets),
        per_year=per_year,
        directions=np.linalg.solve(matrix, np.column_stack([np.ones(len(matrix)), mean])),
        covariance=matrix,
        ridge=ridge,
    )
    held = held_weights(holdings, assets)
    if not held.any() and uses_holdings(kind, sections.constraints):
        warn("holdings", "nothing is held, so neither costs nor max_turnover limit the trades.")
    risk_of_equal_weights = float(matrix.mean()) ** 0.5
    per_period = settle_targets(sections.targets, per_year, risk_of_equal_weights)
    try:
        target = solve(
            make_problem(kind, market, per_period, Holdings(held) if held.any() else None)
        )
    except EstimationError as error:
        raise DataError(f"{error}.") from None
    for caveat in target.caveats:
        warn("limits", f"{portfolio}: {caveat}.")
    leverage, usual = np.abs(target.weights).sum(), MEANINGS["constraints.max_leverage"].plausible
    if leverage > usual[1]:
        message = f"the absolute weights add up to {leverage:,.0f}."
        warn("leverage", f"{message} Look for near-twin assets, or set constraints.max_leverage.")
    return pd.Series(target.weights + 0.0, assets, name="weight")
