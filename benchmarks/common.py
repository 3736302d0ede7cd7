"""What the benchmarks share."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from threadpoolctl import threadpool_limits

import fglbt
from fglbt.backtest.planning import Planner
from fglbt.config.loading import load_config
from fglbt.config.methods import resolve_methods
from fglbt.estimators.window import Window
from fglbt.maths.arrays import Array
from fglbt.simulation.panel import simulate_panel

_WARM_PATHS = """
library(glassoFast)
seconds <- 0
for (i in seq_len(dim(a)[3])) {
  fit <- NULL
  R <- a[, , i]
  seconds <- seconds + system.time(for (penalty in b[, i]) {
    L <- matrix(penalty, nrow(R), nrow(R)); diag(L) <- 0
    fit <- if (is.null(fit)) glassoFast(R, L)
           else glassoFast(R, L, start = "warm", w.init = fit$w, wi.init = fit$wi)
  }, gcFirst = FALSE)[["elapsed"]]
}
answer <- c(seconds, fit$wi)
"""


def data_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder that docs/performance.md describes")
    folder = parser.parse_args().data.absolute()
    if not (folder / "sp500" / "daily_420.parquet").exists():
        parser.error(f"{folder} has no sp500/daily_420.parquet")
    return folder


def simulated(n_rows: int, n_assets: int) -> pd.DataFrame:
    """Stocks without gaps, with at least the six edges an asset that real ones have."""
    return simulate_panel(n_rows, 2 * n_assets, 0, 0.5)[0].dropna(axis=1).iloc[:, :n_assets]


def daily_config(folder: Path, returns: str = "daily_420", **changes: Any) -> dict[str, Any]:
    files = {"returns": returns, "factors": "factors_daily", "benchmark": "index_daily"}
    data = {key: str(folder / "sp500" / f"{name}.parquet") for key, name in files.items()}
    return {
        "data": data,
        "targets": {"return": 0.000378, "risk": 0.013},
        "methods": ["fgl"],
        **changes,
    }


def markets(folder: Path) -> dict[str, dict[str, Any]]:
    raw, members = folder / "raw_prices", folder / "sp500_members"
    quotes = {"returns": members / "quotes.parquet", "membership": members / "constituents.csv"}
    india = {"returns": raw / "india.parquet", "repair": True}
    return {
        "420 stocks": {"data": daily_config(folder)["data"]},
        "S&P 500": {"data": quotes},
        "China": {"data": {"returns": raw / "china", "repair": True}},
        "Indonesia": {"data": {"returns": raw / "indonesia", "repair": True}},
        "India": {"data": india, "universe.min_active": 0.6},
    }


def later_markets(folder: Path) -> dict[str, dict[str, Any]]:
    """Two that were chosen after every method's constants were fixed."""
    later = folder / "later"
    return {
        "UK": {"data": {"returns": {"path": later / "ftse100_dataset.csv.gz", "kind": "prices"}}},
        "Hong Kong": {"data": {"returns": later / "hong_kong"}},
    }


def whole_market(folder: Path, scratch: Path) -> dict[str, Any]:
    """GMV on India's stocks, with the moves that are too large to be real set to 0."""
    with warnings.catch_warnings(action="ignore"):
        returns = fglbt.check({"data": {"returns": folder / "raw_prices/india.parquet"}}).returns
    returns.mask(returns.abs() > 0.3, 0.0).to_parquet(path := scratch / "india.parquet")
    return {"data": {"returns": str(path)}, "methods": ["fgl"], "portfolios": ["gmv"]}


def french_config(folder: Path, **changes: Any) -> dict[str, Any]:
    data = {
        "returns": str(folder / "french" / "49_Industry_Portfolios.CSV"),
        "factors": str(folder / "french" / "F-F_Research_Data_5_Factors_2x3.csv"),
        "start": "1963-07",
        "end": "2024-08",
    }
    return {"data": data, "methods": ["fgl"], **changes}


def windows(study: dict[str, Any], count: int | None = None) -> Iterator[Window]:
    """The backtest's own windows: all of them, or `count` evenly spread."""
    config = load_config(study)
    plan = Planner().plan(config, resolve_methods(config.methods))
    chosen = np.linspace(0, len(plan.formations) - 1, count or len(plan.formations)).round()
    return (plan.history.window_at(plan.formations[int(i)]) for i in chosen)


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The best of a few runs, which leaves out compiling, with BLAS on one thread."""
    seconds = []
    for _ in range(repeats):
        with threadpool_limits(1):
            start = time.perf_counter()
            result = work()
            seconds.append(time.perf_counter() - start)
    return min(seconds), result


class Usage(NamedTuple):
    seconds: float
    gigabytes: float
    cpu_seconds: float


def run_process(arguments: Sequence[str]) -> Usage:
    """The wall time, peak memory and CPU time of a whole process."""
    # A child's peak starts from its parent's, so a small parent goes between.
    measure = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "done = subprocess.run(sys.argv[1:], capture_output=True, text=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(time.perf_counter() - start, used.ru_maxrss, used.ru_utime + used.ru_stime);"
        "sys.exit(done.stderr if done.returncode else 0)"
    )
    output = subprocess.check_output([sys.executable, "-c", measure, *arguments], text=True)
    seconds, kilobytes, cpu_seconds = map(float, output.split())
    return Usage(seconds, kilobytes * 1024 / 1e9, cpu_seconds)


def run_fglbt(config: dict[str, Any], command: str = "run") -> Usage:
    """A fresh process, from an empty cache."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "config.yaml")
        path.write_text(yaml.safe_dump(config))
        os.environ["FGLBT_CACHE_DIR"] = str(Path(scratch, "cache"))
        page = ["--out", str(Path(scratch, "page"))] if command in ("explain", "weights") else []
        return run_process([sys.executable, "-m", "fglbt", command, str(path), *page])


def run_r(package: str, script: str, a: Array, b: Array) -> Array | None:
    """R's `answer`, given the arrays `a` and `b` with axes reversed. None without the package."""
    has = f"quit(status = !requireNamespace('{package}', quietly = TRUE))"
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", has]).returncode:
        print(f"  R's {package} is not installed, so it is left out.")
        return None
    with tempfile.TemporaryDirectory() as scratch:
        lines = []
        for name, array in (("a", a), ("b", b)):
            array.tofile(Path(scratch, name))
            shape = ",".join(map(str, array.shape[::-1]))
            lines.append(f"{name} <- array(readBin('{name}', 'double', {array.size}), c({shape}))")
        Path(scratch, "run.R").write_text("\n".join([*lines, script, "writeBin(answer, 'answer')"]))
        subprocess.run(["Rscript", "run.R"], cwd=scratch, check=True, capture_output=True)
        return np.fromfile(Path(scratch, "answer"))


def glasso_fast(correlations: Array, grids: Array) -> tuple[float, Array] | None:
    """The seconds that warm-started glassoFast spends on all the paths, and its last solution."""
    answer = run_r("glassoFast", _WARM_PATHS, correlations, grids)
    return None if answer is None else (answer[0], answer[1:].reshape(correlations.shape[1:]))
