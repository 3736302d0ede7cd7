"""One study for each combination of settings, all measured on the dates that they share."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fglbt.api.requests import Overrides, Request, keyed, make_request, wrong
from fglbt.api.results import Sweep, warn_of_caveats
from fglbt.backtest import validation
from fglbt.backtest.engine import Backtest, run_backtests
from fglbt.backtest.plan import Plan
from fglbt.backtest.planning import Planner
from fglbt.backtest.sensitivity import data_quality
from fglbt.config.loading import ConfigLike, load_config, naming
from fglbt.config.methods import Functions
from fglbt.config.places import files_in
from fglbt.errors import ConfigError, DataError
from fglbt.execution.options import Execution
from fglbt.notices.findings import (
    announcing,
    warn,
)
from fglbt.panel.audit import audit
from fglbt.panel.calendar import Day
from fglbt.report.sheet import written
from fglbt.results.folder import check_output, write_results
from fglbt.results.manifest import SWEEP, make_manifest
from fglbt.statistics.multiple_testing import check_workload
from fglbt.statistics.tables import Measurement

MAX_STUDIES = 1000
Setting = tuple[int, ...]  # a position in each key's values


def _labels(key: str, values: list[Any]) -> list[Any]:
    """What stands in the table: numbers and flags as they are, and anything else as text."""
    is_number = [isinstance(value, Real) and not isinstance(value, bool) for value in values]
    if all(is_number) or all(isinstance(value, bool) for value in values):
        labels = json.loads(json.dumps(values, default=lambda number: number.item()))
    else:
        frames = [isinstance(value, pd.DataFrame | pd.Series) for value in values]
        labels = [f"frame {i + 1}" if frames[i] else written(v) for i, v in enumerate(values)]
    if len(set(labels)) < len(labels):
        raise ConfigError(f"the sweep gives {key} one value twice. Keep one.")
    return list(labels)


def _grid(vary: Any) -> dict[str, list[Any]]:
    grid = keyed("vary", vary)
    if not grid:
        raise ConfigError("nothing is varied. Give --vary KEY=V1,V2, or a sweep: section.")
    for key, values in grid.items():
        if isinstance(values, str | Mapping | pd.DataFrame) or not isinstance(values, Iterable):
            raise wrong(f"the values of {key}", values, "a list")
        grid[key] = values if isinstance(values, range) else list(values)
        if key.split(".")[0] in ("output", "sweep") or not len(grid[key]):
            raise ConfigError(f"{key} cannot be varied, or has no values. Leave it out.")
    size = prod(map(len, grid.values()))
    if size > MAX_STUDIES:
        raise ConfigError(
            f"the sweep has {size:,} studies, over the limit of {MAX_STUDIES:,}. Vary less."
        )
    return {key: list(values) for key, values in grid.items()}


def _summary(backtest: Backtest, span: tuple[Day, Day]) -> pd.DataFrame:
    outcome, calendar = backtest.finish(), backtest.plan.panel.calendar
    inside = calendar.dates[(calendar.closes > span[0]) & (calendar.closes <= span[1])]
    returns, formations = outcome.returns, outcome.formations
    skipped = calendar.dates.get_loc(inside[0]) - backtest.plan.first_held_row
    returns = returns[returns.date <= inside[-1]]
    formations = formations[formations.date < inside[-1]]
    measured = Measurement(returns, formations, backtest.plan.settings, skipped)
    return measured.summary().join(measured.leads())


class _Studies:
    """The grid's studies, and those that failed."""

    def __init__(self, grid: dict[str, list[Any]]) -> None:
        self.grid = grid
        self.labels = {key: _labels(key, values) for key, values in grid.items()}
        self.settings: list[Setting] = list(
            product(*(range(len(values)) for values in grid.values()))
        )
        self.failures: list[dict[str, str]] = []

    def values(self, setting: Setting, source: dict[str, list[Any]]) -> dict[str, Any]:
        return {key: values[i] for (key, values), i in zip(source.items(), setting, strict=True)}

    def name(self, setting: Setting) -> str:
        return ", ".join(
            f"{key}={written(v)}" for key, v in self.values(setting, self.labels).items()
        )

    def fail(self, setting: Setting, error: DataError) -> None:
        self.failures.append({"setting": self.name(setting), "reason": str(error)})
        if len(self.failures) == len(self.settings):
            raise DataError(
                "every study failed. With {setting}: {reason}".format(**self.failures[0])
            )
        warn("failed study", f"{self.name(setting)}: {error}")

    def plans(self, requests: dict[Setting, Request]) -> dict[Setting, Plan]:
        """A bad value or file stops the sweep. A study that its data cannot bear fails alone."""
        planner, plans = Planner(), {}
        for setting, request in requests.items():
            with naming(self.name(setting)):
                planner.panel(request.config, request.methods)
                try:
                    plans[setting] = planner.plan(request.config, request.methods)
                except DataError as error:
                    self.fail(setting, error)
        return dict(zip(plans, _with_common_risk(list(plans.values()), self.grid), strict=True))


