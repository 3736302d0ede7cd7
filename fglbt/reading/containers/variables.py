"""Choose one of the variables that an R or MATLAB file holds."""

from collections.abc import Mapping
from typing import TypeVar

from fglbt.errors import DataError, Remedy, suggestion

Value = TypeVar("Value")


def chosen_variable(tables: Mapping[str, Value], wanted: str | None, way_out: str) -> Value:
    if not tables:
        raise DataError(f"it holds no table that can be read. {way_out}")
    if wanted is None and len(tables) > 1:
        raise DataError("several variables hold a table.", Remedy.choice("sheet", list(tables)))
    if wanted is not None and wanted not in tables:
        raise DataError(f"it has no table '{wanted}'. {suggestion(wanted, tables)}")
    return tables[wanted or next(iter(tables))]
