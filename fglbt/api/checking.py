"""How the data was understood, what looks wrong, and whether a backtest could run."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from fglbt.api.requests import Overrides, make_request, review
from fglbt.backtest.plan import Plan
from fglbt.backtest.planning import Planner
from fglbt.config.loading import ConfigLike, naming
from fglbt.config.methods import Functions
from fglbt.config.places import files_in
from fglbt.errors import ConfigError, InputError, counted, listing, printable
from fglbt.maths.yearly import compounded
from fglbt.notices.findings import Finding, collecting, condensed, note, serious, warn
from fglbt.panel.audit import audit
from fglbt.panel.panel import Panel
from fglbt.report.sheet import Sheet
from fglbt.report.text import to_text
from fglbt.results.folder import csv_bytes, is_a_result
from fglbt.results.tables import unit_of
from fglbt.results.writing import create_files, replace_file

CANNOT_RUN = "cannot run"  # a finding's topic
_MOST_YEARS_SHOWN = 12
_SHOWN_ON_A_TOPIC = 10
_NOTES_ON_A_TOPIC = 2


def _understood(panel: Panel) -> str:
    lines, frequency = ["What was understood"], panel.calendar.frequency.name
    for entry in panel.inputs.values():
        facts = [entry[key] for key in ("layout", "kind", "units") if key in entry]
        lines.append(f"  {entry['source']}: {', '.join(facts)}".removesuffix(": "))
    per_year = panel.periods_per_year
    rows = counted(len(panel.dates), unit_of(frequency))
    year = f"{per_year:g} periods a year" if per_year else "periods a year unknown"
    lines += [
        f"  Frequency: {frequency}, {year}",
        f"  Range: {panel.dates[0].date()} to {panel.dates[-1].date()}, {rows}",
        f"  Assets: {len(panel.assets):,} ({listing(panel.as_read.columns)})",
    ]
    findings = condensed(panel.findings, _SHOWN_ON_A_TOPIC)
    if per_year:
        yearly = compounded(panel.risk_free.mean(), per_year)
        lines.append(f"  Risk-free rate: {yearly:.2%} a year on average")
    lines += [f"  {found.message}" for found in findings if _is_a_choice(found)]
    return "\n".join(lines)


def _largest(lines: pd.DataFrame) -> str:
    largest = lines.loc[np.abs(np.log1p(lines["return"])).nlargest(3).index]
    return ", ".join(
        f"{asset} {given:+.0%} on {day.date()}" for asset, day, given, *_ in largest.to_numpy()
    )


def _describe_doubts(panel: Panel) -> None:
    """A study says instead what they do to its answer."""
    repairs = panel.repairs
    changed, left_alone = repairs.table[repairs.growth != 1], repairs.table[repairs.is_left_alone]
    if len(changed):
        kinds = ", ".join(f"{kind}: {n:,}" for kind, n in changed.kind.value_counts().items())
        is_sure = repairs.is_sure[changed.index].any()
        state = "They are repaired" if repairs.are_applied else "data.repair: true repairs them"
        report = warn if is_sure and not repairs.are_applied else note
        report(
            "doubtful returns",
            f"{len(changed):,} found ({kinds}), such as {_largest(changed)}. {state}; "
            "--doubtful FILE lists them.",
        )
    if len(left_alone):
        note(
            "doubtful returns",
            f"repair leaves alone {counted(len(left_alone), 'large move')} that may be real, such "
            f"as {_largest(left_alone)}. --doubtful FILE lists them.",
        )


def _is_a_choice(finding: Finding) -> bool:
    return (finding.severity, finding.topic) == ("note", "columns")


def _eligibility(counts: pd.Series, plan: Plan) -> Sheet:
    years = counts.index.year
    step = int(np.ceil((years.max() - years.min() + 1) / _MOST_YEARS_SHOWN))
    lines = [
        [
            *(str(day.date()) for day in part.index[[0, -1]]),
            *(f"{n:,}" for n in (len(part), part.min(), part.max())),
        ]
        for _, part in counts.groupby((years - years.min()) // step)
    ]
    window = counted(plan.settings.backtest.window, unit_of(plan.panel.calendar.frequency.name))
    headers = ["From", "To", "Rebalances", "Fewest", "Most"]
    keys = "backtest.window, data.start and data.end change these dates."
    return Sheet(f"Eligible assets, with a window of {window}", headers, lines, 2, [keys])


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """What `check` found. Printing it gives what `fglbt check` shows.

    Attributes
    ----------
    returns : DataFrame of shape (n_rows, n_assets)
        The returns as understood: simple, decimal, on the study's rows, with delisting returns,
        and before the risk-free rate is subtracted.
    eligible : Series of shape (n_rebalances,)
        The number of eligible assets on each date. It is empty if no backtest could run.
    findings : DataFrame of shape (n_findings, 3)
        `severity` ("warning" or "note"), `topic` and `message`.
    doubtful : DataFrame of shape (n_doubtful, 6)
        `asset, date, return, repaired, kind, evidence`: the returns that look like errors of the
        source. It is the same with and without `data.repair`. Where a move may be real, `repaired`
        equals `return`.

    Examples
    --------
    >>> fglbt.check("config.yaml").findings.query("severity == 'warning'")  # doctest: +SKIP
    """

    returns: pd.DataFrame
    eligible: pd.Series
    findings: pd.DataFrame
    _understood: str = ""
    _eligibility: Sheet | None = None
    _inputs: list[Path] = field(default_factory=list)
    doubtful: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return check_text(self)


def check_text(found: Check, everything: bool = False, width: int = 80, bold: bool = False) -> str:
    """Only the table is wrapped, so that a path or a finding can be searched for."""
    findings = [Finding(*row) for row in found.findings.itertuples(index=False)]
    findings = [finding for finding in findings if not _is_a_choice(finding)]
    if everything:
        shown = condensed(findings, len(findings))
    else:
        notes = [finding for finding in findings if finding.severity == "note"]
        shown = condensed(serious(findings), _SHOWN_ON_A_TOPIC) + condensed(
            notes, _NOTES_ON_A_TOPIC
        )
    lines = [printable(f"  {one.severity} ({one.topic}): {one.message}") for one in shown]
    heading = "What looks wrong" if findings else "Nothing looks wrong."
    table = [to_text([found._eligibility], width, bold)] if found._eligibility else []
    return "\n".join([printable(found._understood), "", *table, heading, *lines]) + "\n"


def _check_export(found: Check, flag: str, path: Path, suffix: str) -> None:
    if path.suffix.lower() != suffix:
        raise ConfigError(f"{flag} {path}: the name must end in {suffix}.")
    target = path.resolve()
    if suffix == ".parquet" and is_a_result(target):
        raise ConfigError(f"{flag} {path} is a file of a study's results. Choose another name.")
    if any(own in (target, target.parent) or target.match(str(own)) for own in found._inputs):
        raise ConfigError(
            f"{flag} {path} is one of the inputs, or lies among them. Choose another name."
        )


def export_returns(found: Check, path: Path) -> None:
    _check_export(found, "--export", path, ".parquet")
    replace_file(path.parent, path.name, found.returns.to_parquet())


def export_doubtful(found: Check, path: Path) -> None:
    """A table that is there may hold the user's edits, so it is never replaced by another."""
    _check_export(found, "--doubtful", path, ".csv")
    content = csv_bytes(found.doubtful)
    if path.is_file() and path.read_bytes() != content:
        raise ConfigError(
            f"--doubtful {path} exists, and may hold your edits. Choose another name."
        )
    create_files(path.parent, {path.name: content})


