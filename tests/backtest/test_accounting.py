"""Ledgers worked out by arithmetic. Four rows fill the window, and the rest are held."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import backtest, net_row, panel_frame, rows_of, weights_of, write

NAN = np.nan
WINDOW = [[0.01, 0.02], [-0.02, 0.01], [0.03, -0.01], [0.0, 0.02]]
HELD = [[0.10, -0.10], [0.20, 0.0], [0.0, 0.10]]


def ledger(rows=HELD, data=None, **rules):
    dates = pd.date_range("2001-01", periods=4 + len(rows), freq="ME", name="date")
    frame = pd.DataFrame(WINDOW + rows, dates, ["A", "B"])
    results = backtest(frame, ["ew"], 4, data, {"cost_bps": 100, **rules})
    return rows_of(results.returns, "ew")


def test_drift_turnover_and_cost():
    found = ledger()
    # Halves drift to 0.55 and 0.45, then to 6/11 and 5/11. The last row has no trade.
    assert found.gross.tolist() == pytest.approx([0, 0.1, 0.05])
    assert found.turnover.tolist() == pytest.approx([0.1, 1 / 11, 0])
    assert found.net.tolist() == pytest.approx([-0.001, 0.1 - 0.01 * 1.1 / 11, 0.05])


def test_weights_drift_between_rebalances_unless_they_are_reset():
    drifting = ledger(rebalance=12)
    assert drifting.gross.tolist() == pytest.approx([0, 0.11, 0.045 / 1.11])
    assert drifting.turnover.tolist() == [0, 0, 0]
    reset = ledger(rebalance=12, between_rebalances="reset")
    assert reset.net.tolist() == pytest.approx(ledger().net.tolist())


def test_the_risk_free_rate_is_converted_once_and_a_gap_earns_a_total_of_zero():
    found = ledger([[0.11, NAN], [0.01, 0.01]], {"risk_free": 1.01**12 - 1}, rebalance=12)
    assert found.gross.tolist() == pytest.approx([0.5 * 0.10 - 0.5 * 0.01, 0])
    assert found.unpriced.tolist() == [1, 0]


def test_costs_by_asset_from_the_config_or_a_file():
    expected = -(0.05 * 0.03 + 0.05 * 0.01)
    assert ledger(asset_cost_bps={"A": 300}).net.iloc[0] == pytest.approx(expected)
    path = write("costs.csv", "Ticker;cost_bps\nA;300\n")
    assert ledger(asset_cost_bps=path).net.iloc[0] == pytest.approx(expected)


def test_the_opening_trade_can_be_charged():
    found = ledger(charge_opening_trade=True)
    assert (found.turnover.iloc[0], found.net.iloc[0]) == pytest.approx((1.1, -0.011))


def test_trading_half_way():
    found = ledger(trade_fraction=0.5)
    assert found.turnover.iloc[0] == pytest.approx(0.05)
    assert found.gross.iloc[1] == pytest.approx(0.525 * 0.2)


def test_a_delisting_return_is_earned_once_and_the_rest_is_sold():
    frame = panel_frame(7, 3).mask(lambda f: np.outer(np.arange(7) >= 4, [0, 0, 1]) == 1)
    frame.iloc[4, :2] = 0.0
    path = write("delistings.csv", "asset,date,return\nA02,2001-05-10,-0.3\n")
    found = rows_of(backtest(frame, ["ew"], 4, {"delistings": path}).returns, "ew")
    assert found.gross.iloc[0] == pytest.approx(-0.1)
    assert found.turnover.iloc[0] == pytest.approx(2 * 0.7 / 2.7)
    assert found.unpriced.sum() == 0


def money_ledger(frame, targets, rate, rules):
    """The same book, kept in money and not in weights."""
    positions, wealth, standing, rows = pd.Series(0.0, frame.columns), 1.0, None, []
    orders = {frame.index.get_loc(day) + rules["delay"]: w for day, w in targets.iterrows()}
    for row in range(min(orders), len(frame)):
        short, before = -positions.clip(upper=0).sum() / wealth, wealth
        wealth = (positions * (1 + frame.iloc[row])).sum() + (wealth - positions.sum()) * (1 + rate)
        positions = positions * (1 + frame.iloc[row])
        gross = wealth / before - 1 - rate
        opening = standing is None
        if row in orders:
            share = 1 if opening else rules["trade_fraction"]
            standing = share * orders[row] + (1 - share) * positions / wealth
        trades = row in orders or (rules["between_rebalances"] == "reset" and row < len(frame) - 1)
        turnover = (standing - positions / wealth).abs().sum() * trades
        positions = standing * wealth if trades else positions
        fee = rules["borrow_bps"] / 10_000 / 12 * short
        rows += [] if opening else [(gross, gross - 0.001 * (1 + gross) * turnover - fee, turnover)]
    return rows


@given(
    st.integers(0, 1000),
    st.sampled_from(["gmv", "mwc", "mrc"]),
    st.fixed_dictionaries(
        {
            "rebalance": st.integers(1, 5),
            "between_rebalances": st.sampled_from(["drift", "reset"]),
            "delay": st.integers(0, 3),
            "trade_fraction": st.sampled_from([1.0, 0.4]),
            "borrow_bps": st.sampled_from([0, 250]),
        }
    ),
)
def test_the_ledger_agrees_with_a_book_kept_in_money(seed, portfolio, rules):
    frame = panel_frame(40, 4, seed)
    results = backtest(frame, ["lw"], 24, {"risk_free": 0.05}, rules, portfolios=[portfolio])
    targets = weights_of(results, "lw", portfolio)
    expected = money_ledger(frame, targets, 1.05 ** (1 / 12) - 1, rules)
    found = rows_of(results.returns, "lw", portfolio)[["gross", "net", "turnover"]]
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore:targets:UserWarning")
@pytest.mark.parametrize(("on_ruin", "stops"), [("stop", True), ("continue", False)])
def test_ruin_marks_one_strategy_and_spares_the_others(on_ruin, stops):
    results = backtest(panel_frame(), ["lw"], backtest={"on_ruin": on_ruin}, targets={"risk": 2.0})
    rows = rows_of(results.returns, "lw", "mrc")
    assert (
        net_row(results, "lw", "mrc").ruined_on
        == rows.date[(rows.net <= -1) | (rows.gross <= -1)].iloc[0]
    )
    assert (len(rows) < 36) == stops
    assert (net_row(results, "lw").periods, net_row(results, "lw").ruined_on) == (36, pd.NaT)