def sweep(
    config: ConfigLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    estimators: Functions | None = None,
    overrides: Overrides | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> Sweep:
    """Run a study for each combination of values, and measure all on the dates that they share.

    It writes the config's `output` unless that is None; without the key, `results-sweep`.

    Parameters
    ----------
    config, estimators, overrides, jobs, scheduler, cache
        As for `run`.
    vary : mapping, optional
        Lists of values by dotted key, such as `backtest.window` or `methods.fgl.penalty`, for at
        most 1,000 studies. They join those of the config's `sweep` section.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> import fglbt, numpy as np, pandas as pd
    >>> dates = pd.date_range("2000-01", periods=90, freq="ME")
    >>> frame = pd.DataFrame(np.random.default_rng(0).normal(0.01, 0.05, (90, 5)), dates)
    >>> config = {"data": {"returns": frame, "risk_free": 0}, "output": None}
    >>> fglbt.sweep(config, {"backtest.window": [36, 60]}).summary.periods.unique().tolist()
    [30]
    """
    execution = Execution(jobs, scheduler, cache)
    changes = keyed("overrides", overrides)
    given = _grid(vary) if vary is not None and keyed("vary", vary) else {}
    firsts = {key: values[0] for key, values in given.items()}
    with naming(config):
        base = load_config(config, (changes | firsts).items(), estimators)
    studies = _Studies(_grid(base.sweep | given))
    requests = {
        setting: make_request(config, changes | studies.values(setting, studies.grid), estimators)
        for setting in studies.settings
    }
    output = base.output
    if output and "output" not in base.model_fields_set:
        output = output.with_name("results-sweep")
    files = files_in([request.config for request in requests.values()])
    if output:
        check_output(output, SWEEP, files)
    with announcing() as findings:
        plans = studies.plans(requests)
        span = _shared_span(list(plans.values()))
        for panel in dict.fromkeys(plan.panel for plan in plans.values()):
            audit(panel)
        for plan in plans.values():
            resamples = plan.settings.inference.resamples
            check_workload(len(plan.methods), resamples, "inference.resamples")
            validation.review(plan)
    findings = [finding for finding in findings if finding.topic != "failed study"]  # see failures
    backtests, fits = run_backtests(list(plans.values()), execution, keep_weights=False)
    parts = []
    for setting, backtest in zip(plans, backtests, strict=True):
        try:
            summary = _summary(backtest, span)
        except DataError as error:
            studies.fail(setting, error)
            continue
        keys = pd.DataFrame(studies.values(setting, studies.labels), summary.index)
        parts.append(pd.concat([keys, summary], axis=1))
    with announcing():
        for backtest in backtests:
            backtest.warn_of_bugs()
    first = next(iter(plans.values()))
    first = replace(first, config=first.config.model_copy(update={"output": output}))
    methods = {
        m.name: m.model_dump() for plan in plans.values() for m in plan.settings.methods[::-1]
    }
    order = dict.fromkeys(m.name for plan in plans.values() for m in plan.settings.methods)
    dates = first.panel.calendar.closes
    most_doubtful = max(plans.values(), key=lambda plan: plan.panel.repairs.count)
    manifest = make_manifest(SWEEP, first, findings, fits) | {
        "quality": data_quality(most_doubtful),
        "vary": studies.labels,
        "studies": len(parts),
        "failures": studies.failures,
        "dates": [str(day) for day in dates[(dates > span[0]) & (dates <= span[1])][[0, -1]]],
        "methods": [_without_varied(methods[name], plans.values()) for name in order],
    }
    results = Sweep(pd.concat(parts, ignore_index=True), manifest)
    if output:
        write_results(results, output, most_doubtful.panel.repairs.table, files)
    warn_of_caveats(results)
    return results


def _without_varied(entry: dict[str, Any], plans: Iterable[Plan]) -> dict[str, Any]:
    """A method's entry, less the options that differ between the studies."""
    others = [
        m.model_dump() for plan in plans for m in plan.settings.methods if m.name == entry["name"]
    ]
    fixed = {key: v for key, v in entry.items() if all(other.get(key) == v for other in others)}
    return {"method": entry["method"], **fixed}


def _shared_span(plans: list[Plan]) -> tuple[Day, Day]:
    """The close before the first shared row, and the last: whole rows of the slowest study."""
    calendars = [plan.panel.calendar for plan in plans]
    befores = [plan.panel.calendar.closes[plan.first_held_row - 1] for plan in plans]
    start = max(befores)
    end = min(calendar.ends[-1] for calendar in calendars)
    slowest = max(calendars, key=lambda calendar: calendar.frequency.days)
    closes = slowest.closes[(slowest.closes >= start) & (slowest.closes <= end)]
    if len(closes) < 3:
        raise DataError(
            f"the studies share under 2 rows: one starts after {start}, and one ends on {end}. "
            "Leave out the longest window, or the shortest range."
        )
    return closes[0], closes[-1]


def _with_common_risk(plans: list[Plan], varied: Collection[str]) -> list[Plan]:
    """MRC's default target comes from a first window, so all take that of the earliest."""
    frequencies = {plan.panel.calendar.frequency.code for plan in plans}
    for key, name in (("return", "return_"), ("risk", "risk")):
        per_row = [
            isinstance(getattr(p.config.targets, name), float)
            for p in plans
            if any(portfolio.target == key for portfolio in p.portfolios)
        ]
        if len(frequencies) > 1 and any(per_row) and f"targets.{key}" not in varied:
            raise ConfigError(
                f"targets.{key} is per row, and the sweep's rows differ. Use targets.annual_{key}."
            )
    open_ended = [p for p in plans if p.config.targets.risk is p.config.targets.annual_risk is None]
    if not open_ended:
        return plans
    earliest = min(open_ended, key=lambda p: p.panel.calendar.closes[p.formations[0].row]).settings

    def aligned(plan: Plan) -> Plan:
        risk = earliest.targets.risk * float(np.sqrt(earliest.per_year / plan.settings.per_year))
        targets = plan.settings.targets.model_copy(update={"risk": risk})
        return replace(plan, settings=plan.settings.model_copy(update={"targets": targets}))

    return [aligned(plan) if plan in open_ended else plan for plan in plans]
