"""Compustat's daily and monthly security files. Their prices are raw, with the factors beside."""

from dataclasses import replace

import pyarrow.compute as pc

from fglbt.config.values import Source
from fglbt.errors import DataError, listing
from fglbt.notices.findings import note, warn
from fglbt.reading.columns.vendors.format import Format, warn_of_mixed_currencies
from fglbt.reading.result import Purpose
from fglbt.reading.table import Table, as_text, folded

_NAME = "Compustat"
# For each price: what divides it for splits, and what multiplies it for dividends.
_FACTORS = {"prccd": ("ajexdi", "trfd"), "prccm": ("ajexm", "trfm")}


def _with_one_label_an_issue(table: Table, source: Source) -> Table:
    """A firm with several securities gets one asset for each, such as 001690-01."""
    firm, issue = table.find(["gvkey"]), table.find(["iid"])
    if firm is None or issue is None or folded(source.asset_column or "gvkey") != "gvkey":
        return table
    firms = as_text(table.columns[firm])
    joined = pc.binary_join_element_wise(firms, as_text(table.columns[issue]), "-")
    owners = pc.value_counts(pc.replace_substring_regex(joined.unique(), "-[^-]*$", ""))
    shared = owners.field("values").filter(pc.greater(owners.field("counts"), 1))
    if not len(shared):
        return table
    message = f"each iid of {listing(shared.to_pylist(), 3)} is an asset, named gvkey-iid."
    note("columns", message)
    columns = list(table.columns)
    columns[firm] = pc.if_else(pc.is_in(firms, shared), joined, firms)
    return replace(table, columns=columns)


def recognise(table: Table, source: Source, purpose: Purpose) -> Format | None:
    price, total = table.name_of(*_FACTORS), table.name_of("trt1m")
    if purpose in ("numbers", "costs") or table.find(["datadate"]) is None or not (price or total):
        return None
    table = _with_one_label_an_issue(table, source)
    warn_of_mixed_currencies(table)
    # Compustat Global quotes some prices for a lot of qunit shares.
    per_share = {unit: -1} if (unit := table.name_of("qunit")) else {}
    if purpose == "sizes":
        if source.value_column:
            return Format(table, _NAME)
        if not (price and (shares := table.name_of("cshoc", "cshom", "cshoq"))):
            raise DataError("it has no sizes. Export the price with cshoc, cshom or cshoq.")
        return Format(table, _NAME, value_column=price, times_column=shares, adjustments=per_share)
    if purpose == "volumes":
        if not (price and (count := table.name_of("cshtrd", "cshtrm"))):
            raise DataError("it has no volumes. Export the price with cshtrd or cshtrm.")
        return Format(table, _NAME, value_column=count, times_column=price, adjustments=per_share)
    value = source.value_column or (price if source.kind == "prices" else None) or total or price
    if folded(value or "") == "trt1m":
        return Format(table, _NAME, "returns", "percent", True, True, value_column=value)
    if (factors := _FACTORS.get(folded(value or ""))) is None:
        return Format(table, _NAME)
    splits, dividends = map(table.name_of, factors)
    powers = {name: power for name, power in ((splits, -1), (dividends, 1)) if name}
    if splits and not dividends:
        message = f"returns lack dividends. Export {factors[1]} to have them."
        warn("dividends", message)
    return Format(
        table,
        _NAME,
        "prices",
        fixed=True,
        adjusted=bool(splits),
        value_column=value,
        adjustments=powers | per_share,
    )
