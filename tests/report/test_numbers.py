"""What people read, held against a study small enough to work out by arithmetic.

Three months are held, at 10% a trade. `ew` is half in each asset and `tilt` is 80% in A.

          gross            turnover               net
    ew    0, .10, .05      .1, 1/11, 0            -.01, .09, .05
    tilt  .06, .16, .02    .064/1.06, .064/1.16   .0536, .1536, .02
"""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import fglbt
from fglbt.report.sheet import stars
from tests.support import backtest, net_row, panel_frame, rows_of, settings

ROWS = [[0.01, 0.02], [-0.02, 0.01], [0.03, -0.01], [0.0, 0.02], [0.1, -0.1], [0.2, 0], [0, 0.1]]
# Growth is 1.133055^4 - 1 for ew, and (1.0536 x 1.1536 x 1.02)^4 - 1 for tilt.
BY_RISK = ["1 ew 17.4 2.98 64.8 0.76 13", "2 tilt 24.1 3.78 136.2 0.46 24"]
BY_SHARPE = ["1 tilt 3.78 24.1 136.2 0.46 24", "2 ew 2.98 17.4 64.8 0.76 13"]


@pytest.fixture
def study():
    frame = pd.DataFrame(ROWS, pd.date_range("2001-01", periods=7, freq="ME"), ["A", "B"])
    options = {"portfolios": ["gmv"], "periods": {"early": ["2001-05", "2001-06"]}}
    config = settings(frame, ["tilt", "ew"], 4, backtest={"cost_bps": 1000}, **options)
    return fglbt.run(config, estimators={"tilt": lambda returns: np.diag([0.0025, 0.01])})


def words(text):
    """A report without its markup, as one line."""
    text = re.sub(r"(?s)<(style|svg).*?</\1>|</?b>", "", text)
    text = re.sub(r"\{\\boldmath(\$[^$]*\$)\}", r"\1", text)
    return " ".join(re.sub(r"<[^>]*>|[|$&\\]", " ", text).split())


@pytest.mark.parametrize("form", ["table", "markdown", "html"])
def test_the_ranked_tables_and_their_headings(study, form, no_charts):
    text = words(study.report(form))
    assert " ".join(BY_RISK) in text
    assert " ".join(BY_SHARPE) in words(study.report(form, rank_by="sharpe"))
    assert "ew has the lowest GMV risk, 17.4% a year." in text
    assert "2 assets, monthly. Out of sample from 2001-05-31 to 2001-07-31, 3 months." in text
    assert "Window of 4 months, rebalanced monthly at a cost of 1000 bps." in text
    # Growth, mean, gross Sharpe, drawdown, and a bias of sqrt((.06^2 + .16^2 + .02^2)/3/.002).
    assert "ew 64.8 52.0 3.46 1.0 - - tilt 136.2 90.9 3.84 0.0 2.22" in text
    assert "ew -0.79 - 0.724 -" in text


def test_each_number_stands_under_its_own_header(study):
    text = words(study.report("markdown"))
    assert "Risk %/yr Sharpe net Growth %/yr Turnover x/yr CER, % cumulative" in text
    assert "early 2 24.5 24.5 A period that is too short" in text
    assert " ".join(BY_RISK) in words(study._repr_html_())
    assert "tilt has the highest GMV Sharpe ratio after costs, 3.78." in study.report(
        rank_by="sharpe"
    )


def test_latex_has_its_panels_in_place(study):
    yearly, monthly = (words(study.report("latex", per_period=flag)) for flag in (False, True))
    without, with_costs = yearly.split("Without costs")[1].split("With costs")
    assert re.search(r"tilt 96.00 24.98 3.84 0.46 .* Equal weights 60.00 17.32 3.46 0.76", without)
    assert re.search(r"tilt 90.88 24.07 3.78 0.46 .* weights 52.00 17.44 2.98 0.76", with_costs)
    assert "Equal weights 0.0433 0.0503 0.8609 0.0636" in monthly.split("With costs")[1]
    assert r"\label{tab:fglbt-gmv}" in study.report("latex")


@pytest.mark.parametrize("form", ["csv", "json"])
def test_the_stored_numbers(study, form):
    text = study.report(form)
    rows = (
        pd.DataFrame(json.loads(text)["summary"])
        if form == "json"
        else pd.read_csv(io.StringIO(text))
    )
    ew = rows[rows.method == "ew"].set_index("costs")
    assert list(rows) == list(study.summary)
    assert ew["mean"].to_dict() == pytest.approx({"gross": 0.05, "net": 0.13 / 3})
    assert ew.cer.to_dict() == pytest.approx({"gross": 0.155, "net": 0.133055})
    assert ew.ceq.gross == pytest.approx(0.05 - 0.05**2 / 2)
    assert ew.wealth_drawdown.to_dict() == pytest.approx({"gross": 0, "net": 0.01})


