"""The same input gives the same numbers, or the same refusal, by either entry point."""

import re
import warnings
from typing import get_args

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fglbt
from fglbt.config.constraints import Constraints
from fglbt.config.sections import PortfolioName
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.portfolios.limits import LIMITS
from fglbt.portfolios.problem import Portfolio
from tests.support import panel_frame

WINDOW = 4
DAYS = pd.bdate_range("2015-01-01", "2019-12-31")


def outcome(call, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        try:
            return call(*arguments, **options)
        except fglbt.InputError as error:
            return str(error)


def compounded(daily, rule):
    """By the last day of each row, which may then be dated on its first."""
    if rule == "days":
        return daily
    shift = pd.Timedelta(days=15 if rule == "mid-month" else 0)
    period = {"weeks": "W-FRI", "from Sundays": "W-SAT", "to Mondays": "W-MON"}.get(rule, "M")
    grown = (1 + daily).groupby((daily.index - shift).to_period(period)).prod()[1:-1] - 1
    if rule in ("from Sundays", "from the 1st"):
        return grown.set_axis(grown.index.to_timestamp())
    return grown.set_axis(grown.index.to_timestamp(how="end").normalize() + shift)


ROWS = ["days", "weeks", "from Sundays", "to Mondays", "months", "from the 1st", "mid-month"]
SIDES = {
    "daily": lambda series: series,
    "with a day missing": lambda series: series.drop(DAYS[400]),
    "with a gap": lambda series: series.mask(series.index == DAYS[400]),
    "with a long hole": lambda series: series.drop(DAYS[400:440]),
    "ending early": lambda series: series[:-70],
    "in Tokyo": lambda series: series.tz_localize("Asia/Tokyo"),
    "weekly": lambda series: compounded(series, "weeks"),
    "monthly": lambda series: compounded(series, "months"),
    "by YYYYMM": lambda s: compounded(s, "months").rename(lambda day: day.year * 100 + day.month),
    "in percent": lambda series: 100 * series,
}


def market(seed):
    noise = np.random.default_rng(seed).normal(2e-4, [0.008, 0.003, 0.005], (len(DAYS), 3))
    index = pd.Series(noise[:, 0], DAYS, name="index")
    rate = pd.Series(np.linspace(1e-5, 1e-4, len(DAYS)), DAYS, name="RF")
    return pd.DataFrame(noise[:, :1] + noise[:, 1:], DAYS, ["a", "b"]), index, rate


@settings(max_examples=40)
@given(st.integers(0, 99), *map(st.sampled_from, (ROWS, list(SIDES), list(SIDES))))
def test_evaluate_and_a_study_agree(seed, rows, of_the_index, of_the_rate):
    daily, index, rate = market(seed)
    frame, index, rate = (
        compounded(daily, rows),
        SIDES[of_the_index](index),
        SIDES[of_the_rate](rate),
    )
    config = {
        "data": {
            "returns": frame,
            "benchmark": index,
            "risk_free": {"path": rate, "kind": "returns"},
        },
        "backtest": {"window": WINDOW, "rebalance": 1000},
        "methods": [{"method": name, "gives": "weights"} for name in "ab"],
        "portfolios": ["gmv"],
        "inference": {"resamples": 49, "seed": seed},
        "output": None,
    }
    rules = {"a": lambda _: [1, 0], "b": lambda _: [0, 1]}
    study = outcome(fglbt.run, config, estimators=rules, cache=False)
    if not isinstance(study, str):
        frame = frame[study.returns.date.min() :]
    found = outcome(
        fglbt.evaluate,
        frame,
        benchmark=index,
        risk_free=rate,
        resamples=49,
        seed=seed,
        window=WINDOW,
    )
    if isinstance(study, str):
        assert isinstance(found, str)
        cause = found.split(". ")[0].split(": ")[-1].removeprefix("it ")
        assert re.sub(r"[\d.,]+", "", cause) in re.sub(r"[\d.,]+", "", study)
        return
    expected = study.summary.query("costs == 'net'").reset_index(drop=True)
    columns = found.summary.columns.drop(["portfolio", "ruined_on", "waits_until"])
    pd.testing.assert_frame_equal(found.summary[columns], expected[columns], rtol=1e-8)


@pytest.mark.parametrize("rows", ROWS[1:])
def test_a_daily_benchmark_is_compounded_over_the_days_that_each_row_covers(rows):
    daily, index, rate = market(0)
    truth = compounded(daily.assign(index=index), rows).sub(compounded(rate, rows), axis=0)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = fglbt.evaluate(compounded(daily, rows), benchmark=index, risk_free=rate).summary
    assert found["mean"].tolist() == pytest.approx(truth.mean().tolist())
    assert found.risk.tolist() == pytest.approx(truth.std().tolist())
    is_unusual = rows in ("from Sundays", "to Mondays", "mid-month")
    assert ["each row is taken to" in str(one.message) for one in said] == [True] * is_unusual


def test_a_last_row_that_was_saved_in_mid_month_ends_there():
    daily, index, _ = market(0)
    months = compounded(daily, "months").rename(
        {pd.Timestamp("2019-11-30"): pd.Timestamp("2019-11-12")}
    )
    with pytest.warns(UserWarning, match="to end on its date if that is in mid-period"):
        found = fglbt.evaluate(months, benchmark=index).summary
    assert found.cer[2] == pytest.approx((1 + index["2015-02":"2019-11-12"]).prod() - 1)


def test_weeks_that_end_on_another_day_are_not_matched_as_one_period():
    daily, index, _ = market(0)
    to_wednesdays = (1 + index).resample("W-WED").prod() - 1
    with pytest.raises(fglbt.InputError, match="weeks that end on another day"):
        fglbt.evaluate(compounded(daily, "weeks"), benchmark=to_wednesdays)


FRAME = panel_frame(40, 8)
NAMES = list(FRAME)
CHOICES = {
    "long_only": [True],
    "max_weight": [0.1, 0.2, 0.4],
    "min_weight": [-0.05, 0.2],
    "max_leverage": [0.8, 1.2],
    "max_turnover": [0.05, 0.6],
    "max_tracking_error": [0.001, 0.04],
    "group_weights": [{"first": [0.6, 0.7]}, {"first": [0.3, None], "rest": [0.8, 1]}],
    "asset_weights": [{"A01": [0.1, 0.15]}],
    "max_assets": [2, 5],
    "min_position": [0.08],
    "exclude": [["A03"]],
    "net_exposure": [[0, 0.5]],
    "soft": [["max_turnover"]],
}


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from(list(PORTFOLIOS)), st.sampled_from([6, 40]))
def test_optimize_and_weights_agree(seed, portfolio, n_rows):
    random, frame = np.random.default_rng(seed), FRAME[-n_rows:]
    limits = {
        key: own[random.integers(len(own))] for key, own in CHOICES.items() if random.random() < 0.2
    }
    held = pd.Series(random.dirichlet(np.ones(8)), NAMES)
    held = [held, pd.concat([0.9 * held, pd.Series({"cash": 0.1})]), held, 0 * held + 1][
        seed % 7 // 2
    ]
    limits = {} if held.sum() > 2 else limits  # with two faults, either may be named
    limits |= {"long_only": True} if n_rows < len(NAMES) else {}
    targets = {"return": 0.004, "annual_risk": 0.1, "net_risk_aversion": 3}
    targets["return_constraint"] = ["at_least", "exact"][seed % 2]
    groups, sizes = {"first": NAMES[:3], "rest": NAMES[3:]}, pd.Series(np.arange(1.0, 9), NAMES)
    data = {"groups": groups, "benchmark_weights": pd.DataFrame([sizes] * len(frame), frame.index)}
    config = {
        "data": {"returns": frame, "risk_free": 0, **data},
        "backtest": {"window": n_rows, "cost_bps": 30},
        "constraints": limits,
        "targets": targets,
    }
    orders = outcome(
        fglbt.weights, config, holdings=held, methods="sample", portfolios=portfolio, cache=False
    )
    found = outcome(
        fglbt.optimize,
        frame.cov(ddof=0),
        portfolio,
        holdings=held,
        constraints=limits,
        targets=targets,
        expected_returns=frame.mean(),
        groups=groups,
        benchmark_weights=sizes,
        cost_bps=30,
        periods_per_year=12,
    )
    if isinstance(orders, str):
        assert found.removeprefix("holdings").split(". ")[0].rstrip(".") in orders
    else:
        assert found.tolist() == pytest.approx(orders.weight.tolist(), abs=1e-6)


