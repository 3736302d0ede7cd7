import os
import subprocess
import sys
from pathlib import Path

import pytest

import fglbt
from tests.support import panel_frame, settings, write

QUICK = ["--set", "data.start=2005", "--set", "inference.resamples=99"]


def modules_loaded_by(*arguments):
    script = (
        "import sys; from fglbt.cli import cli; cli(standalone_mode=False); print(*sys.modules)"
    )
    return set(
        subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).split()
    )


def test_help_and_run_import_only_what_they_need(command):
    assert not modules_loaded_by("--help") & {"numba", "pandas", "numpy"}
    command("init")
    assert not modules_loaded_by("run", "config.yaml", *QUICK) & {"sklearn", "matplotlib", "dask"}


def test_init_run_and_report_in_an_empty_folder(command):
    command("init")
    ran = command("run", "config.yaml", *QUICK)
    report = command("report", "results/").stdout
    assert max(map(len, report.splitlines())) <= 80
    assert all(
        word in ran.stdout for word in ("Sharpe", "Turnover", "CER", "Growth", "net", "%/yr")
    )
    full = command("run", "config.yaml", "--full", *QUICK).stdout
    assert ("Drawdown" in ran.stdout, "Drawdown" in full) == (False, True)
    assert set(full.splitlines()) <= set(report.splitlines())
    assert "Fitting windows" in ran.stderr
    assert "Fitting windows" not in command("run", "config.yaml", "--quiet", *QUICK).stderr


def test_init_overwrites_nothing(command):
    write("study/config.yaml", "mine")
    assert "nothing is overwritten" in command("init", "study", status=2).stderr
    assert os.listdir("study") == ["config.yaml"]


def test_compare_finds_its_data_and_says_where(command):
    arguments = ["compare", "--methods", "fgl,poet,clime", *QUICK]
    result = command(*arguments)
    assert "bundled demo" in result.stderr
    assert "Against fgl, after costs and at the 5% level" in result.stdout
    comparison = fglbt.load_results("results-compare").comparison
    assert (set(comparison.method), set(comparison.against)) == ({"poet", "clime"}, {"fgl"})
    command("init")
    assert "./config.yaml" in command(*arguments).stderr
    path = write("mine.csv", panel_frame(125, start="2005"))
    assert "mine.csv" in command(*arguments, "--returns", path, "--out", "mine").stderr
    assert fglbt.load_results("mine").manifest["data"]["assets"] == 6


def test_compare_names_a_real_difference(command):
    frame = panel_frame(200, 4) * [0.2, 1, 1, 2]
    result = command("compare", settings(frame, portfolios=["gmv"]), "--methods", "sample,ew")
    assert "the variance is significantly higher for ew" in " ".join(result.stdout.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.yaml"], "absent.yaml: no such file"),
        (["run", "config.yaml", "--set", "data.returns=absent.csv"], "absent.csv"),
        (["run", "config.yaml", "--set", "backtest.window=5000"], "window of 5,000"),
        (["run", "config.yaml", "--set", "window"], "expected dotted.key=value"),
        (["run", "config.yaml", "--set", "methods=[index]"], "data.benchmark"),
        (["run", "config.yaml", "--set", "methods=[fgl_ff5]"], "no one column 'CMA'"),
        (["run", "config.yaml", "--out", "data"], "was not written by"),
        (["compare", "--methods", "fgl"], "two or more"),
        (["report", "data"], "not a results folder"),
        (["weights", "config.yaml", "--date", "2030-01-01"], "after the data"),
        (["weights", "config.yaml", "--date", "1950-01-31"], "needs at least 60"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(command, arguments, message):
    command("init")
    result = command(*arguments, status=2)
    assert result.stdout == ""
    assert result.stderr.count("Error:") == 1
    assert message in result.stderr
    assert not Path("results").exists()


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_completion_scripts(command, shell):
    assert "_FGLBT_COMPLETE" in command("completion", shell).stdout


def test_completion_answers():
    asked = {"_FGLBT_COMPLETE": "bash_complete", "COMP_WORDS": "fglbt wei", "COMP_CWORD": "1"}
    answer = subprocess.check_output([sys.executable, "-m", "fglbt"], env=os.environ | asked)
    assert answer.split() == [b"plain,weights"]
