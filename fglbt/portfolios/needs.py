"""Which inputs are missing, and which are idle, by what each limit and portfolio declares."""

from collections.abc import Collection, Iterator, Sequence

from fglbt.config.constraints import Constraints
from fglbt.config.sections import Targets
from fglbt.portfolios.limits import limits_in_force
from fglbt.portfolios.market import Input
from fglbt.portfolios.problem import Portfolio


def needs_of(
    portfolios: Sequence[Portfolio], constraints: Constraints, targets: Targets
) -> Iterator[tuple[str, Input]]:
    """Each input that must be given, after the name of what needs it."""
    is_yearly = {"return": targets.return_ is None, "risk": targets.annual_risk is not None}
    for portfolio in portfolios:
        yield from ((portfolio.name, need) for need in portfolio.needs)
        if portfolio.target and is_yearly[portfolio.target]:
            yield f"a yearly {portfolio.target} target", "periods_per_year"
        if portfolio.is_scaled(targets):
            yield "targets.volatility", "periods_per_year"
    for limit in limits_in_force(constraints):
        yield from ((f"constraints.{limit.key}", need) for need in limit.needs)


def uses_holdings(portfolio: Portfolio, constraints: Constraints) -> bool:
    return portfolio.weighs_costs or any(own.is_on_trades for own in limits_in_force(constraints))


def unused(
    portfolios: Sequence[Portfolio],
    constraints: Constraints,
    targets: Targets,
    inputs: Collection[str],
) -> list[str]:
    """Those of the `inputs`, and of the keys that are set, that nothing reads."""
    limits = [limit for limit in limits_in_force(constraints) if any(map(limit.serves, portfolios))]
    used = {name for own in (*portfolios, *limits) for name in (*own.needs, *own.uses)}
    used |= {name for portfolio in portfolios for name in portfolio.reads}
    if targets.risk_budgets and "targets.risk_budgets" in used:
        used.add("groups")
    used |= {f"constraints.{limit.key}" for limit in limits}
    if any(uses_holdings(portfolio, constraints) for portfolio in portfolios):
        used.add("holdings")
    keys = [f"targets.{key}" for key in targets.model_dump(by_alias=True, exclude_defaults=True)]
    keys += [f"constraints.{limit.key}" for limit in limits_in_force(constraints)]
    idle = [name for name in (*inputs, *keys) if name not in used]
    not_set = [key for key in constraints.soft or [] if key not in constraints.in_force]
    return idle + [f"constraints.soft: {key}" for key in not_set]
