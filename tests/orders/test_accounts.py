"""Accounts as users and brokers give them, and the small inputs that once went wrong."""

import hashlib
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fglbt
from fglbt.orders import advice
from tests.support import SHARED, needs_shared, panel_frame, settings, write

pytestmark = pytest.mark.filterwarnings("ignore:(forecast|holdings|orders|dated):UserWarning")
HUNDREDS = "asset,price\nA00,100\nA01,100\nA02,100\n"
BROKER = """"Positions for account Individual ...123 as of 04:00 PM ET, 2021/02/26"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","% of Acct (% of Account)"
"A00","ALPHA CO","100","$50.00","$5,000.00","40%"
"A01","BRAVO CO","100","$30.00","$3,000.00","24%"
"A02","CEDAR CO","100","$20.00","$2,000.00","16%"
"Cash & Cash Investments","--","--","--","$2,500.00","20%"
"Account Total","--","--","--","$12,500.00","--"
"The figures above are for information only, and are not an official statement."
"""


def thirds(**sections):
    return settings(panel_frame(40, 3), ["ew"], portfolios=["gmv"], **sections)


def orders(holdings, prices=None, config=None, **terms):
    tables = [
        write(name, text) if text else None
        for name, text in (("h.csv", holdings), ("p.csv", prices))
    ]
    return fglbt.weights(config or thirds(), None, tables[0], prices=tables[1], **terms)


def words(text):
    return " ".join(text.split())


def test_a_list_pays_for_itself():
    found = orders("asset,weight\nA00,1\n", "asset,price\nA00,2500\nA01,10\nA02,10\n", value=10_000)
    assert found.shares.tolist() == [-3, 333, 333]
    assert 10_000 * found.cash[0] == pytest.approx(7500 - 6660 - 14.16)


def test_a_closed_position_is_sold_whole_and_no_more():
    config = thirds(constraints={"exclude": ["A00"]})
    assert orders("asset,shares\nA00,0.6\ncash,940\n", HUNDREDS, config).shares.tolist() == [
        -0.6,
        5,
        4,
    ]


def test_counts_of_shares_are_not_taken_for_weights():
    counts = "asset,holding\nA00,10\nA01,20\nA02,5\n"
    with pytest.raises(fglbt.InputError, match=r"3,500% of wealth.*name the column shares"):
        orders(counts, HUNDREDS, value=3500)
    assert orders(counts.replace("holding", "shares"), HUNDREDS).shares.tolist() == [1, -8, 6]


