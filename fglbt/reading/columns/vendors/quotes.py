"""Files with several fields a security, as Yahoo, Nasdaq, Bloomberg and Datastream give them."""

from collections.abc import Sequence

from fglbt.config.values import Kind, Source
from fglbt.errors import DataError, Remedy, listing
from fglbt.notices.findings import note, warn
from fglbt.reading.cells import vocabulary
from fglbt.reading.columns.headings import Heading, find_headings
from fglbt.reading.columns.layout import find_asset_column
from fglbt.reading.columns.vendors.format import Format
from fglbt.reading.result import Purpose
from fglbt.reading.table import Column, Table, folded

_PRICES = vocabulary.ADJUSTED_PRICES + vocabulary.PLAIN_PRICES
_CLOSES = ("close", "closelast", "closeprice", "closingprice", "pxlast")
# Tickers such as LOW and OPEN exist, so one field's name does not make a file of quotes.
_FIELDS_FOR_CERTAINTY = 3


def _preferred(source: Source, purpose: Purpose) -> Sequence[str]:
    if source.value_column:
        return [vocabulary.field_of(source.value_column), folded(source.value_column)]
    if purpose == "sizes":
        return vocabulary.SIZES
    if purpose in ("volumes", "costs"):
        return vocabulary.MONEY_TRADED
    if source.kind == "prices":
        return _PRICES
    if source.kind is not None or purpose == "numbers":
        return vocabulary.RETURNS + _PRICES
    return (*vocabulary.ADJUSTED_PRICES, *vocabulary.RETURNS, *vocabulary.PLAIN_PRICES)


def _kind(fields: set[str]) -> Kind | None:
    quoted = fields <= vocabulary.FIELDS and not fields & set(vocabulary.RETURNS)
    return "prices" if quoted else None


def _several_securities(
    table: Table,
    headings: dict[int, Heading],
    source: Source,
    purpose: Purpose,
) -> Format:
    """One column for each asset, under the asset's own label."""
    offered: dict[str, dict[str, list[int]]] = {}
    for column, (asset, field) in headings.items():
        offered.setdefault(asset, {}).setdefault(field, []).append(column)
    all_fields = dict.fromkeys(field for _, field in headings.values())
    wanted = list(all_fields) if len(all_fields) == 1 else _preferred(source, purpose)
    chosen = {asset: next((f for f in wanted if f in own), None) for asset, own in offered.items()}
    columns = [i for asset, f in chosen.items() if f is not None for i in offered[asset][f]]
    fields = {headings[column].field for column in columns}
    if not columns or (fields & set(_PRICES) and fields & set(vocabulary.RETURNS)):
        raise DataError(
            f"its fields are {listing(all_fields)}.",
            Remedy.choice("value_column", list(all_fields)),
        )
    if fields & set(vocabulary.VOLUMES) and purpose != "volumes":
        raise DataError("its values are volumes. Give a file of prices or returns.")
    unused = [table.names[i] for i in range(1, len(table.names)) if i not in headings]
    if unused := unused + [asset for asset, field in chosen.items() if field is None]:
        message = f"{listing(unused)} lack the field that the others have, and were left out."
        warn("skipped columns", message)
    if left := [name for name in all_fields if name not in fields]:
        message = f"read with value_column: {listing(sorted(fields))}. Not taken: {listing(left)}."
        note("columns", message)
    labels = [table.names[0] or "date", *(headings[column].asset for column in columns)]
    flat = table.keep_columns([0, *columns]).renamed(labels)
    if fields == {""}:
        return Format(flat)
    others: dict[str, dict[str, Column]] = {name: {} for name in all_fields if name not in fields}
    for column, (asset, field) in headings.items():
        if field in others:
            others[field][asset] = table.columns[column]
    adjusted = fields <= set(vocabulary.ADJUSTED_PRICES)
    return Format(
        flat,
        "quotes",
        _kind(fields),
        adjusted=adjusted,
        value_column="",
        field=listing(sorted(fields)),
        fields_by_label=others,
    )


def _one_security(table: Table, source: Source, purpose: Purpose) -> Format:
    """The columns are fields: of one asset, or of the asset that each row names."""
    fields = table.folded_names
    if (
        source.columns
        and not source.value_column
        and folded(source.columns[0]) in vocabulary.FIELDS
    ):
        is_asset = table.find(vocabulary.ASSET_NAMES) is not None or "close" not in fields
        source = (
            source if is_asset else source.model_copy(update={"value_column": source.columns[0]})
        )
    field = next((name for name in _preferred(source, purpose) if name in fields), None)
    known = [name for name in fields if name in vocabulary.FIELDS]
    others = [name for name in fields if name not in known and name not in vocabulary.ASSET_NAMES]
    if field in vocabulary.ADJUSTED_PRICES + _CLOSES:
        is_quotes = len(known) >= _FIELDS_FOR_CERTAINTY or len(others) <= 1
    else:
        has_a_quote = bool(
            set(known) & {"open", "high", "low", "vol", "close", *vocabulary.VOLUMES}
        )
        is_quotes = has_a_quote and len(known) >= max(2, len(others))
    # In a long table no column is an asset, so a price beside a return is enough.
    is_long = find_asset_column(table, source) is not None
    is_quotes |= is_long and bool(
        set(known) & set(_PRICES) and set(known) & set(vocabulary.RETURNS)
    )
    if field is None or field not in known or not is_quotes:
        return Format(table)
    column = table.names[fields.index(field)]
    if field in vocabulary.VOLUMES and purpose != "volumes":
        raise DataError(f"{column} is no price or return. Remove value_column, or name another.")
    adjusted = field in vocabulary.ADJUSTED_PRICES
    kind = _kind({field})
    return Format(
        table, "quotes", kind, adjusted=adjusted, value_column=column, unnamed_series=True
    )


def _sizes(table: Table, source: Source) -> Format | None:
    """A price or a count of shares is no size, but their product is."""
    has_sizes = table.find((*vocabulary.SIZES, "weight", "weights", "mv")) is not None
    price = table.name_of(*vocabulary.PLAIN_PRICES)
    shares = table.name_of(*vocabulary.SHARE_COUNTS)
    if source.value_column or has_sizes or not (shares or table.name_of("close", "adjclose")):
        return None
    if not (price and shares):
        raise DataError(
            "it has no sizes. Give a column named market_cap, or both close and shares_outstanding."
        )
    return Format(table, value_column=price, times_column=shares, unnamed_series=True)


def recognise(table: Table, source: Source, purpose: Purpose) -> Format:
    if headings := find_headings(table, source):
        return _several_securities(table, headings, source, purpose)
    sizes = _sizes(table, source) if purpose == "sizes" else None
    return sizes or _one_security(table, source, purpose)
