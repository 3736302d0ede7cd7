"""Month after month: cash flows, and the holdings file that the next command reads."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fglbt
from fglbt.backtest.planning import Planner
from fglbt.config.loading import load_config
from fglbt.config.methods import resolve_methods
from tests.support import panel_frame, settings, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RETURNS = panel_frame(48, 8).rename(columns={"A01": "=A01", "A02": "007"})
PRICES = (37 * (1 + RETURNS).cumprod()).round(2)


def config_of(**limits):
    limits |= {"long_only": True}
    return settings(RETURNS, ["lw"], 36, constraints=limits, portfolios=["gmv"])


@pytest.mark.parametrize("fractional", [False, True])
def test_twelve_months_account_for_every_cent(fractional):
    flows = [1e6, *np.random.default_rng(0).uniform(-2e5, 2e5, 11).round(2)]
    holdings, shares, cash = write("new.csv", "asset,shares\ncash,1000\n"), 0 * PRICES.iloc[0], 1000
    for month, (day, flow) in enumerate(zip(RETURNS.index[36:], flows, strict=True)):
        prices, out = PRICES.loc[day], f"month{month}"
        terms = {"prices": prices, "cash_flow": flow, "fractional": fractional, "out": out}
        lines = fglbt.weights(config_of(max_turnover=0.05), day, holdings, **terms)
        orders = lines.set_index("asset").reindex(prices.index)
        assert lines.attrs["summary"][0]["value"] == pytest.approx(
            shares @ prices + cash + flow, abs=0.005
        )
        assert not any(limit["broken"] for limit in lines.attrs["limits"])
        shares += orders.shares
        cash += flow - orders.shares @ prices - 0.001 * orders.shares.abs() @ prices
        assert orders.price.tolist() == prices.tolist()
        assert orders.final_shares.tolist() == pytest.approx(shares.tolist(), abs=1e-6)
        holdings = f"{out}/holdings.csv"
        saved = pd.read_csv(holdings, dtype={"asset": str}).set_index("asset").shares
        assert saved["cash"] == pytest.approx(cash, abs=0.005)
        assert -0.005 <= cash < 2 * prices.max() + 0.001 * abs(flow)


@pytest.mark.parametrize(
    ("flow", "cash", "spared"), [(500, 0, 500), (-300, 0, 300), (-300, 100, 200), (500, -100, 400)]
)
def test_only_the_trades_that_a_flow_needs_are_spared_from_max_turnover(flow, cash, spared):
    holdings = pd.DataFrame({"asset": ["A00", "cash"], "value": [1000 - cash, cash]})
    config = config_of(max_turnover=0.1) | {"backtest": {"window": 36, "cost_bps": 0}}
    lines = fglbt.weights(config, holdings=holdings, cash_flow=flow)
    assert lines.amount.abs().sum() == pytest.approx(0.1 * (1000 + flow) + spared)
    (limit,) = (own for own in lines.attrs["limits"] if own["limit"] == "max_turnover")
    assert (limit["final"], limit["broken"]) == (pytest.approx(0.1), False)


@pytest.mark.parametrize("column", ["weight", "value"])
def test_holdings_without_prices_are_saved_in_their_own_unit(column):
    start = pd.DataFrame({"asset": ["A00"], column: [1.0 if column == "weight" else 5000.0]})
    first = fglbt.weights(config_of(), holdings=start, out="first")
    second = fglbt.weights(config_of(), holdings="first/holdings.csv")
    assert second.held.tolist() == pytest.approx((first.final / first.final.sum()).tolist())


def test_a_stock_named_cash_is_not_taken_for_the_accounts():
    config = config_of()
    config["data"]["returns"] = RETURNS.rename(columns={"A00": "cash"})
    prices = PRICES.iloc[-1].rename({"A00": "cash"})
    first = fglbt.weights(config, value=1e5, prices=prices, out="first")
    second = fglbt.weights(config, holdings="first/holdings.csv", prices=prices)
    assert second.attrs["summary"][0]["value"] == pytest.approx(1e5 * (1 - first.cost.sum()))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"holdings": {"A00": 1.0}, "cash_flow": 5}, "cash-flow is money"),
        ({"value": 10, "prices": PRICES.iloc[-1], "cash_flow": -10}, "the account is worth 10.00"),
        ({"cash_flow": np.nan}, "cash_flow"),
    ],
)
def test_a_flow_that_cannot_be_is_refused(terms, message):
    with pytest.raises(fglbt.InputError, match=message):
        fglbt.weights(config_of(), **terms)


def test_a_flow_is_spared_when_the_last_window_comes_from_another_process():
    plan = Planner().plan(config := load_config(config_of()), resolve_methods(config.methods))
    assert replace(plan, ends_in_orders=True).orders_at(deepcopy(plan.formations[-1]))


def test_a_flow_is_spared_as_a_share_of_the_wealth_that_is_managed():
    holdings = pd.DataFrame({"asset": ["A00", "BOND"], "value": [1000, 1000]})
    config = config_of(max_turnover=0.1) | {"backtest": {"window": 36, "cost_bps": 0}}
    lines = fglbt.weights(config, holdings=holdings, cash_flow=500, unknown_holdings="keep")
    assert lines.amount.abs().sum() == pytest.approx(0.1 * 1500 + 500)


def test_short_positions_are_saved_too():
    config = config_of() | {"constraints": {"asset_weights": {"A00": [None, -0.1]}}}
    first = fglbt.weights(config, value=1e5, prices=PRICES.iloc[-1], out="first")
    saved = pd.read_csv("first/holdings.csv").set_index("asset").shares
    assert saved["A00"] == first.set_index("asset").final_shares["A00"] < 0
