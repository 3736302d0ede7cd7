"""What a user's method returns, as an array in the window's order. Its labels are honoured."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fglbt.errors import EstimationError, listing, suggestion
from fglbt.estimators.window import Window
from fglbt.maths.arrays import Array
from fglbt.text.matching import places_among


def _places(axis: pd.Index, assets: list[str], saw_labels: bool) -> Array:
    """Each label's place among the assets, or -1. A function that saw no labels numbers them."""
    are_numbers = pd.api.types.is_integer_dtype(axis) and set(axis) <= set(range(len(assets)))
    is_default = axis.equals(pd.RangeIndex(len(assets)))
    if are_numbers and (is_default or not saw_labels):
        places = axis.to_numpy()
    else:
        places = places_among(axis, assets)
    if twice := list(axis[pd.Index(places).duplicated() & (places >= 0)]):
        raise EstimationError(f"the function names {listing(twice)} twice")
    return places


def _weights(given: pd.Series, assets: list[str], saw_labels: bool) -> Array:
    """An asset that is not named has no weight."""
    places, values = _places(given.index, assets, saw_labels), given.to_numpy(float)
    if unknown := list(given.index[(places < 0) & (values != 0)]):
        hint = suggestion(unknown[0], assets, " ").strip()
        message = f"the function gives weight to {listing(unknown)}, not among the eligible assets"
        raise EstimationError(f"{message} ({hint})" if hint else message)
    weights = np.zeros(len(assets))
    weights[places[places >= 0]] = values[places >= 0]
    return weights


def _order(axis: pd.Index, assets: list[str], saw_labels: bool) -> Array:
    """The axis's positions: the assets' first, and then any others in order of name."""
    places = _places(axis, assets, saw_labels)
    if missing := [assets[i] for i in np.setdiff1d(np.arange(len(assets)), places)]:
        others = f", and has {listing(axis[places < 0])}" if (places < 0).any() else ""
        raise EstimationError(f"the function's matrix lacks {listing(missing)}{others}")
    return np.lexsort((np.array(axis, str), np.where(places < 0, len(assets), places)))


def _matrix(given: pd.DataFrame, gives: str, assets: list[str], saw_labels: bool) -> Array:
    """Of a matrix for more assets, the part for these. One labelled side serves for both."""
    rows, columns = given.axes
    if len(rows) == len(columns):
        rows = columns if isinstance(rows, pd.RangeIndex) else rows
        columns = rows if isinstance(columns, pd.RangeIndex) else columns
    order = np.ix_(_order(rows, assets, saw_labels), _order(columns, assets, saw_labels))
    matrix, size = given.to_numpy(float)[order], len(assets)
    if gives == "covariance" or len(matrix) == size:
        return np.asarray(matrix[:size, :size])
    # A block of a precision matrix is not the precision matrix of those assets.
    across = matrix[size:, :size]
    return np.asarray(
        matrix[:size, :size] - across.T @ np.linalg.solve(matrix[size:, size:], across)
    )


def _in_order(found: Any, gives: str, assets: list[str], saw_labels: bool) -> Array:
    if isinstance(found, Mapping):
        is_nested = all(isinstance(own, Mapping | pd.Series) for own in found.values())
        found = pd.DataFrame(dict(found)) if is_nested else pd.Series(dict(found))
    if gives == "weights" and isinstance(found, pd.DataFrame) and 1 in found.shape:
        found = found.iloc[:, 0] if found.shape[1] == 1 else found.iloc[0]
    if gives == "weights" and isinstance(found, pd.Series):
        return _weights(found, assets, saw_labels)
    if gives != "weights" and isinstance(found, pd.DataFrame):
        return _matrix(found, gives, assets, saw_labels)
    return np.array(found, np.float64)


def as_array(found: Any, gives: str, window: Window, saw_labels: bool) -> Array:
    """Weights (n_assets,), or a covariance or precision matrix (n_assets, n_assets)."""
    if found is None:
        raise EstimationError("the function returned nothing")
    size = window.n_assets
    assets = [str(label) for label in (window.labels.assets if window.labels else range(size))]
    wanted = "the weights" if gives == "weights" else f"the {gives} matrix"
    try:
        answer = _in_order(found, gives, assets, saw_labels)
    except EstimationError:
        raise
    except (TypeError, ValueError):
        example = ", as in lambda X: function(X)[0]" if isinstance(found, tuple) else ", in numbers"
        kind = type(found).__name__
        raise EstimationError(
            f"the function gave a {kind}: return only {wanted}{example}"
        ) from None
    if answer.shape != (size,) * (1 if gives == "weights" else 2):
        is_weights = answer.shape == (size,)
        hint = " (for weights, add gives: weights to the method's entry)" if is_weights else ""
        raise EstimationError(f"the function gave shape {answer.shape} for {size} assets{hint}")
    return answer
