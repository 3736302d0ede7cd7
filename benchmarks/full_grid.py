"""The penalty that solving every grid point exactly would choose, against the search's."""

from collections.abc import Sequence

import numpy as np

from fglbt.estimators.graphical_lasso import GraphicalLasso, penalty_grid
from fglbt.estimators.window import Window
from fglbt.maths.arrays import Array
from fglbt.solvers import glasso
from fglbt.solvers.glasso_search import select

CHOICES_A_WINDOW = 9


def full_grid_choices(
    correlation: Array, grid: Sequence[float], n_rows: int, edge_costs: Sequence[float]
) -> list[float]:
    losses, edges = [], []
    for solution in glasso.path(correlation, grid, 1e-9):
        theta = solution.precision().toarray()
        losses.append(np.vdot(correlation, theta) - np.linalg.slogdet(theta).logabsdet)
        edges.append(np.count_nonzero(np.triu(theta, 1)))
    return [grid[np.argmin(n_rows * np.array(losses) + c * np.array(edges))] for c in edge_costs]


def disagreements(window: Window) -> int:
    """Over AIC, BIC and EBIC, with the number of factors chosen, 1 and 0."""
    count, n_rows = 0, window.n_rows
    costs = [2, np.log(n_rows), np.log(n_rows) + 2 * np.log(window.n_assets)]
    for factors in ("auto", 1, 0):
        correlation, _ = GraphicalLasso(factors=factors).factor_model(window).residual_correlation()
        grid = penalty_grid(correlation, n_rows)
        for cost, best in zip(
            costs, full_grid_choices(correlation, grid, n_rows, costs), strict=True
        ):
            count += select(correlation, grid, n_rows, cost).penalty != best
    window.release()
    return count


def structured_window(seed: int, n_assets: int) -> Window:
    """Weak or strong factors, industries, near twins and heavy tails, in random measure."""
    generator = np.random.default_rng(seed)
    n_rows = int(generator.choice([120, 156, 252, 504, 1000, 2500]))
    returns = generator.standard_t(generator.choice([3, 6, 50]), (n_rows, n_assets))
    for _ in range(generator.integers(5)):
        loadings = generator.normal(generator.integers(2), 0.5, n_assets) * generator.random()
        returns += np.outer(generator.standard_normal(n_rows), loadings)
    for _ in range(generator.integers(3)):
        groups = generator.integers(max(n_assets // generator.integers(2, 40), 1), size=n_assets)
        returns += generator.random() * generator.standard_normal((n_rows, n_assets))[:, groups]
    twins = int(generator.integers(3))
    returns[:, :twins] += 3 * returns[:, twins : 2 * twins]
    return Window(returns * np.exp(generator.random() * generator.normal(0, 0.6, (n_rows, 1))))