@pytest.mark.parametrize(
    ("holdings", "terms"),
    [
        (BROKER, {}),
        ("asset,shares,price\nA00,100,50\nA01,100,30\nA02,100,20\nCASH,2500,\n", {}),
        ("asset,shares,value\nA00,100,5000\nA01,100,3000\nA02,100,2000\n", {"value": 12_500}),
        ("ticker,market value,price\nA00,5000,50\nA01,3000,30\nA02,2000,20\ncash,2500,1\n", {}),
        (
            "asset,weight,price\nA00,0.4,50\nA01,0.24,30\nA02,0.16,20\ncash,0.2,\n",
            {"value": 12_500},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:skipped rows")
def test_every_form_of_one_account_gives_the_same_orders(holdings, terms):
    found = orders(holdings, **terms)
    assert found.held.tolist() == pytest.approx([0.4, 0.24, 0.16])
    assert found.shares.tolist() == [-17, 39, 108]
    assert 12_500 * found.cash[0] == pytest.approx(2500 + 850 - 1170 - 2160 - 4.18)


def test_values_without_prices_give_amounts_that_leave_the_buffer():
    found = orders("asset,value\nA00,900\ncash,100\n", cash_buffer=0.1)
    assert found.weight.tolist() == pytest.approx([0.3] * 3)
    assert 100 - found.amount.sum() - found.amount.abs().sum() / 1000 == pytest.approx(100)
    assert "shares" not in found


def test_weights_alone_show_their_costs_unless_a_buffer_sets_them_aside():
    assert orders("asset,weight\nA00,1\n").cash[0] == pytest.approx(-4 / 3 / 1000)
    assert orders("asset,weight\nA00,1\n", cash_buffer=0).cash[0] == 0
    assert orders("asset,weight\nA00,1\n", reserve_costs=True).cash[0] == 0


def test_an_asset_named_cash_is_an_asset():
    frame = panel_frame(40, 3).rename(columns={"A00": "CASH"})
    config = settings(frame, ["ew"], portfolios=["gmv"])
    found = orders("asset,value\nCASH,600\nCash,400\n", config=config).set_index("asset")
    assert found.held["CASH"] == 0.6


@pytest.mark.parametrize(
    "holdings",
    [
        "asset,weight,quantity\nA00,0.305,100\ncash,0.695,7000\n",
        "asset,value,price\nA00,10500,105\ncash,7000,\n",
        'Symbol,Quantity,Last Price,Value\nA00,100,$99.50,"$9,950.00"\nSPAXX**,,,"$7,000.00"\n',
    ],
)
def test_a_sale_goes_by_the_shares_held_whatever_the_newer_price(holdings):
    found = orders(holdings, HUNDREDS, thirds(constraints={"exclude": ["A00"]}))
    assert (found.shares[0], found.held[0]) == (-100, pytest.approx(10 / 17))


@pytest.mark.parametrize(
    "holdings",
    [
        'asset,shares,price,side\nA00,"1,000",2.50,Long\nA01,10,50.00,Short\nA02,0,1,\n',
        "asset;shares;price\nA00;1.000;2,50\nA01;-10;50,00\nA02;0;1\n",
    ],
)
def test_thousands_and_shorts_are_read_as_the_rest_of_the_file_shows(holdings):
    assert orders(holdings).held.tolist() == [1.25, -0.25, 0]


def test_a_small_forced_sale_does_not_lift_the_turnover_limit():
    limits = {"max_weight": 0.12, "max_turnover": 0.05, "exclude": ["A09"]}
    with pytest.raises(fglbt.InputError, match="the nearest is max_turnover"):
        ten([0.5] + [0.499 / 8] * 8 + [0.001], limits, 0)


def test_a_forced_sale_lifts_the_turnover_limit_by_itself_and_its_reinvestment():
    """The limit of 1% becomes 1.8%. Cutting A00 to its cap takes twice its excess on top."""
    limits = {"max_weight": 0.12, "max_turnover": 0.01, "exclude": ["A09"]}
    with pytest.warns(UserWarning, match="took more than max_turnover"):
        found = ten([0.124] + [0.872 / 8] * 8 + [0.004], limits, 0)
    assert found.trade.abs().sum() == pytest.approx(0.016)
    with pytest.raises(fglbt.InputError, match=r"the nearest is max_turnover 0\.02"):
        ten([0.126] + [0.870 / 8] * 8 + [0.004], limits, 0)


def test_the_minimum_trade_is_a_share_of_all_wealth_kept_holdings_included():
    """Half is kept. Each trade to equal weights is 1.5% of wealth, which is 3% of the rest."""
    holdings = "asset,value\nA00,109\nA01,100\nA02,91\nFUND,300\n"
    made, dropped = (
        orders(holdings, unknown_holdings="keep", min_trade=least) for least in (0.014, 0.016)
    )
    assert made.amount.tolist() == pytest.approx([-9, 0, 9, 0], abs=0.02)
    assert not dropped.trade.any()


def test_the_cost_of_a_forced_sale_is_set_aside_too():
    found = orders("asset,value\nFUND,1000\n", unknown_holdings="sell")
    assert found.amount.tolist() == pytest.approx([999 / 1.001 / 3] * 3 + [-1000])


def test_cash_that_a_dear_share_leaves_idle_is_pointed_out():
    with pytest.warns(
        UserWarning, match=r"leave 33\.\d% of wealth uninvested, most of it meant for A00"
    ):
        orders("asset,value\ncash,10000\n", "asset,price\nA00,9000\nA01,1\nA02,1\n")


def test_lots_and_fractions():
    prices = "asset,price,lot\nA00,7,100\nA01,7,\nA02,7,10\n"
    found = orders("asset,value\ncash,10000\n", prices, fractional=True)
    # 500 shares are nearer to a third of the money than 400, and the fractions take what is left.
    assert (found.shares[0], found.shares[2] % 10) == (500, 0)
    assert 7 * 1.001 * found.shares.sum() == pytest.approx(10_000)


@pytest.mark.parametrize(
    ("holdings", "terms", "message"),
    [
        ("asset,shares\nA00,100\n", {}, "A00 has no price"),
        ("asset,shares,price,value\nA00,10,250,25\n", {}, "account's currency"),
        ("asset,value\nA00,900\ncash,100\n", {"value": 2000}, "worth 1,000.00, but the value"),
        ("asset,weight\nA00,0.9\ncash,100\n", {}, "together they must be 1"),
        ("asset,value\nA00,900\na00,100\n", {}, "two spellings"),
        ("asset,value\nA00,-900\n", {}, "Add a row named cash"),
        ("asset,weight\nA00,1\n", {"value": 2000}, "both a value and prices"),
        ("asset,weight\nA00,1\n", {"cash_buffer": 1}, "cash_buffer cannot be 1"),
        ("asset,value,currency\nA00,1,USD\nA01,1,GBX\n", {}, "amounts in GBX, USD"),
        ("asset,shares,price\nA00,1,300\n", {"prices": HUNDREDS}, "300 in the holdings, but 100"),
        ("asset,shares,value\nA00,1,5\nMargin,,-3\n", {}, "start its name with the word Cash"),
        ("asset,size\nA00,1\n", {}, "weight, shares or value"),
    ],
)
def test_an_account_that_does_not_add_up(holdings, terms, message):
    with pytest.raises(fglbt.InputError, match=message):
        orders(holdings, **terms)


def ten(held, limits, least, **data):
    frame = panel_frame(48, 10)
    data |= {"benchmark_weights": pd.DataFrame(0.1, frame.index, frame.columns)}
    method = "lw" if limits else "ew"
    config = {"data": {"returns": frame, "risk_free": 0, **data}, "backtest": {"window": 48}}
    config |= {"methods": [method], "portfolios": ["gmv"], "constraints": limits}
    return fglbt.weights(config, holdings=pd.Series(held, frame.columns), min_trade=least)


def test_dropping_a_small_trade_does_not_empty_the_list():
    trades = ten([0.19, 0.109, 0.1] + [0.601 / 7] * 7, {}, 0.0135).trade
    assert sorted(trades) == pytest.approx([-0.099 * 6 / 7, 0, 0, 0, *[0.099 / 7] * 6])


def test_no_orders_is_said_aloud():
    with pytest.warns(UserWarning, match="there are no orders"):
        assert not ten([0.101, 0.098] + [0.1] * 8, {}, 0.01).trade.any()


def test_the_minimum_trade_gives_way_before_a_limit_does():
    limits = {"long_only": True, "max_weight": 0.12, "max_turnover": 0.02}
    with pytest.warns(UserWarning, match="under the minimum trade"):
        found = ten([0.121] * 3 + [0.091] * 7, limits, 0.01)
    assert found.trade.abs().sum() <= 0.02 + 1e-12
    assert (found.final.max(), found.final.sum()) == pytest.approx((0.12, 1))


def test_a_minimum_trade_keeps_the_tracking_error_and_reports_the_final_risk():
    found = ten([0.125] * 4 + [0.075] * 4 + [0.1] * 2, {"max_tracking_error": 0.005}, 0.03)
    covariance = fglbt.CovarianceEstimator("lw").fit(panel_frame(48, 10)).covariance_
    final, active = found.final.to_numpy(), found.final.to_numpy() - 0.1
    assert np.sqrt(12 * active @ covariance @ active) <= 0.005 * (1 + 1e-9)
    assert found.predicted_risk[0] == pytest.approx(np.sqrt(final @ covariance @ final))
    assert found.trade[found.trade != 0].abs().min() >= 0.03 - 1e-12


@pytest.mark.filterwarnings("ignore:membership:UserWarning")
def test_what_left_the_universe_is_sold_and_its_share_of_the_benchmark_is_shown():
    members = pd.DataFrame(
        {"asset": panel_frame(1, 10).columns[1:], "start": "2000-01-01", "end": None}
    )
    with pytest.warns(
        UserWarning, match="10.0% of the benchmark is in assets that are not eligible"
    ):
        found = ten(
            [0.005] + [0.995 / 9] * 9, {"max_tracking_error": 0.05}, 0.01, membership=members
        )
    assert (found.trade[0], found.final.sum()) == pytest.approx((-0.005, 1))
    assert found.attrs["limits"][1]["limit"] == "benchmark_left_out"


def test_equal_risk_among_those_that_a_bound_leaves():
    config = settings(panel_frame(24), ["sample"], constraints={"asset_weights": {"A05": [0, 0]}})
    found = fglbt.weights(config, portfolios="erc")
    assert found.risk_share.tolist() == pytest.approx([0.2] * 5 + [0], abs=1e-7)


def test_a_month_that_ends_on_a_holiday():
    daily = panel_frame(368, 3, freq="B", start="2020-01-01")
    config = settings(daily, ["sample"], 12, {"frequency": "monthly"}, portfolios=["gmv"])
    with pytest.warns(UserWarning, match=r"last 20 rows.*unused.*set data.end: 2021-05-31"):
        assert fglbt.weights(config).attrs["close"] == "2021-04-30"
    direction = np.linalg.solve(((1 + daily).resample("ME").prod() - 1)[-12:].cov(), np.ones(3))
    for remedy in ({"overrides": {"data.end": "2021-05-31"}}, {"date": "2021-05-31"}):
        np.testing.assert_allclose(
            fglbt.weights(config, **remedy).weight, direction / direction.sum()
        )


def test_the_summary_and_the_record(command):
    frame = panel_frame(40, 3)
    config = settings(frame, ["sample"], portfolios=["gmv"], constraints={"max_weight": 0.4})
    flags = "--holdings", write("h.csv", BROKER), "--cash-buffer", 0.01, "--date", "2004-02"
    text = words(command("weights", config, *flags, "--out", "sent").stdout)
    sent, limits = pd.read_csv("sent/orders.csv"), pd.read_csv("sent/limits.csv")
    money, covariance = sent.shares * [50, 30, 20], frame[-26:-2].cov(ddof=0).to_numpy()
    held = np.array([0.4, 0.24, 0.16])
    final = held + money / 12_500
    risks = [100 * np.sqrt(12 * w @ covariance @ w) for w in (held, final)]
    assert f"Cash 2,500.00 {2500 - money.sum() - money.abs().sum() / 1000:,.2f}" in text
    assert "Model's risk, %/yr {:.2f} {:.2f}".format(*risks) in text
    assert f"max_weight - 0.4 0.4 {round(final.max(), 4):g} yes" in text
    assert "as of 2004-02-29; 2 later rows went unused" in text
    assert list(limits) == [
        "method",
        "portfolio",
        "limit",
        "least",
        "most",
        "held",
        "final",
        "binds",
        "broken",
        "base",
    ]
    inputs = json.loads(Path("sent/manifest.json").read_text())["inputs"]
    assert inputs["holdings"]["sha256"] == hashlib.sha256(BROKER.encode()).hexdigest()
    printed = command("weights", config, *flags, "--format", "csv").stdout
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed)), sent)
    write("mine/notes.txt", "keep")
    assert "was not written by" in command("weights", config, "--out", "mine", status=2).stderr


