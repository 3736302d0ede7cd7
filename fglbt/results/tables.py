"""The tables that a study or a sweep produces, with the manifest that explains them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from fglbt.backtest.records import ACTIVE_GROUPS
from fglbt.config.settled import Settings
from fglbt.panel.repair import COLUMNS
from fglbt.statistics.attribution import attribution

FRAMES = ("summary", "subperiods", "comparison", "returns", "weights", "diagnostics", "formations")
BY_METHOD = (*FRAMES, "active_groups")
_UNITS = {"daily": "day", "weekly": "week", "monthly": "month", "quarterly": "quarter"}


def unit_of(frequency: str) -> str:
    """What a reader calls one row."""
    return _UNITS.get(frequency, "period")


@dataclass(frozen=True, eq=False)
class StudyTables:
    """A study's tables, each named after its file in the results folder."""

    summary: pd.DataFrame
    subperiods: pd.DataFrame = field(repr=False)
    comparison: pd.DataFrame = field(repr=False)
    returns: pd.DataFrame = field(repr=False)
    weights: pd.DataFrame = field(repr=False)
    diagnostics: pd.DataFrame = field(repr=False)
    formations: pd.DataFrame = field(repr=False)
    manifest: dict[str, Any] = field(repr=False)
    factors: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)  # observed, by date
    doubtful: pd.DataFrame = field(
        repr=False, default_factory=lambda: pd.DataFrame(columns=COLUMNS)
    )
    active_groups: pd.DataFrame = field(
        repr=False, default_factory=lambda: pd.DataFrame(columns=ACTIVE_GROUPS.split())
    )

    @cached_property
    def attribution(self) -> pd.DataFrame:
        return attribution(self.returns, self.factors, self.settings.per_year)

    @cached_property
    def settings(self) -> Settings:
        return Settings.model_validate(self.manifest["config"])

    @property
    def unit(self) -> str:
        return unit_of(self.manifest["data"]["frequency"])


@dataclass(frozen=True, eq=False)
class SweepTables:
    """A sweep's one table, which is the file sweep.csv."""

    summary: pd.DataFrame
    manifest: dict[str, Any] = field(repr=False)

    @property
    def keys(self) -> list[str]:
        return list(self.manifest["vary"])
