from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fglbt
from fglbt.notices.findings import Listener, listening
from fglbt.statistics.tables import LEADS
from tests.support import HOSTILE, panel_frame, settings

FRAME = panel_frame(70, 8)
WINDOW, COST = "backtest.window", "backtest.cost_bps"


def rows_for(found, **values):
    keys = list(found.manifest["vary"])
    chosen = np.all([found.summary[k] == v for k, v in zip(keys, values.values(), strict=True)], 0)
    return found.summary[chosen].drop(columns=[*keys, *LEADS]).reset_index(drop=True)


@pytest.mark.parametrize("rules", [{}, {"rebalance": 5, "delay": 1}])
def test_each_row_is_the_study_run_alone_and_measured_on_the_shared_dates(rules):
    options = {"portfolios": ["gmv", "gmv_net", "mrc"], "backtest": rules}
    config = settings(FRAME, ["fgl", "lw"], targets={"risk": 0.02, "calibrate": True}, **options)
    found = fglbt.sweep(config, {WINDOW: [24, 40], COST: [0, 50]})
    start = FRAME.index[40 + rules.get("delay", 0)]
    assert found.manifest["dates"] == [str(start.date()), "2006-10-31"]
    for window in (24, 40):
        for cost in (0, 50):
            alone = fglbt.run(config, overrides={WINDOW: window, COST: cost}).select(start=start)
            pd.testing.assert_frame_equal(rows_for(found, window=window, cost=cost), alone.summary)


def test_the_default_risk_target_is_common_to_all():
    found = fglbt.sweep(settings(FRAME, ["lw"]), {WINDOW: [40, 24]})
    changes = {WINDOW: 40, "targets.risk": FRAME[:24].mean(axis=1).std()}
    alone = fglbt.run(settings(FRAME, ["lw"]), overrides=changes)
    pd.testing.assert_frame_equal(rows_for(found, window=40), alone.summary)


def test_frequencies_are_measured_over_the_same_time():
    daily = panel_frame(900, 4, freq="B")
    config = settings(daily, ["ew"], 12, backtest={"rebalance": "monthly"}, portfolios=["gmv"])
    found = fglbt.sweep(config, {"data.frequency": ["daily", "monthly"]})
    by_day, by_month = found.summary.query("costs == 'gross'").cer
    assert by_day == pytest.approx(by_month)


@pytest.mark.parametrize("cache", [True, False])
def test_data_is_read_once_no_fit_is_repeated_and_there_is_one_bar(monkeypatch, cache):
    reads, totals, read_bytes = [], set(), Path.read_bytes
    config = settings(FRAME, ["fgl", "lw"])
    monkeypatch.setattr(Path, "read_bytes", lambda p: reads.append(p.name) or read_bytes(p))

    class Bars(Listener):
        def progress(self, label, done, total):
            totals.add((label, total))

    with listening(Bars()):
        vary = {COST: [0, 10, 50], "methods.fgl.penalty": ["bic", 0.2]}
        found = fglbt.sweep(config, vary, cache=cache)
    assert found.manifest["fits"] == {"computed": 3 * 46, "reused": 0}
    assert (reads.count("returns.parquet"), totals) == (1, {("Fitting windows", 46)})
    assert fglbt.sweep(config, vary).manifest["fits"]["computed"] == (0 if cache else 3 * 46)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({WINDOW: [24, "long"]}, "backtest.window cannot be 'long'"),
        ({"backtest.windw": [24]}, "Did you mean 'window'"),
        ({"methods.fgl.penalty": ["bic", "bick"]}, "penalty cannot be 'bick'"),
        ({COST: range(50), "universe.seed": range(10**9)}, "over the limit of 1,000"),
        ({COST: [10, 10.0]}, "one value twice"),
        ({COST: 10}, "Expected a list"),
        ({}, "nothing is varied"),
    ],
)
def test_a_bad_grid_is_refused_before_any_fitting(vary, message):
    calls = []
    with pytest.raises(fglbt.InputError, match=message):
        fglbt.sweep(settings(FRAME), vary, estimators={"spy": calls.append})
    assert not calls


def test_one_studys_failure_does_not_stop_the_rest():
    with pytest.warns(UserWarning, match="failed study"):
        found = fglbt.sweep(settings(FRAME, ["sample"]), {WINDOW: [6, 30, 500]})
    assert found.summary[WINDOW].unique().tolist() == [30]
    assert "backtest.window=500 failed" in found.report("markdown")


def test_the_verdict_and_the_grid_say_what_the_table_holds():
    frame = FRAME.iloc[:, :2] * [1, 4]
    estimators = {"fixed": lambda returns, first: np.diag([1 - first, first])}
    methods = [{"method": "fixed", "options": {"first": 0.9}}, "ew"]
    config, key = settings(frame, methods, portfolios=["gmv"]), "methods.fixed.options.first"
    holds, flips = (
        fglbt.sweep(config, {key: values}, estimators=estimators)
        for values in ([0.9, 0.8], [0.9, 0.8, 0.1])
    )
    assert "The winner holds: fixed has the lowest GMV risk in both" in holds.report("markdown")
    text = flips.report("markdown")
    assert "does not hold: fixed has the lowest GMV risk in 2 of 3 settings, ew in 1." in text
    fixed, ew = 100 * rows_for(flips, first=0.1).query("costs == 'net'").annual_risk
    assert f"| 0.1 | {fixed:.2f} | {ew:.2f} | ew |" in text
    assert "hindsight" in text


def test_seeds_are_a_spread_and_a_share_of_wins():
    config = settings(FRAME, ["lw", "ew"], portfolios=["gmv"], universe={"sample": 3})
    found = fglbt.sweep(config, {"universe.seed": range(5)})
    net = found.summary.query("costs == 'net'")
    risks = 100 * net.pivot(index="universe.seed", columns="method", values="annual_risk")
    wins, text = (risks.lw < risks.ew).mean(), found.report("markdown")
    assert f"| all | {risks.lw.mean():.2f} \u00b1{risks.lw.std():.2f} |" in text
    assert f"| all | {wins:.0%} | {1 - wins:.0%} |" in text


def test_the_command_writes_a_folder_that_reports_in_every_format(command):
    methods = [{"method": "lw", "name": name} for name in HOSTILE]
    config = settings(FRAME, methods, portfolios=["gmv"], sweep={COST: [0, 25]})
    del config["output"]
    printed = command("sweep", config, "--vary", "backtest.rebalance=monthly,3").stdout
    stored = pd.read_csv("results-sweep/sweep.csv")
    assert list(stored)[:5] == [COST, "backtest.rebalance", "method", "portfolio", "costs"]
    assert command("report", "results-sweep").stdout == printed
    assert max(map(len, printed.splitlines())) <= 80
    for form in ("csv", "json", "markdown", "latex"):
        assert "SUM(A1)" in command("report", "results-sweep", "--format", form).stdout
    command("report", "results-sweep", "--format", "html", "--charts", "png")
    assert "<script>" not in Path("results-sweep/report.html").read_text("utf-8")
    assert len(list(Path("results-sweep/charts").iterdir())) == 4
    assert "was not written by" in command("run", config, "--out", "results-sweep", status=2).stderr
