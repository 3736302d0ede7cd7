"""Each limit's mathematics: what it asks of the weights, how it gives way, and its words.

Its key, unit and description are in `config/constraints.py`.
"""

from collections.abc import Iterable
from dataclasses import replace
from math import ceil, floor, log10
from typing import Any

import numpy as np

from fglbt.config.constraints import Constraints
from fglbt.config.values import Range
from fglbt.errors import ConfigError, listing
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import compounded, risk_per_period, yearly_risk
from fglbt.notices.findings import note, warn
from fglbt.portfolios.mandate import Mandate
from fglbt.portfolios.problem import Limit, Portfolio, Problem, Scope, Solver
from fglbt.portfolios.region import Region, ends

_ROUNDING = 1e-10
_ANY_WEIGHT = 100
_MOST_ENDS_TRIED = 12  # each takes a solve

End = tuple[str, int]  # a range's label, and 0 for its least or 1 for its most


def rounded(value: float, upward: bool) -> str:
    """Four digits, rounded to the side on which the limit can be met."""
    if abs(value) < _ROUNDING / 100:
        return "0"
    unit = 10.0 ** (floor(log10(abs(value) or 1)) - 3)
    steps = ceil(value / unit - 1e-5) if upward else floor(value / unit + 1e-5)
    return f"{steps * unit:.4g}"


class MinWeight(Limit):
    key, off = "min_weight", -np.inf

    def restrict(self, region: Region, problem: Problem) -> None:
        region.bound(lower=self.setting(problem))

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(weights[~problem.mandate.excluded].min(initial=1.0))

    def check(self, mandate: Mandate, scope: Scope) -> None:
        given, fewest = mandate.given, min(scope.sizes)
        budget = 1 if scope.is_fully_invested else given.max_leverage or np.inf
        if given.floor * fewest > budget + 1e-12:
            raise ConfigError(
                f"constraints.min_weight is {given.min_weight}, so the {fewest} eligible assets "
                f"add up to more than {budget}. "
                f"Lower it to at most {rounded(budget / fewest, upward=False)}."
            )


class LongOnly(MinWeight):
    """A `min_weight` of 0, which is how it is eased."""

    key = "long_only"

    def setting(self, problem: Problem) -> float:
        return 0.0

    def at(self, problem: Problem, value: float) -> Problem:
        return MinWeight().at(problem.with_limits(long_only=False), value)

    def remedy(self, problem: Problem, value: float, solve: Solver) -> str:
        return f"long_only false with min_weight {value:g}"


class MaxWeight(Limit):
    key = "max_weight"

    def restrict(self, region: Region, problem: Problem) -> None:
        region.bound(upper=self.setting(problem))

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(weights.max())

    def check(self, mandate: Mandate, scope: Scope) -> None:
        cap, most = mandate.given.max_weight or np.inf, max(scope.sizes)
        if scope.is_fully_invested and cap * most < 1 - 1e-12:
            raise ConfigError(
                f"constraints.max_weight is {cap}, so the {most} eligible assets "
                f"cannot add up to 1. Raise it to at least {rounded(1 / most, upward=True)}."
            )


class MaxWeightMultiple(Limit):
    key, needs = "max_weight_multiple", ("benchmark_weights",)

    def restrict(self, region: Region, problem: Problem) -> None:
        region.bound(upper=self.setting(problem) * problem.mandate.parent)

    def at(self, problem: Problem, value: float) -> Problem:
        """No multiple lets in an asset that the parent lacks, so it is never quite off."""
        parent = problem.mandate.parent
        return super().at(problem, min(value, _ANY_WEIGHT / parent[parent > 0].min()))

    def needed(self, problem: Problem, weights: Array) -> float:
        parent = problem.mandate.parent
        return float((weights[parent > 0] / parent[parent > 0]).max())

    def check(self, mandate: Mandate, scope: Scope) -> None:
        multiple = mandate.given.max_weight_multiple or np.inf
        if multiple < 1 and scope.is_fully_invested:
            raise ConfigError(
                f"constraints.max_weight_multiple is {multiple}, so the weights cannot add up "
                "to 1. For 20 times an asset's weight in the parent, write 20."
            )


