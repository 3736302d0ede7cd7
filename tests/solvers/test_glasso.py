import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from sklearn.covariance import graphical_lasso

from benchmarks.full_grid import disagreements, full_grid_choices, structured_window
from fglbt.estimators.graphical_lasso import penalty_grid
from fglbt.solvers import glasso
from fglbt.solvers.glasso_search import select
from fglbt.solvers.glasso_sweep import linkage_order
from tests.support import correlation_of

problems = st.tuples(
    st.integers(6, 80), st.integers(2, 40) | st.integers(64, 70), st.integers(0, 10_000)
)


def optimality_residual(correlation, solution):
    theta = solution.precision().toarray()
    gap = np.linalg.inv(theta) - correlation
    on_support = np.abs(gap - solution.penalty * np.sign(theta))
    violation = np.where(theta != 0, on_support, np.abs(gap) - solution.penalty)
    np.fill_diagonal(violation, np.abs(gap.diagonal()))
    return violation.max()


@given(problems, st.floats(0.03, 1.1))
def test_a_solution_meets_the_optimality_conditions(problem, penalty):
    correlation = correlation_of(*problem)
    solution = glasso.solve(correlation, penalty)
    assert solution.converged
    assert optimality_residual(correlation, solution) < 2e-5
    assert (solution.precision() != solution.precision().T).nnz == 0


@pytest.mark.parametrize("n_assets", [63, 64, 65, 129, 136, 709])
def test_sizes_that_do_not_fill_whole_vectors_are_solved_as_well(n_assets):
    correlation = correlation_of(300, n_assets)
    for layout in (correlation, np.asfortranarray(correlation)):
        assert optimality_residual(correlation, glasso.solve(layout, 0.3)) < 2e-5


@given(problems)
def test_every_point_of_a_warm_path_is_optimal(problem):
    correlation = correlation_of(*problem)
    for solution in glasso.path(correlation, penalty_grid(correlation, problem[0])):
        assert optimality_residual(correlation, solution) < 2e-5


def test_it_agrees_with_scikit_learn():
    correlation = correlation_of(200, 20)
    _, expected = graphical_lasso(correlation, 0.2, tol=1e-10, enet_tol=1e-12, max_iter=1000)
    np.testing.assert_allclose(
        glasso.solve(correlation, 0.2).precision().toarray(), expected, atol=1e-5
    )


@given(problems, st.sampled_from([2.0, 5.0, 12.0]))
def test_the_pruned_search_picks_what_the_full_grid_picks(problem, edge_cost):
    correlation, n_rows = correlation_of(*problem), problem[0]
    grid = penalty_grid(correlation, n_rows)
    (best,) = full_grid_choices(correlation, grid, n_rows, [edge_cost])
    assert select(correlation, grid, n_rows, edge_cost).penalty == best


@pytest.mark.parametrize("n_assets", [10, 31, 200, 210, 220])
def test_stopping_early_changes_no_choice(n_assets):
    assert disagreements(structured_window(seed=n_assets, n_assets=n_assets)) == 0


def test_the_search_stops_once_noise_floods_the_graph(monkeypatch):
    visited, lowered = [], glasso.Iterate.lowered
    monkeypatch.setattr(
        glasso.Iterate, "lowered", lambda *a, **k: visited.append(a[1]) or lowered(*a, **k)
    )
    correlation = np.corrcoef(np.random.default_rng(0).standard_normal((200, 300)))
    grid = penalty_grid(correlation, 300)
    assert select(correlation, grid, 300, np.log(300)).penalty == grid[0]
    assert len(visited) < len(grid)


@given(problems, st.floats(0.1, 0.9))
def test_blocks_are_the_connected_components(problem, penalty):
    correlation = correlation_of(*problem)
    order, links = linkage_order(correlation)
    count, labels = connected_components(np.abs(correlation) > penalty)
    blocks = np.split(order, np.flatnonzero(links <= penalty)[1:])
    assert [len(set(labels[block])) for block in blocks] == [1] * count


def test_identical_variables_keep_a_finite_precision():
    correlation = correlation_of(50, 5)[np.ix_([0, 0, 1, 2, 3, 4], [0, 0, 1, 2, 3, 4])]
    assert optimality_residual(correlation, glasso.solve(correlation, 0.05)) < 1e-5


@pytest.mark.parametrize("search", [False, True])
def test_running_out_of_sweeps_is_reported(monkeypatch, search):
    monkeypatch.setattr(glasso, "MAX_SWEEPS", 1)
    correlation = correlation_of(30, 40)
    found = select(correlation, [0.02], 30, 2.0) if search else glasso.solve(correlation, 0.02)
    assert not found.converged
