"""FGL's time and memory on simulated panels with many assets, and with many rows."""

import tempfile
from pathlib import Path

from common import run_fglbt

from fglbt.simulation.panel import simulate_panel


def measure(n_rows: int, n_assets: int) -> float:
    returns = simulate_panel(n_rows, 2 * n_assets, seed=0)[0].dropna(axis=1).iloc[:, :n_assets]
    with tempfile.TemporaryDirectory() as scratch:
        returns.to_parquet(path := Path(scratch, "returns.parquet"))
        seconds, gigabytes = run_fglbt({"data": {"returns": str(path)}, "methods": ["fgl"]})
    print(
        f"{n_rows:6,} rows by {returns.shape[1]:5,} assets: {seconds:6.1f} s, {gigabytes:.2f} GB",
        flush=True,
    )
    return seconds


if __name__ == "__main__":
    measure(756, 4200)
    short, long = measure(5040, 420), measure(50_400, 420)
    print(f"ten times the rows: {long / short:.1f} times the time")