class MaxLeverage(Limit):
    key = "max_leverage"

    def restrict(self, region: Region, problem: Problem) -> None:
        region.leverage = self.setting(problem)

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(np.abs(weights).sum())

    def check(self, mandate: Mandate, scope: Scope) -> None:
        leverage = mandate.given.max_leverage or np.inf
        if leverage < 1 and scope.is_fully_invested:
            raise ConfigError(
                f"constraints.max_leverage is {leverage}, but the weights sum to 1 before any "
                "scaling, in every portfolio except MRC."
            )


class MinPosition(Limit):
    key, off = "min_position", 0.0

    def restrict(self, region: Region, problem: Problem) -> None:
        region.smallest_position = self.setting(problem)

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(np.abs(weights[weights != 0]).min(initial=1.0))


class MaxAssets(Limit):
    key, is_whole = "max_assets", True

    def restrict(self, region: Region, problem: Problem) -> None:
        region.most_held = self.setting(problem)

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(np.count_nonzero(weights))

    def check(self, mandate: Mandate, scope: Scope) -> None:
        most, cap = mandate.given.max_assets or np.inf, mandate.given.max_weight or np.inf
        if scope.is_fully_invested and most * cap < 1 - 1e-12:
            raise ConfigError(
                f"constraints.max_assets is {most} and max_weight is {cap}, so the weights cannot "
                f"add up to 1. Raise max_assets to at least {ceil(1 / cap - 1e-9)}, or max_weight "
                f"to at least {rounded(1 / most, upward=True)}."
            )
        if most >= max(scope.sizes):
            message = "max_assets is at least the number of eligible assets, so it never binds."
            note("constraints", message)


class MaxTurnover(Limit):
    key, is_on_trades = "max_turnover", True

    def restrict(self, region: Region, problem: Problem) -> None:
        region.turnover = self.setting(problem) - problem.forced_sales + problem.cash_flow

    def needed(self, problem: Problem, weights: Array) -> float:
        traded = np.abs(weights - problem.held).sum() + problem.forced_sales
        return float(max(traded - problem.cash_flow, 0.0))

    def minimising(self, problem: Problem) -> Problem:
        return self.at(problem, self.off).trading_least()

    def most_after_sale(self, problem: Problem, sale: float) -> float:
        return self.setting(problem) + 2 * sale


class MaxParticipation(Limit):
    key, is_on_trades = "max_participation", True
    needs = ("volumes",)

    def restrict(self, region: Region, problem: Problem) -> None:
        reach = self.setting(problem) * problem.market.days_volume
        region.bound(problem.held - reach, problem.held + reach)

    def needed(self, problem: Problem, weights: Array) -> float:
        shares = np.abs(weights - problem.held) / problem.market.days_volume
        return float(shares[~problem.mandate.excluded].max(initial=0.0))

    def most_after_sale(self, problem: Problem, sale: float) -> float:
        """Enough for the thinnest asset to take it all."""
        return self.setting(problem) + sale / np.min(problem.market.days_volume)

    def is_passed_by_forced_sale(self, problem: Problem) -> bool:
        return problem.holdings is not None and problem.holdings.fastest > self.setting(problem)


class MaxTrackingError(Limit):
    key = "max_tracking_error"
    needs = ("periods_per_year", "benchmark_weights")

    def restrict(self, region: Region, problem: Problem) -> None:
        region.tracking_error = risk_per_period(self.setting(problem), problem.market.per_year)

    def needed(self, problem: Problem, weights: Array) -> float:
        return yearly_risk(problem.risk(weights - problem.benchmark), problem.market.per_year)

    def minimising(self, problem: Problem) -> Problem:
        return self.at(problem, self.off).following(problem.benchmark)


def _written(span: Range) -> str:
    return "[{}]".format(", ".join("null" if end is None else f"{end:.6g}" for end in span))


