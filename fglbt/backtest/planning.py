"""Settle every default that depends on the data, and refuse a study that cannot work."""

from dataclasses import replace
from itertools import dropwhile

import numpy as np
import pandas as pd

from fglbt.backtest.costs import costs_of
from fglbt.backtest.fitting import History
from fglbt.backtest.given import read_given
from fglbt.backtest.plan import Plan
from fglbt.backtest.universe import Formation, formation_rows, formations, usual_holding
from fglbt.backtest.validation import check_limits, check_needs, check_parent, check_sizes
from fglbt.config import settled
from fglbt.config.constraints import Constraints
from fglbt.config.methods import Method
from fglbt.config.sections import Config, Means, Targets
from fglbt.config.settled import SettledBacktest, SettledUniverse, settle
from fglbt.config.values import Source
from fglbt.errors import ConfigError, DataError, listing, suggestion
from fglbt.notices.findings import collecting, pass_on, warn
from fglbt.panel.as_of import DatedReader
from fglbt.panel.calendar import Day
from fglbt.panel.frequency import row_defaults
from fglbt.panel.inputs import Inputs, Shelf
from fglbt.panel.loading import load_panel
from fglbt.panel.panel import Panel
from fglbt.portfolios.kinds import portfolios_named
from fglbt.portfolios.mandate import make_mandate, places_of
from fglbt.portfolios.means import momentum_rows
from fglbt.reading.lists.by_asset import read_names, read_numbers
from fglbt.reading.result import about, describe
from fglbt.text.matching import among, lookalikes, unmatched


def _settled_rules(config: Config, panel: Panel) -> tuple[float, SettledBacktest]:
    frequency, per_year = panel.calendar.frequency, panel.periods_per_year
    if per_year is None:
        raise ConfigError("the dates are not daily, weekly or monthly. Set data.periods_per_year.")
    window = config.backtest.window or row_defaults(frequency, per_year).window
    if window is None:
        raise ConfigError(f"{frequency.name} data has no default window. Set backtest.window.")
    return float(per_year), settle(config.backtest, SettledBacktest, window=window)


def _schedule(
    panel: Panel, rules: SettledBacktest, universe: SettledUniverse, last_row: int | None
) -> list[Formation]:
    """Every formation. With `last_row`, they stop there and include it, wherever it falls."""
    window, where = rules.window, panel.inputs["data.returns"]["source"]
    present = ~np.isnan(panel.excess)
    listings = np.sort(present.argmax(axis=0)[present.any(axis=0)])
    start = int(listings[1]) if len(listings) > 1 else 0  # a portfolio takes two assets
    rows = formation_rows(panel.calendar, start + window, rules.rebalance, rules.delay)
    have, need = len(panel.dates) - start, window + 1 + rules.delay
    if last_row is not None:
        have, need = last_row + 1 - start, window
        rows = [*(row for row in rows if row < last_row), last_row]
    if have < need:
        raise DataError(
            f"{where}: it has {max(have, 0):,} rows{' of two assets' if start else ''} up to "
            f"{panel.dates[start + have - 1].date()}, but a window of "
            f"{window:,} needs at least {need:,}. Add rows, or lower backtest.window."
        )
    spans = [(start if rules.expanding else row + 1 - window, row) for row in rows]
    schedule = list(formations(panel, spans, universe))
    most = max(len(formation.columns) for formation in schedule)
    if most < 2:
        calendar = ", data.calendar" if panel.closed_assets else ""
        calendar += ", universe.min_active" if universe.min_active else ""
        calendar += ", data.volumes, universe.min_volume" if panel.liquidity else ""
        raise DataError(
            f"{where}: a portfolio needs 2 assets, but at most {most} of {len(panel.assets):,} "
            f"is ever eligible. Add assets, or check backtest.window{calendar}, "
            "universe.min_coverage and data.membership."
        )
    return list(dropwhile(lambda formation: len(formation.columns) < 2, schedule))


