"""Check that the pruned search picks the full grid's penalty in every window."""

import sys

import numpy as np
from common import data_folder, windows

from fglbt.estimators.factors import principal_components
from fglbt.estimators.graphical_lasso import penalty_grid
from fglbt.estimators.window import Window
from fglbt.execution.executors import open_executor
from fglbt.execution.memory import available_cores
from fglbt.solvers import glasso


def disagreements(window: Window) -> int:
    count, n_rows = 0, window.n_rows
    for factors in ("auto", 1):
        correlation, _ = principal_components(window, factors).residual_correlation()
        grid = penalty_grid(correlation, n_rows)
        path = [solution.precision for solution in glasso.path(correlation, grid, 1e-9)]
        losses = np.array(
            [np.vdot(correlation, theta) - np.linalg.slogdet(theta).logabsdet for theta in path]
        )
        edges = np.array([np.count_nonzero(np.triu(theta, 1)) for theta in path])
        for cost in (2, np.log(n_rows), np.log(n_rows) + 2 * np.log(window.n_assets)):
            best = grid[np.argmin(n_rows * losses + cost * edges)]
            count += glasso.select(correlation, grid, n_rows, cost).penalty != best
    window.release()
    return count


if __name__ == "__main__":
    with open_executor(available_cores()) as executor:
        counts = list(executor.map(disagreements, windows(data_folder(__doc__))))
    print(
        f"{sum(counts)} of {6 * len(counts)} choices (AIC, BIC and EBIC; two factor models) differ"
    )
    sys.exit(any(counts))
