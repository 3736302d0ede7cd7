"""Date the authors' published monthly files, and write them for configs/replication.yaml."""

import argparse
from pathlib import Path

import pandas as pd


def prepare(published: Path, out: Path) -> None:
    dates = pd.date_range("1980-01-31", "2019-12-31", freq="ME", name="date")
    returns = pd.read_csv(published / "monthly_excess.csv", index_col=0).set_axis(dates)
    index = pd.read_csv(published / "spx_excess_monthly.csv", index_col=0).set_axis(dates)
    # The columns that are named "percent" are the decimal ones.
    factors = pd.read_csv(published / "FF5_MONTHLY.csv").filter(like="_percent").set_axis(dates)
    factors.columns = factors.columns.str.removesuffix("_percent")
    # Their rule: a return in the window's first row, and in the month after its last.
    present = returns.notna()
    members = {
        name: present.shift(window - 1, fill_value=False) & present.shift(-1, fill_value=False)
        for name, window in (("membership", 180), ("membership_240", 240))
    }
    out.mkdir(parents=True, exist_ok=True)
    for name, frame in {
        "returns": returns,
        "index": index,
        "factors": factors,
        **members,
    }.items():
        frame.to_parquet(out / f"{name}.parquet")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "published", type=Path, help="the folder `monthly csvs` of github.com/ekat92/FGL"
    )
    prepare(parser.parse_args().published, Path(__file__).parents[1] / "data" / "replication")