def _with_benchmark(
    config: Config, panel: Panel, methods: list[Method]
) -> tuple[str, list[Method]]:
    """The name that p-values test against, with a baseline added if it is not listed."""
    name = config.inference.benchmark
    if name is None:
        baseline = "parent" if any(method.is_baseline("parent") for method in methods) else "ew"
        baseline = baseline if panel.benchmark is None else "index"
        name = next((method.name for method in methods if method.is_baseline(baseline)), baseline)
    names = [method.name for method in methods]
    if name not in names:
        if name not in ("ew", "index", "vw", "parent"):
            raise ConfigError(
                f"inference.benchmark is '{name}', which is not among the methods. "
                f"{suggestion(name, names)}"
            )
        methods = [*methods, Method(name, name)]
    if panel.benchmark is None and any(method.is_baseline("index") for method in methods):
        raise ConfigError("the method index needs a series under data.benchmark.")
    if panel.market_caps is None and any(method.is_baseline("vw") for method in methods):
        raise ConfigError("the method vw needs sizes under data.market_caps.")
    if panel.parent is None and any(method.is_baseline("parent") for method in methods):
        raise ConfigError("the method parent needs weights or sizes under data.benchmark_weights.")
    return name, methods


def _usual_risk(panel: Panel, history: History, first: Formation) -> float:
    """MRC's default target: the benchmark's risk in the first window, or that of equal weights."""
    if panel.benchmark is None:
        return float(history.window_at(first).returns.mean(axis=1).std(ddof=1))
    return float(panel.benchmark[first.start : first.row + 1].std(ddof=1))


def _settled_means(config: Config, window: int, per_year: float) -> Means:
    if config.means != "sample" and config.data.expected_returns:
        message = f"means: {config.means} is not used, since data.expected_returns is given."
        warn("means", message)
        return "sample"
    year, month = momentum_rows(per_year)
    if config.means == "momentum" and not month < year <= window:
        raise ConfigError(
            f"means: momentum needs several rows a year, and a backtest.window of at least {year}."
        )
    return config.means


def _unheard_by_rules(config: Config, methods: list[Method]) -> None:
    rules = [m.name for m in methods if m.weights or (m.estimator and m.estimator.gives_weights)]
    limits = [f"constraints.{key}" for key in config.constraints.in_force if key != "exclude"]
    if rules and (ignored := [*limits, *(name for name in config.portfolios if name != "gmv")]):
        message = (
            f"{listing(rules)}: a method that gives weights holds them as they are under every "
            f"portfolio's name. It ignores these settings: {listing(ignored, 20)}."
        )
        warn("weight rules", message)


def restricted_list(
    constraints: Constraints, assets: list[str], inputs: dict[str, dict[str, str]]
) -> list[str]:
    names, key = constraints.exclude or [], "constraints.exclude"
    if not isinstance(names, list):
        place, (names, sha256) = names, read_names(key, names)
        inputs[key] = {"source": str(place), "sha256": sha256}
    barred = np.flatnonzero(among(assets, names))
    for name, asset in lookalikes(unmatched(names, assets), assets, barred):
        message = f"{key} lists {name}, which does not bar {asset}."
        warn("limits", f"{message} If they are one asset, spell it so.")
    return names


def risk_budgets(
    targets: Targets, labels: list[str], inputs: dict[str, dict[str, str]]
) -> dict[str, float] | None:
    """`labels` are the assets and the groups."""
    source, key = targets.risk_budgets, "targets.risk_budgets"
    if not isinstance(source, Source):
        return source
    with about(where := describe(key, source.places)):
        shares, sha256 = read_numbers(source, ("budget", "risk budget", "share", "weight"), labels)
    inputs[key] = {"source": where, "sha256": sha256}
    return shares


