"""`fglbt.evaluate`, against a study's own tables and against arch."""

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS

import fglbt
from tests.support import backtest, panel_frame

DATES = pd.bdate_range("2015", periods=1000)


def strategies(seed, scales=(1, 1.005, 1.5, 2)):
    noise = np.random.default_rng(seed).normal(3e-4, 0.007, (1000, 5))
    return pd.DataFrame((noise[:, :1] + noise[:, 1:]) * scales, DATES, list("abcd"))


def test_it_gives_a_studys_own_tables():
    methods = ["fgl", "lw", "ew"]
    study = backtest(panel_frame(150, 8), methods, data={"risk_free": 0.03}, portfolios=["gmv"])
    excess = study.returns.pivot(index="date", columns="method", values="net")[methods]
    total = excess + 1.03 ** (1 / 12) - 1
    found = fglbt.evaluate(total, benchmark="ew", risk_free=0.03, resamples=99, window=24)
    for name in ("summary", "comparison"):
        own = getattr(found, name).assign(portfolio="gmv")
        studys = getattr(study, name).query("costs == 'net'")
        expected = studys[own.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, expected, check_dtype=False, rtol=1e-9)
    assert {"annual_sharpe", "p_value", "in_confidence_set"} <= set(found.summary)


@pytest.mark.parametrize("seed", range(4))
def test_the_confidence_set_is_archs(seed):
    returns = strategies(seed)
    peer = MCS((returns - returns.mean()) ** 2, 0.05, 999, bootstrap="circular", seed=seed)
    peer.compute()
    found = fglbt.evaluate(returns).summary
    assert set(found.method[found.in_confidence_set]) == set(peer.included)


def test_the_verdict_has_the_right_figures():
    returns = strategies(0, (1, 0.5, 1.5, 2))
    text = " ".join(str(fglbt.evaluate(returns)).split())
    risk = returns.b.std() * 252**0.5
    assert f"b has the lowest risk, {risk:.1%} a year" in text
    assert f"{252 * returns.b.mean() / risk:.2f}" in text


def test_dates_are_matched_in_any_order():
    returns = strategies(1)
    rates = pd.Series(np.linspace(0, 2e-4, 1000), DATES)
    expected = fglbt.evaluate(returns.sub(rates, axis=0), benchmark="d").summary
    found = fglbt.evaluate(returns[::-1][list("abc")], benchmark=returns.d, risk_free=rates[::-1])
    columns = ["sharpe", "p_value", "risk_lead_p_value"]
    pd.testing.assert_frame_equal(found.summary[columns], expected[columns])


@pytest.mark.parametrize(
    ("change", "arguments", "cause"),
    [
        (lambda r: 100 * r, {}, "divide percentages by 100"),
        (lambda r: (1 + r).cumprod(), {}, "pct_change"),
        (lambda r: r.assign(b=r.b.shift()), {}, "no number for b"),
        (lambda r: r.reset_index(drop=True), {}, "periods_per_year"),
        (lambda r: r.a, {}, "DataFrame"),
        (lambda r: r, {"benchmark": "e"}, "not a column"),
        (lambda r: r, {"risk_free": 3}, "such as 0.03"),
        (lambda r: r.assign(cash=1e-4), {}, "cash has no risk"),
        (lambda r: r, {"benchmark": strategies(1).a[5:]}, "benchmark does not cover"),
        (lambda r: r, {"benchmark": strategies(1).a[::5]}, "benchmark does not cover"),
        (lambda r: r[::10], {"benchmark": strategies(1).a[::5], "periods_per_year": 26}, "between"),
        (lambda r: r, {"benchmark": strategies(1).a.shift()}, "no number on 2015-01-01"),
        (lambda r: r, {"risk_free": pd.Series("x", DATES)}, "only numbers"),
        (
            lambda r: r,
            {"risk_free": pd.Series(0.0, DATES.year * 100 + DATES.month).groupby(level=0).sum()},
            "needs dates",
        ),
        (
            lambda r: r[r.index.day == 15].asfreq(pd.DateOffset(months=1), fill_value=0.01),
            {"benchmark": strategies(1).d},
            "mid-period",
        ),
    ],
)
def test_a_bad_argument_is_named(change, arguments, cause):
    with pytest.raises(fglbt.InputError, match=cause):
        fglbt.evaluate(change(strategies(0)), **arguments)


def monthly(daily):
    return (1 + daily).groupby(daily.index.to_period("M")).prod()[1:-1] - 1


@pytest.mark.parametrize("stamp", ["period", "start", "end"])
def test_a_daily_benchmark_and_rate_are_compounded_to_months(stamp):
    daily, rates = strategies(2), pd.Series(np.linspace(0, 2e-4, 1000), DATES)
    months = monthly(daily)
    excess = months.sub(monthly(rates), axis=0)
    own = months if stamp == "period" else months.to_timestamp(how=stamp)
    for benchmark in (daily.d, months.d.to_timestamp()):
        found = fglbt.evaluate(own[["a", "b"]], benchmark=benchmark, risk_free=rates).summary
        expected = (excess.mean() / excess.std() * 12**0.5)[["a", "b", "d"]]
        assert found.annual_sharpe.tolist() == pytest.approx(expected.tolist())


def test_a_benchmark_in_another_time_zone_keeps_its_days():
    returns = strategies(3).tz_localize("Asia/Tokyo")
    found = fglbt.evaluate(returns[["a", "b"]], benchmark=returns.d.tz_convert("UTC"))
    assert repr(found) == repr(fglbt.evaluate(returns[["a", "b", "d"]], benchmark="d"))


def test_a_move_on_a_day_that_the_returns_lack_is_kept_and_told():
    returns = strategies(3)
    with pytest.warns(UserWarning, match="where the returns lack a row"):
        found = fglbt.evaluate(returns.drop(DATES[9])[["a"]], benchmark=returns.d)
    assert found.summary.cer[1] == pytest.approx((1 + returns.d).prod() - 1)


def test_a_short_hole_in_a_daily_benchmark_is_named():
    daily = strategies(2)
    holed = daily.d.drop(pd.bdate_range("2015-03-09", "2015-03-12"))
    with pytest.warns(UserWarning, match="no return between 2015-03-06 and 2015-03-13"):
        fglbt.evaluate(monthly(daily)[["a"]], benchmark=holed)


def test_the_rate_that_was_taken_off_is_printed():
    found = fglbt.evaluate(strategies(2), risk_free=pd.Series(0.05 / 252, DATES))
    assert "averages 5.0% a year" in " ".join(str(found).split())