def test_the_charts_plot_those_numbers(study):
    charts = study.charts()
    tilt, ew = (line.get_ydata() for line in charts["gmv-wealth"].axes[0].lines)
    assert (tilt[-1], *ew) == pytest.approx((1.0536 * 1.1536 * 1.02, 0.99, 1.0791, 1.133055))
    points = [line.get_xydata()[0] for line in charts["gmv-tradeoff"].axes[0].lines]
    np.testing.assert_allclose(points, [[0.462, 24.074], [0.764, 17.436]], atol=1e-3)
    assert "gmv-leverage" not in charts  # it is 1 throughout


def test_the_sentences_take_the_right_side(no_charts):
    noise = np.random.default_rng(0).standard_normal((404, 2))
    frame = panel_frame(404, 2) * 0 + noise * [0.01, 0.08] + [0.01, -0.005]
    steady, wild = np.diag([1, 99]), np.diag([99, 1])
    estimators = {"steady": lambda r: steady, "same": lambda r: steady, "wild": lambda r: wild}
    config = settings(frame, ["steady", "same", "wild", "ew"], 4, portfolios=["gmv"])
    results = fglbt.run(config | {"inference": {"resamples": 199}}, estimators=estimators)
    page = words(results.report("html"))
    assert "same is not significantly different, and ew and wild are significantly riskier." in page
    assert "steady and same have a significantly higher Sharpe ratio than ew" in page
    assert (
        "the Sharpe ratio is significantly lower for wild and ew; "
        "the variance is significantly higher for wild and ew." in page
    )
    assert re.search(r"1 steady \S+ - [\d.]+\*\*\* .* 4 wild \S+ 0.005 -?[\d.]+ ", page)
    by_sharpe = [
        words(results.select(methods=m).report(rank_by="sharpe")) for m in ("same", "wild")
    ]
    assert "which is significantly above ew's" in by_sharpe[0]
    assert "which is not significantly above ew's" in by_sharpe[1]


def test_p_values_targets_and_forecasts_are_printed_where_they_belong():
    options = {"targets": {"annual_risk": 0.07}, "portfolios": ["mrc"], "data": {"risk_free": 0.1}}
    results = backtest(panel_frame(120) + 0.01, ["lw", "nlw"], backtest={"delay": 1}, **options)
    row, text = net_row(results, "nlw", "mrc"), words(results.report("markdown"))
    tests = rows_of(results.comparison, "nlw", "mrc").iloc[1]
    assert f" {100 * row.annual_risk:.1f} 7.0 {100 * row.annual_growth:.1f} " in text
    assert f"{tests.sharpe_p_value:.3f} {tests.risk_ratio:.3f} {tests.variance_p_value:.3f}" in text
    assert f"{row.p_value:.3f} {tests.variance_p_value:.3f}" in words(results.report("latex"))
    held, formed = (rows_of(t, "nlw", "mrc") for t in (results.returns, results.formations))
    wealth = np.append(1, (1 + held.net + held.risk_free).cumprod())
    drawdown = 100 * (1 - wealth / np.maximum.accumulate(wealth)).max()
    errors = held.gross.to_numpy() / formed.forecast_risk.to_numpy()
    assert f"{drawdown:.1f} {row.bias:.2f} {np.sqrt(np.mean(errors**2)):.2f}" in text
    assert row.forecast_bias == pytest.approx(np.sqrt(np.mean(errors**2)))
    curve = results.charts()["mrc-calibration"].axes[0].lines[1].get_ydata()
    assert curve[-1] == pytest.approx(np.sqrt(np.mean(errors[-36:] ** 2)))


def test_the_stars():
    assert list(map(stars, [0.009, 0.01, 0.049, 0.05, 0.099, 0.1, np.nan])) == [
        "***",
        "**",
        "**",
        "*",
        "*",
        "",
        "",
    ]


def test_the_first_screen_has_a_true_line_on_each_other_portfolio(command):
    options = {"portfolios": ["gmv", "erc", "gmv_net"], "output": "my results"}
    config = settings(panel_frame(70), ["lw", "ew"], constraints={"max_weight": 0.3}, **options)
    text = words(command("run", config).stdout)
    net = fglbt.load_results("my results").summary.query("costs == 'net'")
    erc = net[net.portfolio == "erc"].sort_values("sharpe").iloc[-1]
    costed = net[net.portfolio == "gmv_net"].sort_values("risk")
    assert f"{erc.method} has the highest net Sharpe ratio, {erc.annual_sharpe:.2f}" in text
    best = costed.iloc[0]
    ending = ", with no significant lead." if costed.in_confidence_set.all() else "."
    assert f": {best.method} has the lowest risk, {100 * best.annual_risk:.1f}%{ending}" in text
    assert text.endswith("fglbt report 'my results'")
