"""A user's own covariance matrix: its labels, its soundness and its units."""

from typing import Any

import numpy as np
import pandas as pd

from fglbt.api.by_asset import floats_of, places_of_labels
from fglbt.config.meanings import MEANINGS
from fglbt.errors import DataError, listing
from fglbt.estimators.spectral import RIDGE, is_positive_definite, standardise, with_ridge
from fglbt.execution.options import MAX_WINDOW_ASSETS
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk
from fglbt.notices.findings import warn

_SHRUNK = (
    'pd.DataFrame(fglbt.CovarianceEstimator("lw").fit({}).covariance_, columns=returns.columns)'
)
_ASYMMETRY = 1e-6  # of a correlation
_TWINS = 1 - 1e-9  # a correlation
_LIKE_A_DAYS_RISK = 0.03  # few assets have less in a year, and most stocks have less in a day
_HIGHEST_SHARPE = 4  # a year; annual means beside a monthly covariance give about 7


def _definite(matrix: Array, assets: pd.Index, is_long_only: bool) -> tuple[Array, float]:
    if is_positive_definite(matrix):
        return matrix, 0.0
    ridged = with_ridge(matrix)
    if ridged is None:
        raise DataError(
            "covariance is indefinite: it gives some portfolios a negative variance. The likely "
            "cause is gaps in the returns, since cov() then takes each pair from other rows. "
            f"Use only whole rows: {_SHRUNK.format('returns.dropna()')}."
        )
    if is_long_only:
        return ridged, RIDGE
    correlations = standardise(matrix)
    twins = np.argwhere(np.triu(np.abs(correlations) > _TWINS, 1))
    if len(twins):
        one, other = assets[twins[0]]
        raise DataError(f"covariance is singular: {one} and {other} move as one. Keep one.")
    raise DataError(
        "covariance is singular, and so not positive definite. Do the returns have more assets "
        "than rows? Then set long_only in the constraints, "
        f"or shrink it: {_SHRUNK.format('returns')}."
    )


def covariance_of(given: Any, is_long_only: bool) -> tuple[Array, float, pd.Index]:
    """The matrix, its ridge and its assets. One labelled side serves for both, or they count."""
    if (size := max(getattr(given, "shape", ()), default=0)) > MAX_WINDOW_ASSETS:
        raise DataError(
            f"covariance has {size:,} rows, over the limit of {MAX_WINDOW_ASSETS:,} assets."
        )
    matrix = floats_of("covariance", given)
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] >= 2:
        raise DataError(
            f"covariance has the shape {matrix.shape}. Give a square one, of 2 or more."
        )
    axes = given.axes if isinstance(given, pd.DataFrame) else [pd.RangeIndex(len(matrix))]
    labelled = [axis for axis in axes if not axis.equals(pd.RangeIndex(len(matrix)))] or axes
    rows, assets = labelled[0], labelled[-1]
    places_of_labels("covariance", assets, assets)
    if ((places := places_of_labels("covariance", rows, assets)) < 0).any():
        raise DataError(f"covariance has a row and no column for {listing(rows[places < 0])}.")
    matrix = matrix[np.argsort(places)]
    for is_unsound in (~(matrix.diagonal() > 0), ~np.isfinite(matrix).all(axis=0)):
        if names := listing(assets[is_unsound]):
            raise DataError(f"covariance has a gap, or no variance above 0, for {names}.")
    deviations = np.sqrt(matrix.diagonal())
    if (np.abs(matrix - matrix.T) > _ASYMMETRY * np.outer(deviations, deviations)).any():
        raise DataError("covariance is not symmetric. Is it the returns, and not their covariance?")
    matrix = (matrix + matrix.T) / 2
    return *_definite(matrix, assets, is_long_only), assets


def warn_of_units(matrix: Array, mean: Array, per_year: float | None) -> None:
    deviations = np.sqrt(matrix.diagonal())
    sharpe = float(np.median(np.abs(mean) / deviations)) * (per_year or 1) ** 0.5
    if sharpe > _HIGHEST_SHARPE:
        message = f"expected_returns give the typical asset a Sharpe ratio of {sharpe:,.0f}."
        warn("units", f"{message} They must be decimals, for the same period as the covariance.")
    if per_year is None:
        return
    risk = yearly_risk(float(np.median(deviations)), per_year)
    if not _LIKE_A_DAYS_RISK < risk < MEANINGS["data.returns"].plausible[1]:
        warn(
            "units",
            f"the typical asset's risk comes to {risk:,.1%} a year. The covariance must be of "
            "decimal returns, with periods_per_year 252 if it is daily, or 1 if it is annualised.",
        )
