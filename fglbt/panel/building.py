"""Put every source on the study's calendar and assets."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from fglbt.config.sections import Config
from fglbt.config.values import Source
from fglbt.errors import ConfigError, DataError, Remedy, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.notices.findings import collecting, note, warn
from fglbt.panel import repair
from fglbt.panel.aligner import Aligner
from fglbt.panel.alignment import is_coarser
from fglbt.panel.as_of import DatedReader
from fglbt.panel.calendar import Calendar, rows_on
from fglbt.panel.delistings import apply_delistings, read_delistings
from fglbt.panel.doubtful.evidence import find_in
from fglbt.panel.frequency import row_defaults
from fglbt.panel.gaps import padded_rows, recently, trace_life
from fglbt.panel.inputs import Inputs
from fglbt.panel.liquidity import read_liquidity
from fglbt.panel.panel import Panel
from fglbt.panel.payouts import may_lack_dividends
from fglbt.panel.rates import ConstantRate, Rate, RateSeries
from fglbt.panel.returns import Returns, cut_to_range, read_returns
from fglbt.panel.study_rows import StudyRows, choose_rows, compound_assets
from fglbt.reading.columns.vendors import ken_french
from fglbt.reading.lists.by_asset import stacked_table
from fglbt.reading.lists.groups import Groups, groups_in_config, read_groups
from fglbt.reading.lists.membership import read_membership
from fglbt.reading.table import folded

_NO_RATE = (
    "no risk-free rate is given, so it is 0. Set data.risk_free, or give factors with an RF column."
)


def _only_series(returns: Returns, preferred: str = "") -> str:
    labels = list(returns.frame)
    named = [label for label in labels if folded(label) == preferred]
    if len(labels) > 1 and len(named) != 1:
        choice = Remedy("columns", labels, "Choose one with columns: {}.")
        raise DataError(f"expected one series, not {listing(labels)}.", choice).within(
            returns.where
        )
    return str((named or labels)[0])


def _factor_column(factors: Returns | None, name: str) -> str:
    """An observed factor, by a name that may differ in case and punctuation."""
    if factors is None:
        raise ConfigError(f"the observed factor '{name}' needs a file under data.factors.")
    labels = list(factors.frame)
    matches = [name] if name in labels else [c for c in labels if folded(c) == folded(name)]
    if len(matches) != 1:
        raise DataError(
            f"{factors.where}: it has no one column '{name}'. {suggestion(name, labels)}"
        )
    return str(matches[0])


def _read_rate(inputs: Inputs, factors: Returns | None, assets: Returns) -> Rate:
    given = inputs.data.risk_free
    if isinstance(given, Source):
        series = read_returns("data.risk_free", given, inputs)
        is_known = bool(given.kind) or series.reading.vendor not in ("", "quotes")
        return RateSeries(series, _only_series(series, "rf"), is_known)
    if given is not None:
        with inputs.about("data.risk_free", None):
            ConstantRate(given).check()
        return ConstantRate(given)
    if factors and (named := [name for name in factors.frame if folded(name) == "rf"]):
        return RateSeries(factors, named[0], declared=True)
    report = note if assets.reading.kind == "excess_returns" else warn
    report("risk-free rate", _NO_RATE)
    return ConstantRate(0.0)


def _rate_under(rate: Rate, own: Calendar, aligner: Aligner) -> Array:
    """The rate on a source's own rows. Where it has none, the study is cut anyway."""
    same = own.frequency.code == aligner.calendar.frequency.code
    per_year = aligner.per_year if same else own.frequency.periods_per_year
    span = aligner.calendar
    rows = np.flatnonzero((own.ends > span.opened) & (own.closes <= span.ends[-1]))
    rates = np.zeros(len(own))
    if len(rows):
        with collecting():  # its notes are given once, on the study's rows
            rates[rows] = np.nan_to_num(rate.on(own.keep(rows), per_year))
    return rates


def _risky_columns(factors: Returns | None) -> list[str]:
    return [label for label in factors.frame if folded(label) != "rf"] if factors else []