def check(
    config: ConfigLike, *, estimators: Functions | None = None, overrides: Overrides | None = None
) -> Check:
    """Read a config's data and audit it, without fitting anything.

    Parameters
    ----------
    config, estimators, overrides
        As for `run`.

    Returns
    -------
    Check
        A panel that is too small to backtest is still described, and that is one of the findings.

    Examples
    --------
    >>> import fglbt, pandas as pd
    >>> prices = pd.DataFrame({"A": [10, 11], "B": [20, 19]}, pd.bdate_range("2024", periods=2))
    >>> found = fglbt.check({"data": {"returns": {"path": prices, "kind": "prices"}}})
    >>> found.returns.round(2).to_numpy().tolist()
    [[0.1, -0.05]]
    """
    request = make_request(config, overrides, estimators)
    planner = Planner()
    plan: Plan | None
    with collecting() as findings:
        with naming(config):
            panel = planner.panel(request.config, request.methods)
        try:
            plan = planner.plan(request.config, request.methods)
        except InputError as error:
            plan = None
            findings.insert(0, Finding("warning", CANNOT_RUN, str(error)))
            audit(panel)
        else:
            review(plan)
        _describe_doubts(panel)
    counts, eligibility = pd.Series([], panel.dates[:0], int), None
    if plan is not None:
        rows = [formation.row for formation in plan.formations]
        counts = pd.Series(
            [len(formation.columns) for formation in plan.formations], panel.dates[rows]
        )
        eligibility = _eligibility(counts, plan)
    paths = [path.resolve() for path in files_in(request.config.data)]
    table = pd.DataFrame(map(asdict, findings), columns=["severity", "topic", "message"])
    return Check(
        panel.as_read,
        counts.rename("assets"),
        table,
        _understood(panel),
        eligibility,
        paths,
        panel.repairs.table,
    )
