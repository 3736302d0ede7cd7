import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import linprog

from fglbt.solvers.clime import clime_columns
from tests.support import correlation_of


def highs_objective(matrix, column, penalty):
    unit, signed = np.eye(len(matrix))[column], np.hstack([matrix, -matrix])
    bounds = np.concatenate([penalty + unit, penalty - unit])
    exact = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return linprog(
        np.ones(2 * len(matrix)), np.vstack([signed, -signed]), bounds, options=exact
    ).fun


@given(st.integers(8, 60), st.integers(2, 30), st.integers(0, 10_000), st.floats(0.02, 0.6))
@example(12, 40, 0, 0.1)
def test_the_objective_agrees_with_highs(n_rows, n_assets, seed, penalty):
    matrix = correlation_of(n_rows, n_assets, seed)
    if n_assets >= n_rows:
        matrix += np.sqrt(np.log(n_assets) / n_rows) * np.eye(n_assets)
    penalties = np.array([0.8, penalty])
    path, certified = clime_columns(matrix, penalties)
    assert certified
    for columns, level in zip(path, penalties, strict=True):
        assert np.abs(columns @ matrix - np.eye(n_assets)).max() <= level + 1e-9
        for column in range(0, n_assets, 5):
            expected = highs_objective(matrix, column, level)
            assert np.abs(columns[column]).sum() == pytest.approx(expected, rel=1e-8)


def test_ties_do_not_stall_the_simplex():
    matrix = 0.5 + 0.5 * np.eye(12)
    path, certified = clime_columns(matrix, np.array([0.05]))
    assert certified
    assert np.abs(path[0, 0]).sum() == pytest.approx(highs_objective(matrix, 0, 0.05), rel=1e-8)


def test_an_infeasible_problem_is_not_certified():
    assert not clime_columns(np.ones((3, 3)), np.array([0.2]))[1]
