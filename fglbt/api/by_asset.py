"""Arguments that have a number for each asset, or for each pair. Their labels are honoured."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fglbt.api.requests import wrong
from fglbt.errors import DataError, listing, suggestion
from fglbt.estimators.spectral import is_positive_definite
from fglbt.maths.arrays import Array
from fglbt.text.matching import places_among

ByAsset: TypeAlias = pd.Series | Mapping[Any, float] | ArrayLike
NO_LABELS = "The covariance has no labels, so give it as pd.DataFrame(matrix, names, names)."
_ASYMMETRY = 1e-6  # of a correlation
_TWINS = 1 - 1e-9  # a correlation


def _floats(name: str, given: Any) -> Array:
    try:
        return np.array(given, np.float64)
    except (TypeError, ValueError):
        raise DataError(f"{name} must hold only numbers.") from None


def _places(name: str, labels: pd.Index, assets: pd.Index) -> Array:
    """Each label's place among the assets, or -1."""
    places = places_among(labels, assets)
    if len(twice := labels[pd.Index(places).duplicated() & (places >= 0)]):
        raise DataError(f"{name} names {listing(twice)} twice. Keep one.")
    return places


def numbers_of(
    name: str, given: ByAsset | None, assets: pd.Index, unnamed: float = np.nan
) -> Array:
    """In the assets' order. Weights have `unnamed` 0, and may not be in any other asset."""
    if given is None:
        return np.zeros(len(assets))
    if isinstance(given, pd.DataFrame):
        raise wrong(name, given, "a Series by asset, such as one column of it")
    series = pd.Series(dict(given)) if isinstance(given, Mapping) else given
    values = _floats(name, series)
    if isinstance(series, pd.Series):
        places, found = _places(name, series.index, assets), np.full(len(assets), unnamed)
        unknown = series.index[(places < 0) & (values != 0)]
        if len(unknown) and (unnamed == 0 or (places < 0).all()):
            is_labelled = not isinstance(assets, pd.RangeIndex)
            hint = suggestion(unknown[0], map(str, assets)) if is_labelled else NO_LABELS
            raise DataError(f"{name} names {listing(unknown)}, not in the covariance. {hint}")
        found[places[places >= 0]] = values[places >= 0]
        values = found
    if values.shape != (len(assets),):
        raise DataError(f"{name} has the shape {values.shape}, for {len(assets)} assets.")
    if not np.isfinite(values).all():
        raise DataError(f"{name} has no number for {listing(assets[~np.isfinite(values)])}.")
    return values


def covariance_of(given: Any) -> tuple[Array, pd.Index]:
    """The matrix, and its assets. One labelled side serves for both, and without any they count."""
    matrix = _floats("covariance", given)
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] >= 2:
        raise DataError(
            f"covariance has the shape {matrix.shape}. Give a square one, of 2 or more."
        )
    axes = given.axes if isinstance(given, pd.DataFrame) else [pd.RangeIndex(len(matrix))]
    labelled = [axis for axis in axes if not axis.equals(pd.RangeIndex(len(matrix)))] or axes
    rows, assets = labelled[0], labelled[-1]
    _places("covariance", assets, assets)
    if ((places := _places("covariance", rows, assets)) < 0).any():
        raise DataError(f"covariance has a row and no column for {listing(rows[places < 0])}.")
    matrix = matrix[np.argsort(places)]
    for is_unsound in (~(matrix.diagonal() > 0), ~np.isfinite(matrix).all(axis=0)):
        if names := listing(assets[is_unsound]):
            raise DataError(f"covariance has a gap, or no variance above 0, for {names}.")
    deviations = np.sqrt(matrix.diagonal())
    if (np.abs(matrix - matrix.T) > _ASYMMETRY * np.outer(deviations, deviations)).any():
        raise DataError("covariance is not symmetric. Is it the returns, and not their covariance?")
    matrix = (matrix + matrix.T) / 2
    if not is_positive_definite(matrix):
        twins = np.argwhere(np.triu(np.abs(matrix) > _TWINS * np.outer(deviations, deviations), 1))
        for one, other in assets.to_numpy()[twins[:1]]:
            raise DataError(f"covariance is singular: {one} and {other} move as one. Keep one.")
        raise DataError(
            "covariance is not positive definite. Do the returns have more assets than rows? "
            'Shrink it: pd.DataFrame(fglbt.CovarianceEstimator("lw").fit(returns).covariance_, '
            "columns=returns.columns)."
        )
    return matrix, assets
