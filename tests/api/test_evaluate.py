"""`fglbt.evaluate`, against a study's own tables and against arch."""

import re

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
        (lambda r: r.assign(b=100 * r.b), {}, "b seems to be in percent"),
        (lambda r: r.assign(b=100 * r.b.clip(-0.009)), {}, "returns: b: the typical return"),
        (lambda r: r, {"benchmark": strategies(1).a[::5].rename("e")}, "benchmark: it is weekly"),
        (lambda r: r, {"benchmark": strategies(1).a}, "the benchmark's name, a, is taken"),
        (lambda r: r, {"benchmark": np.zeros(1000)}, "^benchmark cannot be a ndarray. Expected"),
        (lambda r: r, {"risk_free": pd.Series("x", DATES)}, "only numbers"),
        (lambda r: r, {"seed": None}, "^seed cannot be None"),
        (lambda r: r, {"resamples": -1}, "^resamples cannot be -1"),
        (lambda r: r.mask(r == r.b.iloc[5], -3), {}, "-3 for b on 2015-01-08. Correct it.$"),
        (
            lambda r: r.reset_index(drop=True)[::2],
            {"risk_free": pd.Series(0.0, range(1000)), "periods_per_year": 126},
            "has rows between",
        ),
        (
            lambda r: r.reset_index(drop=True),
            {"risk_free": pd.Series(0.0, range(1, 1000)), "periods_per_year": 252},
            "does not cover the row 0",
        ),
    ],
)
def test_a_bad_argument_is_named(change, arguments, cause):
    with pytest.raises(fglbt.InputError, match=cause) as error:
        fglbt.evaluate(change(strategies(0)), **arguments)
    assert not re.search(r"data\.|kind:|units:|\n", str(error.value))  # there is no config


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
    with pytest.warns(UserWarning, match="that the returns lack join the next row"):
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


def test_each_series_keeps_its_own_local_dates():
    returns = strategies(3)
    found = fglbt.evaluate(
        returns[["a"]].tz_localize("UTC"), benchmark=returns.b.tz_localize("Asia/Tokyo")
    )
    assert found.summary.tracking_error[0] == pytest.approx(
        (returns.a - returns.b).std() * 252**0.5
    )


def test_the_seed_changes_the_p_values():
    one, other = (fglbt.evaluate(strategies(0), seed=seed).summary.p_value for seed in (1, 2))
    assert not one.equals(other)
    assert one.equals(fglbt.evaluate(strategies(0), seed=1).summary.p_value)


@pytest.mark.parametrize(
    ("change", "arguments", "doubt"),
    [
        (monthly, {"periods_per_year": 52}, "^periods a year: periods_per_year is 52, but"),
        (lambda r: r, {"benchmark": strategies(0).d[5:].rename("e")}, "lacks 2015-01-01 to"),
        (
            lambda r: r[5:],
            {"benchmark": strategies(0).d.shift(fill_value=0).rename("e")},
            "seem to lag",
        ),
        (lambda r: r.mask(r == r.b.iloc[5], -1.5), {}, "-1.5 for b on 2015-01-08; kept"),
        (lambda r: r, {"risk_free": 0.3}, "30.0% a year"),
    ],
)
def test_a_doubtful_argument_gets_a_studys_warning(change, arguments, doubt):
    with pytest.warns(UserWarning, match=doubt):
        fglbt.evaluate(change(strategies(0)), **arguments)


@pytest.mark.filterwarnings("ignore:calendar")
def test_rows_that_miss_much_of_each_year_are_pointed_out_with_their_count():
    seasonal = strategies(0)[DATES.month <= 4]
    with pytest.warns(UserWarning, match="much of each year is missing.*periods_per_year to 86"):
        fglbt.evaluate(seasonal)
    found = fglbt.evaluate(seasonal, periods_per_year=86).summary
    assert found.annual_return[0] == pytest.approx(seasonal.a.sum() / 4, rel=0.01)
    config = {"data": {"returns": seasonal, "risk_free": 0}, "backtest": {"window": 50}}
    assert "set data.periods_per_year to 86" in str(fglbt.check(config))


@pytest.mark.parametrize(
    "index",
    [
        range(1000),
        pd.date_range("2020", periods=1000, freq="h"),
        pd.date_range("1930", periods=1000, freq="28D"),
    ],
)
def test_rows_without_a_calendar_are_matched_by_their_labels(index):
    returns, rates = strategies(0).set_axis(index), pd.Series(np.linspace(0, 1e-3, 1000), index)
    found = fglbt.evaluate(
        returns[["a"]], benchmark=returns.b, risk_free=rates, periods_per_year=13
    )
    assert found.summary["mean"].tolist() == pytest.approx(
        (returns.mean() - rates.mean())[:2].tolist()
    )


@pytest.mark.filterwarnings("ignore:calendar")
def test_a_daily_benchmarks_moves_in_a_month_that_the_returns_lack_are_told():
    daily = strategies(2)
    monthly = ((1 + daily[["a"]]).resample("ME").prod() - 1).drop(pd.Timestamp("2015-03-31"))
    with pytest.warns(UserWarning, match="moves on 22 dates that the returns lack join the next"):
        fglbt.evaluate(monthly, benchmark=daily.d)


@pytest.mark.parametrize(("freq", "window"), [("B", 504), ("W-FRI", 156), ("ME", 120), ("QE", 120)])
def test_the_default_window_is_a_studys_for_rows_of_that_length(freq, window):
    returns = strategies(0)[:200].set_axis(pd.date_range("1970", periods=200, freq=freq))
    said = " ".join(repr(fglbt.evaluate(returns, resamples=99)).split())
    assert f"an estimation window of {window} rows" in said


def test_a_yearly_rate_is_compounded_over_rows_without_dates():
    returns = strategies(0).reset_index(drop=True)
    found = fglbt.evaluate(returns, risk_free=0.05, periods_per_year=12, resamples=99)
    expected = returns.mean() - (1.05 ** (1 / 12) - 1)
    assert found.summary["mean"].tolist() == pytest.approx(expected.tolist())


def test_rates_keep_their_dates_when_the_benchmark_starts_late():
    returns, rates = strategies(0), pd.Series(np.linspace(0, 2e-4, 1000), DATES)
    with pytest.warns(UserWarning, match="loses 300 rows"):
        found = fglbt.evaluate(
            returns[["a"]], benchmark=returns.b[300:], risk_free=rates, resamples=99
        )
    expected = returns[["a", "b"]].sub(rates, axis=0)[300:].mean()
    assert found.summary["mean"].tolist() == pytest.approx(expected.tolist())
