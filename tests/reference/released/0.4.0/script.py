"""A user's program for this release. Its tables are in answers/."""

from pathlib import Path

import pandas as pd

import fglbt

config = {
    "data": {"returns": "daily.csv", "factors": "daily_factors.csv"},
    "backtest": {"window": 120, "asset_cost_bps": {"S0": 30}},
    "methods": ["fgl_capped", "nlw", "ew"],
    "portfolios": ["gmv", "mdp", "hrp"],
    "inference": {"resamples": 99, "score": True},
    "output": "study",
}
study = fglbt.run(config)
fglbt.sweep(config | {"portfolios": ["gmv"], "output": "sweep"}, {"backtest.cost_bps": [10, 50]})

returns = pd.read_csv("daily.csv", index_col=0, parse_dates=True)
sizes = pd.DataFrame([range(1, 11)], returns.index[:1], returns.columns)
fund = config | {
    "data": config["data"] | {"benchmark_weights": sizes},
    "methods": ["fgl_capped", "parent"],
    "portfolios": ["gmv"],
    "constraints": {"long_only": True, "active_weights": [-0.03, 0.03], "max_weight_multiple": 2},
    "output": None,
}
prices = pd.Series(range(20, 120, 10), returns.columns)
account = {"holdings": pd.Series(0.1, returns.columns), "value": 1e6, "prices": prices}
orders = fglbt.weights(fund, methods="fgl_capped", cash_flow=5e4, **account)
targets = {"risk_budgets": {"S0": 0.3}, "volatility": 0.05}
budgeted = fglbt.optimize(returns.cov(), "erc", targets=targets, periods_per_year=252)

Path("answers").mkdir()
study.comparison.to_csv("answers/comparison.csv", index=False)
study.select(cost_bps=25).summary.to_csv("answers/repriced.csv", index=False)
fglbt.run(fund).summary.to_csv("answers/fund.csv", index=False)
budgeted.rename("erc").to_csv("answers/optimal.csv", index=False)
orders.to_csv("answers/orders.csv", index=False)