@pytest.mark.parametrize(
    ("counts", "message"), [([0, 5, 0], "pay for"), ([-11, 0, 0], "more of A00")]
)
def test_the_check_stops_orders_that_were_made_wrongly(monkeypatch, counts, message):
    make = advice.make_orders
    monkeypatch.setattr(
        advice, "make_orders", lambda *a: replace(make(*a), shares=np.array(counts, float))
    )
    with pytest.raises(RuntimeError, match=message):
        orders("asset,shares\nA00,10\n", HUNDREDS)


@pytest.mark.slow
@needs_shared
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_account_of_ten_million_through_twelve_month_ends():
    returns = pd.read_parquet(SHARED / "data/sp500/daily_420.parquet")[-800:]
    sectors = pd.read_csv(SHARED / "data/sp500/sectors.csv", index_col=0).iloc[:, -1]
    sectors = sectors[sectors.index.isin(returns.columns)]
    bounds = {sector: [0.03, 0.15] for sector in sectors.unique()}
    limits = {"long_only": True, "max_assets": 50, "max_weight": 0.04, "group_weights": bounds}
    config = {"data": {"returns": returns, "groups": sectors.to_dict()}, "constraints": limits}
    config |= {"methods": ["fgl"], "portfolios": ["gmv"], "backtest": {"rebalance": 1000}}
    levels = (1 + returns).cumprod() * np.random.default_rng(0).uniform(5, 400, 420)
    shares, cash = pd.Series(0, returns.columns), 1e7
    for day, prices in (
        levels.groupby(levels.index.to_period("M")).tail(1)[-12:].round(2).iterrows()
    ):
        account = pd.concat([shares, pd.Series({"cash": cash})]).rename("shares")
        found = fglbt.weights(config, day, account, prices=prices, min_trade=0.001)
        trades, wealth = found.set_index("asset").shares, shares @ prices + cash
        shares, cash = shares + trades, cash - trades @ prices - trades.abs() @ prices / 1000
        final = shares * prices / wealth
        assert 0 <= cash < 1e-3 * wealth
        assert final.between(0, 0.04 + 1e-12).all()
        assert (shares != 0).sum() <= 50
        assert final.groupby(sectors).sum().between(0.03 - 1e-12, 0.15 + 1e-12).all()
