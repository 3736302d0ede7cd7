"""A study's folder, figures and terminal tables."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from fglbt.config.settled import MethodEntry
from fglbt.report import glossary
from fglbt.report.sheet import Sheet, number
from fglbt.report.style import add_legend, chart_settings, log_axis, styles
from fglbt.report.text import to_text
from fglbt.report.typesetting import BOLD, JournalTitles, table
from fglbt.results.edits import MANIFEST
from fglbt.results.writing import check_replaceable, replace_folder
from fglbt.simulation.replication import MEASURES, PORTFOLIOS
from fglbt.simulation.studies import Experiment, slopes, with_theory
from fglbt.text.spreadsheet import to_csv
from fglbt.version import __version__

FORMAT_VERSION = 1
GENERATOR = "fglbt simulate"
_TITLES = {
    "precision_spectral": "Precision\nspectral",
    "precision_l1": "Precision\nl1",
    **{f"weights_{name}": f"Weights\n{name.upper()}" for name in PORTFOLIOS},
    **{f"risk_{name}": f"Risk\n{name.upper()}" for name in PORTFOLIOS},
}
_KEY = "A weight error is the sum of absolute errors, and a risk error is relative."
_IN_TABLE = [measure for measure in MEASURES if not measure.endswith("_mwc")]
_HEADERS = [_TITLES[measure] for measure in _IN_TABLE]


def check_output(folder: Path) -> None:
    check_replaceable(folder, GENERATOR, FORMAT_VERSION)


def _series(
    experiment: Experiment, errors: pd.DataFrame
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Cells that differ in one number: a title, that number's name, and rows with it as `x`."""
    assets = errors.assets.astype(str) + " assets"
    if experiment.study == "weak-factors":
        parts = errors.design.str.split(", rho=", expand=True)
        titles = parts[0] + ", " + errors.rows.astype(str) + " rows by " + assets
        name, x = "rho", parts[1].astype(float)
    else:
        several = errors.groupby(["design", "rows"]).assets.nunique().max() > 1
        titles = errors.design + ", " + assets if several else errors.design
        name, x = "Rows", errors.rows
    for title, rows in errors.assign(x=x).groupby(titles, sort=False):
        yield str(title), name, rows


def _figure(experiment: Experiment, title: str, x_name: str, rows: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(12, 6.4), layout="constrained")
    known = styles(list(experiment.estimators))
    theory = experiment.study == "rates"
    figure.suptitle(
        f"{title}: mean error over {experiment.replications} replications"
        + (" (dashed: the paper's rate)" if theory else "")
    )
    for axes, measure in zip(figure.subplots(2, 4).flat, MEASURES, strict=True):
        part = (with_theory(rows) if theory else rows).query("measure == @measure and error > 0")
        axes.set(title=_TITLES[measure].replace("\n", ", "), xlabel=x_name)
        if part.empty:
            continue
        for method, curve in part.groupby("method", sort=False):
            style = known[str(method)]
            axes.errorbar(
                curve.x,
                curve.error,
                curve.std_error.fillna(0),
                color=style.colour,
                marker=style.marker,
                markersize=4,
            )
            if theory:
                axes.plot(curve.x, curve.theory, "--", color=style.colour)
        shown = part[["error", "theory"] if theory else ["error"]].to_numpy()
        log_axis(axes, "y", shown.min() / 1.15, shown.max() * 1.15)
        if x_name == "Rows":
            log_axis(axes, "x", part.x.min() / 1.1, part.x.max() * 1.1)
    titles = {m.name: glossary.title(MethodEntry(**m.as_entry())) for m in experiment.methods}
    are_distinct = len(set(titles.values())) == len(titles)
    titled = {titles[name]: style for name, style in known.items()} if are_distinct else known
    add_legend(figure, titled, markers=True)
    return figure


