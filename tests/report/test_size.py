"""The tables of costs and capacity, against studies run again at the sizes that they name."""

import io
import json
from functools import cache

import pandas as pd
import pytest

import fglbt
from tests.backtest.test_impact import CAPITAL, DAILY, volumes_for
from tests.report.test_numbers import words
from tests.support import net_row, rows_of, settings


@cache
def study(**changes):
    """Run once for each set of changes, so a test must not alter it."""
    frame = DAILY - DAILY[70:].mean() + 0.001  # with equal means, the lower risk is ahead
    rules = {"capital": CAPITAL, "rebalance": 10, "borrow_bps": 200} | changes
    data = {"volumes": volumes_for(DAILY)}
    return fglbt.run(settings(frame, ["lw", "ew"], 70, data, rules, portfolios=["gmv"]))


def stored(results, table):
    return pd.read_csv(io.StringIO(results.report("csv", table=table)))


def test_each_size_and_the_break_even_size_are_what_a_new_run_gives():
    sizes = rows_of(stored(study(), "capacity"), "lw").set_index("capital")
    assert sizes.index.tolist() == [0, 5e6, 5e7, 5e8, 5e9]
    assert sizes.annual_sharpe[0] == pytest.approx(net_row(study(impact=0), "lw").annual_sharpe)
    assert sizes.annual_sharpe[5e8] == pytest.approx(
        net_row(study(capital=5e8), "lw").annual_sharpe
    )
    even = sizes.break_even_capital.iloc[0]
    for at_even in (study(capital=even), study(capital=even / 4, impact=2)):
        assert net_row(at_even, "lw").sharpe == pytest.approx(net_row(at_even, "ew").sharpe)


@pytest.mark.parametrize("form", ["table", "markdown", "html", "latex"])
@pytest.mark.usefixtures("_blank_charts")
def test_every_format_splits_the_costs_and_says_that_k_is_assumed(form):
    results = study()
    own = rows_of(results.returns, "lw")
    parts = [
        0.001 * (1 + own.gross) * own.turnover,
        own.impact,
        own.borrow_fee,
        own.gross - own.net,
    ]
    text = words(results.report(form)).lower()
    assert "lw " + " ".join(f"{25_200 * part.mean():.2f}" for part in parts) in text
    sizes = rows_of(stored(results, "capacity"), "lw")
    sharpes = " ".join(f"{sharpe:.2f}" for sharpe in sizes.annual_sharpe)
    assert f"lw {sharpes} {sizes.break_even_capital.iloc[0] / 1e6:.0f}m" in text
    assert "k = 1, which is an assumption" in text


def test_json_has_both_tables():
    results = study()
    found = json.loads(results.report("json"))
    assert found["costs"][0]["total"] == pytest.approx(net_row(results, "lw").annual_cost)
    assert len(found["capacity"]) == 10


def test_repricing_changes_the_spread_alone():
    pd.testing.assert_frame_equal(study().select(cost_bps=40).summary, study(cost_bps=40).summary)
