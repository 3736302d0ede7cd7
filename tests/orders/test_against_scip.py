"""Whole lots against SCIP, which gets the whole problem with none of our simplifications."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pyscipopt import Model, quicksum

import fglbt
from tests.support import first_quick, panel_frame

ROWS, COST, ACCOUNTS = 40, 0.002, 300


class Account:
    """A few assets, some of whose lots are a tenth of wealth, so that rounding is hard."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        size = int(random.integers(3, 8))
        self.frame = panel_frame(ROWS, size, seed)
        self.prices = (10 ** random.uniform(0.3, 2.6, size)).round(2)
        self.lots = random.choice([1, 1, 10, 100], size)
        wealth = (self.prices * self.lots).max() * 10 ** random.uniform(1, 2.5)
        money = wealth * random.dirichlet(np.ones(size)) * (random.random(size) < 0.8)
        self.shares = (money / self.prices).round()
        self.cash = round(wealth * random.choice([0.0, 0.02, 0.3])) + 1
        self.value = self.shares @ self.prices + self.cash
        self.held = self.shares * self.prices / self.value
        options = {
            "max_weight": float(random.choice([0.35, 0.45])),
            "max_leverage": 1.2,
            "max_turnover": float(random.choice([0.5, 0.9])),
            "group_weights": {"first": [0.3, 0.5]},
            "max_assets": max(3, size - 2),
            "min_position": float(random.choice([0.05, 0.1])),
        }
        self.limits = {key: value for key, value in options.items() if random.random() < 0.35}
        self.limits["long_only"] = bool(random.random() < 0.7)
        self.buffer = float(random.choice([0, 0, 0.02]))

    def orders(self):
        assets = list(self.frame)
        data = {"returns": self.frame, "risk_free": 0, "groups": {"first": assets[:2]}}
        rules = {"window": ROWS, "cost_bps": COST * 1e4}
        columns = {"asset": assets, "shares": self.shares, "price": self.prices, "lot": self.lots}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return fglbt.weights(
                {"data": data, "backtest": rules, "constraints": self.limits},
                holdings=pd.DataFrame(columns),
                value=self.value,
                cash_buffer=self.buffer,
                methods="sample",
                portfolios="gmv",
                cache=False,
            )

    def least_distance(self, target):
        """SCIP's, or None if no orders keep the limits. Its weights are in percent."""
        model, limits = Model(), self.limits
        model.hideOutput()
        model.setParam("numerics/feastol", 1e-8)
        model.setParam("limits/gap", 1e-3)
        model.setParam("separating/aggregation/freq", -1)  # slow, and of no use at this size

        def size_of(expression):
            size = model.addVar()
            model.addCons(size >= expression)
            model.addCons(size >= -expression)
            return size

        weights, are_held = [], []
        steps = 100 * self.lots * self.prices / self.value
        for held, step, aim in zip(100 * self.held, steps, target, strict=True):
            lots = model.addVar(vtype="I", lb=-int(300 / step), ub=int(300 / step))
            is_held, odd_shares = model.addVar(vtype="B"), model.addVar(lb=-300, ub=300)
            weight = model.addVar(lb=-300 * (aim < 0), ub=100 * limits.get("max_weight", 3))
            model.addCons(weight == held + step * lots + odd_shares)
            model.addCons(size_of(odd_shares) <= step * (1 - is_held))  # sold with a closing order
            model.addCons(size_of(weight) <= 300 * is_held)
            side = -1 if aim < 0 else 1
            model.addCons(side * weight >= 100 * limits.get("min_position", 0) * is_held)
            weights.append(weight)
            are_held.append(is_held)
        traded = quicksum(size_of(w - 100 * own) for w, own in zip(weights, self.held, strict=True))
        model.addCons(quicksum(weights) + COST * traded <= 100 * (1 - self.buffer))
        model.addCons(quicksum(are_held) <= limits.get("max_assets", 99))
        model.addCons(quicksum(map(size_of, weights)) <= 100 * limits.get("max_leverage", 99))
        if self.shares.any():
            model.addCons(traded <= 100 * limits.get("max_turnover", 99))
        if "group_weights" in limits:
            model.addCons((quicksum(weights[:2]) >= 30) <= 50)
        misses = (size_of(w - 100 * aim) for w, aim in zip(weights, target, strict=True))
        model.setObjective(quicksum(misses))
        model.optimize()
        return model.getObjVal() / 100 if model.getNSols() else None


def is_compared(seed):
    account = Account(seed)
    try:
        found = account.orders()
    except fglbt.InputError:  # the limits contradict each other, with or without lots
        return False
    least = account.least_distance(found.weight.to_numpy())
    if least is None:
        return False
    final = (account.shares + found.shares) * account.prices / account.value
    assert np.abs(final - found.weight).sum() <= 1.02 * least + 1e-7, seed
    limits = pd.DataFrame(found.attrs["limits"], columns=["final", "least", "most"], dtype=float)
    assert limits.query("final < least - 1e-9 or final > most + 1e-9").empty, seed
    return True


@pytest.mark.parametrize("part", first_quick(10, 1))
def test_orders_exist_when_scip_finds_some_and_are_as_near(part):
    seeds = range(40 * part, 40 * (part + 1))
    compared = (seed for seed in seeds if is_compared(seed))
    assert len([seed for _, seed in zip(range(ACCOUNTS // 10), compared, strict=False)]) == 30
