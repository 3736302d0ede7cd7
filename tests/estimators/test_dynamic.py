"""GARCH, DCC, exponential weights and the classic factor model."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from arch import arch_model

from fglbt.estimators.dynamic_correlation import _shrunk_correlation
from fglbt.solvers.garch import composite_loss, fit_dcc, fit_garch
from tests.support import backtest, estimate, factor_returns, panel_frame, weights_of


def dcc_process(n_rows, n_assets, a, b, seed):
    """Shocks of unit variance, and the same with GARCH(1, 1) volatility."""
    generator, target = np.random.default_rng(seed), 0.3 + 0.7 * np.eye(n_assets)
    q, variances, shocks, returns = target, np.ones(n_assets), [], []
    for noise in generator.standard_normal((n_rows, n_assets)):
        shocks.append(shock := np.linalg.cholesky(q) @ noise / np.sqrt(q.diagonal()))
        returns.append(row := shock * np.sqrt(variances))
        q = (1 - a - b) * target + a * np.outer(shock, shock) + b * q
        variances = 0.05 + 0.1 * row**2 + 0.85 * variances
    return np.array(shocks), np.array(returns)


@pytest.mark.parametrize("n_rows", [504, 2000])
def test_garch_agrees_with_arch(n_rows):
    series = np.ascontiguousarray(dcc_process(n_rows, 6, 0, 0, n_rows)[1].T)
    for returns, parameters, variances in zip(series, *fit_garch(series), strict=True):
        fit = arch_model(returns, mean="Zero").fit(disp="off", tol=1e-10)
        np.testing.assert_allclose(parameters, fit.params, atol=2e-3)
        np.testing.assert_allclose(variances[:-1], fit.conditional_volatility**2, rtol=5e-3)
        assert variances[-1] == pytest.approx(fit.forecast().variance.iloc[-1, 0], rel=5e-3)


@pytest.mark.parametrize(("a", "b"), [(0.05, 0.93), (0.03, 0.85)])
def test_dcc_recovers_the_parameters_of_a_simulated_process(a, b):
    series = np.ascontiguousarray(dcc_process(4000, 30, a, b, 0)[1].T)
    standardised = (series / np.sqrt(fit_garch(series)[1][:, :-1])).T
    found_a, found_b = fit_dcc(standardised, np.corrcoef(standardised.T))
    assert (found_a, found_b) == (pytest.approx(a, abs=0.005), pytest.approx(b, abs=0.03))


def test_correlations_that_turn_against_the_news_are_taken_as_constant():
    shocks = np.random.default_rng(0).normal(size=(300, 2))
    shocks[:, 1] = np.abs(shocks[:, 1]) * np.sign(shocks[:, 0]) * (-1) ** np.arange(300)
    assert fit_dcc(shocks, np.corrcoef(shocks.T)) == (0, 0)


@pytest.mark.parametrize("seed", [941, 1204, 1717, 6095, 7595])
def test_a_search_that_steps_far_out_still_ends_at_the_best_dcc_process(seed):
    generator = np.random.default_rng(seed)
    shape = generator.choice([30, 60, 120, 250]), generator.choice([3, 6, 20])
    shocks = dcc_process(*shape, *((0.03, 0.9) if seed % 2 else (0, 0)), seed)[0]
    shocks = np.ascontiguousarray(shocks[:, np.argsort(np.corrcoef(shocks.T).sum(axis=0))])
    target = np.corrcoef(shocks.T)
    a, b = fit_dcc(shocks, target)
    assert min(a, b, 1 - a - b) >= 0

    loss = partial(composite_loss, shocks, target.diagonal(1).copy())
    grid = product(np.linspace(0, 0.5, 21), np.linspace(0.01, 0.99, 21))
    least = min(loss(share * both, (1 - share) * both) for share, both in grid)
    assert loss(a, b) <= least + 1e-6


def test_the_forecast_is_the_mean_over_the_holding_period_by_plain_recursion():
    returns = dcc_process(400, 4, 0.05, 0.9, 1)[1]
    units = returns.std(axis=0)
    series = np.ascontiguousarray(((returns - returns.mean(axis=0)) / units).T)
    parameters, variances = fit_garch(series)
    shocks = (series / np.sqrt(variances[:, :-1])).T
    q = target = _shrunk_correlation(shocks)
    a, b = fit_dcc(shocks, target)
    for shock in shocks:
        q = (1 - a - b) * target + a * np.outer(shock, shock) + b * q
    correlation, variance, total = (
        q / np.sqrt(np.outer(q.diagonal(), q.diagonal())),
        variances[:, -1],
        0,
    )
    for _ in range(21):
        total += correlation * np.outer(*[units * np.sqrt(variance)] * 2) / 21
        correlation = (1 - a - b) * target + (a + b) * correlation
        variance = parameters[:, 0] + parameters[:, 1:].sum(axis=1) * variance
    np.testing.assert_allclose(
        estimate("dcc_nl", returns, horizon=21).covariance(), total, rtol=1e-5
    )


def test_the_horizon_is_the_rows_that_a_portfolio_is_held():
    methods = ["dcc_nl", *({"method": "dcc_nl", "name": f"h{n}", "horizon": n} for n in (21, 1))]
    results = backtest(panel_frame(150, freq="B"), methods, 100, portfolios=["gmv"])
    auto, month, day = results.summary.query("costs == 'net'").risk[:3]
    assert auto == month != day


def test_the_diagonal_model_is_the_regressions_fit_plus_its_residual_variances():
    returns, market = np.split(factor_returns(80, 7), [6], axis=1)
    slopes, intercepts = np.polyfit(market[:, 0], returns, 1)
    residuals = returns - market * slopes - intercepts
    expected = np.outer(slopes, slopes) * market.var() + np.diag(residuals.var(axis=0))
    found = estimate("ff1_diagonal", returns, {"Mkt-RF": market[:, 0]})
    np.testing.assert_allclose(found.covariance(), expected)


def test_ewma_is_numpys_weighted_covariance_shrunk_toward_the_identity():
    returns = factor_returns(80, 6)
    found = estimate("ewma", returns)
    weighted = np.cov(returns.T, aweights=0.5 ** (np.arange(80)[::-1] / 20), ddof=0)
    share = found.diagnostics.penalty
    assert 0 < share < 0.5
    expected = (1 - share) * weighted + share * np.trace(weighted) / 6 * np.eye(6)
    np.testing.assert_allclose(found.covariance(), expected)


def test_ff3_is_said_to_equal_the_sample_covariance():
    factors = panel_frame(30, 3, 1).set_axis(["Mkt-RF", "SMB", "HML"], axis=1)
    with pytest.warns(UserWarning, match="ff3 equals the sample covariance.*ff3_diagonal"):
        results = backtest(panel_frame(30), ["ff3", "sample"], data={"factors": factors})
    assert results.comparison.query("method == 'sample'").risk_ratio.tolist() == pytest.approx(
        [1] * 6
    )


def test_a_count_of_factors_at_its_cap_is_flagged():
    results = backtest(panel_frame(30, 8), ["fgl", {"method": "poet", "factors": 2}])
    flags = results.diagnostics.groupby("method").factors_at_cap.sum()
    assert flags.to_dict() == {"fgl": 6, "poet": 0}
    assert "the largest allowed in 6 of 6 windows for fgl." in results.report("markdown")


@pytest.mark.parametrize("half_life", ["auto", 60])
def test_row_weights_are_not_taken_for_rising_volatility(half_life):
    returns = np.random.default_rng(0).normal(0, 0.01, (504, 30))
    variances = estimate("dcc_nl", returns, half_life=half_life).covariance().diagonal()
    assert np.median(variances) ** 0.5 == pytest.approx(0.01, rel=0.03)


def test_the_forecast_skips_the_rows_of_the_delay():
    returns = panel_frame(200, 4, freq="B") * np.linspace(1, 3, 200)[:, None]
    whole, first, delayed = (
        estimate("dcc_nl", returns, horizon=rows, delay=delay).covariance()
        for rows, delay in ((5, 0), (2, 0), (3, 2))
    )
    np.testing.assert_allclose(5 * whole, 2 * first + 3 * delayed)
    rules = {"delay": 2, "rebalance": 3}
    results = backtest(returns, ["dcc_nl"], 190, None, rules, portfolios=["gmv"])
    direction = estimate("dcc_nl", returns[:190], horizon=3, delay=2).solve(np.ones(4))
    np.testing.assert_allclose(weights_of(results, "dcc_nl").iloc[0], direction / direction.sum())
