"""What an account will be once its orders are filled. Every printed figure comes from here.

It shares no code with what makes the orders, so that a fault there shows here as a broken limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fglbt.config.constraints import Constraints
from fglbt.config.values import Range
from fglbt.errors import RunError, listing
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance
from fglbt.orders.account import Account
from fglbt.text.matching import match_labels

_ROUNDING = 1e-9
_ON_A_LIMIT = 1e-7
# A weight is far from its target at 2% of wealth, or at 0.5% if that is a quarter of the target.
_ALWAYS_FAR, _NEVER_FAR, _FAR_SHARE = 0.02, 0.005, 0.25


@dataclass(frozen=True)
class Facts:
    """What one strategy's orders are checked against.

    `columns` are the eligible assets' places in the account.
    `covariance`, `mean`, `benchmark` and each of `betas` run over those; the other arrays run over
    the account's assets. `benchmark` is in shares of the whole benchmark, eligible or not.
    """

    columns: Array
    covariance: Covariance | None
    mean: Array
    benchmark: Array | None
    parent: Array | None  # the weights in the parent index, which add up to 1
    betas: dict[str, Array]
    groups: dict[str, Array]
    excluded: Array
    spreads: Array
    impacts: Array  # trading a share d of all wealth costs spread d + impact d^1.5
    days_volume: Array | None  # in shares of wealth
    per_year: float
    constraints: Constraints
    return_: Range | None  # the strategy's targets per period, if it has them
    risk: float | None
    caution: float  # the calibrated risk over the predicted, where the target is calibrated
    may_borrow: bool


class LimitReading(NamedTuple):
    """One limit, with its value before and after the orders. An open end is NaN."""

    limit: str
    least: float
    most: float
    held: float
    final: float
    binds: bool

    @property
    def is_broken(self) -> bool:
        slack = _ROUNDING * max(abs(self.final), 0.01) if np.isfinite(self.final) else 0.0
        return bool(self.final < self.least - slack or self.final > self.most + slack)


class Figures(NamedTuple):
    """`risk` is per row and `tracking_error` a year. Both are for the eligible assets alone."""

    cash: float
    risk: float
    tracking_error: float
    leverage: float
    positions: int


@dataclass(frozen=True)
class Statement:
    """The account once its orders are filled. Arrays are in shares of wealth before costs."""

    final: Array
    trades: Array
    costs: Array
    participation: Array
    risk_shares: Array
    before: Figures
    after: Figures
    limits: list[LimitReading]
    is_far: Array  # from the weight that was wanted


def _risk(facts: Facts, weights: Array) -> float:
    if facts.covariance is None:
        return np.nan
    return float(np.sqrt(max(weights @ facts.covariance @ weights, 0.0)))


def _tracking_error(facts: Facts, managed: Array) -> float:
    if facts.benchmark is None:
        return np.nan
    active = managed[facts.columns] - facts.benchmark / facts.benchmark.sum()
    return float(_risk(facts, active) * facts.per_year**0.5)


def _costs(facts: Facts, trades: Array) -> Array:
    return np.asarray(facts.spreads * np.abs(trades) + facts.impacts * np.abs(trades) ** 1.5)


def _cash(account: Account, facts: Facts, weights: Array) -> float:
    """What is left once the account holds these weights."""
    trades = weights - account.held
    closed = (weights == 0) & (trades != 0) & account.is_inferred & account.trades_shares
    unsold = (account.held - account.shares * account.prices / (account.value or 1))[closed].sum()
    return float(1 - weights.sum() - unsold - _costs(facts, trades).sum() * account.has_orders)


def _participation(facts: Facts, trades: Array) -> Array:
    return np.abs(trades) / (np.nan if facts.days_volume is None else facts.days_volume)


def _smallest(values: Array) -> float:
    return float(np.abs(values[values != 0]).min()) if values.any() else np.nan


def _against_the_parent(
    facts: Facts, w: Array, chosen: Array
) -> Iterator[tuple[str, Range, float]]:
    """`chosen` are the assets that may be held. The others have no bound of their own."""
    given, parent = facts.constraints, facts.parent
    if parent is None:
        return
    if given.active_weights:
        least, most = given.active_weights
        yield "active_weights.least", (least, None), (w - parent)[chosen].min(initial=np.inf)
        yield "active_weights.most", (None, most), (w - parent)[chosen].max(initial=-np.inf)
        if least is not None and -np.delete(parent, chosen).max(initial=0.0) < min(least, 0):
            yield "active_weights.waived", (None, None), np.delete(w - parent, chosen).min()
    if given.max_weight_multiple:
        ratios = np.divide(w, parent, out=np.where(w > 0, np.inf, 0.0), where=parent > 0)
        yield "max_weight_multiple", (None, given.max_weight_multiple), ratios.max()
    spans, labels = given.active_group_weights or {}, list(facts.groups)
    spans = dict.fromkeys(labels, spans) if isinstance(spans, tuple) else spans
    for (label, span), place in zip(spans.items(), match_labels(spans, labels), strict=True):
        active = np.nan if place is None else facts.groups[labels[place]] @ (w - parent)
        yield f"active_group_weights.{label}", span, active


def _measures(account: Account, facts: Facts, weights: Array) -> Iterator[tuple[str, Range, float]]:
    """Each limit's name, range and value. All but the last two are on the managed wealth."""
    given = facts.constraints
    w = np.where(account.kept, 0.0, weights) / account.managed
    eligible = w[facts.columns]
    allowed = eligible[~facts.excluded[facts.columns]]
    traded = np.abs(weights - account.held)
    chosen = facts.columns[~facts.excluded[facts.columns]]
    # The opening trade is exempt from these two, and a forced sale from the second.
    turnover = participation = np.nan
    if account.held[~account.kept].any():
        turnover = max(traded.sum() / account.managed - account.flow_to_trade, 0.0)
        participation = _participation(facts, traded)[chosen].max(initial=0.0)
    single: dict[str, tuple[Range, float]] = {
        "long_only": ((0.0, None), min(allowed.min(initial=np.inf), w[w < 0].min(initial=np.inf))),
        "max_weight": ((None, given.max_weight), w.max()),
        "min_weight": ((given.min_weight, None), allowed.min(initial=np.inf)),
        "max_leverage": ((None, given.max_leverage), np.abs(w).sum()),
        "max_turnover": ((None, given.max_turnover), turnover),
        "max_participation": ((None, given.max_participation), participation),
        "max_assets": ((None, given.max_assets), float(np.count_nonzero(w))),
        "min_position": ((given.min_position, None), _smallest(w)),
        "exclude": ((None, 0.0), np.abs(weights[facts.excluded]).sum()),
        "net_exposure": (given.net_exposure or (None, None), w.sum()),
        "max_tracking_error": ((None, given.max_tracking_error), _tracking_error(facts, w)),
    }
    yield from ((key, *single[key]) for key in single if key in given.in_force)
    if given.max_tracking_error and facts.benchmark is not None:
        left_out = 1 - facts.benchmark.sum()
        if left_out > _ROUNDING:
            yield "benchmark_left_out", (None, None), left_out
    by_label = {
        "asset_weights": dict(zip(account.assets, w, strict=True)),
        "group_weights": {name: members @ w for name, members in facts.groups.items()},
        "factor_exposures": {name: betas @ eligible for name, betas in facts.betas.items()},
    }
    yield from _against_the_parent(facts, w, chosen)
    measured = [*single, *by_label, "active_weights", "max_weight_multiple", "active_group_weights"]
    if unmeasured := [key for key in given.in_force if key not in measured]:
        raise RunError(f"the check of the orders does not measure {listing(unmeasured)}.")
    for key, values in by_label.items():
        ranges, labels = getattr(given, key) or {}, list(values)
        for (label, span), place in zip(ranges.items(), match_labels(ranges, labels), strict=True):
            yield f"{key}.{label}", span, np.nan if place is None else values[labels[place]]
    if facts.return_:
        yield "targets.return", facts.return_, float(facts.mean @ eligible)
    if facts.risk:
        yield "targets.risk", (None, facts.risk), _risk(facts, eligible) * facts.caution
    if account.terms.min_trade:
        yield "min_trade", (account.terms.min_trade, None), _smallest(traded)
    if account.pays_costs and not facts.may_borrow:
        yield "cash", (account.terms.cash, None), _cash(account, facts, weights)


