"""The first table of docs/comparison.md: `configs/even_field.yaml`, swept on seven markets."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from common import data_folder, later_markets, markets

import fglbt

_CONFIG = Path(__file__).parents[1] / "configs" / "even_field.yaml"
_KEYS = ["methods.*.half_life", "methods.*.row_scaling"]


def swept(keys: dict[str, Any]) -> pd.DataFrame:
    """The rows after costs, by the options that were on, and by method."""
    with tempfile.TemporaryDirectory() as scratch:
        summary = fglbt.sweep(_CONFIG, overrides=keys | {"output": scratch}).summary
    options = [
        "+".join(name for name, on in (("half_life", age == "auto"), ("row_scaling", size)) if on)
        for age, size in summary[_KEYS].to_numpy()
    ]
    rows = summary.assign(options=[own or "none" for own in options]).query("costs == 'net'")
    return rows.set_index(["options", "method"])


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    columns = ["annual_risk", "risk_lead_p_value", "turnover", "annual_sharpe", "failed_windows"]
    folder = data_folder(__doc__)
    for name, keys in (markets(folder) | later_markets(folder)).items():
        rows = swept(keys)
        print(f"\n{name}, {rows.periods.max():,} days")
        print(rows[[*columns, "annual_risk_monthly"]].round(4).to_string(), flush=True)


if __name__ == "__main__":
    main()
