"""What comes before the ranking: doubtful returns that matter, and low risk that is an artefact."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from arch.unitroot import VarianceRatio

import fglbt
from fglbt.statistics.metrics import monthly_risk
from tests.support import net_row, panel_frame, rows_of, settings, weights_of, write

pytestmark = pytest.mark.filterwarnings("ignore:(caveat|forecast):UserWarning")
TRUE = panel_frame(140, 5, freq="B")
RAW = TRUE.copy()
RAW.iloc[130, 1] = (1 + TRUE.iloc[130, 1]) / 5 - 1  # after the last rebalance that earns a return


def config_of(frame, **data):
    return settings(frame, ["lw", "ew"], 60, data, portfolios=["gmv"], output="results")


def words(text):
    return " ".join(text.split())


def percent(results, method):
    return f"{100 * net_row(results, method).annual_risk:.1f}%"


def test_the_main_doubtful_return_is_one_in_the_dates_shown():
    raw = RAW.copy()
    raw.iloc[70, 2] = (1 + TRUE.iloc[70, 2]) / 10 - 1
    results = fglbt.run(config_of(raw))
    assert "The main one is A02's" in words(results.report())
    assert "The main one is A01's" in words(results.select(start=TRUE.index[100]).report())


def test_a_new_cost_is_charged_on_the_repaired_returns_too():
    dearer = config_of(RAW)
    dearer["backtest"]["cost_bps"] = 300
    expected = fglbt.run(dearer).summary.annual_sharpe_repaired
    found = fglbt.run(config_of(RAW)).select(cost_bps=300).summary.annual_sharpe_repaired
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_both_readings_are_those_of_the_studies_on_each(command):
    true = fglbt.run(config_of(TRUE))
    for repair in (True, False):
        results = fglbt.run(config_of(RAW, repair=repair))
        summary = results.summary
        np.testing.assert_allclose(summary.annual_risk_repaired, true.summary.annual_risk)
        np.testing.assert_allclose(summary.annual_sharpe_repaired, true.summary.annual_sharpe)
        used = summary.annual_risk_repaired if repair else summary.annual_risk_raw
        assert used.tolist() == summary.annual_risk.tolist()
    name = summary.method[summary.annual_risk.idxmin()]
    raw, repaired = percent(results, name), percent(true, name)
    assert words(command("run", config_of(RAW)).stdout).startswith(
        f"1 doubtful return matters here. Repaired, with the same weights, {name}'s GMV risk "
        f"would be {repaired} and not {raw}"
    )
    text = words(command("run", config_of(RAW, repair=True)).stdout)
    assert "The main one is A01's -80% on 2001-07-02." in text
    name = summary.method[summary.annual_risk_repaired.idxmin()]
    raw = percent(results, name)
    assert (
        f"was repaired. As given, with the same weights, {name}'s GMV risk would be {raw} and"
        in text
    )


def test_it_comes_first_in_every_format_and_survives_the_folder(command):
    with pytest.warns(UserWarning, match="1 doubtful return matters here"):
        made = fglbt.run(config_of(RAW))
    results = fglbt.load_results("results")
    pd.testing.assert_frame_equal(results.doubtful, made.doubtful, check_dtype=False)
    for form in ("table", "markdown", "latex", "json", "html"):
        text = results.report(form)
        first = text.index("1 doubtful return matters here")
        assert first < re.search(r"lowest|\"summary\"", text).start()
    assert "A01 on 2001-07-02" in text
    assert "like an unadjusted 5-for-1 split" in text
    assert "Set data.repair: true" in command("report", "results", "--format", "csv").stderr
    before = results.select(end="2001-06-29").summary
    assert before.annual_risk_raw.tolist() == before.annual_risk_repaired.tolist()


def test_an_error_that_is_only_in_a_window_is_not_passed_over():
    early = TRUE.copy()
    early.iloc[30, 1] = -0.8
    assert "of the variance in an estimation window" in words(str(fglbt.run(config_of(early))))


def test_an_error_in_an_asset_that_is_never_held_gets_one_line():
    members = pd.DataFrame({"asset": list(TRUE), "start": "2000-01-01", "end": None})
    members.loc[1, "end"] = "2000-06-01"
    results = fglbt.run(config_of(RAW, membership=members))
    assert json.loads(results.report("json"))["caveats"] == []
    assert "1 doubtful return: with the same weights, repair moves no risk by over 0.1%" in words(
        str(results)
    )


def test_repair_and_corrections_can_be_swept_and_are_recorded():
    path = write("c.csv", f"asset,date,return\nA01,2001-07-02,{TRUE.iloc[130, 1]}\n")
    vary = {"data.repair": [False, True], "data.corrections": [None, path]}
    found = fglbt.sweep(config_of(RAW) | {"output": None}, vary)
    raw, *mended = rows_of(found.summary, "ew").query("costs == 'net'").annual_risk
    assert mended == pytest.approx([net_row(fglbt.run(config_of(TRUE)), "ew").annual_risk] * 3)
    assert raw > 2 * mended[0]
    assert words(str(found)).startswith("1 doubtful return matters here. With data.repair False")
    manifest = fglbt.run(config_of(RAW, repair=True, corrections=path)).manifest
    assert manifest["config"]["data"]["repair"]
    assert len(manifest["inputs"]["data.corrections"]["sha256"]) == 64


def test_weights_warns_of_a_doubtful_return_in_its_window_only():
    with pytest.warns(UserWarning, match="have some in their window: A01 -80% on 2001-07-02"):
        fglbt.weights(config_of(RAW))
    fglbt.weights(config_of(RAW), "2001-06-29")


def test_init_turns_repair_on_only_for_strong_evidence(command):
    prices = 50 * (1 + TRUE).cumprod()
    spiked = prices.copy()
    spiked.iloc[100, 2] *= 10
    for folder, frame, is_on in (("clean", prices, False), ("spiked", spiked, True)):
        printed = command("init", folder, "--returns", write(f"{folder}.csv", frame)).stdout
        with open(f"{folder}/config.yaml", encoding="utf-8") as file:
            assert yaml.safe_load(file)["data"].get("repair", False) == is_on
        assert ("# data.repair is on" in printed) == is_on


def test_thin_trading_is_named_and_its_remedy_works():
    frame = TRUE.copy()
    frame.iloc[np.arange(140) % 4 > 0, :2] = 0.0
    results = fglbt.run(config_of(frame))
    share = weights_of(results, "lw")[["A00", "A01"]].sum(axis=1).mean()
    assert f"lw's GMV holds {share:.0%} of its wealth in thinly traded" in words(str(results))
    assert "Set universe.min_active: 0.6." in words(str(results))
    active = fglbt.run(config_of(frame), overrides={"universe.min_active": 0.6})
    assert set(active.weights.asset) == {"A02", "A03", "A04"}
    assert "thinly" not in str(active)


def test_a_pegged_asset_is_named_and_its_remedy_works():
    config = config_of(TRUE.assign(A03=TRUE.A03 / 50)) | {"methods": ["sample", "ew"]}
    assert "in pegged or cash-like assets (A03)" in words(str(fglbt.run(config)))
    assert "pegged" not in str(fglbt.run(config, overrides={"constraints.exclude": ["A03"]}))
    with pytest.warns(UserWarning, match="sample gmv holds .*% in pegged or cash-like"):
        fglbt.weights(config)


def test_monthly_risk_is_that_of_overlapping_months_and_its_test_is_archs():
    returns = pd.Series(np.random.default_rng(1).normal(0, 0.01, 1500)).ewm(alpha=0.9).mean()
    logs = np.log1p(returns)
    risk, p_value = monthly_risk(returns.to_numpy(), 252)
    peer = VarianceRatio(np.append(0, logs.cumsum()), 21)
    assert risk == pytest.approx(logs.std() * (252 * peer.vr) ** 0.5)
    assert (peer.stat > 0, p_value) == (True, pytest.approx(peer.pvalue / 2, rel=1e-6))


def test_a_monthly_risk_far_above_the_daily_one_is_said():
    frame = panel_frame(900, 5, freq="B")
    assert "From monthly" not in str(fglbt.run(config_of(frame)))
    results = fglbt.run(config_of(frame.ewm(alpha=0.6).mean()))
    monthly = 100 * net_row(results, "lw").annual_risk_monthly
    assert f"lw's GMV risk is {monthly:.1f}% and not {percent(results, 'lw')}" in words(
        str(results)
    )


def test_the_advice_to_repair_is_flat_only_for_a_sure_error():
    halved = TRUE.copy()
    halved.iloc[130, 1] = (1 + TRUE.iloc[130, 1]) / 2 - 1
    text = words(str(fglbt.run(config_of(halved))))
    assert "If they are errors, data.repair: true mends them" in text
    assert "Set data.repair" not in text
    assert "check doubtful.csv against the news" in words(
        str(fglbt.run(config_of(halved, repair=True)))
    )
    assert "against the news" not in words(str(fglbt.run(config_of(RAW, repair=True))))


@pytest.mark.parametrize(("move", "asset_type"), [(-0.62, "stocks"), (1.5, "portfolios")])
def test_a_return_that_dominates_a_strategy_is_named_with_its_share(move, asset_type):
    frame = TRUE.copy()
    frame.iloc[130, 1] = move
    results = fglbt.run(config_of(frame, asset_type=asset_type, repair=True))
    net = rows_of(results.returns, "ew").net
    share = ((net - net.mean()) ** 2).max() / ((net - net.mean()) ** 2).sum()
    text = words(str(fglbt.load_results("results").select(methods=["ew"])))
    assert text.startswith(
        f"One day is {share:.0%} of the variance of ew's GMV, mostly from A01's {move:+.0%} on "
        "2001-07-02."
    )
    assert ("in data.corrections" in text) == (asset_type == "stocks")
    assert "One day is" not in words(str(results.select(end="2001-06-29")))


def test_a_crash_of_the_whole_market_is_no_one_assets():
    frame = TRUE.copy()
    frame.iloc[130] = [-0.1, -0.15, -0.12, -0.11, -0.13]
    assert "One day is" not in words(str(fglbt.run(config_of(frame))))


def test_a_move_that_is_left_alone_and_fills_a_window_is_named():
    frame = TRUE.copy()
    frame.iloc[30, 1] = -0.62
    squares = frame.iloc[:60].to_numpy() ** 2
    text = words(str(fglbt.run(config_of(frame))))
    assert text.startswith(f"A01's -62% on 2001-02-12 is {squares.max() / squares.sum():.0%} of")
    assert "Check the news of that day" in text


def test_a_bad_day_that_changes_no_month_is_no_share_of_the_variance():
    prices = (1 + panel_frame(900, 5, freq="B")).cumprod()
    prices.loc["2001-06-13", "A01"] *= 10
    data = {"returns": {"path": prices, "kind": "prices"}, "risk_free": 0, "frequency": "monthly"}
    results = fglbt.run(config_of(TRUE) | {"data": data, "backtest": {"window": 24}})
    assert len(results.doubtful) == 2
    assert results.manifest["quality"]["largest_variance_share"] == pytest.approx(0, abs=1e-9)


def test_a_return_in_an_asset_that_waits_to_be_sold_is_named():
    def first_a01_then_a02(window: pd.DataFrame):
        return {"A01" if window.index[-1].month < 6 else "A02": 1.0}

    frame = TRUE.copy()
    frame.loc["2001-07-02", "A01"] = 0.3
    config = config_of(frame) | {"methods": [{"method": "rule", "gives": "weights"}]}
    config["backtest"]["delay"] = 2
    results = fglbt.run(config, estimators={"rule": first_a01_then_a02}).select(methods=["rule"])
    assert "rule's GMV, mostly from A01's +30% on 2001-07-02" in words(str(results))
