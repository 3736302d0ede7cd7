"""Every portfolio under every limit, alone and combined, on the same covariance."""

import re

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from skfolio.moments import EmpiricalCovariance
from skfolio.optimization import RiskBudgeting
from skfolio.prior import EmpiricalPrior

import fglbt
from fglbt.portfolios import convex
from fglbt.solvers import admm
from tests.support import panel_frame

ROWS, RETURN, RISK = 60, 0.004, 0.035
ASSETS = [f"A{i:02}" for i in range(10)]
COSTS = np.linspace(2, 30, 10)
BENCHMARK = np.linspace(1, 3, 10) / 20
HELD = np.array([0.3, 0, 0.1, -0.05, 0.15, 0.1, 0.1, 0.05, 0.05, 0.2])
MEANS = np.array([6, 2, 9, -1, 4, 3, 8, 1, 5, 2]) / 1000
DAYS_VOLUME = np.geomspace(0.2, 6, 10)  # as shares of wealth
FACTORS = panel_frame(ROWS, 10, 1).iloc[:, :3].set_axis(["Mkt-RF", "SMB", "RF"], axis=1)
LIMITS = {
    "exclude": (["a02", "unheard of"], lambda w, root: [w[2] == 0]),
    "long_only": (True, lambda w, root: [w >= 0]),
    "max_weight": (0.22, lambda w, root: [w <= 0.22]),
    "min_weight": (-0.03, lambda w, root: [w >= -0.03]),
    "max_leverage": (1.15, lambda w, root: [cp.norm1(w) <= 1.15]),
    "max_turnover": (0.7, lambda w, root: [cp.norm1(w - HELD) <= 0.7]),
    "max_participation": (0.4, lambda w, root: [cp.abs(w - HELD) <= 0.4 * DAYS_VOLUME]),
    "asset_weights": (
        {"A01": [0.04, 0.06], "A04": [None, 0.1]},
        lambda w, root: [w[1] >= 0.04, w[1] <= 0.06, w[4] <= 0.1],
    ),
    "group_weights": (
        {"low": [0.25, 0.35], "high": [0.3, None]},
        lambda w, root: [cp.sum(w[:4]) >= 0.25, cp.sum(w[:4]) <= 0.35, cp.sum(w[7:]) >= 0.3],
    ),
    "max_tracking_error": (
        0.03,
        lambda w, root: [cp.norm(root @ (w - BENCHMARK)) * 12**0.5 <= 0.03],
    ),
}
PORTFOLIOS = ["gmv", "mwc", "mrc", "gmv_net", "mwc_net"]


def ours(frame, portfolio, limits, targets=None, impact=0, fee=0, **arguments):
    def dated(values):
        return pd.DataFrame([values], frame.index[:1], ASSETS)

    data = {
        "returns": frame,
        "risk_free": 0,
        "groups": {"low": ASSETS[:4], "high": ASSETS[7:]},
        "benchmark_weights": pd.DataFrame([7 * BENCHMARK] * len(frame), frame.index, ASSETS),
        "expected_returns": dated(MEANS),
        "factors": FACTORS,
        "volumes": dated(1e6 * DAYS_VOLUME),
    }
    costs = {"asset_cost_bps": dict(zip(ASSETS, COSTS, strict=True)), "impact": impact}
    config = {
        "data": data,
        "backtest": {"window": ROWS, "capital": 1e6, "borrow_bps": fee, **costs},
        "methods": ["sample"],
        "portfolios": [portfolio],
        "targets": {"return": RETURN, "risk": RISK} | (targets or {}),
        "constraints": limits,
    }
    return fglbt.weights(config, None, pd.Series(HELD, ASSETS), cache=False, **arguments)


def theirs(frame, portfolio, names, impact=0, fee=0):
    root, w = np.linalg.cholesky(frame.cov(ddof=0)).T, cp.Variable(10)
    variance = cp.sum_squares(root @ w)
    rules = [rule for n in names for rule in (n if callable(n) else LIMITS[n][1])(w, root)]
    slopes = impact * frame[-12:].std().to_numpy() / np.sqrt(21 * DAYS_VOLUME)
    net = 5 / 2 * 12 * variance + COSTS / 1e4 @ cp.abs(w - HELD)
    net += slopes @ cp.abs(w - HELD) ** 1.5 if impact else 0
    net += fee / 1e4 * cp.sum(cp.neg(w)) if fee else 0
    objective, own = {
        "gmv": (variance, [cp.sum(w) == 1]),
        "mwc": (variance, [cp.sum(w) == 1, MEANS @ w >= RETURN]),
        "mrc": (-MEANS @ w, [cp.norm(root @ w) <= RISK]),
        "gmv_net": (net, [cp.sum(w) == 1]),
        "mwc_net": (net, [cp.sum(w) == 1, MEANS @ w >= RETURN]),
    }[portfolio]
    problem = cp.Problem(cp.Minimize(1000 * objective), rules + own)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return w.value


