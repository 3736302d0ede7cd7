import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import fglbt
from tests.support import (
    HOSTILE,
    REFERENCE,
    assert_identical,
    backtest,
    net_row,
    panel_frame,
    write,
)


def test_a_folder_loads_as_the_results_that_wrote_it():
    methods = [{"method": "lw", "name": name} for name in [*HOSTILE, "2008", "'=x", "Société"]]
    results = backtest(panel_frame(), methods, output="results", periods={"007": [2003, 2004]})
    loaded = fglbt.load_results("results")
    assert_identical(loaded, results)
    assert loaded.manifest == results.manifest
    assert len(loaded.manifest["inputs"]["data.returns"]["sha256"]) == 64


def test_the_resolved_config_reproduces_the_run():
    results = backtest(panel_frame(), ["fgl", "poet"], periods={"late": [2004, 2005]})
    assert_identical(fglbt.run(results.manifest["config"]), results)


@pytest.mark.usefixtures("_blank_charts")
def test_format_1_still_opens_whole(command):
    shutil.copytree(REFERENCE / "format_1", "old")
    results = fglbt.load_results("old")
    assert (len(results.returns), len(results.weights), len(results.diagnostics)) == (84, 336, 14)
    stored = pd.read_csv("old/summary.csv").query("costs == 'net'").iloc[0]
    assert net_row(results, "fgl").sharpe == pytest.approx(stored.sharpe)
    for name in ("summary", "subperiods", "comparison"):
        kept = pd.read_csv(f"old/{name}.csv").drop(columns="ruined_on", errors="ignore")
        pd.testing.assert_frame_equal(getattr(results, name)[list(kept)], kept, check_dtype=False)
    assert net_row(results, "fgl").wealth_drawdown == pytest.approx(stored.max_drawdown)
    command("report", "old", "--format", "html")
    assert "fgl has the" in Path("old/report.html").read_text("utf-8")
    for form in ("table", "csv", "json", "markdown", "latex"):
        assert "fgl" in command("report", "old", "--format", form, "--cost-bps", 5).stdout
    assert fglbt.run(
        results.manifest["config"] | {"data": {"returns": write("r.csv", panel_frame(38, 4))}}
    ).summary.sharpe.tolist() == pytest.approx(results.summary.sharpe.tolist())


@pytest.mark.parametrize(
    "content", [{"thesis.tex": "x"}, {"manifest.json": '{"format_version": 1}'}]
)
def test_a_folder_that_is_not_ours_is_never_replaced(content):
    for name, text in content.items():
        write(f"results/{name}", text)
    with pytest.raises(fglbt.InputError, match="was not written by"):
        backtest(panel_frame(30), output="results")
    assert {path.name: path.read_text() for path in Path("results").iterdir()} == content


@pytest.mark.usefixtures("_blank_charts")
def test_a_new_run_keeps_the_users_files_and_drops_a_stale_report(command):
    backtest(panel_frame(30), output="results")
    write("results/notes.txt", "mine")
    command("report", "results", "--format", "html", "--charts", "png")
    backtest(panel_frame(31), output="results")
    assert Path("results/notes.txt").read_text() == "mine"
    assert not [*Path("results").glob("report*"), *Path("results/charts").iterdir()]
    assert sorted(os.listdir()) == ["results", "returns.parquet"]


@pytest.mark.parametrize("crash", [KeyboardInterrupt(), OSError(28, "No space left")])
def test_a_crash_while_writing_leaves_earlier_results_whole(monkeypatch, crash):
    earlier = backtest(panel_frame(30), output="results")

    def fail(path):
        raise crash

    monkeypatch.setattr("fglbt.results.writing._flush", fail)
    with pytest.raises((KeyboardInterrupt, fglbt.InputError)):
        backtest(panel_frame(31), output="results")
    assert_identical(fglbt.load_results("results"), earlier)


def test_a_kill_between_the_two_renames_loses_nothing():
    earlier = backtest(panel_frame(30), output="results")
    Path("results").rename(".results.earlier-0")
    assert_identical(fglbt.load_results("results"), earlier)


def test_a_newer_or_damaged_folder_is_a_clear_error():
    manifest = backtest(panel_frame(30), output="results").manifest
    write("results/returns.parquet", b"damaged")
    with pytest.raises(fglbt.InputError, match=r"returns\.parquet: it is missing or damaged"):
        fglbt.load_results("results")
    write("results/manifest.json", json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(fglbt.InputError, match="Upgrade fglbt"):
        fglbt.load_results("results")
    with pytest.raises(fglbt.InputError, match="was not written by"):
        backtest(panel_frame(30), output="results")