class RangeLimit(Limit):
    """A range for each of some sums of the weights. Its one number is how much wider they are."""

    def matrix(self, mandate: Mandate) -> Array:
        raise NotImplementedError

    def by_label(self, mandate: Mandate) -> dict[str, Range]:
        given = getattr(mandate.given, self.key)
        return given if isinstance(given, dict) else {"": given}

    def spans(self, mandate: Mandate) -> list[Range]:
        return list(self.by_label(mandate).values())

    def setting(self, problem: Problem) -> float:
        return 0.0

    def restrict(self, region: Region, problem: Problem) -> None:
        region.rows.append((self.key, self.matrix(problem.mandate), self.spans(problem.mandate)))

    def needed(self, problem: Problem, weights: Array) -> float:
        values = self.matrix(problem.mandate) @ weights
        least, most = ends(self.spans(problem.mandate))
        return float(np.maximum(least - values, values - most).max(initial=0.0))

    def _ends(self, problem: Problem) -> list[End]:
        spans = self.by_label(problem.mandate).items()
        return [(label, side) for label, span in spans for side in (0, 1) if span[side] is not None]

    def _eased(self, problem: Problem, value: float, ends: Iterable[End]) -> Problem:
        spans: dict[str, Any] = {
            label: list(span) for label, span in self.by_label(problem.mandate).items()
        }
        for label, side in ends:
            spans[label][side] += value if side else -value
        eased = {label: tuple(span) for label, span in spans.items()}
        return problem.with_limits(**{self.key: eased.get("", eased)})

    def at(self, problem: Problem, value: float) -> Problem:
        return self._eased(problem, value, self._ends(problem))

    def _at_fault(self, problem: Problem, value: float, solve: Solver) -> list[End]:
        """Ends that must all give way for a portfolio to exist, with none to spare."""
        every, weights = self._ends(problem), solve(self.at(problem, value))
        assert weights is not None

        def is_passed(end: End) -> bool:
            alone = self._eased(problem, np.inf, (other for other in every if other != end))
            return self.needed(alone, weights) > _ROUNDING

        ends = list(filter(is_passed, every)) or every
        for end in ends[:_MOST_ENDS_TRIED]:
            others = [other for other in ends if other != end]
            if others and solve(self._eased(problem, value, others)) is not None:
                ends = others
        return ends

    def remedy(self, problem: Problem, value: float, solve: Solver) -> str:
        ends = self._at_fault(problem, value, solve)
        spans = self.by_label(self._eased(problem, value, ends).mandate)
        labels = dict.fromkeys(label for label, _ in ends)
        named = (f"{label} {_written(spans[label])}".strip() for label in labels)
        return f"{self.key} wider by {value:g}: {listing(named, _MOST_ENDS_TRIED)}"


class AssetWeights(RangeLimit):
    key = "asset_weights"

    def restrict(self, region: Region, problem: Problem) -> None:
        region.bound(*problem.mandate.own_bounds)

    def needed(self, problem: Problem, weights: Array) -> float:
        least, most = problem.mandate.own_bounds
        misses = np.maximum(least - weights, weights - most)
        return float(misses[~problem.mandate.excluded].max(initial=0.0))


class GroupWeights(RangeLimit):
    key, needs = "group_weights", ("groups",)

    def matrix(self, mandate: Mandate) -> Array:
        return mandate.groups

    def check(self, mandate: Mandate, scope: Scope) -> None:
        groups = zip(mandate.given.group_weights or {}, mandate.groups, strict=True)
        idle = [f"{self.key}.{name}" for name, own in groups if not own[scope.ever_eligible].any()]
        if idle:
            warn("constraints", f"no eligible asset is in the group of {listing(idle)}.")


