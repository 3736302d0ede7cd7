"""Assets' labels: how they are read, checked and matched between files."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.errors import DataError, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.reading.table import Column, as_text
from fglbt.text.matching import match_labels
from fglbt.text.spreadsheet import unguarded


def as_label(text: str) -> str:
    """Accents have two encodings, and macOS prefers the other one."""
    return unicodedata.normalize("NFC", unguarded(text))


def encode_labels(column: Column) -> tuple[list[str], Array]:
    """The distinct labels in order of appearance, and each row's place among them."""
    encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
    written = as_text(pa.chunked_array([encoded.dictionary])).to_pylist()
    labels = [re.sub(r"^(\d+)\.0$", r"\1", as_label(label)) for label in written]
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    if "" in places:
        raise DataError("a row has no asset. Add it, or remove the row.")
    return list(places), np.array([places[label] for label in labels], np.int32)[
        encoded.indices.to_numpy()
    ]


def check_labels(labels: Sequence[str]) -> None:
    if "" in labels:
        raise DataError(
            f"series number {labels.index('') + 1} has values but no name. Name it, or remove it."
        )
    repeated = [label for label, uses in Counter(labels).items() if uses > 1]
    if repeated:
        raise DataError(
            f"the labels {listing(repeated)} are repeated. Keep one of each, or rename the others."
        )


def chosen_positions(labels: list[str], wanted: Sequence[str] | None) -> list[int]:
    """Every position that bears a wanted label, so that a repeated one is still noticed."""
    if wanted is None:
        return list(range(len(labels)))
    names = set()
    for name, place in zip(wanted, match_labels(wanted, labels), strict=True):
        if place is None:
            raise DataError(
                f"columns asks for '{name}', which is not there. {suggestion(name, labels)}"
            )
        names.add(labels[place])
    return [i for i, label in enumerate(labels) if label in names]
