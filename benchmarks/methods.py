"""The later figures of docs/comparison.md: every method, `gmv_net` and forecasts."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import daily_config, data_folder, french_config

import fglbt
from fglbt.estimators.presets import PRESETS

Row = list[object]


def show(headers: str, rows: Iterator[Row]) -> None:
    print(f"\n| {headers} |")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def run(config: dict[str, Any], methods: list[str], *portfolios: str) -> fglbt.Results:
    return fglbt.run(config | {"methods": methods, "portfolios": portfolios, "output": None})


def net(results: fglbt.Results) -> Any:
    return results.summary.query("costs == 'net'").set_index(["method", "portfolio"])


def every_method(config: dict[str, Any]) -> Iterator[Row]:
    results = run(config, [*PRESETS, "ew", "index"], "gmv")
    for (name, _), row in net(results).sort_values("risk").iterrows():
        figures = f"{100 * row.annual_risk:.2f}", f"{252 * row.turnover:.1f}"
        yield [f"`{name}`", *figures, f"{row.annual_sharpe:.2f}", row.failed_windows]


def cost_rows(panels: dict[str, dict[str, Any]]) -> Iterator[Row]:
    for name, config in panels.items():
        rows = net(run(config, ["fgl"], "gmv", "gmv_net"))
        plain, ours = rows.loc["fgl", "gmv"], rows.loc["fgl", "gmv_net"]
        ratios = f"{ours.risk / plain.risk:.3f}", f"{ours.turnover / plain.turnover:.3f}"
        yield [name, *ratios, f"{plain.annual_sharpe:.2f}", f"{ours.annual_sharpe:.2f}"]


def forecast_rows(panels: dict[str, dict[str, Any]]) -> Iterator[Row]:
    methods = ["fgl", "fgl_tuned", "flw", "poet"]
    for name, config in panels.items():
        targets = {"annual_risk": 0.1, "calibrate": True}
        rows = net(run(config | {"targets": targets}, methods, "gmv", "mwc", "mrc")).loc[methods]
        gmv, mrc = rows.xs("gmv", level=1), rows.xs("mrc", level=1)
        columns = gmv.bias, rows.forecast_bias, 100 * mrc.annual_risk
        spans = [f"{column.min():.2f} to {column.max():.2f}" for column in columns]
        yield [name, *spans, mrc.ruined_on.count()]


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    folder, demo = data_folder(__doc__), Path(fglbt.__file__).parent / "demo" / "data"
    panels = {
        "420 stocks": daily_config(folder),
        "545 stocks, ragged": daily_config(folder, "daily_ragged"),
        "49 industries": french_config(folder),
        "30 demo portfolios": {
            "data": {key: demo / f"{key}.csv" for key in ("returns", "factors")}
        },
    }
    show("Panel | Risk ratio | Turnover ratio | Sharpe, gmv | gmv_net", cost_rows(panels))
    show("Panel | GMV bias | Forecast bias | MRC risk, % | Ruined", forecast_rows(panels))
    headers = "Method | Risk, % | Turnover | Sharpe | Failed windows"
    show(headers, every_method(panels["420 stocks"]))


if __name__ == "__main__":
    main()
