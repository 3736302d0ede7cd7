"""Random accounts, prices and limits, each checked by arithmetic that is this file's own."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import fglbt
from tests.support import first_quick, panel_frame

ROWS, COST = 40, 0.002


def random_limits(generator, assets):
    options = {
        "long_only": True,
        "max_weight": float(generator.choice([0.2, 0.3, 0.5])),
        "max_leverage": 1.2,
        "max_turnover": float(generator.choice([0.1, 0.5, 1.2])),
        "max_tracking_error": float(generator.choice([0.01, 0.04])),
        "group_weights": {"first": [0.3, 0.4]},
        "max_assets": int(generator.integers(5, 8)),
        "min_position": 0.04,
        "exclude": [assets[-1]],
    }
    return {key: value for key, value in options.items() if generator.random() < 0.3}


class Case:
    def __init__(self, seed):
        self.generator = generator = np.random.default_rng(seed)
        self.frame = panel_frame(ROWS, 8, seed)
        self.assets = assets = list(self.frame.columns)
        self.limits = random_limits(generator, assets)
        self.portfolio = str(generator.choice(["gmv", "gmv_net", "mwc", "mrc", "erc"]))
        self.targets = {"return": float(generator.choice([0.0, 0.015])), "risk": 0.02}
        self.targets["return_constraint"] = str(generator.choice(["at_least", "exact"]))
        self.method = "ew" if generator.random() < 0.15 else "sample"
        self.kept = generator.random() < 0.3
        names, size = [*assets, "GOLD"][: 8 + self.kept], 10 ** generator.uniform(3.5, 8)
        self.prices = pd.Series(10 ** generator.uniform(0, 3, len(names)), names).round(2)
        money = (
            size * generator.dirichlet(np.ones(len(names))) * (generator.random(len(names)) < 0.8)
        )
        self.shares = (money / self.prices).round(int(generator.choice([0, 2])))
        self.cash = round(size * generator.choice([0.0, 0.02, 0.5]), 2) + 1
        self.value = self.shares @ self.prices + self.cash
        self.lot = int(generator.choice([1, 1, 10]))
        self.terms = {
            "min_trade": float(generator.choice([0, 0.005, 0.04])),
            "cash_buffer": generator.choice([None, 0.03]),
            "fractional": bool(generator.random() < 0.2),
        }

    def orders(self):
        data = {
            "returns": self.frame,
            "risk_free": 0,
            "asset_type": "portfolios",
            "groups": {"first": self.assets[:3]},
            "benchmark_weights": pd.DataFrame(1.0, self.frame.index, self.assets),
        }
        config = {
            "data": data,
            "backtest": {"window": ROWS, "cost_bps": COST * 1e4},
            "constraints": self.limits,
            "targets": self.targets,
        }
        holdings = pd.concat([self.shares, pd.Series({"Cash": self.cash})]).rename("shares")
        prices = self.prices.rename("price").rename_axis("asset").reset_index()
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            found = fglbt.weights(
                config,
                holdings=holdings,
                prices=prices if self.lot == 1 else prices.assign(lot=self.lot),
                methods=self.method,
                portfolios=self.portfolio,
                unknown_holdings="keep",
                cache=False,
                **self.terms,
            )
        return found, " ".join(str(warning.message) for warning in said)

    def follow(self, message):
        """Change the limit as the message says."""
        remedy = message.partition("the nearest is ")[2].partition(". The limits")[0]
        value = float(re.search(r" (-?\d[\d.e-]*?)(\.?$| )", remedy)[1])
        if remedy.startswith("targets."):
            self.targets[remedy.split()[0].removeprefix("targets.")] = value
        elif remedy.startswith("group_weights"):
            self.limits["group_weights"] = {"first": [0.3 - value, 0.4 + value]}
        elif remedy.startswith("long_only"):
            self.limits |= {"long_only": False, "min_weight": value}
        else:
            self.limits[remedy.split()[0]] = value


def check(case):
    # Whole shares of a large account can keep any limit that is a range, with room for the costs.
    is_exact = case.portfolio == "mwc" and case.targets["return_constraint"] == "exact"
    has_room = case.value > 1e7 and case.method == "sample" and not is_exact
    try:
        found, said = case.orders()
    except fglbt.InputError as error:
        if "easing any one of them is not enough" in str(error):
            return
        case.follow(str(error))
        has_room = False
        found, said = case.orders()
    lines = found.set_index("asset").reindex(case.shares.index)
    trades = lines.shares.fillna(0)
    after, money = case.shares + trades, trades * case.prices
    cash = case.cash - money.sum() - COST * money.abs().sum()
    final, buffer = after * case.prices / case.value, case.terms["cash_buffer"] or 0

    if buffer or lines.weight.sum() < 1 + 1e-9:
        assert cash >= buffer * case.value - 1e-10 * case.value
    assert (after[lines.weight >= 0] >= -1e-9).all()
    assert (after[lines.weight == 0].abs() < 1e-9).all()
    if case.lot > 1 or not case.terms["fractional"]:
        assert (trades[after != 0] % case.lot == 0).all()
    assert trades.get("GOLD", 0) == 0

    covariance, known = case.frame.cov(ddof=0), final[case.assets]
    risk = np.sqrt(known @ covariance @ known) if case.method == "sample" else np.nan
    np.testing.assert_allclose(lines.final.fillna(0), final, atol=1e-12)
    np.testing.assert_allclose(lines.amount.fillna(0), money, atol=1e-5)
    np.testing.assert_allclose(lines.cost.fillna(0), COST * money.abs() / case.value, atol=1e-12)
    np.testing.assert_allclose(found.cash, cash / case.value, atol=1e-10)
    np.testing.assert_allclose(found.leverage, final.abs().sum())
    np.testing.assert_allclose(found.predicted_risk, risk)
    if risk > 0:
        shares = known * (covariance @ known) / risk**2
        np.testing.assert_allclose(lines.risk_share[case.assets], shares, atol=1e-9)

    managed = 1 - final.get("GOLD", 0)
    w, active = known / managed, known / managed - 1 / 8
    is_opening = not case.shares[case.assets].any()
    values = {
        "long_only": (w[: 8 - ("exclude" in case.limits)].min(), 0, np.inf),
        "max_weight": w.max(),
        "max_leverage": w.abs().sum(),
        "max_turnover": np.nan if is_opening else money.abs().sum() / case.value / managed,
        "max_tracking_error": np.sqrt(12 * active @ covariance @ active) + 0 * risk,
        "group_weights": (
            w[:3].sum(),
            *case.limits.get("group_weights", {"first": [0, 0]})["first"],
        ),
        "max_assets": (w != 0).sum(),
        "min_position": (w[w != 0].abs().min(), case.limits.get("min_position"), np.inf),
        "exclude": (abs(known.iloc[-1]), 0, 0),
    }
    printed = {row["limit"].partition(".")[0]: row["final"] for row in found.attrs["limits"]}
    for key in (key for key in values if case.limits.get(key)):
        own = values[key]
        value, least, most = own if isinstance(own, tuple) else (own, -np.inf, case.limits[key])
        if not np.isnan(value):
            assert printed[key] == pytest.approx(value, abs=1e-9)
            assert least - 1e-9 <= value <= most + 1e-9 or key in said
    assert not has_room or "breaks a limit" not in said or "selling ineligible" in said
    small = (money != 0) & (money.abs() < case.terms["min_trade"] * case.value * (1 - 1e-9))
    assert not small.any() or "under the minimum trade" in said


@pytest.mark.parametrize("seed", first_quick(120, 20))
def test_orders_can_be_sent(seed):
    check(Case(seed))
