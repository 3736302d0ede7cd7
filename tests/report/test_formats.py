import csv
import io
import json
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import fglbt
from fglbt.report.costs import break_even_sheet
from fglbt.report.notes import footnotes
from fglbt.report.view import ranking, rows_of
from fglbt.solvers import glasso
from tests.support import HOSTILE, backtest, has_latex, net_row, panel_frame, settings


@pytest.fixture
def hostile():
    methods = [{"method": "lw", "name": name} for name in HOSTILE]
    frame = panel_frame(40, 5).set_axis(HOSTILE, axis=1)
    config = settings(frame, methods, output="out", periods={"@50%{": [2003, 2004]})
    fglbt.run(config)
    return config


def printed(command, *flags):
    return command("report", "out", *flags).stdout


def summary(command, *flags):
    return pd.read_csv(io.StringIO(printed(command, "--format", "csv", *flags)))


def test_names_stay_text_in_the_terminal_json_and_markdown(hostile, command):
    table, weights = printed(command), command("weights", hostile).stdout
    assert all(name in table and name in weights for name in HOSTILE)
    assert [
        row["method"] for row in json.loads(printed(command, "--format", "json"))["summary"][:5]
    ] == HOSTILE
    markdown = printed(command, "--format", "markdown")
    assert all(text in markdown for text in ("&lt;script&gt;", r"\[red\]x", "A&amp;B_1"))


def test_no_csv_cell_is_a_formula(hostile, command):
    texts = [path.read_text("utf-8") for path in Path("out").glob("*.csv")]
    texts += [
        printed(command, "--format", "csv"),
        command("weights", hostile, "--format", "csv").stdout,
    ]
    for text in texts:
        cells = {cell for row in csv.reader(io.StringIO(text)) for cell in row}
        assert "'=SUM(A1)" in cells
        assert not any(cell.startswith(("=", "@", "+")) for cell in cells)


def test_latex_escapes_names(hostile, command):
    latex = printed(command, "--format", "latex", "--fragment")
    assert all(
        text in latex for text in (r"A\&B\_1", r"\textless{}script", r"{[}red{]}x", r"\toprule")
    )
    assert "documentclass" not in latex


@pytest.mark.skipif(not has_latex(), reason="needs LaTeX")
def test_latex_compiles(hostile, command):
    Path("tables.tex").write_text(printed(command, "--format", "latex", "--years"), "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "tables.tex"], check=True, capture_output=True)
    text = subprocess.check_output(["pdftotext", "tables.pdf", "-"], text=True)
    assert all(name in text for name in ("<script>", "=SUM(A1)", "[red]x", "With costs"))


@pytest.mark.parametrize("own_costs", [None, {"A00": 300, "A03": 0}])
def test_repricing_equals_running_at_that_cost(command, own_costs):
    rules = {"borrow_bps": 80, "charge_opening_trade": True, "asset_cost_bps": own_costs}
    backtest(panel_frame(), backtest=rules, output="out")
    expected = backtest(panel_frame(), backtest=rules | {"cost_bps": 35}).summary
    columns = ["sharpe", "cer", "max_drawdown", "p_value"]
    pd.testing.assert_frame_equal(summary(command, "--cost-bps", 35)[columns], expected[columns])


def test_selecting_dates_methods_and_portfolios(command):
    results = backtest(panel_frame(), ["fgl", "lw"], output="out")
    flags = "--methods", "lw", "--portfolios", "mwc", "--start", "2004", "--end", "2004"
    expected = results.subperiods.query(
        "period == '2004' and method == 'lw' and portfolio == 'mwc'"
    )
    for column in ("cer", "sharpe", "p_value"):
        assert summary(command, *flags)[column].tolist() == pytest.approx(expected[column].tolist())
    assert "Did you mean 'fgl'" in command("report", "out", "--methods", "fgll", status=2).stderr


@pytest.mark.filterwarnings("ignore:targets:UserWarning")
@pytest.mark.parametrize("on_ruin", ["stop", "continue"])
def test_a_ruin_before_the_chosen_dates_is_still_marked(command, on_ruin):
    options = {"targets": {"risk": 2.0}, "portfolios": ["mrc"], "output": "out"}
    results = backtest(panel_frame(), ["lw"], backtest={"on_ruin": on_ruin}, **options)
    day = str(net_row(results, "lw", "mrc").ruined_on.date())
    late = summary(command, "--start", 2005).query("method == 'lw'").iloc[0]
    assert (late.ruined_on, late.periods) == (day, 0 if on_ruin == "stop" else 12)
    for form in ("table", "json", "latex"):
        assert f"ruined on {day}" in printed(command, "--start", 2005, "--format", form)
    assert "report.html" in printed(command, "--start", 2005, "--format", "html")
    command("report", "out", "--start", 2005, "--methods", "lw", status=2 * (on_ruin == "stop"))


def test_at_the_break_even_cost_the_sharpe_ratio_is_zero():
    frame = panel_frame(80) + 0.003
    cost = next(row[2] for row in break_even_sheet(backtest(frame), "gmv").rows if row[0] == "fgl")
    assert net_row(
        backtest(frame, backtest={"cost_bps": float(cost)}), "fgl"
    ).sharpe == pytest.approx(0, abs=1e-3)


@pytest.mark.filterwarnings("ignore:targets:UserWarning")
def test_trouble_shows_in_footnotes_and_the_ruined_are_not_ranked(monkeypatch):
    monkeypatch.setattr(glasso, "MAX_SWEEPS", 1)
    rough = {"threshold": 0.3, "rule": "hard"}
    methods = [
        {"method": "fgl", "penalty": 0.02},
        {"method": "poet", **rough},
        {"method": "projected_poet", **rough},
        "sample",
    ]
    results = backtest(panel_frame(30, 30), methods, targets={"risk": 5.0})
    notes = footnotes(results, "gmv")
    assert "unconverged in 6 of 6" in notes["fgl"]
    assert "used as it was" in notes["poet"]
    assert "indefinite and cleaned" in notes["projected_poet"]
    assert "6 of 6 windows failed" in notes["sample"]
    assert "ruined on" in footnotes(results, "mrc")["fgl"]
    assert "Set targets.calibrate: true" in footnotes(results, "mrc")["fgl"]
    assert ranking(rows_of(results.summary, "mrc"), "sharpe")["fgl"] is None
    assert ranking(rows_of(results.summary, "gmv"), "risk")["sample"] is None


def test_at_the_other_break_even_cost_the_sharpe_ratio_is_the_benchmarks():
    frame = panel_frame(80) * [0.2, 1, 1, 1, 1, 3] + 0.005
    cost = next(row[1] for row in break_even_sheet(backtest(frame), "gmv").rows if row[0] == "fgl")
    results = backtest(frame, backtest={"cost_bps": float(cost)})
    assert net_row(results, "fgl").sharpe == pytest.approx(net_row(results, "ew").sharpe, abs=1e-3)