def write_output(experiment: Experiment, errors: pd.DataFrame, folder: Path) -> None:
    trouble = errors.query("failed > 0 or flagged > 0").drop(columns=["error", "std_error"])
    manifest = {
        "format_version": FORMAT_VERSION,
        "generator": GENERATOR,
        "fglbt": __version__,
        "study": experiment.study,
        "replications": experiment.replications,
        "seed": experiment.seed,
        "known_factors": experiment.known_factors,
        "methods": {
            name: estimator.model_dump(mode="json")
            for name, estimator in experiment.estimators.items()
        },
        "failed_or_flagged": trouble.to_dict("records"),
    }

    def write(staging: Path) -> None:
        (staging / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
        means = errors.drop(columns=["failed", "flagged"])
        (staging / "errors.csv").write_bytes(to_csv(means).encode())
        (staging / "errors.tex").write_bytes(_latex(experiment, errors).encode())
        if experiment.study == "rates":
            (staging / "slopes.csv").write_bytes(to_csv(slopes(errors)).encode())
        with chart_settings():
            for title, x_name, rows in _series(experiment, errors):
                name = re.sub(r"[^\w.]+", "-", title)
                figure = _figure(experiment, title, x_name, rows)
                figure.savefig(staging / f"errors-{name}.png", dpi=200)

    check_output(folder)
    replace_folder(folder, write, derived=["errors-*.png", "slopes.csv"])


def _notes(rows: pd.DataFrame, replications: int) -> list[str]:
    worst = rows.groupby("method", sort=False)[["failed", "flagged"]].max()
    states = {
        "failed": "gave no estimate or no portfolio, and is averaged over the rest,",
        "flagged": "was indefinite, cleaned or unconverged",
    }
    return [
        f"{method} {state} in up to {counts[column]} of {replications} replications."
        for method, counts in worst.iterrows()
        for column, state in states.items()
        if counts[column]
    ]


def sheets(experiment: Experiment, errors: pd.DataFrame) -> list[Sheet | str]:
    """The terminal's tables. With many methods, they show only the ends of each series."""
    blocks: list[Sheet | str] = []
    for title, x_name, rows in _series(experiment, errors):
        notes = _notes(rows, experiment.replications)
        if len(experiment.estimators) > 2:
            rows = rows[rows.x.isin([rows.x.min(), rows.x.max()])]
        lines = []
        for (x, method), part in rows.groupby(["x", "method"], sort=False):
            means = part.set_index("measure").error[_IN_TABLE]
            lines.append([f"{x:g}", str(method), *(number(error, 3) for error in means)])
        headers = [x_name, "Method", *_HEADERS]
        blocks.append(Sheet(f"Mean errors: {title}", headers, lines, 2, notes))
    fitted = slopes(errors).to_numpy().tolist() if experiment.study == "rates" else []
    if fitted:
        headers = ["Design", "Method", "Measure", "Observed", "Theory"]
        lines = [
            [*labels, number(observed), number(theory)] for *labels, observed, theory in fitted
        ]
        blocks.append(Sheet("Slope of log error on log rows", headers, lines, 3))
    return [*blocks, f"{_KEY} errors.csv has every cell."]


def _latex(experiment: Experiment, errors: pd.DataFrame) -> str:
    """A table for each series, with a panel for each of its cells. It is a fragment to input."""
    journal, tables = JournalTitles(), []
    titles = {m.name: journal.of(MethodEntry(**m.as_entry())) for m in experiment.methods}
    headers = ["Method", *_HEADERS]
    for position, (title, x_name, rows) in enumerate(_series(experiment, errors), 1):
        panels = {}
        for x, cell in rows.groupby("x", sort=False):
            grid = cell.pivot(index="method", columns="measure", values="error")
            grid = grid.loc[list(titles), _IN_TABLE]
            cells = grid.map(lambda error: number(error, 3))
            cells = cells.mask((grid == grid.min()) & (len(grid) > 1), BOLD + cells)
            panels[f"{x_name}: {x:g}"] = [[titles[name], *row] for name, *row in cells.itertuples()]
        caption = f"Mean errors over {experiment.replications} replications: {title}."
        notes = [f"{_KEY} The least error is in bold.", *_notes(rows, experiment.replications)]
        sheet = Sheet(caption, headers, [], 1, notes)
        tables.append(table(sheet, f"fglbt-{experiment.study}-{position}", panels))
    return journal.restored("\n".join(tables))


def reports(experiment: Experiment, errors: pd.DataFrame) -> dict[str, str]:
    return {"table": to_text(sheets(experiment, errors)), "latex": _latex(experiment, errors)}
