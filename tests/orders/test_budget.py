"""Orders stay near their target and its net exposure, however coarse the lots are."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import fglbt
from fglbt.orders import advice
from tests.support import panel_frame, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def account(n_assets, value, seed):
    random, names = np.random.default_rng(seed), [f"S{i:04}" for i in range(n_assets)]
    moves = random.normal(3e-4, 0.008, (504, 1)) * random.uniform(0.5, 1.5, n_assets)
    moves += random.normal(0, random.uniform(0.01, 0.025, n_assets), moves.shape)
    prices = pd.DataFrame({"asset": names, "price": random.lognormal(3.5, 1, n_assets).round(2)})
    prices["lot"] = random.choice((1, 10, 100), n_assets)
    shares = np.floor(random.dirichlet(np.ones(n_assets)) * value / prices.price)
    returns = pd.DataFrame(moves, pd.bdate_range("2020", periods=504), names)
    return returns, prices, prices[["asset"]].assign(shares=shares)


@pytest.mark.parametrize(
    ("n_assets", "value", "min_trade", "limits"),
    [
        *(
            (n_assets, value, min_trade, limits)
            for n_assets, value in ((12, 5e3), (60, 2e4), (60, 1e6), (200, 1e5))
            for min_trade in (0, 0.005)
            for limits in ({}, {"max_leverage": 1.3}, {"long_only": True})
        ),
        (1000, 2e5, 0.001, {"max_leverage": 1.6}),
        pytest.param(1000, 5e4, 0, {}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_net_exposure_is_within_one_rounding_error(n_assets, value, min_trade, limits):
    returns, prices, held = account(n_assets, value, seed=n_assets + len(limits))
    config = {"data": {"returns": returns, "risk_free": 0}, "constraints": limits}
    orders = fglbt.weights(
        config,
        None,
        held,
        prices=prices,
        value=value,
        min_trade=min_trade,
        methods="lw",
        portfolios="gmv",
    )
    final = (held.shares + orders.shares) * prices.price / value
    cash = 1 - final.sum() - 0.001 * (orders.shares.abs() @ prices.price) / value
    at_stake = np.maximum((orders.weight - orders.held).abs(), orders.weight.abs())
    errors = np.minimum(prices.price * prices.lot / value, at_stake)
    assert -1e-12 <= cash <= max(errors.max(), min_trade) + 0.002
    assert (final - orders.weight).abs().sum() < (orders.held - orders.weight).abs().sum()
    assert ((orders.shares % prices.lot == 0) | (final == 0)).all()


def thirds(frame=None, **keys):
    data = {"returns": panel_frame(40, 3) if frame is None else frame, "risk_free": 0}
    return {
        "data": data,
        "backtest": {"window": 24},
        "methods": ["ew"],
        "portfolios": ["gmv"],
    } | keys


def test_the_check_refuses_orders_that_lead_away_from_the_target(monkeypatch):
    make, away = advice.make_orders, np.array([-20.0, 10, 9])
    monkeypatch.setattr(advice, "make_orders", lambda *a: replace(make(*a), shares=away))
    held = pd.DataFrame({"asset": ["A00", "A01", "A02"], "shares": [35, 33, 32], "price": 10.0})
    with pytest.raises(RuntimeError, match=r"further from the target \(35.7% .* \(3.3%\)"):
        fglbt.weights(thirds(), holdings=held)
    forced = fglbt.weights(thirds(constraints={"max_weight": 0.34}), holdings=held)
    assert forced.shares.tolist() == away.tolist()


@pytest.mark.parametrize("method", ["ew", "lw"])
def test_fractional_orders_have_no_dust(method):
    config, prices = (
        thirds(panel_frame(40, 6), methods=[method]),
        pd.Series(37.0, list(panel_frame(1))),
    )
    shares = (fglbt.weights(config).set_index("asset").weight * 1e6 / prices).round(3)
    shares[["A00", "A01"]] += [500, -500]
    held = pd.concat([shares, pd.Series({"cash": 37.0})]).rename("shares")
    orders = fglbt.weights(config, holdings=held, prices=prices, fractional=True)
    assert ((orders.amount == 0) | (orders.amount.abs() >= 0.999)).all()
    assert orders.shares[:2].tolist() == pytest.approx([-500, 500], abs=1.5)
    assert 0 <= orders.cash[0] < 1e-5


def test_closing_a_position_brings_in_only_its_whole_shares():
    """A00 is worth 10.9 shares, and 10 are sold. The rest buys 997 shares, and not 1,087."""
    config = thirds(panel_frame(40, 3), constraints={"exclude": ["A00"]})
    prices = {"A00": 100.0, "A01": 1.0, "A02": 1.0}
    orders = fglbt.weights(config, holdings={"A00": 1.0}, prices=prices, value=1090)
    assert (orders.shares[0], orders.shares[1:].sum()) == (-10, 997)


def test_a_position_that_rounding_closes_brings_in_only_its_whole_shares():
    def rule(_):
        return [0.02, 0.49, 0.49]

    config = thirds(methods=[{"method": "rule", "gives": "weights"}])
    prices = {"A00": 100.0, "A01": 1.0, "A02": 1.0}
    orders = fglbt.weights(
        config, holdings={"A00": 1.0}, prices=prices, value=1055, estimators={"rule": rule}
    )
    money = orders.shares @ np.array([100, 1, 1])
    assert orders.shares[0] == -10
    assert -3 < money + 0.001 * (2000 + money) <= 0


@pytest.mark.parametrize(
    "terms", [{"cash_buffer": 0}, {"value": 1e6, "prices": panel_frame(1).iloc[0] + 37}]
)
def test_a_limit_binds_if_it_bound_the_target(terms):
    limits = {"max_weight": 0.25, "min_weight": -0.9}
    config = thirds(panel_frame(40, 6), methods=["lw"], constraints=limits)
    orders = fglbt.weights(config, holdings=dict.fromkeys(panel_frame(1), 1 / 6), **terms)
    assert orders.final.max() < orders.weight.max() == 0.25
    assert [row["binds"] for row in orders.attrs["limits"][:2]] == [True, False]


@pytest.mark.parametrize(
    ("factors", "named"),
    [
        ([0.01, 1, 1], "A00 at"),
        ([100, 100, 100], "A02 at"),
        ([1.3, 0.8, 1], ""),
        ([0.1, 7, 40], ""),
    ],
)
def test_prices_are_held_against_the_studys_own_closes(factors, named, recwarn):
    closes = 50 * (1 + panel_frame(40, 3)).cumprod()
    config = thirds({"path": closes, "kind": "prices"})
    fglbt.weights(config, "2003-12", value=1e6, prices=closes.loc["2003-12-31"] * factors)
    said = [str(one.message) for one in recwarn if "far from the closes" in str(one.message)]
    assert [named in one for one in said] == [True] * bool(named)


@pytest.mark.parametrize("holdings", ["asset,shares\n", "Symbol;Quantity;Price", {}])
def test_holdings_that_list_nothing_are_an_account_of_cash(holdings):
    given = write("h.csv", holdings) if isinstance(holdings, str) else holdings
    orders = fglbt.weights(
        thirds(), holdings=given, value=3003.1, prices=dict.fromkeys(panel_frame(1, 3), 10)
    )
    assert orders.shares.tolist() == [100] * 3


@pytest.mark.parametrize("text", ["", "Service unavailable"])
def test_a_failed_download_is_no_account_of_cash(text):
    with pytest.raises(fglbt.InputError, match="empty"):
        fglbt.weights(thirds(), holdings=write("h.csv", text))


def test_more_shares_than_can_be_counted_are_refused():
    with pytest.raises(fglbt.InputError, match=r"A01 would be over 1e.15 shares"):
        fglbt.weights(thirds(), value=1e14, prices={"A00": 10, "A01": 0.01, "A02": 10})


@pytest.mark.parametrize("place", ["header", "column"])
@pytest.mark.parametrize(
    ("currency", "label", "is_the_same"),
    [
        *[("ILS", "ILA", False), ("ZAR", "ZAC", False), ("ZAR", "ZAr", False)],
        *[("GBP", "Pence", False), ("USD", "cents", False), ("USD", "USd", False)],
        *[("KWD", "KWF", False), (None, "KWF", False), (None, "cents", False)],
        *[("CAD", "C$", True), ("AUD", "A$", True), ("USD", "C$", False), ("USD", "usd", True)],
    ],
)
def test_a_minor_unit_is_not_taken_for_its_currency(currency, label, is_the_same, place):
    column = {f"price ({label})": 10.0} if place == "header" else {"price": 10.0, "currency": label}
    prices = pd.DataFrame({"asset": list(panel_frame(1, 3)), **column})
    cash = pd.DataFrame({"asset": ["cash"], "value": [3003.1], "currency": [currency]})
    terms = {"holdings": cash} if currency else {"value": 3003.1}
    if is_the_same:
        assert fglbt.weights(thirds(), prices=prices, **terms).shares.tolist() == [100] * 3
    else:
        with pytest.raises(fglbt.InputError, match=label.replace("$", "[$]")):
            fglbt.weights(thirds(), prices=prices, **terms)


def test_tushares_amounts_are_in_thousands_only_where_the_file_bears_that_out():
    codes = ["00001.HK", "600000.SH"]
    close = 50 * (1 + panel_frame(60, 2, freq="B").set_axis(codes, axis=1)).cumprod()
    fields = dict.fromkeys(("open", "high", "low", "close"), close)
    fields |= {"vol": 2e7 / close / [1, 100], "amount": 0 * close + [2e7, 2e4]}
    table = pd.DataFrame({name: own.stack() for name, own in fields.items()})
    table = table.rename_axis(["trade_date", "ts_code"]).reset_index()
    config = thirds(table)
    config["data"]["volumes"] = table
    orders = fglbt.weights(config, value=1e7, prices=close.iloc[-1])
    assert (orders.amount / orders.participation).tolist() == pytest.approx([2e7, 2e7])


def test_solving_for_lots_leaves_standard_output_alone(monkeypatch, capfd):
    solve = scipy.optimize.milp

    def printing(*arguments, **options):
        os.write(1, b"another thread's line\n")
        return solve(*arguments, **options)

    monkeypatch.setattr(scipy.optimize, "milp", printing)
    fglbt.weights(thirds(), value=1e4, prices=dict.fromkeys(panel_frame(1, 3), 7))
    assert "another thread's line" in capfd.readouterr().out


def orders_with_one_coarse_lot(limits=None, **terms):
    """The holdings are near the target, but for D, whose lot is 30% of wealth."""
    sizes = np.array([0.3, 0.3, 0.3, 0.1]) ** -0.5 / 200
    moves = np.linalg.qr(np.c_[np.ones(60), np.random.default_rng(0).normal(size=(60, 4))])[0]
    returns = pd.DataFrame(
        moves[:, 1:] * sizes * 8, pd.bdate_range("2020", periods=60), list("ABCD")
    )
    prices = pd.DataFrame({"asset": list("ABCD"), "price": 1.0, "lot": [1, 1, 1, 3000]})
    held = pd.DataFrame({"asset": [*"ABCD", "cash"], "shares": [3130, 3050, 3000, 790, 30]})
    config = {"data": {"returns": returns, "risk_free": 0}, "backtest": {"window": 60}}
    config |= {"methods": ["sample"], "portfolios": ["gmv"], "constraints": limits or {}}
    return fglbt.weights(config, None, held, prices=prices, min_trade=0.03, **terms)


def test_nothing_is_sold_to_pay_for_a_purchase_that_is_under_one_lot():
    orders = orders_with_one_coarse_lot()
    assert orders.weight[3] > 0.1  # the best portfolio without small trades buys D
    assert orders.shares.tolist() == [0, 0, 0, 0]


def test_holdings_near_the_target_are_still_traded_to_meet_a_limit():
    orders = orders_with_one_coarse_lot({"max_weight": 0.312})
    assert orders.final.max() <= 0.312 < orders.held.max()


def test_holdings_near_the_target_are_still_sold_to_raise_the_cash_buffer():
    orders = orders_with_one_coarse_lot(cash_buffer=0.005)
    assert 30 - orders.shares.sum() - 0.001 * orders.shares.abs().sum() >= 50
