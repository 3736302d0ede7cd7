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