def _limits(
    account: Account, facts: Facts, final: Array, aims: tuple[Array, Array]
) -> Iterator[LimitReading]:
    """Costs and whole shares stop short of a limit, so it binds if the target or aim was on it."""
    states = (_measures(account, facts, w) for w in (account.held, final, *aims))
    for (name, span, held), *later in zip(*states, strict=True):
        value, targeted, aimed = (value for *_, value in later)
        least, most = (np.nan if end is None else float(end) for end in span)
        near = _ON_A_LIMIT * np.nanmax([abs(least), abs(most), 0.01])
        values = [value] if name == "cash" and not least else [value, aimed]
        values += [] if name in ("cash", "min_trade") else [targeted]
        binds = any(v <= least + near or v >= most - near for v in values)
        yield LimitReading(name, least, most, float(held), float(value), binds)


def _check_progress(
    account: Account, final: Array, wanted: Array, limits: list[LimitReading]
) -> None:
    """Orders may end further from the target than the holdings are only to mend a limit."""
    before, after = (np.abs(w - wanted)[~account.kept].sum() for w in (account.held, final))
    is_forced = any(limit._replace(final=limit.held).is_broken for limit in limits)
    if after > before + _ROUNDING and not is_forced:
        raise RunError(
            f"the orders would end further from the target ({after:.1%} of wealth) than no orders "
            f"would ({before:.1%}), so none are given."
        )


