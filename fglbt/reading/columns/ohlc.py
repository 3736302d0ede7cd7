"""Tell one security's open, high, low and close by their values, in whatever language."""

from itertools import permutations

import numpy as np

from fglbt.config.values import Source
from fglbt.errors import DataError, Remedy, listing
from fglbt.maths.arrays import Array
from fglbt.reading.cells.numbers import CellError, parse_numbers
from fglbt.reading.columns.layout import Layout

_MOST_FIELDS = 40
_MOST_LEVELS = 16
_FEWEST_ROWS, _MOST_ROWS = 16, 250
_MOST_WITHIN = 6  # such as the open, the close, the last trade and the average
_NEARLY_ALWAYS = 0.95
_WIDEST_RANGE = 4  # from a row's low to its high, in typical moves from one row to the next


def _levels(layout: Layout, source: Source) -> dict[str, Array]:
    """The first rows of each column that could be a price."""
    found = {}
    for label, column in zip(layout.labels, layout.values, strict=True):
        try:
            numbers = parse_numbers([column[:_MOST_ROWS]], layout.table.separator, source.decimal)
        except CellError:
            continue
        if (
            numbers.percent is None
            and (numbers.values > 0).mean() > 0.5 > (numbers.values < 0).sum()
        ):
            found[label] = np.where(numbers.values > 0, numbers.values, np.nan)
    return found


def _is_a_range(low: Array, high: Array, one: Array, other: Array) -> bool:
    """Similar funds are close too, but the gaps between them last from one row to the next."""
    rows = np.isfinite(low + high + one + other)
    if rows.sum() < _FEWEST_ROWS:
        return False
    low, high, one, other = (values[rows] for values in (low, high, one, other))
    inside = (low <= np.minimum(one, other)) & (np.maximum(one, other) <= high)
    is_narrow = 0 < np.mean(high - low) <= _WIDEST_RANGE * np.mean(np.abs(np.diff(one)))
    gaps = [one - other, high - np.maximum(one, other), np.minimum(one, other) - low]
    are_fleeting = all(np.var(np.diff(gap)) >= 1.1 * np.var(gap) for gap in gaps)
    repeats_the_close = np.mean(one == other) > 0.5
    is_ranged = inside.mean() >= _NEARLY_ALWAYS and is_narrow
    return bool(is_ranged and (are_fleeting or repeats_the_close))


def _between(levels: dict[str, Array], low: str, high: str) -> list[str]:
    """The columns within these two, if they are a range of prices; otherwise none."""
    middle = [
        label
        for label, values in levels.items()
        if label not in (low, high)
        and not np.mean((values < levels[low]) | (values > levels[high])) > 1 - _NEARLY_ALWAYS
    ]
    is_range = len(middle) <= _MOST_WITHIN and any(
        _is_a_range(levels[low], levels[high], levels[one], levels[other])
        for one, other in permutations(middle, 2)
    )
    return middle if is_range else []


def check_not_fields(layout: Layout, source: Source) -> None:
    """Refuse a wide table whose columns are one security's prices, and not assets."""
    if not 4 <= len(layout.labels) <= _MOST_FIELDS or source.columns:
        return
    levels = _levels(layout, source)
    if not 4 <= len(levels) <= _MOST_LEVELS:
        return
    # A spread column is below every price, so it can pass for the low. The true pair is narrower.
    ranges = [
        (np.nanmean(levels[high] - levels[low]), low, middle, high)
        for low, high in permutations(levels, 2)
        if (middle := _between(levels, low, high))
    ]
    if ranges:
        _, low, middle, high = min(ranges)
        close = Remedy("value_column", middle, "Set value_column to its close, one of {}.")
        raise DataError(
            f"{listing([low, *middle, high])} look like the prices of one security within each "
            "row, and not like assets.",
            close,
            close.along_with("kind", "prices"),
            otherwise="If they are assets, list them under columns.",
        )