def _every_factor(factors: Returns | None, aligner: Aligner) -> dict[str, Array]:
    """Each factor on the study's rows, NaN where unknown: an unused one must not stop a study."""
    found = {}
    for label in _risky_columns(factors):
        assert factors is not None
        if is_coarser(factors.calendar, aligner.calendar):
            aligner.series(factors, label)  # refuses it
        found[label] = np.full(len(aligner.calendar), np.nan)
        with suppress(DataError), collecting():
            given = factors.frame[label].to_numpy()
            values, gaps = (
                aligner.on_rows(own, factors.calendar, "", label)
                for own in (np.nan_to_num(given), 1.0 * np.isnan(given))
            )
            found[label] = np.where(gaps == 0, values, np.nan)
    return found


def _needed_factors(
    factors: Returns | None, observed: Sequence[str], aligner: Aligner
) -> dict[str, Array]:
    needed = {name: _factor_column(factors, name) for name in observed}
    return {name: aligner.series(factors, label) for name, label in needed.items() if factors}


def _benchmark(side: Returns, rate: Rate, rates: Array, aligner: Aligner) -> Array:
    """The benchmark's excess returns. These do not compound, so they pass through total ones."""
    label = _only_series(side)
    if side.reading.kind != "excess_returns":
        return aligner.series(side, label) - rates
    rows = rows_on(side.calendar, aligner.calendar)
    if np.bincount(rows + 1)[1 : len(rates) + 1].max(initial=0) <= 1:
        return aligner.series(side, label)
    return aligner.series(side, label, lambda own: _rate_under(rate, own, aligner)) - rates


def _warn_of_a_price_index(index: Returns, assets: Returns) -> None:
    if may_lack_dividends(index.reading) and not may_lack_dividends(assets.reading):
        warn(
            "dividends",
            f"{index.where}: the benchmark may lack dividends, as nothing shows that its closes "
            "are adjusted. If the assets' returns have them, every strategy is flattered by the "
            "dividend yield. Give a total-return index, or set dividends: included in its source.",
        )


def _asset_returns(
    returns: Returns,
    events: pd.DataFrame | None,
    study: StudyRows,
    rate: Rate,
    rates: Array,
    aligner: Aligner,
) -> tuple[Array, Array]:
    """The returns on the study's rows, in the source's kind; and where each asset is delisted."""
    own, calendar = returns.calendar, study.calendar
    is_excess, same_rows = returns.reading.kind == "excess_returns", calendar is own
    offset = np.zeros(len(own))
    if is_excess:
        offset = np.nan_to_num(rates) if same_rows else _rate_under(rate, own, aligner)
    values, delisted = apply_delistings(returns, events, offset)
    if same_rows:
        return values, delisted
    values = compound_assets(values + offset[:, None], own, study)
    last_rows = rows_on(own, calendar).searchsorted(np.arange(len(calendar)), side="right") - 1
    return values - rates[:, None] if is_excess else values, delisted[last_rows]


def _stale_and_flat(config: Config, calendar: Calendar) -> tuple[int, int]:
    given = config.universe
    defaults = row_defaults(calendar.frequency, config.data.periods_per_year)
    max_stale = defaults.max_stale if given.max_stale is None else given.max_stale
    usual_flat = max(defaults.max_flat, max_stale + 1)
    return max_stale, usual_flat if given.max_flat is None else given.max_flat


def _membership(source: Source, days: Array, assets: list[str], inputs: Inputs) -> Array:
    key, name = "data.membership", repr(source)
    with inputs.about(key, source) as where:
        if name not in inputs.shelf.tables:
            inputs.shelf.tables[name] = stacked_table(source, ())
        table, sha256 = inputs.shelf.tables[name]
        member, shape = read_membership(table, source, days, assets)
    inputs.record(key, where, sha256, layout=shape)
    return member


def _groups(assets: list[str], inputs: Inputs) -> Groups:
    if not isinstance(given := inputs.data.groups, Source):
        with inputs.about("data.groups", None):
            return groups_in_config(given, assets) if given else Groups()
    with inputs.about("data.groups", given) as where:
        groups, sha256 = read_groups(given, assets)
    inputs.record("data.groups", where, sha256)
    return groups


