from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as effort
from hypothesis import strategies as st

import fglbt
from fglbt.backtest.universe import formation_rows
from fglbt.execution import options
from fglbt.panel.calendar import calendar_of
from fglbt.panel.frequency import infer_frequency
from tests.support import (
    assert_identical,
    backtest,
    net_row,
    panel_frame,
    rows_of,
    settings,
    weights_of,
    write,
)

METHODS = ["fgl", "fgl_tuned", "fgl_capped", "poet", "fclime", "ew"]
seeds = st.integers(0, 10_000)


def ragged(seed):
    frame = panel_frame(40, 8, seed)
    frame.iloc[:6, 0] = frame.iloc[33:, 1] = frame.iloc[28, 2] = np.nan
    return frame


@pytest.mark.filterwarnings("ignore:eligibility:UserWarning")
@effort(max_examples=6)
@given(seeds, st.integers(24, 38), st.sampled_from(["mean", "previous"]))
def test_changing_the_future_changes_no_earlier_weight(seed, row, fill):
    frame, other = ragged(seed), ragged(seed)
    other.iloc[row + 1 :] = panel_frame(40, 8, seed + 1).iloc[row + 1 :].mask(lambda f: f > 0.05)
    other = other.assign(A07=other.A07.fillna(0.01))
    one, two = (
        backtest(f, METHODS, universe={"fill": fill}).weights.query(
            "date <= @day", local_dict={"day": f.index[row]}
        )
        for f in (frame, other)
    )
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@effort(max_examples=4)
@given(seeds, st.integers(2, 5))
def test_the_order_of_columns_and_the_number_of_jobs_change_nothing(seed, jobs):
    frame = ragged(seed)
    shuffled = settings(frame.sample(frac=1, axis=1, random_state=seed), METHODS)
    assert_identical(fglbt.run(shuffled, jobs=jobs, cache=False), backtest(frame, METHODS))


@pytest.mark.filterwarnings("ignore:units:UserWarning")
@effort(max_examples=4)
@given(seeds, st.sampled_from([0.001, 0.3, 2.0]))
def test_the_scale_of_returns_does_not_change_gmv(seed, scale):
    one, two = (backtest(s * ragged(seed), METHODS, portfolios=["gmv"]) for s in (1, scale))
    np.testing.assert_allclose(one.weights.weight, two.weights.weight, atol=1e-6)


def scheduled(dates, rebalance):
    return dates[formation_rows(calendar_of(dates, infer_frequency(dates)), 10, rebalance)]


@pytest.mark.parametrize(
    ("rebalance", "days"),
    [
        ("monthly", ["01-14", "01-31", "02-28", "03-31"]),
        ("quarterly", ["01-14", "03-31"]),
        (30, ["01-14", "02-25", "04-07"]),
        ([date(2020, 3, 15), date(2020, 2, 3), date(2021, 1, 1)], ["01-14", "02-03", "03-13"]),
    ],
)
def test_the_schedule(rebalance, days):
    dates = pd.bdate_range("2020-01-01", "2020-04-30")
    assert scheduled(dates, rebalance).strftime("%m-%d").tolist() == days
    assert scheduled(dates, "daily").equals(dates[9:-1])


@pytest.mark.parametrize(
    ("week", "last"),
    [
        ("Mon Tue Wed Thu Fri", "Friday"),
        ("Sun Mon Tue Wed Thu", "Thursday"),
        ("Sat Sun Mon Tue Wed", "Wednesday"),
    ],
)
def test_a_week_ends_at_its_markets_weekend(week, last):
    dates = pd.bdate_range("2020-01-01", "2020-04-30", freq="C", weekmask=week)
    assert set(scheduled(dates, "weekly")[1:].day_name()) == {last}


def test_a_listing_is_eligible_only_after_a_whole_window():
    frame = panel_frame(40, 3)
    frame.iloc[:6, 0] = np.nan
    weights = weights_of(backtest(frame, ["ew"], universe={"min_coverage": 0}), "ew")
    assert weights.A00.first_valid_index() == frame.index[29]


@pytest.mark.parametrize("fill", ["mean", "previous"])
def test_a_gap_in_a_window_is_filled_as_configured(fill):
    frame = panel_frame(25, 3)
    frame.iloc[10, 0] = np.nan
    window = (
        frame.iloc[:24].fillna(frame.iloc[:24].mean()) if fill == "mean" else frame.ffill()[:24]
    )
    direction = np.linalg.solve(window.cov(), np.ones(3))
    weights = weights_of(backtest(frame, ["sample"], universe={"fill": fill}), "sample")
    np.testing.assert_allclose(weights.iloc[0], direction / direction.sum())


@pytest.mark.filterwarnings("ignore:eligibility:UserWarning")
def test_stale_and_thinly_covered_assets_are_left_out():
    frame = panel_frame(27, 4)
    frame.iloc[23, 0] = frame.iloc[5:7, 1] = np.nan
    weights = weights_of(backtest(frame, ["ew"]), "ew")
    assert weights.iloc[0].dropna().index.tolist() == ["A02", "A03"]
    assert weights.iloc[1].dropna().index.tolist() == ["A00", "A02", "A03"]


