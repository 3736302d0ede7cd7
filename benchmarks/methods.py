"""Every method's GMV portfolio on the 420 stocks, and `fgl_tuned` against `fgl` on other panels."""

import warnings
from datetime import date
from pathlib import Path
from typing import Any

from common import daily_config, data_folder
from fglbt.report.selection import Selection, select

import fglbt
from fglbt.estimators.presets import PRESETS
from fglbt.report.content import comparison_sheet, ranked_sheet
from fglbt.report.plain import to_markdown

_HALVES = {
    "all": Selection(),
    "to 2010": Selection(end=date(2010, 12, 31)),
    "from 2011": Selection(start=date(2011, 1, 1)),
}


def gmv(config: dict[str, Any], methods: list[str]) -> fglbt.Results:
    return fglbt.run(config | {"methods": methods, "portfolios": ["gmv"], "output": None})


def tuned_rows(name: str, config: dict[str, Any]) -> None:
    results = gmv(config | {"inference": {"benchmark": "fgl"}}, ["fgl", "fgl_tuned"])
    for period, selection in _HALVES.items():
        part = select(results, selection)
        plain, tuned = part.summary.query("costs == 'gross'").itertuples()
        p_value = part.comparison.query("costs == 'gross'").variance_p_value.item()
        print(
            f"| {name} | {period} | {plain.annual_risk:.2%} | {tuned.annual_risk:.2%} | "
            f"{tuned.risk / plain.risk - 1:+.1%} | {p_value:.3f} | "
            f"{tuned.turnover / plain.turnover:.2f} |",
            flush=True,
        )


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    folder = data_folder(__doc__)
    french = {
        "returns": folder / "french" / "49_Industry_Portfolios.CSV",
        "factors": folder / "french" / "F-F_Research_Data_5_Factors_2x3.csv",
        "start": "1963-07",
        "end": "2024-08",
    }
    demo = Path(fglbt.__file__).parent / "demo" / "data"
    print(
        "| Panel | Period | `fgl` risk | `fgl_tuned` risk | Change | Variance p-value | Turnover "
        "ratio |"
    )
    tuned_rows("420 stocks", daily_config(folder))
    tuned_rows("545 stocks, ragged", daily_config(folder, "daily_ragged"))
    tuned_rows("49 industries", {"data": french})
    tuned_rows(
        "30 demo portfolios",
        {"data": {"returns": demo / "returns.csv", "factors": demo / "factors.csv"}},
    )
    everything = gmv(
        daily_config(folder),
        ["fgl_tuned", *(name for name in PRESETS if name != "fgl_tuned"), "ew", "index"],
    )
    print(
        to_markdown(
            filter(None, [ranked_sheet(everything, "gmv"), comparison_sheet(everything, "gmv")])
        )
    )


if __name__ == "__main__":
    main()
