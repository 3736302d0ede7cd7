"""Nothing that happens in an interval of time is lost or counted twice."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fglbt
from tests.support import backtest, load, panel_frame, said, settings, write

seeds = st.integers(0, 10_000)
weeks = st.sampled_from(["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu", "Mon Tue Wed Thu Fri Sat"])
DAYS = pd.date_range("2019-12-01", "2021-02-28", unit="ns")


def prices_on(seed, week, n_series, holidays=0.04):
    """A market with its own working week and holidays, which trades around the study's ends."""
    generator = np.random.default_rng(seed)
    levels = np.exp(generator.normal(0, 0.01, (len(DAYS), n_series)).cumsum(axis=0))
    is_open = DAYS.strftime("%a").isin(week.split()) & (generator.random(len(DAYS)) > holidays)
    return pd.DataFrame(50 * levels, DAYS, [f"S{seed}_{i}" for i in range(n_series)])[is_open]


def as_prices(frame):
    return {"path": frame, "kind": "prices"}


def growth_between(prices, dates):
    return prices.ffill().asof(dates).pct_change().to_numpy()[1:]


@given(seeds, weeks, weeks, st.sampled_from([None, "weekly", "monthly", "quarterly"]))
def test_a_side_files_growth_survives_alignment(seed, own_week, other_week, frequency):
    stocks, side = prices_on(seed, own_week, 3)["2020":"2020"], prices_on(seed + 1, other_week, 1)
    sources = {"factors": as_prices(side), "benchmark": as_prices(side), "risk_free": 0}
    panel = load(as_prices(stocks), list(side), frequency=frequency, **sources)
    ends = pd.DatetimeIndex(panel.calendar.ends)
    np.testing.assert_allclose(panel.excess[1:], growth_between(stocks, ends), atol=1e-12)
    for aligned in (panel.benchmark, *panel.factors.values()):
        np.testing.assert_allclose(aligned[1:], growth_between(side, ends)[:, 0], atol=1e-12)


@given(seeds, weeks, st.sampled_from(["auto", "common", "all"]), st.booleans())
def test_each_assets_growth_survives_two_markets(seed, week, calendar, given_as_prices):
    markets = [prices_on(seed, "Mon Tue Wed Thu Fri", 2), prices_on(seed + 1, week, 2)]
    prices = pd.concat(markets, axis=1, sort=True)
    returns = pd.concat([market.pct_change()[1:] for market in markets], axis=1, sort=True)
    found = load(as_prices(prices) if given_as_prices else returns, calendar=calendar).as_read
    start, end = found.index[[10, -10]]
    expected = prices.ffill().loc[end] / prices.ffill().loc[start]
    np.testing.assert_allclose((1 + found[start:end][1:]).prod(), expected)


@pytest.mark.slow
@given(seeds, st.booleans())
def test_compounding_daily_data_equals_giving_the_monthly_file(seed, with_life):
    generator = np.random.default_rng(seed)
    daily = panel_frame(651, 5, seed, "B").assign(RF=generator.uniform(0, 2e-4, 651))
    if with_life:  # a listing at a month's start, and an end within a month
        daily.loc[:"2001-04", "A00"] = daily.iloc[generator.integers(400, 600) :, 1] = np.nan
    monthly = (1 + daily).resample("ME").prod(min_count=1) - 1

    def study(frame, **data):
        data |= {"risk_free": frame.RF, "benchmark": frame.A04}
        return backtest(
            frame.drop(columns="RF"), ["lw"], 12, data, inference={"resamples": 0}
        ).returns

    found, expected = study(daily, frequency="monthly"), study(monthly)
    assert found.date.dt.to_period("M").equals(expected.date.dt.to_period("M"))
    pd.testing.assert_frame_equal(found.drop(columns="date"), expected.drop(columns="date"))


def test_a_monthly_rate_is_spread_over_its_days():
    rates = pd.Series([0.001, 0.002, 0.003], pd.date_range("2001-01", periods=3, freq="ME"))
    panel = load(panel_frame(65, freq="B"), risk_free=rates)
    by_month = pd.Series(1 + panel.risk_free, panel.dates).resample("ME")
    np.testing.assert_allclose(by_month.prod() - 1, rates)
    assert by_month.std().max() < 1e-15


def test_a_yield_is_earned_from_the_row_after_its_quote():
    frame = panel_frame(40, freq="B")
    quotes = pd.Series(np.arange(40) / 10 + 1, frame.index, name="DGS3MO")
    fred = quotes.astype(object).mask(quotes.index == frame.index[9], ".")
    panel = load(frame, risk_free=write("DGS3MO.csv", fred.rename_axis("observation_date")))
    expected = quotes.mask(fred == ".").ffill()[:-1] / 100
    np.testing.assert_allclose((1 + panel.risk_free[1:]) ** 252 - 1, expected)


def test_a_long_hole_in_a_side_file_is_refused_and_the_remedy_works():
    frame = panel_frame(100, freq="B")
    index = frame.A00.drop(frame.index[20:35])
    with pytest.raises(fglbt.InputError, match=r"no values between.*data\.start"):
        load(frame, benchmark=index)
    np.testing.assert_allclose(
        load(frame, benchmark=index, start="2001-03").benchmark, index["2001-03":]
    )


def test_part_periods_are_dropped_and_said():
    panel = load(panel_frame(70, freq="B", start="2001-01-15"), frequency="monthly")
    assert panel.dates.month.tolist() == [2, 3]
    assert "part periods at the ends left out" in said(panel.findings)
    with pytest.raises(fglbt.InputError, match="rows cannot be split"):
        load(panel_frame(), frequency="weekly")


@pytest.mark.parametrize(("key", "value"), [("return", 0.08), ("risk", 0.1)])
def test_a_target_that_looks_yearly_is_doubted_and_the_advice_works(key, value):
    with pytest.warns(UserWarning, match=f"use targets.annual_{key}"):
        backtest(panel_frame(30), ["lw"], targets={key: value})
    results = backtest(panel_frame(30), ["lw"], targets={f"annual_{key}": value})
    expected = 1.08 ** (1 / 12) - 1 if key == "return" else 0.1 / 12**0.5
    assert results.manifest["config"]["targets"][key] == pytest.approx(expected)


@pytest.mark.parametrize("stamps", ["MS", "ME"])
@pytest.mark.parametrize(("day", "rows"), [("2004-06-15", 41), ("2004-06-30", 42)])
def test_a_month_is_known_at_its_end_however_it_is_stamped(stamps, day, rows):
    frame = panel_frame(50, freq=stamps)
    found = fglbt.weights(settings(frame, ["sample"], portfolios=["gmv"]), day)
    direction = np.linalg.solve(frame.iloc[rows - 24 : rows].cov(), np.ones(6))
    np.testing.assert_allclose(found.weight, direction / direction.sum())
