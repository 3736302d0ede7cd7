"""What a journal's reader sees: labels, one order, bold figures, stars and verdicts."""

import re
from contextlib import chdir
from copy import deepcopy

import numpy as np
import pytest

import fglbt
from fglbt.report.sheet import stars
from fglbt.report.statements import in_brief
from fglbt.report.view import View
from tests.report.test_numbers import words
from tests.support import backtest, net_row, panel_frame, rows_of, settings, weights_of

FRAME = panel_frame(200, 6) + 0.005
MINE = {"method": "lw", "label": "A&B", "latex_label": r"$\hat\Sigma$", "description": "my note"}


@pytest.fixture(scope="module")
def shared_study(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("study")):
        return backtest(FRAME, ["ew", MINE, "sample"], inference={"resamples": 499})


@pytest.fixture
def study(shared_study):
    return deepcopy(shared_study)


def table_of(latex, label):
    return next(part for part in latex.split(r"\begin{table}") if f"{{tab:{label}}}" in part)


def line_of(table, title, panel=-1):
    return [line for line in table.splitlines() if line.startswith(f"{title} &")][panel]


def test_labels_and_notes_stand_in_every_report_and_files_keep_the_name(study):
    latex = study.report("latex")
    assert r"{$\hat\Sigma$}: my note." in latex
    assert not re.search(r"\blw\b|\bew\b", latex)
    gmv = study.select(portfolios="gmv")
    for form in ("table", "markdown", "html"):
        assert "a year; A&B " in gmv.report(form).replace("&amp;", "&")
    assert "A&B" in [text.get_text() for text in gmv.charts()["gmv-risk"].legends[0].texts]
    assert ",lw," in study.report("csv", table="subperiods")


