"""A user's program for this release. Its tables are in answers/."""

from pathlib import Path

import pandas as pd

import fglbt

config = {
    "data": {"returns": "daily.csv", "factors": "daily_factors.csv"},
    "backtest": {"window": 120},
    "methods": ["fgl", "nlw", "sample", "ew"],
    "portfolios": ["gmv", "mrc", "erc"],
    "constraints": {"max_weight": 0.3},
    "inference": {"resamples": 99},
    "output": "study",
}
study = fglbt.run(config)
fglbt.sweep(config | {"portfolios": ["gmv"], "output": "sweep"}, {"backtest.cost_bps": [10, 50]})
returns = pd.read_csv("daily.csv", index_col=0, parse_dates=True)
found = fglbt.evaluate(returns.iloc[:, :4], benchmark=returns.mean(axis=1), risk_free=0.02, seed=1)
held = pd.Series(0.1, returns.columns)
limits = {"long_only": True, "max_weight": 0.2, "max_turnover": 0.5}
optimal = {
    name: fglbt.optimize(returns.cov(), name, holdings=held, constraints=limits)
    for name in ("gmv", "erc")
}
prices = pd.Series(range(20, 120, 10), returns.columns)
orders = fglbt.weights(
    config, holdings=held, methods="fgl", portfolios="gmv", value=1e6, prices=prices
)

Path("answers").mkdir()
study.comparison.to_csv("answers/comparison.csv", index=False)
found.summary.to_csv("answers/evaluated.csv", index=False)
found.comparison.to_csv("answers/evaluated_pairs.csv", index=False)
pd.DataFrame(optimal).to_csv("answers/optimal.csv", index=False)
orders.to_csv("answers/orders.csv", index=False)
