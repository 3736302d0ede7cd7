"""The results folder's files, and how they are written and loaded."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from pyarrow import csv

from fglbt.errors import ConfigError, DataError
from fglbt.notices.findings import warn
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.results.edits import MANIFEST, is_edited, written_in
from fglbt.results.manifest import FORMAT_VERSION, SWEEP, read_manifest, write_manifest
from fglbt.results.migration import MEASURED, completed, completed_sweep
from fglbt.results.tables import StudyTables, SweepTables
from fglbt.results.writing import check_replaceable, replace_folder
from fglbt.statistics.family import FOR_REFEREES
from fglbt.statistics.score import SCORE
from fglbt.statistics.tables import LEADS
from fglbt.text.spreadsheet import to_csv, unguarded

REPORT_PAGE = "report.html"
EXPLANATION_PAGE = "explain.html"
REPORT_CHARTS = "charts"
_SWEEP_FILE = "sweep.csv"
_FACTORS_FILE, _ATTRIBUTION_FILE = "observed_factors.parquet", "attribution.csv"
_ACTIVE_FILE = "active_groups.parquet"
# The first is for users to edit and give back. While they have it, a run writes the second.
_DOUBTFUL_FILE, _DOUBTFUL_FOUND = "doubtful.csv", "doubtful-found.csv"
# What not every folder has, and a new run makes out of date.
_DERIVED = [
    _FACTORS_FILE,
    _ATTRIBUTION_FILE,
    _ACTIVE_FILE,
    _DOUBTFUL_FOUND,
    REPORT_PAGE,
    *(
        f"{REPORT_CHARTS}/{prefix}-*.{kind}"
        for prefix in (*PORTFOLIOS, "fgl")
        for kind in ("png", "pdf")
    ),
]
# Each file, with the columns that every folder of format 1 has.
_FILES = {
    "summary.csv": "method portfolio costs periods mean risk sharpe turnover cer ceq annual_return "
    "annual_risk annual_sharpe max_drawdown leverage p_value failed_windows ruined_on",
    "subperiods.csv": "period method portfolio costs cer risk sharpe p_value periods",
    "comparison.csv": "method portfolio costs against sharpe_difference sharpe_p_value "
    "risk_ratio variance_p_value",
    "returns.parquet": "date method portfolio gross net turnover leverage borrow_fee unpriced "
    "risk_free",
    "weights.parquet": "date method portfolio asset weight",
    "diagnostics.parquet": "date method assets factors penalty sparsity positive_definite "
    "converged status cleaned",
    "formations.parquet": "date method portfolio predicted_risk leverage status",
}
_TEXT = ("period", "method", "portfolio", "costs", "against", "risk_against")
_CSV_TYPES = {
    **dict.fromkeys(" ".join(_FILES.values()).split(), "double"),
    **dict.fromkeys([*MEASURED, *LEADS, *FOR_REFEREES, *SCORE], "double"),
    **dict.fromkeys(("periods", "failed_windows"), "int64"),
    **dict.fromkeys(("date", "ruined_on", "waits_until"), "timestamp[ns]"),
    **dict.fromkeys(("return", "repaired", "total_return"), "double"),
    **dict.fromkeys(("in_confidence_set", "holds_cash"), "bool"),
}


def check_output(folder: Path, generator: str, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that is not ours, or whose files, which a run replaces, are its `inputs`."""
    check_replaceable(folder, generator, FORMAT_VERSION)
    replaced = (set(written_in(folder)) | set(_FILES) | set(_DERIVED)) - {_DOUBTFUL_FILE}
    for path in inputs:
        if path.resolve().parent == folder.resolve() and path.name in replaced:
            raise ConfigError(
                f"{path} is an input of this run, and its output would replace it. "
                "Choose another folder with --out, or move that file."
            )


