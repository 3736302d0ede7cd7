"""One study from end to end: config, data, plan, backtest, statistics, results."""

import platform
from collections.abc import Callable, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import fglbt
from fglbt.backtest.engine import Execution, run_backtest
from fglbt.backtest.plan import Plan, make_plan
from fglbt.config.methods import Method
from fglbt.config.sections import Config
from fglbt.findings import Finding, condensed, warning
from fglbt.panel.audit import audit
from fglbt.panel.panel import load_panel
from fglbt.results.folder import FORMAT_VERSION, GENERATOR, Results, check_output, write_results
from fglbt.statistics.tables import tabulate

Warn = Callable[[Sequence[Finding]], None]
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "numba", "piqp", "clarabel")
_KEPT_ON_A_TOPIC = 10


def serious(findings: Sequence[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity == "warning"]


def _periods_out_of_range(plan: Plan) -> list[Finding]:
    dates = plan.panel.dates[plan.formations[0].row + plan.config.backtest.delay + 1 :].date
    return [
        warning(
            "periods",
            f"periods.{label} has no rows between {dates[0]} and {dates[-1]}, so it is not "
            "reported.",
        )
        for label, (first, last) in plan.config.periods.items()
        if not ((dates >= first) & (dates <= last)).any()
    ]


def _manifest(plan: Plan, findings: Sequence[Finding], fits: dict[str, int]) -> dict[str, Any]:
    config = plan.config.model_dump(mode="json", by_alias=True, warnings=False)
    config["methods"] = [method.as_entry() for method in plan.methods]
    return {
        "format_version": FORMAT_VERSION,
        "generator": GENERATOR,
        "config": config,
        "inputs": plan.panel.inputs,
        "data": {
            "frequency": plan.panel.frequency.name,
            "rows": len(plan.panel.dates),
            "assets": len(plan.panel.assets),
        },
        "warnings": [asdict(finding) for finding in condensed(findings, _KEPT_ON_A_TOPIC)],
        "fits": fits,
        "versions": {"fglbt": fglbt.__version__, "python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
    }


def run_study(config: Config, methods: list[Method], execution: Execution, warn: Warn) -> Results:
    """`warn` hears of the data before the long work starts, and of the run after it."""
    if config.output:
        check_output(config.output)
    panel = load_panel(config.data)
    plan = make_plan(config, panel, methods)
    findings = serious(
        [*panel.findings, *audit(panel), *plan.findings, *_periods_out_of_range(plan)]
    )
    warn(findings)
    told = len(plan.findings)
    outcome = run_backtest(plan, execution)
    warn(plan.findings[told:])
    manifest = _manifest(plan, findings, outcome.fits)
    tables = tabulate(outcome.returns, outcome.formations, manifest["config"])
    results = Results(
        *tables, outcome.returns, outcome.weights, outcome.diagnostics, outcome.formations, manifest
    )
    if config.output:
        write_results(results, config.output)
    return results
