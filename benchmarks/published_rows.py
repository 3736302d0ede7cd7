"""Explain the paper's monthly rows that fglbt does not match, by doing as the authors' scripts do.

They take loadings from X'X without centring, and scores from a centred PCA, so the two signs may
disagree. They also compare one month's weights with the next by position, and not by asset.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from fglbt import CovarianceEstimator
from fglbt.maths.arrays import Array
from fglbt.portfolios import closed_forms

_WINDOW, _DRAWS, _COST = 180, 500, 0.001
_PORTFOLIOS = ("gmv", "mwc", "mrc")
_AS_SCRIPTS = {"residual_covariance": "ledoit_wolf", "penalty": "smallest"}
_MEASURES = ("Sharpe", "turnover", "net Sharpe")
_PUBLISHED = {
    "fgl": [(0.2023, 0.8570, 0.1740), (0.1804, 0.8786, 0.1525), (0.3099, 3.1202, 0.2682)],
    "flw": [(0.1774, 1.5123, 0.1343), (0.1662, 1.5166, 0.1231), (0.2817, 5.5889, 0.2257)],
    "fgl_ff1": [(0.2427, 0.7095, 0.2176), (0.1941, 0.7513, 0.1692), (0.3433, 2.8514, 0.3036)],
}


def _covariances(window: Array, market: Array) -> Iterator[tuple[str, list[Array]]]:
    """Each method's, with the two signs agreeing and then opposed."""
    centred = window - window.mean(axis=0)
    axis, loadings = (np.linalg.svd(rows, full_matrices=False)[2][0] for rows in (centred, window))
    scores = centred @ axis * np.sign(axis @ loadings)
    common = scores.var(ddof=1) * np.outer(loadings, loadings)
    residuals = [window - sign * np.outer(scores, loadings) for sign in (1, -1)]
    lasso, shrinkage = CovarianceEstimator("gl", options=_AS_SCRIPTS), CovarianceEstimator("lw")
    unbiased = _WINDOW / (_WINDOW - 1)
    for name, estimator in (("fgl", lasso), ("flw", shrinkage)):
        yield name, [unbiased * estimator.fit(own).covariance_ + common for own in residuals]
    observed = CovarianceEstimator("fgl_ff1", options=_AS_SCRIPTS)
    observed.fit(window, observed=pd.DataFrame({"Mkt-RF": market}))
    yield "fgl_ff1", [unbiased * observed.covariance_] * 2


def weights_by_position(returns: pd.DataFrame, market: Array) -> tuple[dict[str, Array], Array]:
    """By sign, portfolio, month and position; and the next month's returns by position."""
    months, size = len(returns) - _WINDOW, returns.shape[1]
    weights = {name: np.full((2, 3, months, size), np.nan) for name in _PUBLISHED}
    following = np.full((months, size), np.nan)
    for month in range(months):
        rows = returns[month : month + _WINDOW + 1]
        rows = rows.loc[:, rows.iloc[[0, -1]].notna().all()].ffill().to_numpy()
        window, count, mean = rows[:-1], rows.shape[1], rows[:-1].mean(axis=0)
        following[month, :count] = rows[-1]
        for name, both in _covariances(window, market[month : month + _WINDOW]):
            for sign, covariance in enumerate(both):
                directions = np.linalg.solve(covariance, np.column_stack([np.ones(count), mean]))
                targets = (
                    closed_forms.least_variance(directions),
                    closed_forms.least_variance_with_return(directions, mean, 0.007974, True),
                    closed_forms.highest_return(directions, mean, 0.05),
                )
                for place, target in enumerate(targets):
                    weights[name][sign, place, month, :count] = target.weights
    return weights, following


def measures(weights: Array, following: Array, rates: Array) -> list[float]:
    gross = np.nansum(weights * following, axis=1)
    total = gross + rates * np.nansum(weights, axis=1)
    drifted = weights * (1 + following) / (1 + total[:, None])
    turnover = np.nansum(np.abs(weights[1:] - drifted[:-1]), axis=1)
    net = gross[:-1] - _COST * (1 + gross[:-1]) * turnover
    return [gross.mean() / gross.std(ddof=1), turnover.mean(), net.mean() / net.std(ddof=1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("published", type=Path, help="as for replication.py")
    folder = parser.parse_args().published
    returns = pd.read_csv(folder / "monthly_excess.csv", index_col=0)
    factors = pd.read_csv(folder / "FF5_MONTHLY.csv").filter(like="_percent").to_numpy()
    with threadpool_limits(1):
        weights, following = weights_by_position(returns, factors[:, 0])
    months, rates = np.arange(len(following)), factors[_WINDOW:, -1]
    signs = np.random.default_rng(0).integers(0, 2, (_DRAWS, len(months)))
    print("| Row | Measure | Signs agreeing | 95% of random signs | Published |")
    for name, rows in _PUBLISHED.items():
        for place, published in enumerate(rows):
            own = weights[name][:, place]
            draws = [measures(own[sign, months], following, rates) for sign in signs]
            columns = (
                measures(own[0], following, rates),
                *np.quantile(draws, [0.025, 0.975], axis=0),
            )
            for measure, agreeing, low, high, paper in zip(
                _MEASURES, *columns, published, strict=True
            ):
                row = f"`{name}` {_PORTFOLIOS[place].upper()} | {measure}"
                print(f"| {row} | {agreeing:.4f} | {low:.4f} to {high:.4f} | {paper:.4f} |")


if __name__ == "__main__":
    main()