def is_a_result(path: Path) -> bool:
    return path.name in (*_FILES, *_DERIVED) and path.with_name(MANIFEST).exists()


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The mark makes Excel read names as UTF-8; plain files go without it."""
    text = to_csv(frame)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _write_frame(frame: pd.DataFrame, path: Path) -> None:
    if path.suffix == ".parquet":
        frame.to_parquet(path, index=False)
    else:
        path.write_bytes(csv_bytes(frame))


def write_results(
    results: StudyTables | SweepTables,
    folder: Path,
    doubtful: pd.DataFrame,
    inputs: Iterable[Path] = (),
) -> None:
    saved = folder / _DOUBTFUL_FILE
    is_the_users = is_edited(saved, folder) or saved.resolve() in map(Path.resolve, inputs)

    def write(staging: Path) -> None:
        if isinstance(results, SweepTables):
            _write_frame(results.summary, staging / _SWEEP_FILE)
        else:
            for path in map(staging.joinpath, _FILES):
                _write_frame(getattr(results, path.stem), path)
            if not results.factors.empty:
                results.factors.to_parquet(staging / _FACTORS_FILE)
                _write_frame(results.attribution, staging / _ATTRIBUTION_FILE)
            if not results.active_groups.empty:
                _write_frame(results.active_groups, staging / _ACTIVE_FILE)
        if is_the_users or not doubtful.empty:
            _write_frame(doubtful, staging / (_DOUBTFUL_FOUND if is_the_users else _DOUBTFUL_FILE))
        write_manifest(results.manifest, staging)

    check_output(folder, results.manifest["generator"])
    replace_folder(folder, write, derived=_DERIVED if is_the_users else [*_DERIVED, _DOUBTFUL_FILE])
    if is_the_users:
        kept = f"{saved} may hold your edits, so it is left as it is."
        warn("output", f"{kept} This run's list is in {_DOUBTFUL_FOUND}.")


def write_tables(
    tables: Mapping[str, pd.DataFrame],
    manifest: dict[str, Any],
    folder: Path,
    pages: Mapping[str, str] | None = None,
) -> None:
    """A record that is for people to read: each table as CSV, any pages, and the manifest."""

    def write(staging: Path) -> None:
        for name, table in tables.items():
            _write_frame(table, staging / f"{name}.csv")
        for name, text in (pages or {}).items():
            (staging / name).write_bytes(text.encode())
        write_manifest(manifest, staging)

    check_output(folder, manifest["generator"])
    replace_folder(folder, write)


def _read_csv(path: Path, text_columns: Sequence[str]) -> pd.DataFrame:
    types = _CSV_TYPES | dict.fromkeys(text_columns, "string")
    options = csv.ConvertOptions(column_types=types, null_values=[""])
    frame = csv.read_csv(path, convert_options=options).to_pandas()
    if "in_confidence_set" in frame:
        frame = frame.astype({"in_confidence_set": "boolean"})
    frame = frame.assign(
        **{name: frame[name].map(unguarded) for name in text_columns if name in frame}
    )
    if "risk_against" in frame:
        frame = frame.assign(risk_against=frame.risk_against.where(frame.risk_against != ""))
    return frame


def _read_frame(
    path: Path, columns: list[str], text_columns: Sequence[str] = _TEXT
) -> pd.DataFrame:
    try:
        frame = (
            pd.read_parquet(path) if path.suffix == ".parquet" else _read_csv(path, text_columns)
        )
        if missing := [column for column in columns if column not in frame]:
            raise ValueError(f"no column {missing[0]}")
        return frame
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise DataError(
            f"{path}: it is missing or damaged ({error}). Run the backtest again."
        ) from None


def _read_sweep(folder: Path, manifest: dict[str, Any]) -> SweepTables:
    vary = manifest.get("vary", {})
    worded = [key for key, values in vary.items() if isinstance(values[0], str)]
    columns = [*vary, *_FILES["summary.csv"].split()]
    summary = _read_frame(folder / _SWEEP_FILE, columns, (*_TEXT, *worded))
    return SweepTables(completed_sweep(summary, list(vary)), manifest)


def read_results(folder: Path) -> StudyTables | SweepTables:
    manifest = read_manifest(folder)
    if manifest["generator"] == SWEEP:
        return _read_sweep(folder, manifest)
    frames = {Path(name).stem: _read_frame(folder / name, c.split()) for name, c in _FILES.items()}
    if (folder / _FACTORS_FILE).exists():
        frames["factors"] = _read_frame(folder / _FACTORS_FILE, [])
    if (folder / _ACTIVE_FILE).exists():
        frames["active_groups"] = _read_frame(folder / _ACTIVE_FILE, [])
    for path in filter(Path.exists, (folder / _DOUBTFUL_FOUND, folder / _DOUBTFUL_FILE)):
        frames["doubtful"] = _read_frame(path, [], ("asset", "kind", "evidence"))
        break
    return completed(StudyTables(**frames, manifest=manifest))