def agree(seed, portfolio, names, impact=0, fee=0):
    frame = panel_frame(ROWS, 10, seed)
    expected, limits = (
        theirs(frame, portfolio, names, impact, fee),
        {n: LIMITS[n][0] for n in names},
    )
    if expected is None and {"exclude", "max_turnover"} <= set(names):
        return  # selling what is excluded cannot wait, so the turnover gives way
    if expected is None:
        with pytest.raises(fglbt.InputError, match="no portfolio meets"):
            ours(frame, portfolio, limits)
        return
    found = ours(frame, portfolio, limits, impact=impact, fee=fee)
    np.testing.assert_allclose(found.weight, expected, atol=3e-5)
    assert not found.trade.abs().between(0, 1e-7, "neither").any()
    assert found.weight.max() <= limits.get("max_weight", np.inf)
    assert "exclude" not in limits or found.weight[2] == 0
    assert found.weight.min() >= (0 if "long_only" in limits else limits.get("min_weight", -np.inf))
    assert found.trade.abs().sum() <= limits.get("max_turnover", np.inf) + 1e-12
    assert found.risk_share.sum() == pytest.approx(1)


pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("portfolio", PORTFOLIOS)
@pytest.mark.parametrize("name", [None, *LIMITS])
def test_each_limit_alone(portfolio, name):
    agree(1, portfolio, [name] if name else [])


@settings(max_examples=60)
@given(st.integers(0, 1000), st.sampled_from(PORTFOLIOS), st.sets(st.sampled_from(list(LIMITS))))
def test_limits_combined(seed, portfolio, names):
    agree(seed, portfolio, sorted(names))


@pytest.mark.parametrize("name", [None, *LIMITS])
def test_market_impact_under_each_limit(name):
    agree(1, "gmv_net", [name] if name else [], impact=1)


@settings(max_examples=40)
@given(
    st.integers(0, 1000),
    st.sampled_from(["gmv_net", "mwc_net"]),
    st.sets(st.sampled_from(list(LIMITS)), max_size=4),
    st.sampled_from([0.05, 1, 5]),
)
def test_market_impact_under_limits_combined(seed, portfolio, names, impact):
    agree(seed, portfolio, sorted(names), impact)


@pytest.mark.parametrize("fee", [20, 2000])
@pytest.mark.parametrize("portfolio", ["gmv_net", "mwc_net"])
@pytest.mark.parametrize("name", [None, "max_leverage", "max_turnover", "max_tracking_error"])
def test_a_years_borrowing_fee_is_weighed(portfolio, name, fee):
    agree(1, portfolio, [name] if name else [], impact=int(name is None), fee=fee)


@pytest.mark.parametrize("portfolio", PORTFOLIOS)
def test_the_start_that_large_universes_take_gives_the_same_answer(monkeypatch, portfolio):
    monkeypatch.setattr(convex, "_ASSETS_WORTH_ADMM", 2)
    agree(2, portfolio, ["long_only", "max_weight", "max_turnover", "group_weights"])


@pytest.mark.parametrize("portfolio", ["gmv", "mwc", "mrc"])
@pytest.mark.parametrize("name", ["max_weight", "asset_weights", "max_tracking_error"])
def test_a_start_among_few_names_does_not_bar_the_others(monkeypatch, portfolio, name):
    def among_two(programme, weights):
        return admm.start_among_long(programme._replace(h=0 * weights), 1.0 * (np.arange(10) < 2))

    monkeypatch.setattr(convex, "_ASSETS_WORTH_ADMM", 2)
    monkeypatch.setattr(convex, "start_among_long", among_two)
    agree(2, portfolio, ["long_only", name])


@pytest.mark.parametrize("portfolio", ["gmv", "gmv_net", "erc"])
def test_volatilities_that_differ_a_thousandfold(portfolio):
    frame = panel_frame(ROWS, 10, 5) * np.logspace(0, -3, 10)
    found = ours(frame, portfolio, {"long_only": True, "max_weight": 0.22})
    assert found.weight.sum() == pytest.approx(1, abs=1e-12)
    if portfolio != "erc":
        expected = theirs(frame, portfolio, ["long_only", "max_weight"])
        np.testing.assert_allclose(found.weight, expected, atol=3e-4)
    with pytest.raises(fglbt.InputError, match=r"the nearest is max_turnover 0\.7\."):
        ours(frame, portfolio, {"long_only": True, "max_weight": 0.1, "max_turnover": 0.1})


@pytest.mark.parametrize("portfolio", PORTFOLIOS)
def test_limits_on_betas_from_a_regression_on_every_factor_but_the_rate(portfolio):
    frame = panel_frame(ROWS, 10, 1) + panel_frame(ROWS, 10, 2)
    betas = sm.OLS(frame.to_numpy(), sm.add_constant(FACTORS.iloc[:, :2].to_numpy())).fit().params
    found = ours(frame, portfolio, {"factor_exposures": {"smb": [0.1, 0.12]}})
    expected = theirs(frame, portfolio, [lambda w, root: [cp.abs(betas[2] @ w - 0.11) <= 0.01]])
    np.testing.assert_allclose(found.weight, expected, atol=3e-5)
    limit = found.attrs["limits"][0]
    assert (limit["limit"], limit["binds"]) == ("factor_exposures.smb", True)
    assert [limit["held"], limit["final"]] == pytest.approx(
        [betas[2] @ HELD, betas[2] @ found.weight]
    )


