import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import graphical_lasso, ledoit_wolf

from fglbt.estimators.factors import principal_components
from fglbt.estimators.graphical_lasso import penalty_grid
from fglbt.estimators.window import Window
from fglbt.solvers import glasso
from tests.support import (
    REFERENCE,
    estimate,
    factor_returns,
    precision_of,
    reference_matrix,
    reference_window,
)

both_windows = pytest.mark.parametrize("size", ["120x30", "24x30"])


@both_windows
def test_fgl_agrees_with_r(size):
    found = estimate("fgl", reference_window(size), factors=2)
    expected = reference_matrix(f"fgl_precision_{size}")
    path = pd.read_csv(REFERENCE / f"fgl_path_{size}.csv")
    assert found.diagnostics.penalty == pytest.approx(path.penalty[path.bic.idxmin()], rel=1e-8)
    np.testing.assert_allclose(precision_of(found), expected, atol=1e-5 * expected.max())


@both_windows
def test_the_grid_its_graphs_and_its_bic_agree_with_r(size):
    window, expected = Window(reference_window(size).to_numpy()), f"fgl_path_{size}.csv"
    expected = pd.read_csv(REFERENCE / expected)
    correlation, deviations = principal_components(window, 2).residual_correlation()
    grid = penalty_grid(correlation, window.n_rows)
    np.testing.assert_allclose(grid, expected.penalty, rtol=1e-8)
    for solution, row in zip(glasso.path(correlation, grid), expected.itertuples(), strict=True):
        theta, scales = solution.precision().toarray(), np.outer(deviations, deviations)
        loss = np.vdot(correlation, theta) - np.linalg.slogdet(theta / scales).logabsdet
        bic = window.n_rows * loss + np.log(window.n_rows) * np.count_nonzero(np.triu(theta))
        assert (np.count_nonzero(np.triu(theta, 1)), bic) == (row.edges, pytest.approx(row.bic))


def test_a_dearer_edge_chooses_a_larger_penalty():
    returns = reference_window("120x30")
    rules = ["ebic", "bic", "aic", "smallest"]
    chosen = [estimate("fgl", returns, factors=2, penalty=r).diagnostics.penalty for r in rules]
    assert chosen == sorted(chosen, reverse=True)
    assert chosen[0] > chosen[-1]


@pytest.mark.parametrize("residual_covariance", ["sample", "ledoit_wolf"])
def test_observed_factors_agree_with_the_same_steps_in_scikit_learn(residual_covariance):
    returns, factors = np.split(factor_returns(150, 12), [10], axis=1)
    design = np.column_stack([np.ones(150), factors])
    slopes = np.linalg.lstsq(design, returns)[0]
    residuals = returns - design @ slopes
    sample = np.cov(residuals.T, ddof=0)
    sample = ledoit_wolf(residuals)[0] if residual_covariance == "ledoit_wolf" else sample
    scales = np.sqrt(np.outer(sample.diagonal(), sample.diagonal()))
    left = graphical_lasso(sample / scales, 0.15, tol=1e-10, enet_tol=1e-12)[0] * scales
    found = estimate(
        "fgl",
        returns,
        {"x": factors[:, 0], "y": factors[:, 1]},
        factors=["x", "y"],
        penalty=0.15,
        residual_covariance=residual_covariance,
    )
    expected = left + slopes[1:].T @ np.cov(factors.T, ddof=0) @ slopes[1:]
    np.testing.assert_allclose(found.covariance(), expected, rtol=1e-5, atol=1e-9)


def test_held_out_risk_goes_deeper_where_residuals_are_linked():
    generator = np.random.default_rng(0)
    market, noise = generator.standard_normal((400, 1)), generator.standard_normal((400, 40))
    groups = np.repeat(generator.standard_normal((400, 10)), 4, axis=1) * np.tile([9, 3, 4, 5], 10)
    plain, linked = (
        estimate("fgl", x, {"m": market[:, 0]}, factors=["m"], penalty="risk").diagnostics.penalty
        for x in (noise, noise + groups)
    )
    assert linked < plain / 2


@pytest.mark.parametrize("seed", range(3))
def test_row_scaling_keeps_the_risk_forecast_on_the_scale_of_the_returns(seed):
    storms = np.exp(np.random.default_rng(seed).normal(0, 0.6, (300, 1)))
    returns = factor_returns(300, 40, seed) * storms
    found = estimate("fgl_tuned", returns, half_life=None)
    assert np.trace(found.covariance()) == pytest.approx(returns.var(axis=0).sum(), rel=1e-5)


def test_a_half_life_gives_the_exponentially_weighted_covariance():
    returns = factor_returns(80, 5)
    expected = pd.DataFrame(returns).ewm(halflife=20).cov(bias=True).loc[79]
    np.testing.assert_allclose(estimate("sample", returns, half_life=20).covariance(), expected)
