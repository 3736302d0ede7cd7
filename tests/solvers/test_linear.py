import numba
import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from fglbt.solvers.linear import combine_rows


@numba.njit
def combined(matrix, rows, b, low, size):
    out = np.full(size + 1, np.nan)
    combine_rows(matrix, rows, b, len(b), low, out[:size])
    return out


@given(st.integers(1, 200), st.integers(0, 40), st.integers(0, 9))
@example(64, 0, 0)
@example(1001, 24, 3)
@example(1088, 25, 0)
def test_rows_combine_as_in_numpy_and_nothing_else_is_written(size, count, low):
    generator = np.random.default_rng(size)
    matrix, b = generator.standard_normal((50, low + size)), generator.standard_normal(count)
    rows = generator.integers(50, size=count)
    expected = [*(b @ matrix[rows, low:]), np.nan]
    np.testing.assert_allclose(combined(matrix, rows, b, low, size), expected, atol=1e-12)
