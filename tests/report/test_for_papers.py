"""An author's choice of tables and columns, and what a journal's typesetter checks."""

import re
import subprocess
from pathlib import Path

import pytest

import fglbt
from tests.report.test_journal import line_of, table_of
from tests.support import backtest, has_latex, net_row, panel_frame, settings, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FRAME = panel_frame(80, 6) + 0.005


def labels_in(latex):
    return re.findall(r"\\label\{tab:(.+?)\}", latex)


def test_only_the_chosen_tables_and_columns_are_printed(command):
    results = backtest(FRAME, ["lw", "sample"], portfolios=["gmv"], output="out")
    choice = ["--tables", "main,risk", "--columns", "growth,turnover", "--label-prefix", "us"]
    latex = command("report", "out", "--format", "latex", *choice).stdout
    assert labels_in(latex) == ["us-gmv", "us-gmv-risk"]
    main, row = table_of(latex, "us-gmv"), net_row(results, "sample")
    figures = re.findall(r"[\d.]+", line_of(main, "Sample"))
    assert figures == [f"{12 * row.turnover:.2f}", f"{100 * row.annual_growth:.2f}"]
    assert "Turnover and growth, a year." in main
    assert not re.search("in bold|Stars on|best set|p-value is", main)


def test_a_sweep_takes_the_columns_and_the_prefix_too():
    sweep = fglbt.sweep(settings(FRAME, ["lw"], portfolios=["gmv"]), {"backtest.window": [24, 36]})
    latex = sweep.report("latex", columns=["risk", "drawdown"], label_prefix="us")
    assert labels_in(latex) == ["us-sweep-gmv-window"]
    assert line_of(latex, "LW").count("&") == 2


@pytest.mark.parametrize(
    ("form", "options", "message"),
    [
        ("latex", {"tables": "mian"}, "cannot be 'mian'. Expected some of main, weights"),
        ("latex", {"columns": ["risk", "alpha"]}, "some of return, risk"),
        ("latex", {"label_prefix": "a}b"}, "letters, digits"),
        ("latex", {"columns": "sharpe_p", "layout": "paper"}, "no column sharpe_p"),
        ("latex", {"columns": "growth", "per_period": True}, "no column growth"),
        ("latex", {"columns": ["risk", "drawdown"]}, "no column drawdown"),
        ("csv", {"tables": "main"}, "for the format latex"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(form, options, message):
    with pytest.raises(fglbt.InputError, match=message):
        backtest(FRAME, ["lw"], portfolios=["gmv"]).report(form, **options)


def test_no_note_names_a_config_key():
    limits = {"long_only": True, "max_weight": 0.2, "max_turnover": 0.001}
    methods = [{"method": "fgl", "half_life": 10, "row_scaling": True}]
    results = backtest(FRAME, methods, constraints=limits, targets={"volatility": 0.5})
    notes = " ".join(re.findall(r"\\footnotesize (.*)", results.report("latex")))
    assert "turnover" in notes
    assert not re.findall(r"\w+\\_\w+|(?:targets|constraints|backtest)\.\w+|--\w+", notes)


def test_two_sweeps_share_a_paper_and_the_released_label_still_finds_the_first():
    config = settings(FRAME, ["lw"], portfolios=["gmv"])
    tables = "".join(
        fglbt.sweep(config, vary).report("latex", fragment=True)
        for vary in ({"backtest.window": [24, 36]}, {"backtest.cost_bps": [0, 50]})
    )
    assert labels_in(tables) == ["fglbt-sweep-gmv-window", "fglbt-sweep-gmv-cost-bps"]
    if not has_latex():
        pytest.skip("needs LaTeX")
    start = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    write("paper.tex", rf"{start}{tables}\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True)
    numbers = re.findall(
        r"\\newlabel\{tab:fglbt-sweep-gmv-(.+?)\}\{\{(\d)", Path("paper.aux").read_text()
    )
    assert numbers == [("window", "1"), ("1", "1"), ("cost-bps", "2")]


def test_a_chart_that_the_author_saves_has_no_type_3_font():
    backtest(FRAME, ["lw"], portfolios=["gmv"]).charts()["gmv-risk"].savefig("risk.pdf")
    content = Path("risk.pdf").read_bytes()
    assert b"/Type3" not in content
    assert b"/FontFile2" in content
