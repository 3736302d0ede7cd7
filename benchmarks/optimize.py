"""`fglbt.optimize` against skfolio, on one covariance matrix of the 420 stocks."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import daily_config, data_folder, timed
from skfolio.moments import BaseCovariance
from skfolio.optimization import (
    HierarchicalRiskParity,
    MaximumDiversification,
    MeanRisk,
    RiskBudgeting,
)
from skfolio.prior import EmpiricalPrior

import fglbt

_BUDGETS = np.linspace(1, 2, 420) / 630
# Each problem, in our words and in skfolio's.
_PROBLEMS: dict[str, tuple[dict[str, Any], Any]] = {
    "long only, at most 5% each": (
        {"constraints": {"long_only": True, "max_weight": 0.05}},
        partial(MeanRisk, max_weights=0.05),
    ),
    "leverage of at most 1.6": (
        {"constraints": {"max_leverage": 1.6}},
        partial(MeanRisk, min_weights=None, max_weights=None, max_short=0.3),
    ),
    "mdp, long only": (
        {"portfolio": "mdp", "constraints": {"long_only": True}},
        MaximumDiversification,
    ),
    "hrp, in another leaf order": ({"portfolio": "hrp"}, HierarchicalRiskParity),
    "risk budgets": (
        {"portfolio": "erc", "targets": {"risk_budgets": dict(enumerate(_BUDGETS.tolist()))}},
        partial(RiskBudgeting, risk_budget=_BUDGETS),
    ),
}


class _Given(BaseCovariance):
    """So that skfolio's time has no estimation in it either."""

    def __init__(self, matrix: np.ndarray | None = None) -> None:
        super().__init__(nearest=False)
        self.matrix = matrix

    def fit(self, X: Any, y: None = None) -> "_Given":
        self.covariance_ = self.matrix
        return self


def main() -> None:
    returns = pd.read_parquet(daily_config(data_folder(__doc__))["data"]["returns"]).tail(504)
    covariance = fglbt.FactorGraphicalLasso().fit(returns).covariance_
    prior = EmpiricalPrior(covariance_estimator=_Given(covariance))
    for name, (ours, theirs) in _PROBLEMS.items():
        seconds, weights = timed(partial(fglbt.optimize, covariance, **ours), 5)
        peers_seconds, peer = timed(partial(theirs(prior_estimator=prior).fit, returns))
        risk, peers_risk = (np.sqrt(w @ covariance @ w) for w in (weights, peer.weights_))
        print(
            f"{name:28}{seconds:.3f} s; skfolio {peers_seconds:.2f} s, "
            f"{peers_seconds / seconds:.0f} times as long; its risk {peers_risk / risk - 1:+.0e}"
        )


if __name__ == "__main__":
    main()
