"""A strategy cannot have the least risk by holding cash."""

import re

import numpy as np
import pandas as pd
import pytest

import fglbt
from tests.support import panel_frame

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RETURNS = panel_frame(160, 6)


def steady(window: pd.DataFrame):
    return window.cov()


def late(window: pd.DataFrame):
    if window.index[-1] < RETURNS.index[80]:
        raise ValueError("too little history")
    return window.cov()


def later(window: pd.DataFrame):
    return late(window[:-10]) if window.index[-1] < RETURNS.index[90] else window.cov()


def study(methods, call=fglbt.run, share=0.7, **keys):
    rules = {"timid": lambda _: np.full(6, share / 6), "shy": lambda _: np.eye(6)[0] * share}
    config = {
        "data": {"returns": RETURNS},
        "backtest": {"window": 30},
        "methods": [{"method": m, "gives": "weights"} if m in rules else m for m in methods],
        "portfolios": ["gmv"],
        "inference": {"benchmark": methods[0]},
        "output": None,
    }
    own = {"steady": steady, "late": late, "later": later, **rules}
    return call(config | keys, estimators={m: own[m] for m in methods if m in own}, cache=False)


def net(results):
    return results.summary.query("costs == 'net'").set_index("method")


def words(text):
    return " ".join(str(text).split())


def test_a_wait_in_cash_wins_nothing_and_the_start_that_is_named_mends_it():
    results = study(["steady", "late"], output="results")
    rows, start = net(results), RETURNS.index[81]
    assert rows.risk["late"] < rows.risk["steady"]
    assert (rows.holds_cash["late"], rows.waits_until["late"]) == (True, start)
    assert rows.invested.tolist() == pytest.approx([1, 79 / 130])
    assert rows.loc["late", ["risk_lead_p_value", "in_confidence_set", "risk_against"]].isna().all()
    assert results.comparison[["variance_p_value", "lw_variance_p_value"]].isna().all(axis=None)
    assert results.comparison.sharpe_p_value.notna().all()
    assert words(results).startswith(
        "late held cash, which lowers risk, so steady has no rival on GMV risk. "
        f"To compare late, report with --start {start.date()}."
    )
    assert "no variance could be tested" in words(results.report())
    main_table = results.report("latex").split("\\end{table}")[0]
    assert main_table.count("\\boldmath") == 2  # the Sharpe ratios alone
    loaded = fglbt.load_results("results")
    pd.testing.assert_frame_equal(loaded.summary, results.summary)
    again = net(loaded.select(start=start))
    assert not again.holds_cash.any()
    assert again.risk["late"] == pytest.approx(again.risk["steady"])
    assert net(loaded.select(start=RETURNS.index[80])).holds_cash["late"]


@pytest.mark.parametrize(
    ("share", "is_cash"), [(0.7, True), (0.94, True), (0.96, False), (1.3, False)]
)
def test_over_five_percent_in_cash_is_shown_and_not_ranked(share, is_cash):
    results = study(["lw", "ew", "timid"], share=share)
    rows, text = net(results), words(results)
    assert rows.invested["timid"] == pytest.approx(share)
    assert rows.holds_cash.tolist() == [False, False, is_cash]
    assert pd.isna(rows.in_confidence_set["timid"]) == is_cash
    assert text.startswith("Leaving out timid, which held cash, lw has the lowest") == is_cash
    assert (f"timid: it was {share:.0%} invested on average" in text) == is_cash
    assert bool(re.search(rf"- timid\u2020 [\d.]+ - {100 * share:.0f} ", text)) == is_cash
    assert "--start" not in text


def test_the_others_are_tested_as_if_the_cash_were_not_there():
    columns = ["risk_lead_p_value", "typical_risk_ratio_high"]
    beside, alone = net(study(["lw", "ew", "timid"], share=0.3)), net(study(["lw", "ew"]))
    pd.testing.assert_frame_equal(beside[columns][:2], alone[columns])


def test_cash_is_never_in_bold_as_the_least_risky():
    results = study(["lw", "ew", "timid"], share=0.2, periods={"late": [2010, 2012]})
    risks = [*results.summary.query("method == 'timid'").annual_risk]
    risks += [*results.subperiods.query("method == 'timid' and period == 'late'").risk * 12**0.5]
    latex = results.report("latex")
    assert f"${100 * risks[-1]:.2f}$" in latex
    assert not any(f"\\boldmath${100 * risk:.2f}$" in latex for risk in risks)


def test_rivals_that_all_hold_the_same_cash_are_ranked():
    rows = net(study(["timid", "shy"], share=0.5))
    assert rows.invested.tolist() == pytest.approx([0.5, 0.5])
    assert (rows.holds_cash.sum(), rows.risk_lead_p_value.count()) == (0, 1)


