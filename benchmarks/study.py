"""Whole studies, each a fresh process without the cache, against glassoFast on FGL's paths."""

from pathlib import Path

import numpy as np
import yaml
from common import daily_config, data_folder, glasso_fast, run_fglbt, windows

from fglbt.estimators.factors import principal_components
from fglbt.estimators.graphical_lasso import penalty_grid


def main() -> None:
    folder = data_folder(__doc__)
    paper = yaml.safe_load((Path(__file__).parents[1] / "configs" / "paper_daily.yaml").read_text())
    table = daily_config(
        folder, methods=paper["methods"], backtest=paper["backtest"], periods=paper["periods"]
    )
    run_fglbt(table | {"data": table["data"] | {"end": "2002-03"}})  # compiles the kernels

    correlations = np.array(
        [
            principal_components(window, "auto").residual_correlation()[0]
            for window in windows(folder)
        ]
    )
    peer = glasso_fast(
        correlations, np.array([penalty_grid(matrix, 504) for matrix in correlations])
    )
    if peer:
        print(f"glassoFast on {len(correlations)} paths: {peer[0]:.1f} s")
    studies = {
        "fgl": daily_config(folder),
        "the paper's daily table": table,
        "fgl_tuned": daily_config(folder, methods=["fgl_tuned"]),
        "fgl, GMV": daily_config(folder, portfolios=["gmv"]),
        "fgl, GMV, long only": daily_config(
            folder, portfolios=["gmv"], constraints={"long_only": True}
        ),
    }
    seconds = {}
    for name, config in studies.items():
        seconds[name], gigabytes = min(run_fglbt(config) for _ in range(2))
        faster = f"{peer[0] / seconds[name]:5.1f}x faster than glassoFast" if peer else ""
        print(f"{name:25}{seconds[name]:6.1f} s {gigabytes:5.2f} GB  {faster}", flush=True)
    print(f"fgl_tuned over fgl: {seconds['fgl_tuned'] / seconds['fgl']:.1f}x")
    print(
        f"long only over unconstrained: {seconds['fgl, GMV, long only'] / seconds['fgl, GMV']:.1f}x"
    )


if __name__ == "__main__":
    main()