def test_one_order_the_best_in_bold_and_stars_on_the_measure_that_ranks(study):
    latex, titles = study.report("latex"), ["Equal weights", r"{$\hat\Sigma$}", "Sample"]
    start = rf"(?m)^({'|'.join(map(re.escape, titles))})\S* &"
    relative = table_of(latex, "fglbt-gmv-risk")
    rows = re.findall(start, latex.replace(relative, ""))
    assert rows == titles * (len(rows) // 3)
    assert re.findall(start, relative) == titles[:2]
    row, test = net_row(study, "sample"), rows_of(study.comparison, "sample").iloc[-1]
    marks = stars(test.variance_p_value)
    cells = line_of(table_of(latex, "fglbt-gmv"), titles[2]).split(" & ")
    assert cells[2] == rf"{{\boldmath${100 * row.annual_risk:.2f}$\rlap{{$^{{{marks}}}$}}}}"
    assert (bool(marks), "*" in cells[3]) == (True, False)
    assert "Stars on a risk mark one that differs from that of Equal weights" in latex
    cells = line_of(table_of(latex, "fglbt-mwc"), titles[1]).split(" & ")
    assert [cell.count("*") for cell in cells[2:4]] == [
        0,
        len(stars(net_row(study, "lw", "mwc").p_value)),
    ]


def test_the_papers_layout_has_portfolios_across(study):
    table = table_of(study.report("latex", layout="paper", per_period=True), "fglbt-mrc-across")
    assert re.findall(r"\{4\}\{c\}\{(\w+)", table) == ["MRC", "MWC", "GMV"]
    rows = [net_row(study, "sample", portfolio) for portfolio in ("mrc", "mwc", "gmv")]
    expected = [
        f"{row[name]:.4f}" for row in rows for name in ("mean", "risk", "sharpe", "turnover")
    ]
    assert re.findall(r"-?\d\.\d+", line_of(table, "Sample")) == expected
    with pytest.raises(fglbt.InputError, match="latex"):
        study.report("html", layout="paper")


def test_weight_statistics(study):
    weights, row = weights_of(study, "sample"), net_row(study, "sample")
    low, high = weights.min(axis=1).mean(), weights.max(axis=1).mean()
    short, effective = (weights < 0).mean().mean(), (1 / (weights**2).sum(axis=1)).mean()
    figures = (
        f"{100 * low:.2f} {100 * high:.2f} {100 * short:.1f} {effective:.1f} {row.leverage:.2f}"
    )
    assert f"Sample {figures} {100 * row.wealth_drawdown:.1f}" in words(study.report("latex"))
    late = net_row(study.select(start=2010), "sample")
    assert late.max_weight == pytest.approx(weights["2009-12":].max(axis=1).mean())


def swept(weights, frame, portfolio="gmv"):
    """A rule that holds `first` of the first asset, against equal weights in two."""
    methods = [{"method": "own", "gives": "weights", "label": "Own", "options": {"first": 1}}, "ew"]
    config = settings(frame, methods, portfolios=[portfolio], inference={"resamples": 499})
    rule = {"own": lambda returns, first: np.array([first, 1 - first])}
    return fglbt.sweep(config, {"methods.own.options.first": weights}, estimators=rule)


def test_a_sweep_says_where_a_lead_in_risk_is_significant():
    frame = FRAME[["A00", "A03"]] * [1, 4]
    found = swept([0.9, 0.8], frame)
    assert "The winner holds: Own has the lowest GMV risk in both" in found.report("markdown")
    found.summary.loc[found.summary.index[-1], "risk_lead_p_value"] = 0.2
    text = found.report("markdown")
    assert "\nOwn has the lowest GMV risk in both settings. Its lead is significant in 1" in text
    assert re.findall(r"\| Own \| (yes|no) \|", text)[:2] == ["yes", "no"]
    ew = found.summary.iloc[-1]
    assert rf"${100 * ew.annual_risk:.2f}$\rlap{{$^{{{stars(ew.variance_p_value)}}}$}}" in line_of(
        found.report("latex"), "Equal weights"
    )
    assert "First of own: 0.8" in found.report("latex")


@pytest.mark.parametrize(("edge", "count"), [(0.0, "neither"), (0.05, "both")])
def test_a_lead_in_sharpe_ratio_is_tested_too(edge, count):
    frame = (FRAME - FRAME[24:].mean())[["A00", "A03"]] + [0.0012 + edge, 0.001]
    assert f"is significant in {count} of them" in swept([0.9, 0.8], frame).report(
        "markdown", rank_by="sharpe"
    )


def test_a_sweeps_variance_test_is_the_studys_own():
    config = settings(FRAME, ["lw", "sample", "ew"], portfolios=["gmv"])
    found = fglbt.sweep(config, {"backtest.cost_bps": [10]}).summary.variance_p_value.dropna()
    assert found.tolist() == fglbt.run(config).comparison.variance_p_value.tolist()


def test_the_numbered_charts_colour_the_methods_that_the_first_leaves_grey():
    rivals = ["flw", "nlw", "fnlw", "poet", "sample", "ewma", "pca_diagonal"]
    charts = backtest(FRAME[:60], ["lw", *rivals, "ew"], portfolios=["gmv"]).charts()
    one, other = (
        [t.get_text() for t in charts[k].legends[0].texts] for k in ("gmv-risk", "gmv-risk-2")
    )
    assert {"LW", "Equal weights"} <= set(one)  # as in the LaTeX tables
    assert (one[-1], other[-1], len({*one[:-1], *other[:-1]})) == ("4 others", "5 others", 9)


def test_the_verdict_follows_the_tables_own_test_alone(study):
    pair = study.select(methods=["ew", "sample"])
    pair.comparison["variance_p_value"] = 0.2
    assert in_brief(pair, "gmv", View()).endswith("%.")
    pair.summary.loc[pair.summary.method == "ew", "risk_lead_p_value"] = 0.2
    assert in_brief(pair, "gmv", View()).endswith("%, with no significant lead.")


def test_greek_letters_and_dashes_are_typeset_and_a_shared_label_is_told_apart():
    methods = [{"method": "sample", "label": "LW", "description": "\u03bb\u2013\u03a3"}, "lw"]
    latex = backtest(FRAME[:40], methods).report("latex", fragment=True)
    assert r"LW (sample): $\lambda$\textendash{}$\Sigma$. LW (lw): " in latex