def test_a_risk_target_may_leave_any_sum_in_cash():
    rows = net(study(["lw", "ew"], portfolios=["mrc"], targets={"annual_risk": 0.01}))
    assert rows.invested["lw"] < 0.5
    assert not rows.holds_cash.any()


def test_a_sweep_leaves_cash_out_of_its_ranking_and_says_so():
    windows = {"backtest.window": [30, 40]}
    found = study(["lw", "ew", "timid", "late"], fglbt.sweep, 0.2, sweep=windows, output="swept")
    text = words(fglbt.load_results("swept"))
    assert "lw has the lowest GMV risk in both settings" in text
    assert "In 2 settings, cash keeps timid and late out of the ranking" in text
    assert f"--start {RETURNS.index[81].date()}" in text
    assert "(20% invested)" in text
    assert "timid (20\\% invested)" in found.report("latex")
    alone = study(["lw", "timid"], fglbt.sweep, sweep=windows)
    assert words(alone).startswith("No GMV strategy could be ranked.")


@pytest.mark.parametrize("rate", [0.0, 0.03])
@pytest.mark.parametrize(
    ("zeros", "is_cash", "waits"),
    [
        (slice(0, 1), False, False),
        (slice(0, 2), True, True),
        (slice(0, 300), True, True),
        (slice(400, 430), False, False),
        (slice(400, 460), True, False),
        (np.arange(1000) % 100 > 92, False, False),
        (np.arange(1000) % 7 > 4, False, False),
        (np.arange(1000) % 20 > 9, True, False),
    ],
)
def test_evaluate_takes_a_run_of_zeros_for_cash(zeros, is_cash, waits, rate):
    frame = panel_frame(1000, 3, freq="B").set_axis(["a", "b", "idle"], axis=1)
    frame.iloc[zeros, 2] = 0
    found = fglbt.evaluate(frame, risk_free=rate)
    row = found.summary.iloc[2]
    assert (row.holds_cash, pd.notna(row.waits_until)) == (is_cash, waits)
    assert pd.isna(row.in_confidence_set) == is_cash
    assert ("count as cash: idle" in words(found)) == is_cash
    if waits:
        start = re.search(r"give only the rows from ([\d-]+)\.", words(found))[1]
        assert start == str(frame.index[zeros.stop].date())
        assert not fglbt.evaluate(frame[start:]).summary.holds_cash.any()


def test_a_block_without_a_move_is_left_out_for_all():
    frame = panel_frame(840, 2, freq="B") * [1, 2]
    frame.iloc[420:441, 0] = 0
    row = fglbt.evaluate(frame).summary.iloc[1]
    assert row.risk_blocks == 39
    assert "leaves out 1 month in which" in words(fglbt.evaluate(frame))
    assert row.typical_risk_ratio == pytest.approx(frame.A01.std() / frame.A00.std(), rel=0.05)


def test_the_start_that_is_named_ends_every_wait():
    methods, start = ["steady", "ew", "later", "late"], f"--start {RETURNS.index[91].date()}."
    assert f"To compare later and late, report with {start}" in words(study(methods))
    assert start in words(study(methods, fglbt.sweep, sweep={"backtest.cost_bps": [0, 5]}))


def test_a_lead_that_a_little_cash_may_explain_says_so():
    text = words(study(["timid", "ew"], share=0.96))
    assert "timid was only 96% invested, which lowers its risk." in text
    assert re.search(r"1 timid [\d.]+ - 96 ", text)
    assert "invested" not in words(study(["timid", "ew"], share=0.999))


def test_sitting_out_one_crisis_is_holding_cash():
    returns = RETURNS.copy()
    returns.iloc[100:104] *= 5

    def lucky(window: pd.DataFrame):
        return np.full(6, 1 / 6) * (window.index[-1] not in returns.index[99:103])

    config = {
        "data": {"returns": returns},
        "backtest": {"window": 30},
        "methods": [{"method": "lucky", "gives": "weights"}, "ew"],
        "portfolios": ["gmv"],
        "output": None,
    }
    text = words(fglbt.run(config, estimators={"lucky": lucky}))
    assert text.startswith("lucky held cash")
    assert "97% invested on average, and in cash when markets moved most" in text
    assert "positive mean" not in text


def test_one_steady_return_is_cash_too_and_a_column_of_zeros_is_named():
    frame = panel_frame(1000, 2, freq="B").assign(none=0.0)
    frame.iloc[:500, 0] = 1e-4
    found = fglbt.evaluate(frame)
    assert found.summary.waits_until[0] == frame.index[500]
    assert "never differ from cash: none" in words(found)