def test_market_neutral_mrc():
    frame = panel_frame(ROWS, 10, 3)
    found = ours(frame, "mrc", {"net_exposure": [0, 0], "max_weight": 0.22})
    assert found.weight.sum() == pytest.approx(0, abs=1e-12)
    rules = ["max_weight", lambda w, root: [cp.sum(w) == 0]]
    np.testing.assert_allclose(found.weight, theirs(frame, "mrc", rules), atol=3e-5)


@pytest.mark.parametrize("key", ["max_turnover", "max_tracking_error"])
def test_a_soft_limit_gives_way_by_the_least(key):
    frame = panel_frame(ROWS, 10, 3)
    root, w = np.linalg.cholesky(frame.cov(ddof=0)).T, cp.Variable(10)
    measure = {
        "max_turnover": cp.norm1(w - HELD),
        "max_tracking_error": cp.norm(root @ (w - BENCHMARK)) * 12**0.5,
    }[key]
    least = cp.Problem(cp.Minimize(measure), [cp.sum(w) == 1, w >= 0, w <= 0.12]).solve(cp.CLARABEL)
    limits = {"long_only": True, "max_weight": 0.12, key: 0.001, "soft": [key]}
    with pytest.warns(UserWarning, match=f"{key} gave way"):
        found = ours(frame, "gmv", limits)
    w.value = found.weight.to_numpy()
    assert measure.value == pytest.approx(least, rel=1e-6)
    just_enough = ours(frame, "gmv", limits | {key: least * (1 + 1e-6), "soft": None})
    np.testing.assert_allclose(found.weight, just_enough.weight, atol=3e-4)


def test_equal_risk_contributions_agree_with_skfolio_and_take_limits():
    frame = panel_frame(ROWS, 10, 4)
    prior = EmpiricalPrior(covariance_estimator=EmpiricalCovariance(ddof=0))
    found = ours(frame, "erc", {})
    expected = RiskBudgeting(prior_estimator=prior).fit(frame).weights_
    np.testing.assert_allclose(found.weight, expected, atol=2e-5)
    shares = found.weight.to_numpy() * (frame.cov() @ found.weight.to_numpy())
    np.testing.assert_allclose([shares / shares.sum(), found.risk_share], 0.1)
    cap = 0.9 * found.weight.max()
    capped = RiskBudgeting(prior_estimator=prior, max_weights=cap).fit(frame).weights_
    np.testing.assert_allclose(ours(frame, "erc", {"max_weight": cap}).weight, capped, atol=1e-4)


@pytest.mark.parametrize(
    ("portfolio", "limits", "targets", "key"),
    [
        ("gmv", {"max_weight": 0.11, "max_turnover": 0.1}, {}, "max_turnover"),
        ("gmv", {"max_weight": 0.1, "max_tracking_error": 1e-4}, {}, "max_tracking_error"),
        ("gmv", {"asset_weights": {"A00": [1.5, 2]}, "max_leverage": 1.2}, {}, "max_leverage"),
        ("mwc", {"long_only": True}, {"return": 0.02}, "return"),
        ("mwc", {"long_only": True}, {"return": 0.02, "return_constraint": "exact"}, "return"),
        ("mwc", {"min_weight": 0.09}, {"return": 0.002, "return_constraint": "exact"}, "return"),
        ("erc", {"max_weight": 0.11, "max_turnover": 0.1}, {}, "max_turnover"),
        ("mrc", {"min_weight": 0.1}, {"risk": 0.001}, "risk"),
    ],
)
def test_the_nearest_value_that_is_named_works_and_is_the_nearest(portfolio, limits, targets, key):
    frame = panel_frame(ROWS, 10)

    def attempt(value):
        (targets if key in targets else limits)[key] = value
        return ours(frame, portfolio, limits, targets)

    with pytest.raises(fglbt.InputError) as refusal:
        attempt(given_value := (limits | targets)[key])
    nearest = float(re.search(rf"nearest is \S*{key} ([\d.]*\d)", str(refusal.value))[1])
    assert len(attempt(nearest)) == 10
    with pytest.raises(fglbt.InputError, match="no portfolio meets"):
        attempt(nearest + 0.02 * (given_value - nearest))


@pytest.mark.parametrize("key", ["asset_weights", "group_weights", "factor_exposures"])
def test_a_label_that_matches_nothing_is_an_error(key):
    with pytest.raises(fglbt.InputError, match=f"{key} names lowe"):
        ours(panel_frame(ROWS, 10), "gmv", {key: {"lowe": [0, 1]}})