def test_an_asset_that_leaves_and_rejoins_changes_nothing_earlier_and_keeps_its_value():
    frame = panel_frame(40, 3)
    spans = "asset,start,end\nA00,,\nA01,,\nA02,,2003-05-31\nA02,2003-10-01,\n"
    member = backtest(frame, ["ew"], data={"membership": write("members.csv", spans)})
    held = weights_of(member, "ew").A02
    assert held[held.isna()].index.month.tolist() == [6, 7, 8, 9]
    gross = rows_of(member.returns, "ew").set_index("date").gross
    np.testing.assert_allclose(gross[:"2003-06"], frame["2003-01":"2003-06"].mean(axis=1))
    np.testing.assert_allclose(gross["2003-07"], frame.loc["2003-07", ["A00", "A01"]].mean(axis=1))


def test_a_gap_in_an_asset_that_is_not_held_has_no_effect():
    frame = panel_frame(40, 4)
    extra = frame.assign(late=frame.A00.shift(30))
    extra.iloc[34, -1] = np.nan
    assert_identical(backtest(extra), backtest(frame))


def test_a_flat_price_is_left_out_and_reported_even_when_the_rate_moves():
    frame = panel_frame(30, 3)
    frame.iloc[:25, 0] = 0.0
    rates = write("rf.csv", pd.Series(np.linspace(0.001, 0.003, 30), frame.index, name="RF"))
    with pytest.warns(UserWarning, match="A00 is constant for a whole window.* 2 rebalances"):
        results = backtest(frame, data={"risk_free": rates}, universe={"max_flat": 0})
    assert results.diagnostics.assets.tolist() == [2, 2, 3, 3, 3, 3]
    with pytest.warns(UserWarning, match="unchanged for 3 rows|A00.: too many gaps"):
        assert set(backtest(frame, data={"risk_free": rates}).diagnostics.assets) == {2}


def test_identical_columns_are_named_and_the_run_finishes():
    with pytest.warns(UserWarning, match="A00, twin are identical"):
        results = backtest(panel_frame().assign(twin=lambda f: f.A00), METHODS)
    assert results.summary.failed_windows.sum() == 0
    assert np.isfinite(results.weights.weight).all()


def test_negative_means_give_finite_portfolios_that_meet_their_targets():
    frame = panel_frame(26, 5) - 0.05
    results = backtest(frame, ["sample"], targets={"return": 0.01, "risk": 0.02})
    window = frame.iloc[:24]
    mwc, mrc = (weights_of(results, "sample", name).iloc[0] for name in ("mwc", "mrc"))
    assert window.mean().max() < 0
    assert (mwc.sum(), mwc @ window.mean()) == pytest.approx((1, 0.01))
    assert mrc @ window.cov(ddof=0) @ mrc == pytest.approx(0.02**2)


def test_the_default_targets():
    frame = panel_frame()
    targets = backtest(frame, ["lw"]).manifest["config"]["targets"]
    assert targets["return"] == pytest.approx(0.007974, abs=1e-6)
    assert targets["risk"] == pytest.approx(frame.iloc[:24].mean(axis=1).std())


def test_too_few_rows_or_assets_is_an_error_with_both_numbers():
    with pytest.raises(fglbt.InputError, match=r"has 20 rows.* window of 24"):
        backtest(panel_frame(20))
    with pytest.raises(fglbt.InputError, match="needs 2 assets, but at most 1"):
        backtest(panel_frame(30, 1))


def test_a_date_with_one_asset_is_a_failed_window_and_the_holdings_carry_on():
    frame = panel_frame(28, 2)
    flags = pd.DataFrame(True, frame.index, frame.columns)
    flags.iloc[25, 0] = False
    results = backtest(frame, ["lw"], data={"membership": write("members.csv", flags)})
    assert net_row(results, "lw").failed_windows == 1
    assert results.diagnostics.status[2] == "failed: fewer than 2 assets are eligible"
    rows = rows_of(results.returns, "lw")
    assert (rows.turnover.iloc[1], rows.leverage.iloc[2] > 0.99) == (0, True)


def test_one_methods_failure_never_stops_the_others():
    results = backtest(panel_frame(30, 26), ["sample", "fgl"])
    assert (net_row(results, "sample").failed_windows, net_row(results, "fgl").failed_windows) == (
        6,
        0,
    )
    assert np.isnan(net_row(results, "sample").risk)
    with pytest.raises(fglbt.InputError, match=r"no window could be fitted.* more rows \(24\)"):
        backtest(panel_frame(30, 26), ["sample"])


def test_the_index_is_its_own_excess_series():
    frame = panel_frame()
    data = {"benchmark": write("index.csv", frame.A00.rename("SPX")), "risk_free": 1.001**12 - 1}
    rows = rows_of(backtest(frame, ["ew"], data=data).returns, "index", "mrc")
    np.testing.assert_allclose(rows.net, frame.A00[24:] - 0.001)


def test_a_job_too_large_for_memory_is_refused_or_given_fewer_workers(monkeypatch):
    config = settings(panel_frame(26, 300), portfolios=["gmv"])
    monkeypatch.setattr(options, "available_bytes", lambda: 2**20)
    with pytest.raises(fglbt.InputError, match="300 assets needs about"):
        fglbt.run(config)
    monkeypatch.setattr(options, "available_bytes", lambda: 7 * 2**20)
    with pytest.warns(UserWarning, match="1 of 2 were used"):
        fglbt.run(config, jobs=2)
