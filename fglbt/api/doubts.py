"""What `optimize` warns of: arguments that have no effect, and inputs in different units."""

from typing import Any

import numpy as np

from fglbt.config.meanings import MEANINGS
from fglbt.config.sections import Config
from fglbt.errors import listing
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk
from fglbt.notices.findings import warn

_LIKE_A_DAYS_RISK = 0.03  # few assets have less in a year, and most stocks have less in a day
_HIGHEST_SHARPE = 4  # a year; annual means beside a monthly covariance give about 7
_KEYS_OF_TARGETS = {
    None: (),
    "return": ("return", "annual_return", "return_constraint"),
    "risk": ("risk", "annual_risk"),
}


def warn_of_unused(config: Config, given: dict[str, Any]) -> None:
    """Other libraries apply a cost or a target as soon as it is given."""
    (portfolio,), (kind,) = config.portfolios, config.kinds
    limits, keys = config.constraints, config.targets.model_dump(by_alias=True, exclude_unset=True)
    uses_holdings = kind.weighs_costs or bool(limits.max_turnover)
    used_keys = [*_KEYS_OF_TARGETS[kind.target]]
    if kind.weighs_costs:
        used_keys.append("net_risk_aversion")
    is_used = {
        "expected_returns": kind.needs_means,
        "cost_bps": kind.weighs_costs,
        "holdings": uses_holdings,
        "groups": limits.group_weights,
        "benchmark_weights": limits.max_tracking_error,
    }
    unused = [name for name, used in is_used.items() if given[name] is not None and not used]
    unused += [f"targets.{key}" for key in keys if key not in used_keys]
    if limits.net_exposure and kind.is_fully_invested:
        unused.append("constraints.net_exposure")
    if unused:
        message = f"{portfolio} does not use {listing(unused)}."
        warn("unused", f"{message} help(fglbt.optimize) says which portfolio uses what.")


def warn_of_units(matrix: Array, mean: Array, per_year: float | None) -> None:
    deviations = np.sqrt(matrix.diagonal())
    sharpe = float(np.median(np.abs(mean) / deviations)) * (per_year or 1) ** 0.5
    if sharpe > _HIGHEST_SHARPE:
        message = f"expected_returns give the typical asset a Sharpe ratio of {sharpe:,.0f}."
        warn("units", f"{message} They must be decimals, for the same period as the covariance.")
    if per_year is None:
        return
    risk = yearly_risk(float(np.median(deviations)), per_year)
    if not _LIKE_A_DAYS_RISK < risk < MEANINGS["data.returns"].plausible[1]:
        warn(
            "units",
            f"the typical asset's risk comes to {risk:,.1%} a year. The covariance must be of "
            "decimal returns, with periods_per_year 252 if it is daily, or 1 if it is annualised.",
        )
