"""What trading costs on each row: a spread, and market impact by the square-root law."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fglbt.backtest.universe import Formation
from fglbt.config.meanings import implausible
from fglbt.config.sections import Config
from fglbt.config.values import Source
from fglbt.errors import ConfigError, DataError, NoDatesError, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.panel.as_of import AsOf, DatedReader
from fglbt.panel.inputs import Inputs
from fglbt.panel.liquidity import Liquidity
from fglbt.panel.panel import Panel
from fglbt.portfolios.market import TradeCosts
from fglbt.reading.frames.one_file import VALUE_NAMES
from fglbt.reading.lists.by_asset import places_among, read_numbers, read_with_advice
from fglbt.text.matching import match_labels, unmatched

_KEY = "backtest.asset_cost_bps"
_BPS = 10_000
_MOST_DAYS_OF_VOLUME = 50  # the fund's size over all its assets' volume


@dataclass(frozen=True, eq=False)
class Costs:
    """Trading a fraction d of wealth costs spread d + impact d^1.5, as a fraction of wealth.

    Each has a column for each asset, and a row for each of the panel's, or one for all.
    `coefficient` is the law's k. Without `capital` there is no impact.
    """

    spreads: Array
    liquidity: Liquidity | None
    capital: float | None
    coefficient: float
    usual_spread: float
    is_own: Array  # by spread: whether it is the asset's own, and not the usual one

    @property
    def has_impact(self) -> bool:
        return self.liquidity is not None and self.capital is not None

    def _impacts(self, rows: int | slice) -> Array:
        assert self.liquidity is not None
        size = self.capital / self.liquidity.volumes[rows]
        return np.nan_to_num(self.coefficient * self.liquidity.volatilities[rows] * np.sqrt(size))

    def impacts(self) -> Array:
        return self._impacts(slice(None)) if self.has_impact else np.zeros_like(self.spreads[:1])

    def spreads_at(self, row: int) -> Array:
        return self.spreads[min(row, len(self.spreads) - 1)]

    def impacts_at(self, row: int) -> Array:
        return self._impacts(row) if self.has_impact else np.zeros_like(self.spreads[0])

    def at(self, formation: Formation, n_assets: int) -> TradeCosts:
        """For the panel's assets and then others, whose impact is the dearest eligible one's."""
        spreads, impacts = self.spreads_at(formation.row), self.impacts_at(formation.row)
        others, dearest = n_assets - len(spreads), impacts[formation.columns].max(initial=0.0)
        return TradeCosts(
            np.append(spreads, np.full(others, self.usual_spread)),
            np.append(impacts, np.full(others, dearest)),
        )

    def days_volume(self, row: int) -> Array | None:
        """Each asset's median volume a day, as a fraction of wealth."""
        if self.liquidity is None or self.capital is None:
            return None
        return self.liquidity.volumes[row] / self.capital


def _dated_bps(source: Source, panel: Panel, inputs: Inputs) -> Array:
    """An asset's last cost holds until its next."""
    reading = inputs.read(_KEY, source, "costs")
    calendar = panel.calendar
    with inputs.about(_KEY, source):
        given = DatedReader(panel.assets, calendar, inputs).on_assets(reading.frame.ffill())
    given = AsOf(given.days, given.values * (_BPS if reading.units == "percent" else 1))
    return np.array([given.at(day) for day in calendar.ends])


def _listed_bps(given: dict[str, float], panel: Panel) -> Array:
    bps = np.full((1, len(panel.assets)), np.nan)
    for cost, place in zip(given.values(), match_labels(given, panel.assets), strict=True):
        if place is not None:
            bps[0, place] = cost
    return bps


def _read_bps(source: Source, panel: Panel, inputs: Inputs) -> Array:
    try:
        return _dated_bps(source, panel, inputs)
    except DataError as as_dated:
        read = partial(read_numbers, names=VALUE_NAMES["costs"], assets=panel.assets)
        try:
            (given, sha256), where = read_with_advice(_KEY, source, read)
        except DataError:
            if isinstance(as_dated, NoDatesError):
                raise
            raise as_dated from None
    inputs.record(_KEY, where, sha256)
    with inputs.about(_KEY, source):
        places_among(list(given), panel.assets)
    return _listed_bps(given, panel)


def _own_bps(config: Config, panel: Panel, first_row: int, inputs: Inputs) -> Array:
    """NaN where an asset has no cost of its own."""
    given = config.backtest.asset_cost_bps or {}
    if isinstance(given, Source):
        bps = _read_bps(given, panel, inputs)
        typical = float(np.nanmedian(bps))
        if typical and (problem := implausible(_KEY, f"the median of {_KEY}", typical, 1)):
            warn("backtest", problem)
    elif unknown := unmatched(given, panel.assets):
        hint = suggestion(unknown[0], panel.assets)
        raise ConfigError(f"{_KEY} names {listing(unknown)}, not in the returns. {hint}")
    else:
        bps = _listed_bps(given, panel)
    wrong = np.argwhere((bps < 0) | (bps >= _BPS))
    if len(wrong):
        row, column = wrong[0]
        raise ConfigError(
            f"{_KEY} gives {panel.assets[column]} {bps[row, column]:g}. Expected 0 to under 10000."
        )
    if len(bps) > 1 and np.isnan(bps[first_row]).all():
        message = f"{_KEY} starts after the first portfolio, so earlier trades pay cost_bps."
        warn("dated inputs", message)
    return bps


def _check_volumes(config: Config, panel: Panel, first: Formation, inputs: Inputs) -> None:
    capital, liquidity = config.backtest.capital, panel.liquidity
    if config.constraints.max_participation and capital is None:
        raise ConfigError("constraints.max_participation needs backtest.capital, the fund's size.")
    if liquidity and capital is None and not config.universe.min_volume:
        message = "data.volumes is given, but not backtest.capital, so no market impact is charged."
        warn("volumes", f"{message} Set it to the fund's size.")
    if liquidity and (start := int(liquidity.is_traded.any(axis=1).argmax())) >= first.n_rows:
        message = (
            f"data.volumes starts on {panel.calendar.closes[start]}, so no portfolio is earlier."
        )
        warn("volumes", message)
    if liquidity and capital:
        market = np.where(liquidity.is_traded, liquidity.volumes, 0).sum(axis=1).max()
        if capital > _MOST_DAYS_OF_VOLUME * market > 0:
            message = (
                f"backtest.capital is {capital / market:,.0f} times the market's daily volume. "
                "Is data.volumes in the same money, and not in thousands or millions?"
            )
            warn("volumes", message)


def costs_of(config: Config, panel: Panel, first: Formation, inputs: Inputs) -> Costs:
    _check_volumes(config, panel, first, inputs)
    bps, rules = _own_bps(config, panel, first.row, inputs), config.backtest
    is_own, usual = ~np.isnan(bps), rules.cost_bps
    spreads = np.where(is_own, bps, usual) / _BPS
    return Costs(spreads, panel.liquidity, rules.capital, rules.impact, usual / _BPS, is_own)
