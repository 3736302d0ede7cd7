"""All that a backtest needs, with nothing left open."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fglbt.backtest.costs import Costs
from fglbt.backtest.fitting import History
from fglbt.backtest.universe import Formation
from fglbt.config.methods import Method
from fglbt.config.sections import Config
from fglbt.config.settled import Settings
from fglbt.panel.as_of import AsOf
from fglbt.panel.panel import Panel
from fglbt.portfolios.kinds import PORTFOLIOS, portfolios_named
from fglbt.portfolios.limits import limits_in_force
from fglbt.portfolios.mandate import Mandate
from fglbt.portfolios.needs import uses_holdings
from fglbt.portfolios.problem import Limit, Portfolio

Strategy = tuple[str, str]  # a method's name and a portfolio


@dataclass(frozen=True, eq=False)
class Plan:
    """One study, ready to run. `config` is as the user wrote it, and `settings` is settled.

    `excluded` is the restricted list, and `limited_factors` are the places of the factors that
    have limits among the panel's. With `ends_in_orders`, the last window keeps its covariances.
    """

    config: Config
    settings: Settings
    panel: Panel
    methods: list[Method]
    requested: int  # the methods after these were added as the benchmark
    history: History
    formations: list[Formation]
    costs: Costs
    mandate: Mandate
    inputs: dict[str, dict[str, str]]
    excluded: list[str]
    limited_factors: list[int]
    given: dict[str, AsOf]  # the weights of the methods that take them from a file
    ends_in_orders: bool = False
    cash_flow: float = 0.0  # the turnover that it takes in those orders

    def orders_at(self, formation: Formation) -> bool:
        return self.ends_in_orders and formation.row == self.formations[-1].row

    @property
    def first_held_row(self) -> int:
        return self.formations[0].row + self.settings.backtest.delay + 1

    def rows_held(self, formation: Formation) -> slice:
        """The rows that earn this formation's portfolio."""
        later = (own.row for own in self.formations if own.row > formation.row)
        lag = self.settings.backtest.delay + 1
        return slice(formation.row + lag, next(later, len(self.panel.dates)) + lag)

    @property
    def strategies(self) -> list[Strategy]:
        """Those that hold assets, which an index does not."""
        traded = (method for method in self.methods if not method.is_an_index)
        return [
            (method.name, portfolio) for method in traded for portfolio in self.settings.portfolios
        ]

    @property
    def portfolios(self) -> list[Portfolio]:
        return portfolios_named(self.settings.portfolios)

    @cached_property
    def limits(self) -> list[Limit]:
        return limits_in_force(self.mandate.given)

    @property
    def needs_covariance(self) -> bool:
        """The closed forms need only the precision matrix times two vectors."""
        has_closed_forms = all(portfolio.has_closed_form for portfolio in self.portfolios)
        return bool(self.mandate.in_force) or not has_closed_forms or self.settings.inference.score

    @cached_property
    def _using_holdings(self) -> set[str]:
        return {own.name for own in self.portfolios if uses_holdings(own, self.mandate.given)}

    def uses_holdings(self, portfolio: str) -> bool:
        return portfolio in self._using_holdings

    def is_calibrated(self, portfolio: str) -> bool:
        return PORTFOLIOS[portfolio].is_calibrated(self.settings.targets)

    def resolved_config(self) -> dict[str, Any]:
        """The config with every default filled in, as the manifest stores it."""
        written = self.config.model_dump(mode="json", by_alias=True, include={"data", "output"})
        settled = self.settings.model_dump(mode="json", by_alias=True, warnings=False)
        return settled | written | {"data": written["data"] | settled["data"]}
