"""Settle every default that depends on the data, and refuse a study that cannot work."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fglbt.arrays import Array
from fglbt.backtest.schedule import formation_rows
from fglbt.backtest.universe import Formation, History, formations
from fglbt.config.methods import Method
from fglbt.config.sections import Config
from fglbt.errors import ConfigError, DataError, listing, suggestion
from fglbt.findings import Finding, warning
from fglbt.panel.panel import Panel
from fglbt.reading.by_asset import read_by_asset
from fglbt.reading.labels import match_labels

_DEFAULT_WINDOWS = {252: 504, 365: 730, 52: 156, 12: 120}
_DEFAULT_YEARLY_RETURN = 0.10


@dataclass(frozen=True)
class Plan:
    """`config` has no default left open. `costs` are by asset, as shares of the amount traded."""

    config: Config
    panel: Panel
    methods: list[Method]
    requested: int  # the methods after these were added as the benchmark
    history: History
    formations: list[Formation]
    costs: Array
    findings: list[Finding]


def _updated(config: Config, section: str, **values: Any) -> Config:
    """Fill the keys that the user left open."""
    current = getattr(config, section)
    open_keys = {key: value for key, value in values.items() if getattr(current, key) is None}
    return config.model_copy(update={section: current.model_copy(update=open_keys)})


def with_calendar_defaults(config: Config, panel: Panel) -> Config:
    per_year = panel.periods_per_year
    if per_year is None:
        raise ConfigError("the dates are not daily, weekly or monthly. Set data.periods_per_year.")
    window = config.backtest.window or _DEFAULT_WINDOWS.get(
        int(panel.frequency.periods_per_year or per_year)
    )
    if window is None:
        raise ConfigError(
            f"{panel.frequency.name} data has no default window. Set backtest.window."
        )
    config = _updated(config, "data", periods_per_year=float(per_year))
    config = _updated(config, "backtest", window=window)
    config = _updated(
        config,
        "universe",
        max_stale=5 if (panel.frequency.periods_per_year or per_year) > 100 else 0,
    )
    return _updated(config, "targets", return_=(1 + _DEFAULT_YEARLY_RETURN) ** (1 / per_year) - 1)


def scheduled_formations(
    config: Config, panel: Panel, extra_row: int | None = None
) -> list[Formation]:
    """With `extra_row`, the schedule stops there and includes it, wherever it falls."""
    rules, window = config.backtest, config.backtest.window or 0
    rows = formation_rows(panel.dates, window, rules.rebalance, rules.delay)
    if extra_row is not None:
        rows = [row for row in rows if row < extra_row] + [extra_row] * (extra_row >= window - 1)
    where = panel.inputs["data.returns"]["source"]
    if not rows:
        have, need = (
            (len(panel.dates), window + 1 + rules.delay)
            if extra_row is None
            else (extra_row + 1, window)
        )
        raise DataError(
            f"{where}: it has {have:,} rows up to {panel.dates[have - 1].date()}, but a window of "
            f"{window:,} needs at least {need:,}. Add rows, or lower backtest.window."
        )
    schedule = list(formations(panel, rows, window, config.universe))
    most = max(len(formation.columns) for formation in schedule)
    if most < 2:
        raise DataError(
            f"{where}: a portfolio needs 2 assets, but at most {most} of {len(panel.assets):,} is "
            "ever "
            "eligible. "
            "Add assets, or check backtest.window, universe.min_coverage and data.membership."
        )
    return schedule


def _with_benchmark(
    config: Config, panel: Panel, methods: list[Method]
) -> tuple[str, list[Method]]:
    """The name that p-values test against, with a baseline added if it is not listed."""
    name = config.inference.benchmark
    if name is None:
        baseline = "ew" if panel.benchmark is None else "index"
        name = next((method.name for method in methods if method.method == baseline), baseline)
    names = [method.name for method in methods]
    if name not in names:
        if name not in ("ew", "index"):
            raise ConfigError(
                f"inference.benchmark is '{name}', which is not among the methods. "
                f"{suggestion(name, names)}"
            )
        methods = [*methods, Method(name, name)]
    if panel.benchmark is None and any(method.method == "index" for method in methods):
        raise ConfigError("the method index needs a series under data.benchmark.")
    return name, methods


def _first_window_risk(panel: Panel, history: History, schedule: list[Formation]) -> float:
    first = next(formation for formation in schedule if len(formation.columns) >= 2)
    if panel.benchmark is None:
        return float(history.window_at(first).returns.mean(axis=1).std(ddof=1))
    return float(panel.benchmark[first.row + 1 - history.window : first.row + 1].std(ddof=1))


def _check_constraints(config: Config, schedule: list[Formation]) -> None:
    limits, invested = config.constraints, config.portfolios != ["mrc"]
    sizes = [len(formation.columns) for formation in schedule if len(formation.columns) >= 2]
    if invested and limits.max_weight is not None and limits.max_weight * max(sizes) < 1 - 1e-12:
        raise ConfigError(
            f"constraints.max_weight is {limits.max_weight}, so the {max(sizes)} eligible assets "
            "cannot "
            f"add up to 1. Raise it to at least {1 / max(sizes):.4g}."
        )
    budget = 1 if invested else limits.max_leverage or np.inf
    if limits.floor * min(sizes) > budget + 1e-12:
        raise ConfigError(
            f"constraints.min_weight is {limits.min_weight}, so the {min(sizes)} eligible assets "
            "add up "
            f"to more than {budget}. Lower it to at most {budget / min(sizes):.4g}."
        )


def _asset_costs(config: Config, panel: Panel, findings: list[Finding]) -> Array:
    costs = np.full(len(panel.assets), config.backtest.cost_bps)
    given = config.backtest.asset_cost_bps or {}
    if isinstance(given, Path):
        key, path = "backtest.asset_cost_bps", given
        given, sha256 = read_by_asset(key, path, ("cost_bps", "bps"), findings)
        panel.inputs[key] = {"source": str(path), "sha256": sha256}
    unknown = []
    for (asset, cost), place in zip(given.items(), match_labels(given, panel.assets), strict=True):
        if not 0 <= cost < 10_000:
            raise ConfigError(
                f"backtest.asset_cost_bps gives {asset} {cost:g}. Expected 0 to under 10000."
            )
        if place is None:
            unknown.append(asset)
        else:
            costs[place] = cost
    if unknown and (isinstance(config.backtest.asset_cost_bps, dict) or len(unknown) == len(given)):
        raise ConfigError(
            f"backtest.asset_cost_bps names {listing(unknown)}, not in the returns. "
            f"{suggestion(unknown[0], panel.assets)}"
        )
    if unknown:
        findings.append(
            warning(
                "costs",
                f"backtest.asset_cost_bps also lists {listing(unknown)}, not in the returns.",
            )
        )
    return costs / 10_000


def flat_findings(panel: Panel, schedule: list[Formation]) -> list[Finding]:
    rows: dict[int, list[int]] = {}
    for formation in schedule:
        for column in formation.flat:
            rows.setdefault(column, []).append(formation.row)
    return [
        warning(
            "flat prices",
            f"{panel.assets[column]} is constant for a whole window, so it is left out at "
            f"{len(found)} rebalances from {panel.dates[found[0]].date()}.",
        )
        for column, found in rows.items()
    ]


def make_plan(
    config: Config, panel: Panel, methods: list[Method], extra_row: int | None = None
) -> Plan:
    config = with_calendar_defaults(config, panel)
    requested = len(methods)
    benchmark, methods = _with_benchmark(config, panel, methods)
    schedule = scheduled_formations(config, panel, extra_row)
    _check_constraints(config, schedule)
    observed = [
        name for method in methods if method.estimator for name in method.estimator.observed
    ]
    factors = {name: panel.factor(name) for name in observed}
    history = History(panel.excess, factors, config.backtest.window or 0, config.universe.fill)
    config = _updated(config, "inference", benchmark=benchmark)
    config = _updated(config, "targets", risk=_first_window_risk(panel, history, schedule))
    findings = flat_findings(panel, schedule)
    costs = _asset_costs(config, panel, findings)
    return Plan(config, panel, methods, requested, history, schedule, costs, findings)
