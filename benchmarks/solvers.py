"""Each solver against its peers, on one thread and the same windows, with the accuracy of each."""

import warnings
from collections.abc import Sequence

import numpy as np
from common import daily_config, data_folder, glasso_fast, run_r, timed, windows
from skfolio.moments import GraphicalLassoCV
from sklearn.covariance import graphical_lasso

from fglbt.estimators.columnwise import Clime
from fglbt.estimators.factors import principal_components
from fglbt.estimators.graphical_lasso import GraphicalLasso, penalty_grid
from fglbt.estimators.thresholding import Thresholding
from fglbt.estimators.window import Window
from fglbt.maths.arrays import Array
from fglbt.solvers import glasso
from fglbt.solvers.clime import clime_columns

_MATCHED_TOLERANCE = 1e-5  # gives a residual no larger than glassoFast's default does
_FASTCLIME = """
library(fastclime)
seconds <- system.time(fit <- fastclime(a, 0.2, 200))[["elapsed"]]
steps <- pmin(colSums(fit$lambdamtx > 0.2) + 1, fit$maxnlambda)
answer <- c(seconds, sapply(seq_along(steps), function(j) fit$icovlist[[steps[j]]][, j]))
"""
_POET = """
library(POET)
seconds <- system.time(fit <- POET(a, b[1], C = 0.5, thres = "soft", matrix = "vad"))[[3]]
answer <- c(seconds, fit$SigmaY)
"""


def residual(correlation: Array, precision: Array, penalty: float) -> float:
    """The largest violation of the graphical lasso's optimality conditions."""
    gap = np.linalg.inv(precision) - correlation
    violation = np.where(
        precision != 0, np.abs(gap - penalty * np.sign(precision)), np.abs(gap) - penalty
    )
    np.fill_diagonal(violation, np.abs(gap.diagonal()))
    return float(violation.max())


def report(name: str, runs: Sequence[tuple[float, float]], ours: float, accuracy: str) -> None:
    if runs:
        seconds, errors = np.transpose(runs)
        print(
            f"  {name:34}{seconds.mean():8.3f} s {seconds.mean() / ours:7.1f}x   {accuracy} "
            f"{errors.max():.1e}",
            flush=True,
        )


def compare_paths(window: Window, slow_peers: bool) -> dict[str, tuple[float, float]]:
    correlation, _ = principal_components(window, "auto").residual_correlation()
    grid = penalty_grid(correlation, window.n_rows)
    solvers = {
        "fglbt, all ten points": timed(
            lambda: (
                list(glasso.path(correlation, grid, _MATCHED_TOLERANCE))[-1].precision().toarray()
            )
        ),
        "R glassoFast, warm": glasso_fast(correlation[None], np.array([grid])),
    }
    if slow_peers:
        solvers["scikit-learn graphical_lasso"] = timed(
            lambda: [graphical_lasso(correlation, penalty)[1] for penalty in grid][-1], 1
        )
    runs = {
        name: (run[0], residual(correlation, run[1], grid[-1]))
        for name, run in solvers.items()
        if run
    }
    seconds, estimate = timed(
        lambda: GraphicalLasso(factors="auto").estimate(Window(window.returns))
    )
    deviations = principal_components(window, "auto").residual_correlation()[1]
    scales = np.outer(deviations, deviations)
    error = residual(correlation, estimate.dense_precision() * scales, estimate.diagnostics.penalty)
    runs["fglbt, a whole fit with PCA and BIC"] = seconds, error
    if slow_peers:
        standardised = window.centred / window.centred.std(axis=0)
        seconds, fit = timed(lambda: GraphicalLassoCV(nearest=False).fit(standardised), 1)
        runs["skfolio GraphicalLassoCV"] = (
            seconds,
            residual(np.corrcoef(standardised.T), fit.precision_, fit.alpha_),
        )
    return runs


def compare_clime(window: Window) -> dict[str, tuple[float, float]]:
    correlation, _ = principal_components(window, "auto").residual_correlation()
    identity = np.eye(window.n_assets)
    matrix = correlation + np.sqrt(np.log(window.n_assets) / window.n_rows) * identity
    columns = clime_columns(matrix, np.array([0.2]))[0][0]
    seconds, _ = timed(lambda: Clime(factors="auto").estimate(Window(window.returns)))
    runs = {"fglbt, a whole fit with PCA": (seconds, columns)}
    if (answer := run_r("fastclime", _FASTCLIME, matrix, np.zeros(1))) is not None:
        runs["R fastclime"] = answer[0], answer[1:].reshape(matrix.shape)
    # fastclime stops at the first knot past the penalty, which is feasible and not optimal.
    excess = {
        name: np.abs(found).sum() / np.abs(columns).sum() - 1 for name, (_, found) in runs.items()
    }
    return {
        name: (s, max(np.abs(found @ matrix - identity).max() - 0.2, abs(excess[name])))
        for name, (s, found) in runs.items()
    }


def compare_poet(window: Window) -> dict[str, tuple[float, float]]:
    n_factors = principal_components(window, "auto").n_factors
    estimator = Thresholding(factors=n_factors, threshold=0.5)
    seconds, covariance = timed(lambda: estimator.estimate(Window(window.returns)).covariance())
    runs = {"fglbt, a whole fit with PCA": (seconds, 0.0)}
    if (answer := run_r("POET", _POET, window.returns, np.array([float(n_factors)]))) is not None:
        runs["R POET"] = answer[0], np.abs(answer[1:] - covariance.ravel()).max() / covariance.max()
    return runs


def main() -> None:
    warnings.simplefilter("ignore")  # scikit-learn's non-convergence shows in its residual
    sample = list(windows(daily_config(data_folder(__doc__)), 5))
    for title, accuracy, runs in (
        (
            "Graphical lasso path",
            "optimality residual",
            (compare_paths(w, i % 2 == 0) for i, w in enumerate(sample)),
        ),
        ("CLIME", "infeasibility or excess norm", map(compare_clime, sample)),
        ("POET", "difference from fglbt", map(compare_poet, sample)),
    ):
        print(f"{title}: mean seconds a window, ratio to the first line, worst accuracy")
        results = list(runs)
        for name in results[0]:
            shared = [result for result in results if name in result]
            ours = np.mean([next(iter(result.values()))[0] for result in shared])
            report(name, [result[name] for result in shared], float(ours), accuracy)


if __name__ == "__main__":
    main()
