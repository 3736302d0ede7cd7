import numpy as np
import pandas as pd
import pytest

import fglbt
from tests.support import backtest, net_row, panel_frame, rows_of, settings, weights_of

pytestmark = pytest.mark.filterwarnings("ignore:(forecast|holdings):UserWarning")


def quarters(holdings, **arguments):
    config = settings(panel_frame(24, 4), ["ew"], portfolios=["gmv"])
    return fglbt.weights(config, holdings=holdings, **arguments).set_index("asset")


@pytest.mark.filterwarnings("ignore:orders:UserWarning")
def test_whole_shares_are_the_nearest_to_the_target():
    prices = {"A00": 30, "A01": 70, "A02": 125, "A03": 999}
    found = quarters({"A00": 0.75, "A01": 0.25}, value=10_000, prices=prices)
    assert found.shares.tolist() == [-167, 0, 20, 2]
    with pytest.raises(fglbt.InputError, match="prices lack A02, A03"):
        quarters({"A00": 0.75, "A01": 0.25}, value=10_000, prices={"A00": 30})


def test_a_small_trade_is_dropped_and_the_rest_balance():
    found = quarters({"A00": 0.35, "A01": 0.255, "A02": 0.145, "A03": 0.25}, min_trade=0.01)
    assert found.trade.tolist() == pytest.approx([-0.1, 0, 0.1, 0])


def test_a_holding_that_the_returns_lack_is_kept_or_sold_as_chosen():
    held = {"A00": 0.8, "GOLD": 0.2}
    with pytest.raises(fglbt.InputError, match=r"GOLD is not in the returns.*keep or sell"):
        quarters(held)
    assert quarters(held, unknown_holdings="keep").weight.tolist() == pytest.approx([0.2] * 5)
    sold = quarters(held, unknown_holdings="sell")
    assert sold.trade.tolist() == pytest.approx([-0.55, 0.25, 0.25, 0.25, -0.2])


def test_gmv_net_opens_as_gmv_is_gmv_at_no_cost_and_trades_less_as_costs_rise():
    studies = [
        backtest(panel_frame(), ["lw"], backtest={"cost_bps": bps}, portfolios=["gmv", "gmv_net"])
        for bps in (0, 10, 100)
    ]
    gmv = weights_of(studies[0], "lw")
    pd.testing.assert_frame_equal(weights_of(studies[0], "lw", "gmv_net"), gmv)
    assert weights_of(studies[2], "lw", "gmv_net").iloc[0].equals(gmv.iloc[0])
    free, cheap, dear = (net_row(study, "lw", "gmv_net").turnover for study in studies)
    assert free > cheap > dear


def expected_scale(z, start, half_lives):
    short, ages = half_lives[0], np.arange(len(z))[::-1]
    prior, decays = short * 0.5 ** (len(z) / short), [0.5 ** (ages / life) for life in half_lives]
    return np.sqrt(np.mean([(d @ z**2 + prior * start**2) / (d.sum() + prior) for d in decays]))


def test_daily_forecasts_have_half_lives_of_a_month_and_of_two_years():
    frame = panel_frame(400, freq="B") * np.linspace(0.5, 2, 400)[:, None]
    results = backtest(frame, ["sample"], 60, backtest={"rebalance": 1}, portfolios=["gmv"])
    formed, gross = rows_of(results.formations, "sample"), rows_of(results.returns, "sample").gross
    z = gross.to_numpy() / formed.predicted_risk.to_numpy()
    scales = (formed.forecast_risk / formed.predicted_risk).to_numpy()
    expected = [expected_scale(z[:n], 1 + 6 / 60, (21, 504)) for n in (30, 300)]
    assert scales[[30, 300]] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("terms", [{}, {"cash_buffer": 0.0}])
def test_a_holding_that_is_kept_apart_lowers_the_forecast_in_proportion(terms):
    config = settings(panel_frame(60), ["sample"], backtest={"cost_bps": 0}, portfolios=["gmv"])
    whole = fglbt.weights(config).iloc[0]
    holdings = {"A00": 0.75, "GOLD": 0.25}
    found = fglbt.weights(config, holdings=holdings, unknown_holdings="keep", **terms)
    for risk in ("predicted_risk", "forecast_risk"):
        assert found[risk].iloc[0] == pytest.approx(0.75 * whole[risk])
    (summary,) = found.attrs["summary"]
    assert summary["forecast_risk_after"] == pytest.approx(0.75 * whole.forecast_risk * 12**0.5)


def test_the_forecast_follows_its_formula_and_mrc_aims_by_it():
    targets = {"annual_risk": 0.1, "calibrate": True}
    results = backtest(panel_frame(90), ["sample"], targets=targets)
    formed, gross = rows_of(results.formations, "sample"), rows_of(results.returns, "sample").gross
    z = gross.to_numpy() / formed.predicted_risk.to_numpy()
    start, n = 1 + 6 / 24, 40
    scales = (formed.forecast_risk / formed.predicted_risk).to_numpy()
    assert scales[[0, n]] == pytest.approx([start, expected_scale(z[:n], start, (6, 24))])
    row = net_row(results, "sample")
    expected = np.sqrt([np.mean(z**2), np.mean((z / scales) ** 2)])
    assert (row.bias, row.forecast_bias) == pytest.approx(expected)
    mrc = rows_of(results.formations, "sample", "mrc")
    np.testing.assert_allclose(mrc.forecast_risk, 0.1 / 12**0.5)


def test_weights_says_when_there_is_too_little_history_for_a_forecast(command):
    assert "too little history (3 rows)" in command("weights", settings(panel_frame(27))).stderr
    assert "too little" not in command("weights", settings(panel_frame(40))).stderr


def test_the_weights_for_a_date_are_the_backtests_for_every_portfolio():
    options = {"portfolios": ["gmv_net", "erc", "mrc"], "targets": {"calibrate": True}}
    config = settings(panel_frame(50), constraints={"max_weight": 0.4}, **options)
    results, keys = fglbt.run(config), ["date", "method", "portfolio"]
    found = fglbt.weights(config, "2004-06")
    both = found.merge(results.weights, on=[*keys, "asset"]).merge(results.formations, on=keys)
    assert len(both) == 18
    assert both.weight_x.tolist() == both.weight_y.tolist()
    assert both.forecast_risk_x.tolist() == pytest.approx(both.forecast_risk_y.tolist(), rel=1e-12)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_sale_of_an_ineligible_asset_counts_toward_max_turnover():
    frame = panel_frame(40, 6)
    frame.iloc[:30, 0] = np.nan
    config = {
        "data": {"returns": frame, "risk_free": 0},
        "backtest": {"window": 24},
        "constraints": {"max_turnover": 0.3},
    }
    held = {"A00": 0.1, "A01": 0.9}
    orders = fglbt.weights(config, holdings=held, methods="lw", portfolios="gmv", cache=False)
    assert orders.set_index("asset").trade["A00"] == pytest.approx(-0.1)
    assert orders.trade.abs().sum() == pytest.approx(0.3)
