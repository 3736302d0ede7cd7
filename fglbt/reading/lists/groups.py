"""The groups that assets belong to: sectors, regions, or any other way to divide them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fglbt.config.values import Source
from fglbt.errors import DataError, Remedy, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.notices.findings import note
from fglbt.reading.cells.labels import as_label
from fglbt.reading.cells.numbers import GAPS, holds_words
from fglbt.reading.lists.by_asset import Keyed, places_among, read_keyed
from fglbt.reading.table import as_text, folded
from fglbt.text.matching import match_labels, unmatched

_HEADERS = ("group", "sector", "industry", "country", "region", "class", "category")
_GROUP_WORDS = re.compile("|".join([*_HEADERS, "style", "location", "currency", "^gind$"]))
_FRACTIONS = ("fraction", "weight", "share", "exposure")
_ROUNDING = 0.011


@dataclass(frozen=True)
class Groups:
    """Each group's fraction of every asset, and the groups of each classification."""

    fractions: dict[str, Array] = field(default_factory=dict)
    classifications: dict[str, list[str]] = field(default_factory=dict)

    @property
    def first(self) -> list[str]:
        return next(iter(self.classifications.values()), [])


def _check_spellings(groups: Iterable[str]) -> None:
    """A limit on Tech would silently miss the assets under TECH."""
    seen: dict[str, str] = {}
    for group in groups:
        first = seen.setdefault(unicodedata.normalize("NFKC", group).casefold().rstrip("."), group)
        if first != group:
            raise DataError(f"the group {first} is also spelt {group}. Use one spelling.")


def _gathered(rows: Iterable[tuple[int, str, float]], n_assets: int) -> dict[str, Array]:
    groups: dict[str, Array] = {}
    for place, group, fraction in rows:
        own = groups.setdefault(group, np.zeros(n_assets))
        if place >= 0:
            own[place] = min(own[place] + fraction, 1.0)
    _check_spellings(groups)
    return groups


def groups_in_config(
    given: Mapping[str, str | list[str]], assets: list[str], home: str = "the returns"
) -> Groups:
    """These names were typed, so one that the returns lack is a mistake."""
    pairs = []
    for key, value in given.items():
        pairs += [(asset, key) for asset in value] if isinstance(value, list) else [(key, value)]
    names = [asset for asset, _ in pairs]
    if unknown := unmatched(names, assets):
        hint = suggestion(unknown[0], assets, "Remove it.")
        raise DataError(f"it names {listing(unknown)}, not in {home}. {hint}")
    places = [place or 0 for place in match_labels(names, assets)]
    rows = ((place, group, 1.0) for place, (_, group) in zip(places, pairs, strict=True))
    groups = _gathered(rows, len(assets))
    return Groups(groups, {"group": list(groups)})


def _side_by_side(by_column: Mapping[str, dict[str, Array]]) -> Groups:
    """A name that an earlier classification has for another group gets its header in front."""
    found = Groups()
    for header, groups in by_column.items():
        labels = found.classifications[header] = []
        for group, members in groups.items():
            is_taken = not np.array_equal(found.fractions.get(group, members), members)
            labels.append(f"{header}: {group}" if is_taken else group)
            found.fractions[labels[-1]] = members
            if is_taken:
                message = f"{group} in {header} differs from its namesake, and is '{labels[-1]}'."
                note("columns", message)
    return found


def groups_in_frame(frame: pd.DataFrame, assets: list[str], home: str) -> Groups:
    """It has a row for each asset, and a column for each classification."""
    by_column = {}
    for header, cells in frame.items():
        pairs = {str(asset): str(group) for asset, group in cells.dropna().items()}
        by_column[str(header)] = groups_in_config(pairs, assets, home).fractions
    return _side_by_side(by_column)


def _group_columns(keyed: Keyed, fraction: int | None) -> list[int]:
    table = keyed.table
    if keyed.source.value_column:
        return [table.named(keyed.source.value_column, "value_column")]
    others = [i for i in range(len(table.names)) if i not in (keyed.asset_column, fraction)]
    named = [i for i in others if _GROUP_WORDS.search(table.folded_names[i])]
    worded = [i for i in others if holds_words(table.columns[i])]
    if found := named or (others if len(others) == 1 else []):
        return sorted(found, key=lambda i: not re.search("group$|sector", table.folded_names[i]))
    raise DataError(
        "it has no column with a name such as group, sector or country.",
        Remedy.choice("value_column", [table.names[i] for i in worded or others]),
    )


def _fractions(keyed: Keyed, column: int | None, places: Array) -> Array:
    """A fund's list has a weight too, but one for each asset, and they add up to the whole."""
    whole = np.ones(len(keyed.labels))
    if column is None:
        return whole
    values = keyed.numbers(column, "fraction")
    header = keyed.table.names[column]
    is_one_each = len(whole) > 1 and np.bincount(places[places >= 0]).max() == 1
    if is_one_each and min(abs(np.nansum(values) / total - 1) for total in (1, 100)) < 0.05:
        note("columns", f"{header} adds up to a portfolio, so it is not used.")
        return whole
    totals = Counter[str]()
    values = np.where(np.isnan(values), 1.0, values)
    for label, value in zip(keyed.labels, values, strict=True):
        totals[label] += value
    if values.min() < 0 or (values > 1 + _ROUNDING).any():
        label = keyed.labels[int(np.abs(values - 0.5).argmax())]
        raise DataError(
            f"{header} is read as the fraction of an asset in its group, but {label} has "
            f"{totals[label]:g} in all.",
            Remedy("units", ["percent"], "If the values are in percent, set units: percent."),
            otherwise="Give fractions from 0 to 1, or remove that column.",
        )
    note("columns", f"{header} is each asset's fraction in its group.")
    return values


def read_groups(source: Source, assets: list[str]) -> tuple[Groups, str]:
    """The groups and the file's hash. Every column of groups counts, unless some are chosen."""
    keyed = read_keyed(source.model_copy(update={"columns": None}), _HEADERS, assets)
    chosen = [keyed.table.find([folded(name)]) for name in source.columns or []]
    if chosen and all(column is None for column in chosen):  # as elsewhere, they name assets
        keyed, chosen = read_keyed(source, _HEADERS, assets), []
    fraction, names = keyed.find(_FRACTIONS), keyed.table.names
    places, by_column = places_among(keyed.labels, assets), {}
    headers = source.columns if chosen and source.columns else []
    columns = [keyed.table.named(h, "columns") for h in headers] or _group_columns(keyed, fraction)
    fractions = _fractions(keyed, fraction, places)
    for column in columns:
        cells = list(map(as_label, as_text(keyed.table.columns[column]).to_pylist()))
        rows = list(zip(places, cells, fractions, strict=True))
        if len(columns) == 1 and (bare := [assets[p] for p, g, _ in rows if p >= 0 and not g]):
            raise DataError(f"{bare[0]} has no group. Add it, or remove the row.")
        # NA is North America as often as it is a gap.
        named = (row for row in rows if row[1] == "NA" or row[1].lower() not in GAPS)
        by_column[names[column]] = _gathered(named, len(assets))
    found = _side_by_side(by_column)
    if len(names) > 2:
        message = f"groups come from {listing(by_column)}; value_column or columns picks others."
        note("columns", message)
    if loose := [assets[i] for i in np.setdiff1d(np.arange(len(assets)), places)]:
        note("labels", f"it does not list {listing(loose)}, which have no group.")
    return found, keyed.sha256
