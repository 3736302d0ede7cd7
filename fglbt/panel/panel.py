"""The one panel that a study runs on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.notices.findings import Finding
from fglbt.panel.as_of import AsOf
from fglbt.panel.calendar import Calendar
from fglbt.panel.gaps import Life
from fglbt.panel.liquidity import Liquidity
from fglbt.panel.parent import Parent
from fglbt.panel.repair import Readings, Repairs
from fglbt.reading.lists.groups import Groups


@dataclass(frozen=True, eq=False)
class Panel:
    """A study's aligned data, rows by assets. Assets are sorted, so their order changes nothing."""

    calendar: Calendar
    periods_per_year: float | None
    assets: list[str]
    excess: Array
    risk_free: Array
    buyable: Array  # a member, and neither delisted nor padded
    is_priced: Array  # it has a recent return, and is not delisted
    life: Life
    max_stale: int  # with max_flat, the rules that `life` was traced by
    max_flat: int
    has_markets: bool  # the assets keep different calendars
    closed_assets: frozenset[str]  # some of their gaps are days on which their market was closed
    repairs: Repairs
    of_portfolios: bool
    factors: dict[str, Array]  # by the names that methods ask for
    every_factor: dict[str, Array]  # the columns of data.factors but the rate; NaN where unknown
    benchmark: Array | None
    market_caps: AsOf | None
    expected_returns: AsOf | None
    parent: Parent | None
    liquidity: Liquidity | None
    groups: Groups
    days_read: Array  # the closes of the returns' own rows, whether or not the study has them
    read_with: dict[str, str]  # the keys of data.returns, as the reader settled them
    as_read: pd.DataFrame
    inputs: dict[str, dict[str, str]]
    findings: Sequence[Finding] = ()  # of reading it, for each study that shares it

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.calendar.dates

    @cached_property
    def readings(self) -> Readings:
        return self.repairs.readings(self.excess, self.risk_free)

    @property
    def unused_reading(self) -> Array:
        return self.readings.given if self.repairs.are_applied else self.readings.repaired

    @property
    def factor_names(self) -> list[str]:
        return list(self.every_factor)
