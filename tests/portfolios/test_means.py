"""Momentum, its moving target and Bayes-Stein means, through the portfolios that they give."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gmean
from skfolio.moments import EmpiricalCovariance, ShrunkMu, ShrunkMuMethods

import fglbt
from fglbt.portfolios.means import bayes_stein, top_quintile
from tests.support import backtest, panel_frame, settings, weights_of

MOVING = {"return": "top_quintile", "return_constraint": "exact"}


@pytest.mark.parametrize(
    ("freq", "year", "month"), [("B", 252, 21), ("W-FRI", 52, 4), ("ME", 12, 1)]
)
@pytest.mark.parametrize("constraints", [{}, {"max_leverage": 9}])
def test_momentum_meets_the_mean_of_its_top_fifth_with_the_least_variance(
    freq, year, month, constraints
):
    frame = panel_frame(year + 32, 10, freq=freq)
    rules = {"means": "momentum", "targets": MOVING, "constraints": constraints}
    results = backtest(frame, ["sample"], year + 30, portfolios=["mwc"], **rules)
    window = frame[: year + 30]
    momentum = gmean(1 + window[-year:-month]) - 1
    sides, inverse = np.column_stack([np.ones(10), momentum]), np.linalg.inv(window.cov())
    aims = [1, np.sort(momentum)[-2:].mean()]
    expected = inverse @ sides @ np.linalg.solve(sides.T @ inverse @ sides, aims)
    np.testing.assert_allclose(weights_of(results, "sample", "mwc").iloc[0], expected, atol=1e-8)
    assert "The return target is the mean forecast of the top fifth" in results.report("markdown")


@pytest.mark.parametrize("constraints", [{}, {"max_leverage": 9}])
def test_bayes_stein_agrees_with_skfolio(constraints):
    frame = panel_frame(61, 6)
    shrunk = ShrunkMu(EmpiricalCovariance(ddof=0), True, ShrunkMuMethods.BAYES_STEIN)
    direction = np.linalg.solve(frame[:60].cov(ddof=0), mean := shrunk.fit(frame[:60]).mu_)
    rules = {"means": "bayes_stein", "targets": {"risk": 0.02}, "constraints": constraints}
    found = weights_of(
        backtest(frame, ["sample"], 60, portfolios=["mrc"], **rules), "sample", "mrc"
    )
    np.testing.assert_allclose(found.iloc[0], 0.02 * direction / np.sqrt(mean @ direction))


def test_equal_means_are_left_as_they_are():
    assert bayes_stein(np.full(3, 0.01), np.outer([1, 2, 3], [1, 0.01]), 50)[0] == pytest.approx(
        [0.01] * 3
    )


@pytest.mark.parametrize("means", ["momentum", "bayes_stein"])
def test_no_later_row_is_seen_and_a_sweep_keeps_the_means_apart(means):
    frame, rules = panel_frame(), {"portfolios": ["mwc", "mwc_net", "mrc"], "targets": MOVING}
    changed = pd.concat([frame[:40], -frame[40:]])
    one, other = (backtest(own, ["fgl"], means=means, **rules) for own in (frame, changed))
    early = one.weights.date <= frame.index[39]
    pd.testing.assert_frame_equal(one.weights[early], other.weights[early])
    swept = fglbt.sweep(settings(frame, ["fgl"], **rules), {"means": ["sample", means]}).summary
    assert swept[swept.means == means].risk.tolist() == one.summary.risk.tolist()
    assert swept[swept.means == "sample"].risk.tolist() != one.summary.risk.tolist()


def test_momentum_needs_a_year():
    with pytest.raises(fglbt.InputError, match=r"backtest\.window of at least 12"):
        backtest(panel_frame(), ["lw"], 10, means="momentum")


@pytest.mark.parametrize(("n_assets", "expected"), [(3, 3), (10, 9.5), (11, 10)])
def test_the_top_fifth_is_rounded_up(n_assets, expected):
    assert top_quintile(np.arange(n_assets, 0.0, -1)) == expected
