import numpy as np
import pytest
from skfolio import measures

from fglbt.statistics import metrics
from tests.support import backtest, net_row, panel_frame, rows_of


def test_a_loss_on_the_first_row_counts_in_the_drawdown():
    assert metrics.drawdown(np.array([-0.2, 0.1, 0.5])) == pytest.approx([0, 0.2, 0.12, 0])


@pytest.mark.parametrize(("freq", "per_year"), [("B", 252), ("W-FRI", 52), ("ME", 12)])
def test_the_summary_agrees_with_skfolio_and_is_annualised_by_the_frequency(freq, per_year):
    results = backtest(panel_frame(70, freq=freq), ["lw"], targets={"risk_aversion": 4})
    net, row = rows_of(results.returns, "lw").net.to_numpy(), net_row(results, "lw")
    risk = measures.standard_deviation(net)
    drawdowns = measures.get_drawdowns(np.append(0, net), compounded=True)
    assert row.periods == 46
    assert row.risk == pytest.approx(risk)
    assert row.annual_risk == pytest.approx(risk * per_year**0.5)
    assert row.annual_return == pytest.approx(net.mean() * per_year)
    assert row.annual_sharpe == pytest.approx(net.mean() / risk * per_year**0.5)
    assert row.cer == pytest.approx(np.prod(1 + net) - 1)
    assert row.ceq == pytest.approx(net.mean() - 2 * risk**2)
    assert row.max_drawdown == pytest.approx(measures.max_drawdown(drawdowns))


def test_subperiods_cover_named_periods_and_calendar_years():
    results = backtest(
        panel_frame(), ["lw"], periods={"spring": ["2004-03", "2004-05"], 2004: [2003, 2004]}
    )
    net = rows_of(results.returns, "lw").set_index("date").net
    found = rows_of(results.subperiods, "lw").query("costs == 'net'").set_index("period")
    assert list(found.index) == ["spring", "2004", "2003", "2004 (calendar)", "2005"]
    assert found.cer["spring"] == pytest.approx((1 + net["2004-03":"2004-05"]).prod() - 1)
    assert found.sharpe["2005"] == pytest.approx(net["2005"].mean() / net["2005"].std())
    assert found.p_value.notna().tolist() == [False, True, True, True, True]


def test_the_benchmark_is_added_and_is_not_tested_against_itself():
    results = backtest(panel_frame(), ["lw"])
    assert results.manifest["config"]["inference"]["benchmark"] == "ew"
    assert np.isnan(net_row(results, "ew").p_value)
    assert 0 < net_row(results, "lw").p_value <= 1


def test_an_asset_that_is_not_held_is_not_counted_as_short():
    options = {"constraints": {"long_only": True}, "portfolios": ["gmv"]}
    results = backtest(panel_frame(40, 8), ["lw"], **options)
    assert (results.weights.weight == 0).any()
    assert net_row(results, "lw").short_share == 0
