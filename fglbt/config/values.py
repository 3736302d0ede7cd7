"""The kinds of value that the config's keys take: dates, paths and sources."""

import calendar
import re
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    WithJsonSchema,
)

from fglbt.config.places import OnePlace, Place, Places, is_place
from fglbt.text.fields import Fraction, Label, NonNegative, Positive, Section

_DATE = re.compile(r"(\d{4})(?:(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)|(\d\d)(\d\d)?)?(?:[ T]00:00:00)?")


def parse_date(value: Any, last: bool) -> date:
    """A day; or the first or the last day of a month or a year."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    match = _DATE.fullmatch(str(value).strip())
    if match is None or isinstance(value, float):
        raise ValueError("expected a date such as 2020-01-31, 2020-01 or 2020")
    year, month = int(match[1]), int(match[2] or match[4] or (12 if last else 1))
    return date(
        year,
        month,
        int(match[3] or match[5] or (calendar.monthrange(year, month)[1] if last else 1)),
    )


def _anchored(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("expected a path")
    return Path((info.context or {}).get("folder", "."), path.expanduser()).absolute()


def listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | dict) else value


def names_listed(value: Any) -> Any:
    """Also a,b as flags take it."""
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else listed(value)


def _as_source(value: Any) -> Any:
    if isinstance(value, dict) and value and "path" not in value:  # such as sizes by asset
        if all(isinstance(own, int | float) for own in value.values()):
            value = pd.Series(value)
        elif all(isinstance(own, pd.Series) for own in value.values()):
            value = pd.DataFrame(value)
    return {"path": value} if is_place(value) or isinstance(value, list) else value


def _shape(value: Any) -> str:
    quoted_number = isinstance(value, str) and re.fullmatch(r"[-+]?\d*\.?\d+%?", value)
    if isinstance(value, int | float) or quoted_number:
        return "number"
    return "mapping" if isinstance(value, dict) else "path"


_DATE_SCHEMA = WithJsonSchema({"type": ["string", "integer"]})
FirstDate = Annotated[date, BeforeValidator(partial(parse_date, last=False)), _DATE_SCHEMA]
LastDate = Annotated[date, BeforeValidator(partial(parse_date, last=True)), _DATE_SCHEMA]
Location = Annotated[Path, AfterValidator(_anchored)]
Kind = Literal["returns", "excess_returns", "log_returns", "prices", "yield"]
Range = tuple[Fraction | None, Fraction | None]
Units = Literal["decimal", "percent"]
Dividends = Literal["auto", "add", "included"]


def key(default: Any, expected: str, **options: Any) -> Any:
    return Field(default=default, description=expected, **options)


class Source(Section):
    path: Places = Field(description="a file, a folder, a pattern with *, or a list of them")
    kind: Kind | None = key(
        None,
        "returns, excess_returns, log_returns, prices, or yield (a rate a year); "
        "null: a recognised format's, else returns",
    )
    units: Units | None = key(None, "decimal or percent; null: a recognised format's, else decimal")
    per: Literal["row", "month", "year"] | None = key(
        None, "row, month or year: the period of an expected return; null: one row of the returns"
    )
    scale: Positive | None = key(
        None, "what to multiply volumes by: 100 for lots of 100 shares, 1000 for thousands"
    )
    dividends: Dividends = key(
        "auto", "auto; add, if the prices leave out the file's dividends; or included"
    )
    columns: Annotated[list[Label], BeforeValidator(listed), Field(min_length=1)] | None = key(
        None, "a list of the series to keep; null: all"
    )
    date_column: Label | None = key(None, "the name of the column of dates")
    asset_column: Label | None = key(
        None, "the name of the column of assets, in a long or transposed file"
    )
    value_column: Label | None = key(None, "the name of the one column of values to read")
    date_format: str | None = key(None, "a strptime pattern, such as '%d/%m/%Y'")
    sheet: Label | None = key(
        None, "a workbook's sheet, by name or position from 0; or an R or MATLAB variable"
    )
    decimal: Literal[".", ","] | None = key(None, "'.' or ',', where the numbers leave it open")
    encoding: str | None = key(
        None, "a text encoding such as cp1251; null: UTF-8, UTF-16 or Windows-1252"
    )

    @property
    def places(self) -> list[Place]:
        return self.path if isinstance(self.path, list) else [self.path]


SourceOrPath = Annotated[Source, BeforeValidator(_as_source)]
RiskFree = Annotated[
    Annotated[Fraction, Field(gt=-0.5, lt=0.5), Tag("number")]
    | Annotated[SourceOrPath, Tag("source")],
    Discriminator(lambda value: "number" if _shape(value) == "number" else "source"),
]


def is_typed_out(value: Any) -> bool:
    """True for pairs such as asset: group, and false for a source, whose keys include path."""
    return isinstance(value, dict) and "path" not in value


_MAPPING_OR_PLACE = Discriminator(lambda value: "mapping" if is_typed_out(value) else "source")
AssetCosts = Annotated[
    Annotated[dict[Label, NonNegative], Tag("mapping")] | Annotated[SourceOrPath, Tag("source")],
    _MAPPING_OR_PLACE,
]
Shares = Annotated[
    Annotated[dict[Label, Fraction], Field(min_length=1), Tag("mapping")]
    | Annotated[SourceOrPath, Tag("source")],
    _MAPPING_OR_PLACE,
]
Names = Annotated[
    Annotated[list[Label], Tag("list")] | Annotated[OnePlace, Tag("path")],
    Discriminator(lambda value: "list" if isinstance(value, list) else "path"),
]
Groups = Annotated[
    Annotated[dict[Label, Label | list[Label]], Tag("mapping")]
    | Annotated[SourceOrPath, Tag("source")],
    _MAPPING_OR_PLACE,
]