def _figures(account: Account, facts: Facts, weights: Array) -> Figures:
    cash, buffer = _cash(account, facts, weights), account.terms.cash
    return Figures(
        buffer if abs(cash - buffer) < _ROUNDING / 100 else cash,
        _risk(facts, weights[facts.columns]),
        _tracking_error(facts, weights / account.managed),
        float(np.abs(weights).sum()),
        int(np.count_nonzero(weights)),
    )


def check_orders(
    account: Account, facts: Facts, orders: Array, target: Array, wanted: Array, aim: Array
) -> Statement:
    """Fill the orders on paper.

    They are numbers of shares if the account trades shares, and otherwise the new weights.
    `wanted` is the `target` after any partial step and without small trades, and `aim` is that
    with its costs set aside. An overdraft, an unmeant short sale, a trade in a kept holding or a
    step away from the target is an error.
    """
    final, held = orders, account.held
    if account.trades_shares:
        moved = held + np.where(orders == 0, 0.0, orders * account.prices) / account.value
        final = np.where((orders != 0) & (orders == -account.shares), 0.0, moved)
    trades = final - held
    costs = _costs(facts, trades) * account.has_orders
    oversold = np.flatnonzero((trades < 0) & (final < -_ROUNDING) & (aim >= 0))
    if len(oversold):
        names = listing(account.assets[i] for i in oversold)
        raise RunError(f"the orders would sell more of {names} than is held, so none are given.")
    if names := listing(np.array(account.assets)[(account.kept | account.pinned) & (trades != 0)]):
        raise RunError(f"the orders would trade {names}, which must be kept, so none are given.")
    limits = list(_limits(account, facts, final, (target, aim)))
    if any(limit.limit == "cash" and limit.is_broken for limit in limits):
        raise RunError("no orders were found that pay for themselves, so none are given.")
    _check_progress(account, final, wanted, limits)
    if not account.has_holdings:
        limits = [limit._replace(held=np.nan) for limit in limits]
    after = _figures(account, facts, final)
    risk_shares = np.full(len(held), np.nan)
    if facts.covariance is not None and after.risk > 0:
        eligible = final[facts.columns]
        risk_shares[~account.kept] = 0
        risk_shares[facts.columns] = eligible * (facts.covariance @ eligible) / after.risk**2 + 0.0
    before, participation = _figures(account, facts, held), _participation(facts, trades)
    is_far = np.abs(final - wanted) > (_FAR_SHARE * np.abs(wanted)).clip(_NEVER_FAR, _ALWAYS_FAR)
    return Statement(
        final, trades, costs, participation, risk_shares, before, after, limits, is_far
    )
