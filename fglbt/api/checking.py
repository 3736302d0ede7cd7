"""What `fglbt check` reports: how the data was understood, and whether a backtest could run."""

from pathlib import Path

import numpy as np
import pandas as pd

from fglbt.backtest.plan import Plan, make_plan
from fglbt.config.methods import Method
from fglbt.config.sections import Config, Source
from fglbt.errors import ConfigError, InputError, listing
from fglbt.findings import Finding, warning
from fglbt.panel.audit import audit
from fglbt.panel.panel import Panel
from fglbt.report.sheet import Sheet
from fglbt.results.writing import replace_file

_MOST_YEARS_SHOWN = 12


def _understood(panel: Panel) -> str:
    lines = ["What was understood"]
    for entry in panel.inputs.values():
        facts = [entry[key] for key in ("layout", "kind", "units") if key in entry]
        lines.append(f"  {entry['source']}: {', '.join(facts)}".removesuffix(": "))
    per_year = (
        f"{panel.periods_per_year:g} periods a year"
        if panel.periods_per_year
        else "periods a year unknown"
    )
    lines += [
        f"  Frequency: {panel.frequency.name}, {per_year}",
        f"  Range: {panel.dates[0].date()} to {panel.dates[-1].date()}, {len(panel.dates):,} rows",
        f"  Assets: {len(panel.assets):,} ({listing(panel.as_read.columns)})",
    ]
    if panel.periods_per_year:
        lines.append(
            f"  Risk-free rate: {panel.risk_free.mean() * panel.periods_per_year:.2%} a year on "
            "average"
        )
    return "\n".join(lines)


def _eligibility(plan: Plan) -> Sheet:
    rows = [formation.row for formation in plan.formations]
    counts = pd.Series(
        [len(formation.columns) for formation in plan.formations], plan.panel.dates[rows]
    )
    years = counts.index.year
    step = int(np.ceil((years.max() - years.min() + 1) / _MOST_YEARS_SHOWN))
    lines = [
        [
            str(part.index[0].date()),
            str(part.index[-1].date()),
            *(f"{n:,}" for n in (len(part), part.min(), part.max())),
        ]
        for _, part in counts.groupby((years - years.min()) // step)
    ]
    return Sheet(
        f"Eligible assets, with a window of {plan.history.window} rows",
        ["From", "To", "Rebalances", "Fewest", "Most"],
        lines,
        2,
    )


def inspect(
    config: Config, panel: Panel, methods: list[Method]
) -> tuple[list[Sheet | str], list[Finding]]:
    """A panel that is too small to backtest is still described, and is a finding."""
    findings = [*panel.findings, *audit(panel)]
    try:
        plan = make_plan(config, panel, methods)
    except InputError as error:
        return [_understood(panel)], [warning("cannot run", str(error)), *findings]
    return [_understood(panel), _eligibility(plan)], findings + plan.findings


def export_returns(config: Config, panel: Panel, path: Path) -> None:
    if path.suffix.lower() != ".parquet":
        raise ConfigError(f"--export {path}: the name must end in .parquet.")
    inputs = [source.path.resolve() for _, source in config.data if isinstance(source, Source)]
    if path.resolve() in inputs or path.resolve().parent in inputs:
        raise ConfigError(
            f"--export {path} is one of the inputs, or lies among them. Choose another name."
        )
    replace_file(path, panel.as_read.to_parquet())
