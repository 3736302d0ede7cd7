import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fglbt.estimators.spectral import top_eigenpairs
from tests.support import factor_returns


@given(st.sampled_from([8, 40, 400]), st.integers(1, 7), st.integers(0, 1000), st.floats(-6, 3))
def test_the_leading_eigenpairs_are_lapacks(n_rows, count, seed, power):
    matrix = np.cov(factor_returns(n_rows, 160, seed).T) * 10**power
    values, vectors = top_eigenpairs(matrix, count)
    assert values == pytest.approx(np.linalg.eigvalsh(matrix)[::-1][:count], rel=1e-11, abs=0)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-12 * values[0])
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(count), atol=1e-12)


@pytest.mark.parametrize("top", [[3, 3, 3, 2.9, 2.8], [9, 3, 3, 2.9, 2.8], [3, 3, 2.9, 2.8, 2.7]])
def test_tied_eigenvalues_keep_their_copies(top):
    generator = np.random.default_rng(1)
    basis = np.linalg.qr(generator.normal(size=(300, 300)))[0]
    matrix = basis * np.append(top, generator.uniform(0.1, 2, 295)) @ basis.T
    np.testing.assert_allclose(top_eigenpairs(matrix, 3)[0], top[:3])
