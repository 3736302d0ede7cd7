import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import kendalltau

from fglbt.solvers.robust import huber_means, kendall_tau
from tests.support import factor_returns


@given(st.integers(10, 200), st.sampled_from([2, 12]), st.integers(0, 10_000))
@example(64, 12, 0)
@example(65, 2, 0)
@example(700, 2, 0)
def test_kendalls_tau_agrees_with_scipy_with_and_without_ties(n_rows, decimals, seed):
    x = factor_returns(n_rows, 4, seed).round(decimals)
    expected = [[kendalltau(a, b).statistic for a in x.T] for b in x.T]
    np.testing.assert_allclose(kendall_tau(x), expected, atol=1e-13)


@given(st.integers(20, 500), st.integers(0, 10_000))
def test_a_huber_mean_solves_both_of_its_equations(size, seed):
    z = np.random.default_rng(seed).standard_t(3, size) ** 2
    deviations = z - huber_means(z[None])[0]
    cutoff = brentq(lambda k: np.minimum(deviations**2 / k**2, 1).sum() - np.log(size), 1e-9, 1e9)
    assert np.clip(deviations, -cutoff, cutoff).mean() == pytest.approx(0, abs=1e-8)
