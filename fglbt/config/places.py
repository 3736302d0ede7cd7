"""Where data comes from: a path or a pattern, or a frame that is already in memory."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import pyarrow as pa
from pydantic import BaseModel, PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema


@dataclass(frozen=True, eq=False)
class InMemory:
    """A DataFrame or a Series that stands where a path does."""

    frame: pd.DataFrame | pd.Series

    def __str__(self) -> str:
        return f"<{type(self.frame).__name__}>"

    def __repr__(self) -> str:
        return f"InMemory({id(self.frame)})"


Place = Path | InMemory


def _is_arrow_table(value: Any) -> bool:
    """Such as a frame of polars or DuckDB."""
    return hasattr(value, "__arrow_c_stream__") and hasattr(value, "columns")


def is_place(value: Any) -> bool:
    known = isinstance(value, str | os.PathLike | pd.DataFrame | pd.Series | InMemory)
    return known or _is_arrow_table(value)


def as_place(value: Any, folder: Path = Path()) -> Place:
    """A relative path starts from `folder`."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return InMemory(value)
    if isinstance(value, InMemory):
        return value
    if _is_arrow_table(value):
        return InMemory(pa.table(value).to_pandas(date_as_object=False))
    if not is_place(value) or "\0" in str(value):
        raise ValueError("expected a path, a DataFrame or a Series")
    return Path(folder, Path(value).expanduser()).absolute()


def _validated(value: Any, info: ValidationInfo) -> Place:
    return as_place(value, (info.context or {}).get("folder", Path()))


def _validated_several(value: Any, info: ValidationInfo) -> Place | list[Place]:
    if isinstance(value, list) and value:
        return [_validated(item, info) for item in value]
    return _validated(value, info)


def _written(value: Place | list[Place]) -> str | list[str]:
    return [str(place) for place in value] if isinstance(value, list) else str(value)


OnePlace = Annotated[
    Place, PlainValidator(_validated), PlainSerializer(str), WithJsonSchema({"type": "string"})
]
Places = Annotated[
    Place | list[Place],
    PlainValidator(_validated_several),
    PlainSerializer(_written),
    WithJsonSchema({"type": ["string", "array"]}),
]


def files_in(value: Any) -> list[Path]:
    """Every path in a config's section or in an argument, however deep."""
    if isinstance(value, str | os.PathLike):
        return [Path(value).absolute()]
    if isinstance(value, BaseModel):
        value = [own for _, own in value if not isinstance(own, str)]
    elif isinstance(value, dict):
        value = list(value.values())
    return [path for own in value for path in files_in(own)] if isinstance(value, list) else []