def test_every_portfolio_and_limit_that_a_config_can_name_has_its_class():
    assert get_args(PortfolioName) == tuple(PORTFOLIOS)
    assert set(Constraints.model_fields) - set(LIMITS) == {"exclude", "soft"}


def test_a_portfolio_without_an_objective_tracks_its_own_weights_under_limits(monkeypatch):
    class InverseVolatility(Portfolio):
        name = "inverse"

        def without_limits(self, problem):
            inverse = problem.covariance.diagonal() ** -0.5
            return problem.priced(inverse / inverse.sum())

    monkeypatch.setitem(PORTFOLIOS, "inverse", InverseVolatility())
    free = fglbt.optimize(FRAME.cov(), "inverse")
    assert free.tolist() == pytest.approx((1 / FRAME.std() / (1 / FRAME.std()).sum()).tolist())
    cap, w = 0.9 * free.max(), cp.Variable(8)
    distance = cp.quad_form(w - free.to_numpy(), 1e3 * FRAME.cov().to_numpy())
    cp.Problem(cp.Minimize(distance), [w <= cap, cp.sum(w) == 1]).solve("CLARABEL")
    found = fglbt.optimize(FRAME.cov(), "inverse", constraints={"max_weight": cap})
    assert found.tolist() == pytest.approx(w.value, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"targets": {"annual_risk": 0.05}}, "targets.annual_risk"),
        ({"targets": {"net_risk_aversion": 2, "risk_aversion": 3}}, "targets.net_risk_aversion."),
        ({"means": "bayes_stein"}, "means"),
        ({"constraints": {"net_exposure": [0, 0]}}, "constraints.net_exposure"),
        ({"constraints": {"soft": "max_turnover"}}, "constraints.soft: max_turnover"),
    ],
)
def test_a_key_that_nothing_uses_is_named(keys, named):
    config = {"data": {"returns": FRAME, "risk_free": 0}, "backtest": {"window": 24}} | keys

    def unused(portfolios, overrides=None):
        found = fglbt.check(config | {"portfolios": portfolios}, overrides=overrides).findings
        return " ".join(found.query("topic == 'unused' and severity == 'warning'").message)

    assert f"(erc) uses {named}" in unused(["erc"])
    if "soft" not in named:  # a flag that picks one portfolio leaves the others' keys in peace
        assert not unused(["mrc", "gmv_net"]) + unused(
            ["mrc", "gmv_net", "erc"], {"portfolios": ["erc"]}
        )
