"""Maximum diversification, hierarchical risk parity, risk budgets and a volatility target."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from pypfopt import HRPOpt
from skfolio.optimization import MaximumDiversification, RiskBudgeting

import fglbt
from tests.support import net_row, panel_frame, rows_of, settings, weights_of, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FRAME = panel_frame(81, 12)
WINDOW, COVARIANCE = FRAME[:80], FRAME[:80].cov()
GROUPS = {"x": ["A00", "A01", "A02"], "y": ["A03", "A04"]}
PRICES = pd.Series(np.linspace(10, 90, 12), FRAME.columns)


def everywhere(portfolio, limits=None, **targets):
    """The weights, on which a study, `weights` and `optimize` must agree."""
    found = fglbt.optimize(
        COVARIANCE, portfolio, constraints=limits, targets=targets, groups=GROUPS
    )
    sections = {"constraints": limits or {}, "targets": targets, "portfolios": [portfolio]}
    config = settings(FRAME, ["sample"], 80, {"groups": GROUPS}, **sections)
    studied = weights_of(fglbt.run(config), "sample", portfolio).iloc[0]
    for other in (studied, fglbt.weights(config, FRAME.index[79]).weight):
        assert other.tolist() == pytest.approx(found.tolist(), abs=1e-7)
    return found


@pytest.mark.parametrize(
    ("limits", "theirs"),
    [
        ({}, {"min_weights": None, "max_weights": None}),
        ({"long_only": True}, {}),
        ({"long_only": True, "max_weight": 0.12}, {"max_weights": 0.12}),
        ({"max_leverage": 1.02}, {"min_weights": None, "max_short": 0.01}),
        (
            {"long_only": True, "group_weights": {"y": [0.4, None]}},
            {"linear_constraints": ["A03 + A04 >= 0.4"]},
        ),
    ],
)
def test_mdp_agrees_with_skfolio(limits, theirs):
    expected = MaximumDiversification(**theirs).fit(WINDOW).weights_
    assert everywhere("mdp", limits).tolist() == pytest.approx(expected, abs=1e-4)


def test_mdp_without_a_maximum_names_a_remedy_that_works():
    covariance = np.array([[1, 0.9, 0.55], [0.9, 1, 0.85], [0.55, 0.85, 1]])
    covariance *= np.outer([0.3, 0.05, 0.3], [0.3, 0.05, 0.3])
    for limits in ({}, {"exclude": []} | {"max_assets": 3}):
        with pytest.raises(fglbt.InputError, match="max_leverage"):
            fglbt.optimize(covariance, "mdp", constraints=limits)
    weights = fglbt.optimize(covariance, "mdp", constraints={"max_leverage": 2})
    assert (weights.sum(), weights.abs().sum()) == pytest.approx((1, 2))


@pytest.mark.parametrize("n_assets", [2, 3, 12, 77])
def test_hrp_agrees_with_pyportfolioopt(n_assets, monkeypatch):
    # The peer checks its argument against a private name that SciPy 1.18 has dropped.
    known = {"single": 0}
    monkeypatch.setattr("scipy.cluster.hierarchy._LINKAGE_METHODS", known, raising=False)
    window = panel_frame(150, n_assets, seed=n_assets)
    expected = pd.Series(HRPOpt(window).optimize())[window.columns]
    assert fglbt.optimize(window.cov(), "hrp").tolist() == pytest.approx(
        expected.tolist(), abs=1e-12
    )


def test_hrp_under_limits_is_the_nearest_in_tracking_error():
    free, w = everywhere("hrp").to_numpy(), cp.Variable(12)
    distance = cp.quad_form(w - free, 1e4 * COVARIANCE.to_numpy())
    cp.Problem(cp.Minimize(distance), [cp.sum(w) == 1, w >= 0, w <= 0.1, w[0] == 0]).solve(
        "CLARABEL"
    )
    found = everywhere("hrp", {"max_weight": 0.1, "exclude": ["A00"]})
    assert found.tolist() == pytest.approx(w.value, abs=1e-5)


def test_hrp_stays_long_under_a_limit_that_a_short_position_would_hedge():
    assert everywhere("hrp", {"group_weights": {"y": [0.9, None]}}).min() == pytest.approx(0)


def risk_shares(weights):
    return weights * (COVARIANCE @ weights) / (weights @ COVARIANCE @ weights)


@pytest.mark.parametrize("cap", [None, 0.12])
def test_risk_budgets_agree_with_skfolio(cap):
    budgets = pd.Series(np.arange(1, 13.0) ** 2, FRAME.columns)
    peer = RiskBudgeting(risk_budget=budgets.to_numpy() / budgets.sum(), max_weights=cap or 1)
    found = everywhere("erc", {"max_weight": cap}, risk_budgets=budgets.to_dict())
    assert found.tolist() == pytest.approx(peer.fit(WINDOW).weights_, abs=2e-4)


@pytest.mark.parametrize(
    ("given", "limits", "expected"),
    [
        ({"x": 0.3, "y": 0.35}, {}, [0.1] * 3 + [0.175] * 2 + [0.05] * 7),
        ({"A00": 0, "y": 0}, {}, [0] + [1 / 9] * 2 + [0] * 2 + [1 / 9] * 7),
        ({"x": 0.6, "A00": 0.4}, {}, [0.4, 0.3, 0.3] + [0] * 9),
        ({"x": "50%", "y": 0.5}, {"exclude": ["A00"]}, [0] + [0.25] * 4 + [0] * 7),
    ],
)
def test_a_groups_budget_is_shared_and_the_unnamed_get_what_is_left(given, limits, expected):
    found = everywhere("erc", limits, risk_budgets=given)
    assert risk_shares(found).tolist() == pytest.approx(expected, abs=1e-7)


def test_risk_budgets_come_from_a_file_too():
    path = write("budgets.csv", "asset,budget\nx,0.6\nA05,0.4\n")
    shares = risk_shares(everywhere("erc", risk_budgets=path))
    assert shares[["A01", "A05"]].tolist() == pytest.approx([0.2, 0.4])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"z": 1}, "no asset and no group"),
        ({"x": 60}, "leaves out A03"),
        ({"x": -0.1, "y": 0.5}, "0 or more"),
    ],
)
def test_budgets_that_cannot_be_meant_are_refused(given, message):
    with pytest.raises(fglbt.InputError, match=message):
        fglbt.optimize(COVARIANCE, "erc", targets={"risk_budgets": given}, groups=GROUPS)


FOUR = pd.DataFrame(np.diag([0.01, 0.04, 0.09, 0.16]), list("abcd"), list("abcd"))


def erc_of_four(limits, **targets):
    return fglbt.optimize(FOUR, "erc", constraints=limits, targets=targets, periods_per_year=1)


def test_a_groups_share_that_no_asset_gets_is_named():
    budgets = {"y": 0.3, "A03": 0.1, "A04": 0.1}
    with pytest.warns(UserWarning, match="risk_budgets for y is not used"):
        fglbt.optimize(COVARIANCE, "erc", targets={"risk_budgets": budgets}, groups=GROUPS)


def test_an_asset_that_is_held_at_zero_is_as_good_as_absent():
    limits, budgets = {"max_weight": 0.5}, {"a": 0.5, "b": 0.2, "c": 0.1}
    found = erc_of_four(limits | {"asset_weights": {"d": [0, 0]}}, risk_budgets=budgets)
    three = FOUR.iloc[:3, :3]
    expected = fglbt.optimize(three, "erc", constraints=limits, targets={"risk_budgets": budgets})
    assert found[:3].tolist() == pytest.approx(expected.tolist(), abs=1e-6)


@pytest.mark.parametrize(
    ("limits", "level", "last_weight"),
    [
        ({"min_position": 0.1}, 0.04, 0.1),
        ({"min_position": 0.15}, 0.04, 0.15),
        ({"max_leverage": 3, "max_weight": 0.25}, 0.2, 0.25),
    ],
)
def test_a_limit_that_stops_the_scaling_gets_the_blame(limits, level, last_weight):
    with pytest.warns(UserWarning, match="the limits kept it from targets.volatility"):
        assert erc_of_four(limits, volatility=level).d == pytest.approx(last_weight)


LONG = panel_frame(700, 10, freq="B")


def scaled(portfolios, level=0.05, **limits):
    sections = {"portfolios": portfolios, "constraints": limits}
    return settings(LONG, ["lw"], 100, targets={"volatility": level}, **sections)


@pytest.mark.parametrize("portfolio", ["gmv", "mwc", "erc", "mdp", "hrp"])
def test_a_volatility_target_scales_the_weights_by_the_calibrated_forecast(portfolio):
    results = fglbt.run(scaled([portfolio], 0.03))
    plain = weights_of(fglbt.run(scaled([portfolio], None)), "lw", portfolio)
    weights = weights_of(results, "lw", portfolio)
    np.testing.assert_allclose(weights.div(weights.sum(axis=1), axis=0), plain, atol=1e-9)
    forecasts = rows_of(results.formations, "lw", portfolio).forecast_risk * 252**0.5
    np.testing.assert_allclose(forecasts, 0.03)
    row = net_row(results, "lw", portfolio)
    assert row.annual_risk == pytest.approx(0.03, rel=0.1)
    assert not row.holds_cash
    assert row.turnover > 0


def test_it_scales_up_only_as_far_as_max_leverage_and_the_other_limits_allow():
    unlevered = fglbt.run(scaled(["erc"], 0.5))
    np.testing.assert_allclose(weights_of(unlevered, "lw", "erc").sum(axis=1), 1)
    assert "scaling up needs constraints.max_leverage" in " ".join(str(unlevered).split())
    levered = weights_of(fglbt.run(scaled(["erc"], 0.5, max_leverage=1.5)), "lw", "erc")
    np.testing.assert_allclose(levered.sum(axis=1), 1.5)
    capped = fglbt.run(scaled(["erc"], 0.5, max_leverage=9, max_weight=0.3))
    np.testing.assert_allclose(weights_of(capped, "lw", "erc").max(axis=1), 0.3)
    assert "the limits kept it from targets.volatility" in " ".join(str(capped).split())


def test_limits_on_trades_hold_for_the_scaled_weights():
    results = fglbt.run(scaled(["gmv", "gmv_net"], max_turnover=0.05))
    assert not results.summary.failed_windows.any()
    assert results.returns.query("method == 'lw'").turnover.max() == pytest.approx(0.05)
    free = rows_of(fglbt.run(scaled(["gmv_net"])).formations, "lw", "gmv_net")
    np.testing.assert_allclose(free.forecast_risk * 252**0.5, 0.05, rtol=0.003)


@pytest.mark.parametrize("portfolio", ["gmv", "mwc", "gmv_net", "hrp", "mdp"])
@pytest.mark.parametrize("level", [0.05, 0.3])
def test_orders_keep_the_scale(portfolio, level):
    config = scaled([portfolio], level, max_leverage=6)
    terms = {"value": 1e6, "prices": PRICES[:10], "min_trade": 0.002}
    lines = fglbt.weights(config, holdings={"A00": 0.5, "A01": 0.5}, **terms)
    assert lines.forecast_risk[0] * 252**0.5 == pytest.approx(level, rel=0.02)
    assert lines.final.sum() == pytest.approx(lines.weight.sum(), abs=0.003)


def test_optimize_scales_by_the_covariance_that_it_is_given():
    weights = fglbt.optimize(COVARIANCE, targets={"volatility": 0.01}, periods_per_year=12)
    assert weights @ COVARIANCE @ weights * 12 == pytest.approx(0.01**2)


def test_each_portfolio_is_ranked_by_its_aim():
    config = settings(FRAME, ["sample", "lw"], 40, portfolios=["mdp", "hrp"], output="out")
    config["backtest"]["between_rebalances"] = "reset"
    fglbt.run(config)
    results, ratios = fglbt.load_results("out"), {}
    for name in ("sample", "lw", "ew"):
        weights = weights_of(results, name, "mdp").to_numpy()
        later = FRAME[40:].to_numpy()
        ratios[name] = (weights * abs(later)).sum() / abs((weights * later).sum(axis=1)).sum()
    best, text = max(ratios, key=ratios.get), " ".join(results.report().split())
    assert f"{best} has the highest realised MDP diversification ratio, {ratios[best]:.2f}." in text
    assert f"1 {best} {ratios[best]:.2f}" in text
    assert "by diversification ratio" in text
    assert "HRP: hierarchical risk parity, by risk" in text
    assert f"{ratios['lw']:.2f}" in results.report("latex")
    sweep = fglbt.sweep(config | {"output": None}, {"backtest.cost_bps": [0, 10]})
    assert f"{best} has the highest MDP diversification ratio" in " ".join(str(sweep).split())
    assert all(sweep.report(form) for form in ("latex", "html"))
    text = " ".join(str(fglbt.run(scaled(["gmv"]))).split())
    assert "at a volatility target, by Sharpe ratio" in text
    assert "lowest" not in text
