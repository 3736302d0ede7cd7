"""The settings once planning has filled in every default that depends on the data.

A manifest stores them under the config's own keys, so one type serves a run and a loaded folder.
A limit that is None is not in force; nothing else is optional.
"""

from datetime import date
from typing import Any, Literal, TypeVar

from pydantic import ConfigDict, Field

from fglbt.config.constraints import Constraints
from fglbt.config.sections import (
    Backtest,
    Inference,
    Means,
    PortfolioName,
    Targets,
    Universe,
)
from fglbt.maths.yearly import compounded, risk_per_period
from fglbt.text.fields import Section

# A folder from a later release may hold keys that this one does not know.
_TOLERANT = ConfigDict(extra="ignore")
_USUAL_YEARLY_RETURN = 0.10
_WORDING = ("label", "latex_label", "description")
Kind = TypeVar("Kind", bound=Section)


class SettledData(Section):
    model_config = _TOLERANT
    periods_per_year: float
    repair: bool = False


class SettledUniverse(Universe):
    model_config = _TOLERANT
    max_stale: int
    max_flat: int = 0  # a folder without this key was run without the rule


class SettledBacktest(Backtest):
    model_config = _TOLERANT
    window: int
    asset_cost_bps: Any = None  # as written, since a loaded folder's files may be gone


class SettledTargets(Targets):
    model_config = _TOLERANT
    return_: float | Literal["top_quintile"] = Field(alias="return")
    risk: float  # 0 if the first window does not move
    risk_budgets: Any = None  # as written, since a loaded folder's files may be gone


class SettledConstraints(Constraints):
    model_config = _TOLERANT


class SettledInference(Inference):
    model_config = _TOLERANT
    benchmark: str


class MethodEntry(Section):
    """A method's label and preset. Its options are the extra fields."""

    model_config = ConfigDict(extra="allow")
    method: str
    name: str

    @property
    def options(self) -> dict[str, Any]:
        return {k: v for k, v in (self.model_extra or {}).items() if k not in _WORDING}

    @property
    def wording(self) -> dict[str, str]:
        return {k: v for k, v in (self.model_extra or {}).items() if k in _WORDING}


class Settings(Section):
    model_config = _TOLERANT
    data: SettledData
    universe: SettledUniverse
    backtest: SettledBacktest
    methods: list[MethodEntry]
    portfolios: list[PortfolioName]
    means: Means = "sample"
    targets: SettledTargets
    constraints: SettledConstraints
    inference: SettledInference
    periods: dict[str, tuple[date, date]]

    @property
    def per_year(self) -> float:
        return self.data.periods_per_year


def settle(section: Section, kind: type[Kind], **values: Any) -> Kind:
    """The section as its settled `kind`, with `values` in place of its own."""
    return kind.model_validate(section.model_dump(by_alias=True, warnings=False) | values)


def settle_targets(given: Targets, per_year: float | None, usual_risk: float) -> SettledTargets:
    """The targets per period. Without `per_year`, a yearly one must be unused."""
    return_, risk = given.return_, given.risk or usual_risk
    if return_ is None:
        yearly = _USUAL_YEARLY_RETURN if given.annual_return is None else given.annual_return
        return_ = compounded(yearly, 1 / per_year) if per_year else 0.0
    if given.annual_risk is not None and per_year:
        risk = risk_per_period(given.annual_risk, per_year)
    per_period = {"return": return_, "risk": risk, "annual_return": None, "annual_risk": None}
    return settle(given, SettledTargets, **per_period)
