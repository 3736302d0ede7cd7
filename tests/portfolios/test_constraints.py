import numpy as np
import pytest
from skfolio import RiskMeasure
from skfolio.moments import EmpiricalCovariance
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.prior import EmpiricalPrior

import fglbt
from fglbt.portfolios import convex
from tests.support import backtest, net_row, panel_frame, rows_of, weights_of

TARGETS = {"return": 0.008, "risk": 0.03}
LIMITS = [
    ({"long_only": True}, {"min_weights": 0}),
    ({"max_weight": 0.25, "min_weight": -0.05}, {"max_weights": 0.25, "min_weights": -0.05}),
    ({"long_only": True, "max_weight": 0.2}, {"max_weights": 0.2, "min_weights": 0}),
    ({"max_leverage": 1.2}, {"add_constraints": lambda w: abs_sum(w) <= 1.2}),
]


def abs_sum(weights):
    import cvxpy

    return cvxpy.norm1(weights)


def skfolio_weights(window, portfolio, **limits):
    goals = {
        "gmv": {},
        "mwc": {"min_return": TARGETS["return"]},
        "mrc": {
            "objective_function": ObjectiveFunction.MAXIMIZE_RETURN,
            "max_standard_deviation": TARGETS["risk"],
            "budget": None,
        },
    }
    model = MeanRisk(
        risk_measure=RiskMeasure.VARIANCE,
        prior_estimator=EmpiricalPrior(covariance_estimator=EmpiricalCovariance(ddof=0)),
        scale_objective=1e3,
        solver_params={"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11},
        **{"min_weights": None, "max_weights": None, **goals[portfolio], **limits},
    )
    return model.fit(window).weights_


@pytest.mark.parametrize("portfolio", ["gmv", "mwc", "mrc"])
@pytest.mark.parametrize(("ours", "theirs"), LIMITS)
def test_constrained_weights_agree_with_skfolio(portfolio, ours, theirs):
    frame = panel_frame(61, 10, 3)
    free, bound = (
        weights_of(
            backtest(frame, ["sample"], 60, targets=TARGETS, constraints=c), "sample", portfolio
        )
        for c in ({}, ours)
    )
    expected = skfolio_weights(frame.iloc[:60], portfolio, **theirs)
    np.testing.assert_allclose(bound.iloc[0], expected, atol=2e-5)
    assert np.abs(free - bound).max(axis=None) > 0.01


def test_a_turnover_limit_agrees_with_skfolio_and_holds_at_every_rebalance():
    frame = panel_frame(40, 6)
    results = backtest(frame, ["sample"], constraints={"max_turnover": 0.05}, targets=TARGETS)
    assert rows_of(results.returns, "sample").turnover.max() == pytest.approx(0.05, abs=1e-6)
    weights = weights_of(results, "sample")
    grown = weights.iloc[0] * (1 + frame.iloc[24])
    held = (grown / grown.sum()).to_numpy()
    expected = skfolio_weights(
        frame[1:25], "gmv", add_constraints=lambda w: abs_sum(w - held) <= 0.05
    )
    np.testing.assert_allclose(weights.iloc[1], expected, atol=2e-5)


@pytest.mark.parametrize("method", ["fgl", "fgl_tuned", "fclime", "fnlw", "poet", "fnodewise"])
def test_every_estimator_takes_constraints_with_more_assets_than_rows(method):
    limits = {"long_only": True, "max_weight": 0.1}
    results = backtest(panel_frame(26, 30), [method], constraints=limits, targets={"return": 0.0})
    assert results.summary.failed_windows.sum() == 0
    assert results.weights.weight.between(0, 0.1 + 1e-8).all()
    np.testing.assert_allclose(weights_of(results, method).sum(axis=1), 1)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_weight": 0.1}, "max_weight is 0.1, so the 6 eligible assets cannot"),
        ({"min_weight": 0.2}, "min_weight is 0.2"),
        ({"min_weight": 0.3, "max_weight": 0.2}, "is above max_weight"),
        ({"max_leverage": 0.9}, "max_leverage is 0.9"),
    ],
)
def test_constraints_that_cannot_be_met_are_a_config_error(limits, message):
    with pytest.raises(fglbt.InputError, match=message):
        backtest(panel_frame(), constraints=limits)


@pytest.mark.filterwarnings("ignore:targets:UserWarning")
def test_an_unreachable_target_is_a_failed_window_that_names_the_constraint():
    results = backtest(panel_frame(27), constraints={"long_only": True}, targets={"return": 0.5})
    assert net_row(results, "fgl", "mwc").failed_windows == 3
    assert net_row(results, "fgl", "gmv").failed_windows == 0
    assert "mwc: no portfolio meets long_only with targets.return" in results.diagnostics.status[0]


def test_a_solver_that_stops_short_is_never_called_infeasible(monkeypatch):
    monkeypatch.setattr(convex, "descend", lambda *problem: convex.UNFINISHED)
    results = backtest(panel_frame(25), constraints={"long_only": True}, portfolios=["mrc"])
    assert results.formations.status[0].startswith("failed: the constraints' solver stopped")


def test_a_forced_sale_beyond_the_turnover_limit_is_made_once_and_footnoted():
    frame = panel_frame(30, 4)
    frame.iloc[24:, 0] = np.nan
    results = backtest(frame, ["lw"], constraints={"max_turnover": 0.001}, portfolios=["gmv"])
    first, turnover = weights_of(results, "lw").iloc[0], rows_of(results.returns, "lw").turnover
    dead = first.A00 / (1 + first @ frame.iloc[24].fillna(0))
    assert net_row(results, "lw").failed_windows == 0
    assert turnover.tolist() == pytest.approx([2 * abs(dead), *[0.001] * 4, 0], abs=1e-6)
    assert "in 1 of 6 windows, selling ineligible assets" in " ".join(str(results).split())
