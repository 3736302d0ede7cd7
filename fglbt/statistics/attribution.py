"""How much of each strategy's return the observed factors explain: OLS, with Newey-West errors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.statistics.tracks import COSTS

ALPHA = "alpha"
_COLUMNS = ["method", "portfolio", "costs", "factor", "beta", "t"]


def lags_for(n_rows: int) -> int:
    """The rule of Newey and West (1994)."""
    return int(4 * (n_rows / 100) ** (2 / 9))


def _regress(returns: Array, factors: Array) -> tuple[Array, Array] | None:
    """The coefficients and their t values, intercept first. None if they are not determined."""
    design = np.column_stack([np.ones(len(returns)), factors])
    if len(returns) <= design.shape[1] or np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    projection = np.linalg.pinv(design)
    betas = projection @ returns
    residuals = returns - design @ betas
    influences, lags = projection * residuals, lags_for(len(returns))
    variances = (influences**2).sum(axis=1)
    for lag in range(1, lags + 1):
        products = (influences[:, lag:] * influences[:, :-lag]).sum(axis=1)
        variances += 2 * (1 - lag / (lags + 1)) * products
    # An index that is itself a factor fits exactly, and its t values would be rounding error.
    is_exact = residuals.std() <= 1e-10 * returns.std()
    return betas, betas * np.nan if is_exact else betas / np.sqrt(variances)


def _rows(
    returns: pd.DataFrame, factors: pd.DataFrame, per_year: float
) -> Iterator[tuple[object, ...]]:
    known = factors.dropna()
    returns = returns[returns.date.isin(known.index)]
    for (method, portfolio), own in returns.groupby(["method", "portfolio"], sort=False):
        values = known.reindex(own.date).to_numpy()
        for costs in COSTS if own.leverage.any() else ():
            if found := _regress(own[costs].to_numpy(), values):
                betas, t_values = found
                betas[0] *= per_year
                for row in zip([ALPHA, *factors], betas, t_values, strict=True):
                    yield method, portfolio, costs, *row


def attribution(returns: pd.DataFrame, factors: pd.DataFrame, per_year: float) -> pd.DataFrame:
    """On the dates where every factor is known. Alpha is a year."""
    rows = () if factors.empty else _rows(returns, factors, per_year)
    return pd.DataFrame(rows, columns=_COLUMNS)