class Planner:
    """Plans that one planner makes share their files, panels and schedules where they can."""

    def __init__(self) -> None:
        self._shelf = Shelf()
        self._panels: dict[str, Panel] = {}
        self._histories: dict[tuple[Panel, str], History] = {}
        self._schedules: dict[tuple[Panel, str], list[Formation]] = {}

    def panel(self, config: Config, methods: list[Method]) -> Panel:
        check_needs(config)
        estimators = [method.estimator for method in methods if method.estimator]
        observed = sorted({name for estimator in estimators for name in estimator.observed})
        universe = config.universe
        every_factor = bool(config.constraints.factor_exposures)
        key = repr((config.data, observed, every_factor, universe.max_stale, universe.max_flat))
        # The window matters to a panel only in choosing among several markets' dates.
        with_window = repr((key, universe.min_coverage, config.backtest.window))
        panel = self._panels.get(key) or self._panels.get(with_window)
        if panel is None:
            panel = load_panel(config, observed, self._shelf)
            self._panels[with_window if panel.has_markets else key] = panel
        pass_on(panel.findings)
        return panel

    def closes(self, config: Config, day: Day) -> pd.Series:
        """Each asset's last price by that day, unadjusted where the file has both; or none."""
        with collecting():  # the panel has told how it was read
            reading = Inputs(config.data, self._shelf).read("data.returns", config.data.returns)
        prices = reading.frame if reading.kind == "prices" else reading.frame.iloc[:, :0]
        if "close" in reading.beside:
            prices = reading.beside["close"].values
        return prices.loc[: pd.Timestamp(day)].where(lambda price: price > 0).ffill().iloc[-1]

    def plan(self, config: Config, methods: list[Method], last_row: int | None = None) -> Plan:
        panel, requested = self.panel(config, methods), len(methods)
        per_year, rules = _settled_rules(config, panel)
        traced = {"max_stale": panel.max_stale, "max_flat": panel.max_flat}
        universe = settle(config.universe, SettledUniverse, **traced)
        benchmark, methods = _with_benchmark(config, panel, methods)
        inputs = dict(panel.inputs)
        sections = {name: getattr(config, name) for name in ("backtest", "targets", "constraints")}
        check_sizes(sections, portfolios_named(config.portfolios), per_year)
        excluded = restricted_list(config.constraints, panel.assets, inputs)
        groups = panel.groups.fractions
        budgets = risk_budgets(config.targets, [*panel.assets, *groups], inputs)
        mandate = make_mandate(config.constraints, panel.assets, groups, excluded, budgets)
        exposures = config.constraints.factor_exposures
        factors = places_of("factor_exposures", exposures, panel.factor_names, "data.factors")
        timing = repr(
            (universe, rules.window, rules.expanding, rules.rebalance, rules.delay, last_row)
        )
        if (panel, timing) not in self._schedules:
            self._schedules[panel, timing] = _schedule(panel, rules, universe, last_row)
        schedule = self._schedules[panel, timing]
        _unheard_by_rules(config, methods)
        labels = np.array(panel.assets, object)
        history = self._histories.setdefault(
            (panel, universe.fill),
            History(panel.excess, panel.factors, panel.dates, labels, universe.fill),
        )
        settings = settled.Settings(
            data=settled.SettledData(periods_per_year=per_year, repair=config.data.repair),
            universe=universe,
            backtest=rules,
            methods=[settled.MethodEntry(**method.as_entry()) for method in methods],
            portfolios=config.portfolios,
            means=_settled_means(config, rules.window, per_year),
            targets=settled.settle_targets(
                config.targets, per_year, _usual_risk(panel, history, schedule[0])
            ),
            constraints=settle(config.constraints, settled.SettledConstraints),
            inference=settle(config.inference, settled.SettledInference, benchmark=benchmark),
            periods=config.periods,
        )
        holding = usual_holding(rules.rebalance, per_year)
        methods = [
            replace(
                method,
                estimator=method.estimator and method.estimator.for_holding(holding, rules.delay),
            )
            for method in methods
        ]
        read = Inputs(config.data, self._shelf, records=inputs)
        costs = costs_of(config, panel, schedule[0], read)
        dated = DatedReader(panel.assets, panel.calendar, read)
        plan = Plan(
            config=config,
            settings=settings,
            panel=panel,
            methods=methods,
            requested=requested,
            history=history,
            formations=schedule,
            costs=costs,
            mandate=mandate,
            inputs=inputs,
            excluded=excluded,
            limited_factors=factors,
            given={own.name: read_given(own, dated) for own in methods if own.weights},
        )
        check_limits(plan)
        check_parent(plan)
        return plan