class ActiveWeights(RangeLimit):
    """An asset that the fund may not hold is exempt."""

    key, needs = "active_weights", ("benchmark_weights",)

    def restrict(self, region: Region, problem: Problem) -> None:
        least, most = ends(self.spans(problem.mandate))
        region.bound(problem.mandate.parent + least, problem.mandate.parent + most)

    def needed(self, problem: Problem, weights: Array) -> float:
        least, most = ends(self.spans(problem.mandate))
        active = (weights - problem.mandate.parent)[~problem.mandate.excluded]
        return float(np.maximum(least - active, active - most).max(initial=0.0))


class ActiveGroupWeights(RangeLimit):
    key, needs = "active_group_weights", ("benchmark_weights", "groups")

    def matrix(self, mandate: Mandate) -> Array:
        return mandate.active_groups

    def by_label(self, mandate: Mandate) -> dict[str, Range]:
        given = mandate.given.active_group_weights
        return (
            dict.fromkeys(mandate.active_labels, given) if isinstance(given, tuple) else given or {}
        )

    def spans(self, mandate: Mandate) -> list[Range]:
        """For the groups' own weights."""
        pairs = zip(self.by_label(mandate).values(), mandate.parent_in_groups.tolist(), strict=True)
        return [
            (None if least is None else parent + least, None if most is None else parent + most)
            for (least, most), parent in pairs
        ]


class FactorExposures(RangeLimit):
    key, needs = "factor_exposures", ("factors",)

    def matrix(self, mandate: Mandate) -> Array:
        return mandate.betas


class NetExposure(RangeLimit):
    key = "net_exposure"

    def serves(self, portfolio: Portfolio) -> bool:
        return not portfolio.is_fully_invested

    def matrix(self, mandate: Mandate) -> Array:
        return np.ones((1, len(mandate.excluded)))


class ReturnTarget(Limit):
    """The targets belong to the portfolio. They are here so that a remedy can name them."""

    key, off = "targets.return", -np.inf

    def applies(self, problem: Problem) -> bool:
        return problem.portfolio.target == "return"

    def setting(self, problem: Problem) -> float:
        return problem.target_return

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(problem.mean @ weights)

    def at(self, problem: Problem, value: float) -> Problem:
        return replace(problem, target_return=value)

    def remedy(self, problem: Problem, value: float, solve: Solver) -> str:
        if problem.market.per_year is None:
            return super().remedy(problem, value, solve)
        yearly = compounded(max(value, -1), problem.market.per_year)
        is_higher = value > problem.target_return
        return f"{self.key} {value:g} (annual_return {rounded(yearly, is_higher)})"


class RiskTarget(Limit):
    key = "targets.risk"

    def applies(self, problem: Problem) -> bool:
        return problem.portfolio.target == "risk"

    def setting(self, problem: Problem) -> float:
        return problem.target_risk * problem.caution

    def restrict(self, region: Region, problem: Problem) -> None:
        region.risk = problem.target_risk

    def needed(self, problem: Problem, weights: Array) -> float:
        return problem.risk(weights) * problem.caution

    def at(self, problem: Problem, value: float) -> Problem:
        return replace(problem, target_risk=value / problem.caution)

    def remedy(self, problem: Problem, value: float, solve: Solver) -> str:
        if problem.market.per_year is None:
            return super().remedy(problem, value, solve)
        yearly = rounded(yearly_risk(value, problem.market.per_year), upward=True)
        return f"{self.key} {value:g} (annual_risk {yearly})"


# From those that a mandate sets to those that a user chooses freely, which are blamed first.
LIMITS = {
    limit.key: limit
    for limit in (
        LongOnly(),
        AssetWeights(),
        MinWeight(),
        MaxWeight(),
        MaxWeightMultiple(),
        ActiveWeights(),
        GroupWeights(),
        ActiveGroupWeights(),
        FactorExposures(),
        NetExposure(),
        MaxLeverage(),
        MinPosition(),
        MaxAssets(),
        ReturnTarget(),
        RiskTarget(),
        MaxParticipation(),
        MaxTrackingError(),
        MaxTurnover(),
    )
}


def limits_in_force(constraints: Constraints) -> list[Limit]:
    in_force = constraints.in_force
    return [limit for key, limit in LIMITS.items() if key in in_force]
