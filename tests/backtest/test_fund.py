"""A fund beside its index: the parent, given weights, named months, and the committee's figures."""

import shutil
from pathlib import Path

import empyrical
import numpy as np
import pandas as pd
import pytest

import fglbt
from fglbt.statistics.relative import against_benchmark, worst_drawdowns
from tests.support import ROOT, net_row, panel_frame, rows_of, settings, weights_of, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RETURNS = panel_frame(700, 6, freq="B")
RETURNS.iloc[:200, 4] = RETURNS.iloc[500:, 5] = np.nan  # a listing, and an end
CAPS = (1 + RETURNS).cumprod() * [6, 5, 4, 3, 2, 1]
QUARTERLY = CAPS.iloc[::63]
RATE = 1.03 ** (1 / 252) - 1


def study(methods=("lw", "parent"), **options):
    data = {"benchmark_weights": QUARTERLY, "risk_free": 0.03} | options.pop("data", {})
    return fglbt.run(settings(RETURNS, methods, 100, data, portfolios=["gmv"], **options))


def totals(results, method):
    rows = rows_of(results.returns, method).set_index("date")
    return rows.net + rows.risk_free


def parents_total():
    """A04 joins at the first review after its listing, and A05 leaves when it ends."""
    sizes = CAPS.shift().where(RETURNS.notna())
    sizes.iloc[:253, 4] = np.nan
    return (sizes * RETURNS).sum(axis=1) / sizes.sum(axis=1)


def test_the_parent_drifts_between_its_dates_and_pays_nothing():
    results = study()
    found = totals(results, "parent")
    np.testing.assert_allclose(found, parents_total()[found.index], atol=1e-14)
    assert results.settings.inference.benchmark == "parent"
    assert net_row(results, "parent").turnover == 0


@pytest.mark.parametrize("methods", [("lw",), ("lw", "parent")])
def test_active_risk_is_against_the_parent_whether_or_not_it_is_listed(methods):
    results = study(methods)
    active = (totals(results, "lw") - parents_total()).dropna()
    row, text = net_row(results, "lw"), " ".join(results.report().split())
    assert row.active_risk == pytest.approx(active.std() * 252**0.5)
    assert row.active_return == pytest.approx(active.mean() * 252)
    figures = (row.annual_growth, row.annual_risk, row.active_return, row.active_risk)
    assert "lw " + " ".join(f"{100 * figure:.1f}" for figure in figures) in text
    assert f"parent {100 * empyrical.cagr(parents_total()[active.index]):.1f} " in text


def test_the_committees_figures_agree_with_empyrical():
    study(output="out")
    results = fglbt.load_results("out")
    ours, index, row = totals(results, "lw"), totals(results, "parent"), net_row(results, "lw")
    rate = results.returns.risk_free[0]
    assert row.annual_growth == pytest.approx(empyrical.cagr(ours))
    assert row.annual_sortino == pytest.approx(empyrical.sortino_ratio(ours, rate))
    assert row.beta == pytest.approx(empyrical.beta(ours, index, rate))
    months = pd.DataFrame(
        {n: empyrical.aggregate_returns(own, "monthly") for n, own in (("a", ours), ("b", index))}
    )
    up, down = months[months.b > 0].mean(), months[months.b < 0].mean()
    assert (row.up_capture, row.down_capture) == pytest.approx((up.a / up.b, down.a / down.b))
    years = [empyrical.aggregate_returns(own, "yearly") for own in (ours, index)]
    stored = rows_of(results.subperiods, "lw").query("costs == 'net'").total_return
    assert stored.tolist() == pytest.approx(years[0].tolist())
    text = " ".join(results.report().split())
    assert f"2002 {100 * years[0][2002]:.1f} {100 * years[1][2002]:.1f} 2003 (part)" in text
    ratios = (row.beta, row.up_capture, row.down_capture, row.annual_sortino)
    assert " ".join(f"{ratio:.2f}" for ratio in ratios) in text
    wealth = (1 + ours).cumprod()
    trough = (wealth / wealth.cummax().clip(1)).idxmin()
    peak = wealth[:trough].idxmax()
    back = wealth[trough:].loc[lambda own: own >= wealth[peak]].index
    dates = f"{peak.date()} {trough.date()} {back[0].date() if len(back) else 'not yet'}"
    assert f"lw {-100 * empyrical.max_drawdown(ours):.1f} {dates}" in text


def test_the_section_appears_only_with_a_parent_or_a_benchmark():
    assert "Sortino" not in study(["lw"], data={"benchmark_weights": None}).report()
    data = {"benchmark_weights": None, "benchmark": RETURNS.A00}
    assert "Net GMV beside index" in study(["lw"], data=data).report("html")


def test_a_parent_that_starts_too_late_is_refused():
    with pytest.raises(fglbt.InputError, match="the method parent holds nothing on 2001-05-18"):
        study(data={"benchmark_weights": QUARTERLY[3:]})


