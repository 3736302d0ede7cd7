"""Loading a long CSV of ten million rows, against pyarrow's parsing plus pandas' pivoting."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from common import run_process, timed
from pyarrow import csv

from fglbt.config.loading import load_config
from fglbt.panel.panel import load_panel

_DATES, _ASSETS = 5000, 2000


def write(path: Path) -> None:
    dates = pd.bdate_range("2000-01-03", periods=_DATES).to_numpy().astype("datetime64[D]")
    table = {
        "date": np.tile(dates, _ASSETS),
        "ticker": pa.array([f"A{i:04}" for i in range(_ASSETS)]).take(
            np.repeat(np.arange(_ASSETS), _DATES)
        ),
        "return": np.random.default_rng(0).normal(0, 0.02, _DATES * _ASSETS).round(6),
    }
    csv.write_csv(pa.table(table), path, csv.WriteOptions(quoting_style="none"))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write(path := Path(scratch, "long.csv"))
        parse, table = timed(lambda: csv.read_csv(path))
        frame = table.to_pandas(date_as_object=False)
        pivot, wide = timed(lambda: frame.pivot(index="date", columns="ticker", values="return"))
        ours, panel = timed(lambda: load_panel(load_config({"data": {"returns": path}}).data))
        if not np.array_equal(panel.excess, wide.to_numpy()):
            sys.exit("the two panels differ")
        (config := Path(scratch, "config.yaml")).write_text("data: {returns: long.csv}")
        whole, gigabytes = run_process([sys.executable, "-m", "fglbt", "check", str(config)])
    print(
        f"pyarrow {parse:.2f} s + pandas {pivot:.2f} s; "
        f"fglbt {ours:.2f} s: {ours / (parse + pivot):.2f} times as long"
    )
    print(f"the whole of `fglbt check`: {whole:.1f} s, {gigabytes:.2f} GB")


if __name__ == "__main__":
    main()
