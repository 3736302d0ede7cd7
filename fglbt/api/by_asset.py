"""Arguments that have a number for each asset. Their labels are honoured."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fglbt.api.requests import wrong
from fglbt.errors import DataError, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.reading.lists.positions import cash_rows, check_weights
from fglbt.text.matching import places_among

ByAsset: TypeAlias = pd.Series | Mapping[Any, float] | ArrayLike
NO_LABELS = "The covariance has no labels, so give it as pd.DataFrame(matrix, names, names)."


def floats_of(name: str, given: Any) -> Array:
    try:
        return np.array(given, np.float64)
    except (TypeError, ValueError):
        raise DataError(f"{name} must hold only numbers.") from None


def places_of_labels(name: str, labels: pd.Index, assets: pd.Index) -> Array:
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
    values = floats_of(name, series)
    if isinstance(series, pd.Series):
        places, found = places_of_labels(name, series.index, assets), np.full(len(assets), unnamed)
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


def held_weights(given: ByAsset | None, assets: pd.Index) -> Array:
    """With the checks of `weights`, and like it with any entry for cash."""
    series, cash = pd.Series(dict(given)) if isinstance(given, Mapping) else given, None
    if isinstance(series, pd.Series):
        is_cash = cash_rows(list(map(str, series.index)), list(map(str, assets)))
        cash = float(floats_of("holdings", series[is_cash]).sum()) if is_cash.any() else None
        series = series[~is_cash]
    held = numbers_of("holdings", series, assets, unnamed=0.0)
    try:
        check_weights(held, cash, "holdings")
    except DataError as error:
        raise DataError(error.problem) from None  # its remedies are for a file
    return held
