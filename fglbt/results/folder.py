"""The results folder: its format, and how it is written and loaded."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from pyarrow import csv

from fglbt.errors import DataError
from fglbt.results.writing import MANIFEST, check_replaceable, replace_folder, restore
from fglbt.spreadsheet import to_csv, unguarded

FORMAT_VERSION = 1
GENERATOR = "fglbt"
REPORT_PAGE = "report.html"
REPORT_CHARTS = "charts"
# What `fglbt report` adds to a folder, and a new run makes out of date.
_DERIVED = [
    REPORT_PAGE,
    *(
        f"{REPORT_CHARTS}/{prefix}-*.{kind}"
        for prefix in ("gmv", "mwc", "mrc", "fgl")
        for kind in ("png", "pdf")
    ),
]
_KEY = ("method", "portfolio")
# Each file, with the columns that a reader relies on.
_FILES = {
    "summary.csv": (
        *_KEY,
        "costs",
        "periods",
        "mean",
        "risk",
        "sharpe",
        "turnover",
        "cer",
        "ceq",
        "annual_return",
        "annual_risk",
        "annual_sharpe",
        "max_drawdown",
        "leverage",
        "p_value",
        "failed_windows",
        "ruined_on",
    ),
    "subperiods.csv": ("period", *_KEY, "costs", "cer", "risk", "sharpe", "p_value", "periods"),
    "comparison.csv": (
        *_KEY,
        "costs",
        "against",
        "sharpe_difference",
        "sharpe_p_value",
        "risk_ratio",
        "variance_p_value",
    ),
    "returns.parquet": (
        "date",
        *_KEY,
        "gross",
        "net",
        "turnover",
        "leverage",
        "borrow_fee",
        "unpriced",
        "risk_free",
    ),
    "weights.parquet": ("date", *_KEY, "asset", "weight"),
    "diagnostics.parquet": (
        "date",
        "method",
        "assets",
        "factors",
        "penalty",
        "sparsity",
        "positive_definite",
        "converged",
        "status",
        "cleaned",
    ),
    "formations.parquet": ("date", *_KEY, "predicted_risk", "leverage", "status"),
}
_TEXT = ("period", *_KEY, "costs", "against")
_CSV_TYPES = dict.fromkeys(_TEXT, "string") | {
    "periods": "int64",
    "failed_windows": "int64",
    "ruined_on": "timestamp[ns]",
}


@dataclass(frozen=True, eq=False)
class Results:
    """A backtest's tables, named after the files of the results folder, and its manifest."""

    summary: pd.DataFrame
    subperiods: pd.DataFrame = field(repr=False)
    comparison: pd.DataFrame = field(repr=False)
    returns: pd.DataFrame = field(repr=False)
    weights: pd.DataFrame = field(repr=False)
    diagnostics: pd.DataFrame = field(repr=False)
    formations: pd.DataFrame = field(repr=False)
    manifest: dict[str, Any] = field(repr=False)


def check_output(folder: Path) -> None:
    check_replaceable(folder, GENERATOR, FORMAT_VERSION)


def write_results(results: Results, folder: Path) -> None:
    def write(staging: Path) -> None:
        for path in map(staging.joinpath, _FILES):
            frame = getattr(results, path.stem)
            if path.suffix == ".csv":
                # The mark makes Excel read names as UTF-8; plain files go without it.
                text = to_csv(frame)
                path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
            else:
                frame.to_parquet(path, index=False)
        (staging / MANIFEST).write_text(
            json.dumps(results.manifest, indent=2) + "\n", encoding="utf-8"
        )

    check_output(folder)
    replace_folder(folder, write, derived=_DERIVED)


def _read_frame(path: Path) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    types = {name: _CSV_TYPES.get(name, "double") for name in _FILES[path.name]}
    options = csv.ConvertOptions(column_types=types, null_values=[""])
    frame = csv.read_csv(path, convert_options=options).to_pandas()
    return frame.assign(**{name: frame[name].map(unguarded) for name in _TEXT if name in frame})


def _read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        version = manifest["format_version"]
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise DataError(
                f"{folder}: its format_version is {version}, and this fglbt reads up to "
                f"{FORMAT_VERSION}. Upgrade fglbt."
            )
        if (
            manifest["generator"] == GENERATOR
            and version == FORMAT_VERSION
            and isinstance(manifest["config"], dict)
        ):
            return dict(manifest)
    except DataError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise DataError(
        f"{folder}: it is not a results folder (no readable {MANIFEST} from a backtest). "
        "`fglbt run` writes one."
    )


def load_results(dir: str | os.PathLike[str]) -> Results:
    """Read a folder that `fglbt run`, `fglbt compare` or `fglbt.run` wrote."""
    folder = Path(dir)
    restore(folder.resolve())
    manifest, frames = _read_manifest(folder), {}
    for name, columns in _FILES.items():
        try:
            frames[Path(name).stem] = frame = _read_frame(folder / name)
            if missing := [column for column in columns if column not in frame]:
                raise ValueError(f"no column {missing[0]}")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise DataError(
                f"{folder / name}: it is missing or damaged ({error}). Run the backtest again."
            ) from None
    return Results(**frames, manifest=manifest)
