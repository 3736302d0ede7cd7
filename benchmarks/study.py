"""Whole studies, each a fresh process from an empty cache, against glassoFast on FGL's paths."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from common import daily_config, data_folder, glasso_fast, run_fglbt, whole_market, windows

from fglbt.estimators.factors import principal_components
from fglbt.estimators.graphical_lasso import penalty_grid

_CONFIGS = Path(__file__).parents[1] / "configs"
_LIMITS = {"long_only": True, "max_leverage": 1.6, "max_turnover": 0.2}
_LATER_RIVALS = ["lw_market", "lw_correlation", "cv_eigen"]
_SELDOM_MET = {"max_leverage": 1.6, "max_turnover": 0.1}


def peer_seconds(folder: Path) -> float | None:
    models = (principal_components(window, "auto") for window in windows(daily_config(folder)))
    correlations = np.array([model.residual_correlation()[0] for model in models])
    grids = np.array([penalty_grid(matrix, 504) for matrix in correlations])
    return (found := glasso_fast(correlations, grids)) and found[0]


def few_names(folder: Path) -> dict[str, Any]:
    data = daily_config(folder)["data"]
    sectors = pd.read_csv(folder / "sp500" / "sectors.csv", index_col=0).Sector
    sectors = sectors[sectors.index.isin(pd.read_parquet(data["returns"]).columns)]
    bounds = {sector: [0.03, 0.15] for sector in sectors.unique()}
    limits = {"long_only": True, "max_assets": 50, "max_weight": 0.025, "group_weights": bounds}
    return {"data": data | {"groups": sectors.to_dict()}, "constraints": limits}


def by_sector(folder: Path) -> dict[str, Any]:
    """The same share of risk in every sector. The stocks without one share the rest."""
    data = few_names(folder)["data"]
    budgets = dict.fromkeys(data["groups"].values(), 0.08)
    return {"data": data, "portfolios": ["erc"], "targets": {"risk_budgets": budgets}}


def tracking(folder: Path) -> dict[str, Any]:
    data = daily_config(folder)["data"]
    equal = dict.fromkeys(pd.read_parquet(data["returns"]).columns, 1.0)
    limits = {"long_only": True, "max_tracking_error": 0.04}
    return {"data": data | {"benchmark_weights": equal}, "constraints": limits}


def fund_rules(folder: Path) -> dict[str, Any]:
    """The rules of configs/min_volatility.yaml, with real sectors and made-up sizes."""
    data = few_names(folder)["data"]
    returns = pd.read_parquet(data["returns"])
    start = np.random.default_rng(0).lognormal(0, 1, returns.shape[1])
    path = Path(tempfile.gettempdir(), "fglbt-sizes.parquet")
    (start * (1 + returns).cumprod()).iloc[::21].to_parquet(path)
    rules = yaml.safe_load((_CONFIGS / "min_volatility.yaml").read_text())
    return {"data": data | {"benchmark_weights": str(path)}, "constraints": rules["constraints"]}


def with_impact(folder: Path) -> dict[str, tuple[dict[str, Any], str]]:
    members = folder / "sp500_members"
    quotes = str(members / "quotes.parquet")
    data = {"returns": quotes, "membership": str(members / "constituents.csv")}
    free = {"data": data, "methods": ["fgl"], "portfolios": ["gmv"]}
    sized = {"data": data | {"volumes": quotes}, "backtest": {"capital": 1e9}}
    return {
        "members, gmv": (free, ""),
        "members, with impact": (free | sized | {"portfolios": ["gmv_net"]}, "members, gmv"),
    }


def in_india(folder: Path, scratch: Path) -> dict[str, tuple[dict[str, Any], str]]:
    study = whole_market(folder, scratch)
    others = ("fgl_capped", "flw", "nlw", "poet", "fgl_tuned")
    found = {f"India, {name}": (study | {"methods": [name]}, "India, fgl") for name in others}
    return {"India, fgl": (study, "")} | found


def studies(folder: Path) -> dict[str, tuple[dict[str, Any], str]]:
    """Each study, and the one that its time is divided by."""
    paper = yaml.safe_load((_CONFIGS / "paper_daily.yaml").read_text())
    table = {key: paper[key] for key in ("methods", "backtest", "periods")}
    gmv, mrc = {"portfolios": ["gmv"]}, {"portfolios": ["mrc"]}
    twice_a_year = {"backtest": {"rebalance": {"months": [5, 11]}}}
    at_a_volatility = {"targets": {"volatility": 0.1}, "constraints": {"max_leverage": 20}}
    changes = {
        "fgl": ({}, ""),
        "the paper's daily table": (table, ""),
        "fgl_capped": ({"methods": ["fgl_capped"]}, "fgl"),
        "fgl_tuned": ({"methods": ["fgl_tuned"]}, "fgl"),
        "dcc_nl": ({"methods": ["dcc_nl"]}, "fgl"),
        **{name: ({"methods": [name]}, "fgl") for name in _LATER_RIVALS},
        "five costs": ({"sweep": {"backtest.cost_bps": [0, 5, 10, 25, 50]}}, "fgl"),
        "explain": ({}, "fgl"),
        "gmv": (gmv, ""),
        **{key: (gmv | {"constraints": {key: value}}, "gmv") for key, value in _LIMITS.items()},
        "mrc, max_leverage": (mrc | {"constraints": {"max_leverage": 2}}, "gmv"),
        "50 names, sector limits": (gmv | few_names(folder), "gmv"),
        "tracking error": (gmv | tracking(folder), "gmv"),
        "a fund's rules": (gmv | fund_rules(folder), "gmv"),
        "gmv, twice a year": (gmv | twice_a_year, ""),
        "a fund, twice a year": (gmv | twice_a_year | fund_rules(folder), "gmv, twice a year"),
        **{name: ({"portfolios": [name]}, "gmv") for name in ("mdp", "hrp", "erc")},
        "mdp, long only": ({"portfolios": ["mdp"], "constraints": {"long_only": True}}, "gmv"),
        "risk budgets": (by_sector(folder), "gmv"),
        "volatility target": (gmv | at_a_volatility, "gmv"),
        "likelihood": (gmv | {"inference": {"score": True}}, "gmv"),
        "capped erc": ({"portfolios": ["erc"], "constraints": {"max_weight": 0.004}}, "gmv"),
        "leverage and turnover": (gmv | {"constraints": _SELDOM_MET}, "gmv"),
        "gmv_net": ({"portfolios": ["gmv_net"]}, "gmv"),
    }
    found = {name: (daily_config(folder, **own), base) for name, (own, base) in changes.items()}
    return found | with_impact(folder)


def report(chosen: dict[str, tuple[dict[str, Any], str]], peer: float | None) -> None:
    used = {}
    for name, (config, base) in chosen.items():
        command = "sweep" if "sweep" in config else "explain" if name == "explain" else "run"
        # The best of a few runs, which also leaves out compiling.
        is_slow = len(config["methods"]) > 1 or name in ("dcc_nl", "India, fgl_tuned")
        own = used[name] = min(run_fglbt(config, command) for _ in range(1 if is_slow else 3))
        line = f"{name:25}{own.seconds:6.1f} s {own.cpu_seconds:6.1f} CPU s {own.gigabytes:5.2f} GB"
        if base:
            wall, cpu = own.seconds / used[base].seconds, own.cpu_seconds / used[base].cpu_seconds
            line += f"  {wall:.2f} times {base}, and {cpu:.2f} times its CPU"
        elif peer and name == "fgl":
            line += f"  {peer / own.seconds:.1f} times as fast as glassoFast"
        print(line, flush=True)


def main() -> None:
    folder = data_folder(__doc__)
    if peer := peer_seconds(folder):
        print(f"glassoFast on the same paths: {peer:.1f} s")
    with tempfile.TemporaryDirectory() as scratch:
        report(studies(folder) | in_india(folder, Path(scratch)), peer)


if __name__ == "__main__":
    main()