def test_named_months_rebalance_on_their_last_rows():
    results = study(backtest={"rebalance": {"months": [11, 5]}}, output="out")
    assert [str(day) for day in weights_of(results, "lw").index.date] == [
        *("2001-05-18", "2001-05-31", "2001-11-30"),
        *("2002-05-31", "2002-11-29", "2003-05-30"),
    ]
    assert "each May and November" in " ".join(str(fglbt.load_results("out")).split())
    with pytest.raises(fglbt.InputError, match="rebalance"):
        study(backtest={"rebalance": {"months": [13]}})


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_a_strategys_own_weights_from_a_file_repeat_its_returns_and_costs(layout):
    first = study(["lw"])
    weights = weights_of(first, "lw")
    long = weights.stack().dropna().rename("weight").reset_index()
    write("study/w.csv", weights if layout == "wide" else long.to_csv(index=False))
    write("study/r.csv", RETURNS)
    write(
        "study/c.yaml",
        "data: {returns: r.csv, risk_free: 0.03}\nbacktest: {window: 100}\nportfolios: [gmv]\n"
        "methods: [{method: given, name: fund, weights: w.csv}]\n",
    )
    found = fglbt.run("study/c.yaml")
    np.testing.assert_allclose(totals(found, "fund"), totals(first, "lw"), atol=1e-12)
    assert "methods.fund.weights" in found.manifest["inputs"]
    again = fglbt.run(fglbt.load_results("study/results").manifest["config"] | {"output": None})
    pd.testing.assert_frame_equal(again.summary, found.summary)


def given(rows):
    return [{"method": "given", "weights": pd.DataFrame(rows).T.rename(pd.Timestamp)}]


def test_given_weights_wait_for_their_date_and_may_hold_a_young_asset():
    results = study(given({"2001-06-30": {"A00": 1}, "2001-11-01": {"A01": 0.5, "A04": 0.5}}))
    weights, earned = weights_of(results, "given"), totals(results, "given")
    assert weights.index[0] == pd.Timestamp("2001-07-31")  # June's last row is the 29th
    assert (weights.A00["2001-10-31"], weights.A04["2001-11-30"]) == (1, 0.5)
    assert earned["2001-12-03"] == pytest.approx(RETURNS.loc["2001-12-03", ["A01", "A04"]].mean())
    assert rows_of(results.formations, "given").leverage.dropna().eq(1).all()


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"A00": 0.5, "ZZ": 0.5}, "it holds ZZ, not in the returns"),
        ({"A00": 60, "A01": 40}, "percent"),
    ],
)
def test_given_weights_that_cannot_be_held_are_refused(weights, message):
    with pytest.raises(fglbt.InputError, match=message):
        study(given({"2001-01-31": weights}))


def test_a_given_asset_without_a_price_is_named_and_the_rest_scaled_up():
    with pytest.warns(UserWarning, match="given lists A05 on rebalances when they have no price"):
        results = study(given({"2001-01-31": {"A00": 0.4, "A05": 0.4, "cash": 0.2}}))
    assert weights_of(results, "given").A00.iloc[[0, -1]].tolist() == pytest.approx([0.4, 0.8])


def test_the_example_runs_from_simulated_data_to_this_months_orders(command):
    Path("configs").mkdir()
    config = shutil.copy(ROOT / "configs" / "min_volatility.yaml", "configs")
    command("simulate", "panel", "--out", "simulated", "--rows", "900", "--assets", "150")
    command("run", config)
    results = fglbt.load_results("results-fund")
    assert not results.summary.failed_windows.any()
    assert results.active_groups.active_weight.abs().max() == pytest.approx(0.05)
    assert {"gmv-active", "gmv-active2"} <= set(results.charts())
    prices = "simulated/simulated_prices.csv"
    command("weights", config, "--value", "1e8", "--prices", prices, "--out", "first")
    flags = "--holdings", "first/holdings.csv", "--prices", prices, "--cash-flow", "2500000"
    assert "2,500,000.00 came in" in " ".join(command("weights", config, *flags).stdout.split())


def test_given_weights_that_just_miss_a_rebalance_are_named():
    with pytest.warns(UserWarning, match=r"dated just after a rebalance \(2001-06-30\)"):
        study(given({"2001-01-31": {"A01": 1}, "2001-06-30": {"A00": 1}, "2001-07-10": {"A01": 1}}))


def test_a_flat_month_is_neither_up_nor_down():
    dates = pd.date_range("2020-01", periods=3, freq="ME").to_numpy()
    found = against_benchmark(
        np.array([0.01, 0.01, -0.01]), np.array([0.02, 0, -0.02]), np.zeros(3), dates
    )
    assert (found["up_capture"], found["down_capture"]) == pytest.approx((0.5, 0.5))


def test_a_drawdown_of_one_row_counts():
    (fall,) = worst_drawdowns(pd.Series([0.1, -0.2, 0.3]), 3)
    assert fall == (pytest.approx(0.2), 0, 1, 2)
