import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso, lars_path

from fglbt.solvers.lasso import nodewise_lassos
from tests.support import factor_returns


def standardised(n_rows, n_assets, seed):
    returns = factor_returns(n_rows, n_assets, seed)
    return (returns - returns.mean(axis=0)) / returns.std(axis=0)


@given(st.integers(20, 90), st.integers(3, 30), st.integers(0, 10_000))
def test_each_lasso_agrees_with_scikit_learn(n_rows, n_assets, seed):
    x, cap = standardised(n_rows, n_assets, seed), min(n_assets - 1, n_rows // 3)
    coefficients, penalties = nodewise_lassos(x.T @ x / n_rows, 0.05, cap)
    assert np.count_nonzero(coefficients, axis=1).max() <= cap
    for j in range(0, n_assets, 4):
        lasso = Lasso(penalties[j], fit_intercept=False, tol=1e-13, max_iter=200_000)
        expected = lasso.fit(np.delete(x, j, axis=1), x[:, j]).coef_
        np.testing.assert_allclose(np.delete(coefficients[j], j), expected, atol=1e-7)


def test_the_penalty_minimises_the_criterion_along_the_path():
    x, cost = standardised(150, 12, 3), 0.03
    _, penalties = nodewise_lassos(x.T @ x / 150, cost, 11)
    for j in range(12):
        others = np.delete(x, j, axis=1)
        floor = 0.01 * np.abs(others.T @ x[:, j]).max() / 150
        knots, _, path = lars_path(others, x[:, j], method="lasso", alpha_min=floor)
        fit = np.log(((x[:, [j]] - others @ path) ** 2).mean(axis=0))
        scores = fit + cost * (np.abs(path) > 1e-12).sum(axis=0)
        np.testing.assert_allclose(penalties[j], knots[np.argmin(scores)], rtol=1e-6)
