"""Each portfolio: what it aims at, what it needs, and what reports call it.

Its name is also listed in `config/sections.py`.
"""

from collections.abc import Callable, Iterable

import numpy as np

from fglbt.errors import EstimationError
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import dense
from fglbt.portfolios import closed_forms, diversification, equal_risk, hierarchy
from fglbt.portfolios.market import Input
from fglbt.portfolios.problem import Portfolio, Problem
from fglbt.portfolios.region import Region, ends
from fglbt.portfolios.target import Solution, Target
from fglbt.solvers.programme import Programme

_FAR_UNDER_THE_TARGET = 0.9


class MinimumVariance(Portfolio):
    name, title = "gmv", "GMV: global minimum variance"
    rank_by = "risk"
    has_objective = has_closed_form = True

    def without_limits(self, problem: Problem) -> Target:
        return closed_forms.least_variance(problem.directions)


class WithReturnTarget(Portfolio):
    name, title, gloss = "mwc", "MWC: minimum variance with a return target", "return target"
    target = "return"
    needs: tuple[Input, ...] = ("expected_returns",)
    uses: tuple[str, ...] = ("targets.return", "targets.annual_return", "targets.return_constraint")
    has_objective = has_closed_form = True

    def without_limits(self, problem: Problem) -> Target:
        return closed_forms.least_variance_with_return(
            problem.directions, problem.mean, problem.target_return, problem.is_return_exact
        )


class AtRiskTarget(Portfolio):
    name, title, gloss = "mrc", "MRC: highest return at a risk target", "risk target"
    target = "risk"
    needs = ("expected_returns",)
    uses = ("targets.risk", "targets.annual_risk", "targets.calibrate")
    is_fully_invested, needs_risk = False, True
    has_objective = has_closed_form = True

    def without_limits(self, problem: Problem) -> Target:
        return closed_forms.highest_return(problem.directions, problem.mean, problem.target_risk)

    def shortfall(self, problem: Problem, target: Target) -> str:
        if not target.weights.any():
            return "it holds only cash, as no position within the limits has a positive mean"
        share = target.predicted_risk / problem.target_risk
        if share < _FAR_UNDER_THE_TARGET:
            return (
                f"its risk is only {share:.0%} of the target, as more risk would add no expected "
                "return within the limits"
            )
        return ""


_OF_COSTS = ("cost_bps", "targets.net_risk_aversion")


class MinimumVarianceNet(MinimumVariance):
    name, gloss = "gmv_net", "cost-aware"
    title = "GMV net: minimum variance, trading only what is worth its cost"
    needs, uses = ("periods_per_year",), _OF_COSTS
    weighs_costs, has_closed_form = True, False


class WithReturnTargetNet(WithReturnTarget):
    name, title, gloss = (
        "mwc_net",
        "MWC net: MWC, trading only what is worth its cost",
        "cost-aware",
    )
    needs, uses = (*WithReturnTarget.needs, "periods_per_year"), WithReturnTarget.uses + _OF_COSTS
    weighs_costs, has_closed_form = True, False


class EqualRisk(Portfolio):
    name, title, gloss = "erc", "ERC: equal risk contributions", "equal risk"
    uses = ("targets.risk_budgets",)
    has_objective, is_quadratic, needs_risk = True, False, True

    def without_limits(self, problem: Problem) -> Target:
        budgets = problem.mandate.risk_budgets
        return problem.priced(equal_risk.without_limits(dense(problem.covariance), budgets))

    def restrict(self, region: Region, problem: Problem) -> None:
        """It is long only, and its barrier must not ask for the assets of a barred group."""
        mandate = problem.mandate
        is_barred = ends((mandate.given.group_weights or {}).values())[1] <= 0
        is_out = mandate.groups[is_barred].any(axis=0) | (mandate.risk_budgets == 0)
        region.bound(0.0, np.where(is_out, 0, np.inf))

    def minimise(
        self,
        problem: Problem,
        solve: Callable[[Programme], Solution],
        programme: Programme,
        start: Array,
    ) -> Solution:
        return equal_risk.within_limits(solve, programme, start, problem.mandate.risk_budgets)


class MostDiversified(Portfolio):
    name, title, gloss = "mdp", "MDP: maximum diversification", "most diversified"
    rank_by = "diversification"
    has_objective, is_quadratic, needs_risk = True, False, True

    def without_limits(self, problem: Problem) -> Target:
        """If it is net short, limits may still give it a maximum, for which this is the start."""
        direction = diversification.direction(problem.covariance)
        if direction.sum() > 0:
            return problem.priced(direction / direction.sum())
        if problem.is_unlimited:
            raise EstimationError(diversification.NO_MAXIMUM)
        return problem.priced(direction / np.abs(direction).sum())

    def minimise(
        self,
        problem: Problem,
        solve: Callable[[Programme], Solution],
        programme: Programme,
        start: Array,
    ) -> Solution:
        return diversification.within_limits(solve, programme)


class HierarchicalRiskParity(Portfolio):
    name, title, gloss = "hrp", "HRP: hierarchical risk parity", "hierarchical"
    rank_by = "risk"

    def without_limits(self, problem: Problem) -> Target:
        return problem.priced(hierarchy.risk_parity(dense(problem.covariance)))

    def restrict(self, region: Region, problem: Problem) -> None:
        region.bound(lower=0.0)


PORTFOLIOS: dict[str, Portfolio] = {
    portfolio.name: portfolio
    for portfolio in (
        MinimumVariance(),
        WithReturnTarget(),
        AtRiskTarget(),
        MinimumVarianceNet(),
        WithReturnTargetNet(),
        EqualRisk(),
        MostDiversified(),
        HierarchicalRiskParity(),
    )
}


def portfolios_named(names: Iterable[str]) -> list[Portfolio]:
    return [PORTFOLIOS[name] for name in names]