def build_panel(config: Config, observed: Sequence[str], inputs: Inputs) -> Panel:
    """Read and align every source. No remedy of an error or a warning has been tried yet."""
    data = config.data
    given = read_returns("data.returns", data.returns, inputs)
    events = read_delistings(data.delistings, inputs) if data.delistings else None
    of_portfolios = data.asset_type == "portfolios" or given.reading.vendor == ken_french.NAME
    with collecting():  # delistings are reported where they are applied
        is_delisted = apply_delistings(given, events, np.zeros(len(given.calendar)))[1]
    found = find_in(given, "portfolios" if of_portfolios else data.asset_type, is_delisted)
    doubts = repair.with_corrections(found, given, inputs)
    returns = cut_to_range(repair.repaired(given, doubts, data.repair), data)
    study = choose_rows(returns, data, config.universe, config.backtest)
    factor_file = read_returns("data.factors", data.factors, inputs) if data.factors else None
    index = read_returns("data.benchmark", data.benchmark, inputs) if data.benchmark else None
    if index and data.benchmark and data.benchmark.dividends != "included":
        _warn_of_a_price_index(index, given)
    factor_names = _risky_columns(factor_file)
    witness = index or (factor_file if factor_names else None)
    aligner = Aligner(returns, study.calendar, data.periods_per_year, witness)
    if config.constraints.factor_exposures:
        observed = [*observed, *factor_names]
    factors = _needed_factors(factor_file, observed, aligner)
    every_factor = _every_factor(factor_file, aligner)
    rate = _read_rate(inputs, factor_file, returns)
    rates = aligner.rate(rate)
    benchmark = _benchmark(index, rate, rates, aligner) if index else None
    values, delisted = _asset_returns(returns, events, study, rate, rates, aligner)

    shared = aligner.shared_rows()
    calendar = study.calendar.keep(shared)
    rows = slice(shared[0], shared[-1] + 1)
    rates = rates[rows]
    values = values[rows]
    labels = list(returns.frame.columns)
    if isinstance(rate, RateSeries):
        key = "risk_free" if data.risk_free else "factors"
        with inputs.about(f"data.{key}", getattr(data, key)):
            rate.check(rates, aligner.per_year, data.strict)
    assets, order = sorted(labels), sorted(range(len(labels)), key=labels.__getitem__)
    excess = values.take(order, axis=1)
    delisted = delisted[rows].take(order, axis=1)
    max_stale, max_flat = _stale_and_flat(config, calendar)
    is_excess = returns.reading.kind == "excess_returns"
    padded = padded_rows(excess + rates[:, None] if is_excess else excess, max_flat)
    if not is_excess:
        excess -= rates[:, None]
    excess[padded] = np.nan
    buyable = ~(delisted | padded)
    is_priced = recently(~np.isnan(excess), max_stale) & ~delisted
    if data.membership:
        buyable &= _membership(data.membership, calendar.ends, assets, inputs)

    dated = DatedReader(assets, calendar, inputs)
    own = returns.calendar.frequency
    own_per_year = aligner.per_year if own.code == calendar.frequency.code else own.periods_per_year
    sizes = forecasts = parent = liquidity = None
    if data.market_caps:
        sizes = dated.market_caps(data.market_caps, excess + rates[:, None])
    if data.expected_returns:
        forecasts = dated.expected_returns(data.expected_returns, own_per_year, aligner.per_year)
    if data.benchmark_weights:
        parent = dated.parent(data.benchmark_weights, excess + rates[:, None], is_priced)
    if data.volumes:
        liquidity = read_liquidity(
            data.volumes, dated, excess, rates, aligner.per_year, returns.calendar
        )
    reading = returns.reading
    return Panel(
        calendar=calendar,
        periods_per_year=aligner.per_year,
        assets=assets,
        excess=excess,
        risk_free=rates,
        buyable=buyable,
        is_priced=is_priced,
        life=trace_life(~np.isnan(excess), padded, delisted, calendar, max_stale),
        max_stale=max_stale,
        max_flat=max_flat,
        has_markets=bool(study.markets),
        closed_assets=study.closed_assets,
        repairs=repair.repairs_in(calendar, assets, given, doubts, data.repair),
        of_portfolios=of_portfolios,
        factors={name: series[rows] for name, series in factors.items()},
        every_factor={name: series[rows] for name, series in every_factor.items()},
        benchmark=None if benchmark is None else benchmark[rows],
        market_caps=sizes,
        expected_returns=forecasts,
        parent=parent,
        liquidity=liquidity,
        groups=_groups(assets, inputs),
        read_with={"kind": reading.kind, "units": reading.units} | reading.columns,
        days_read=returns.calendar.closes,
        as_read=pd.DataFrame(values, calendar.dates, labels, copy=False),
        inputs=inputs.records,
    )
