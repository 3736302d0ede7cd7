"""Match assets' labels between files, and between a file and the config."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from fglbt.arrays import Array


def _loosely(label: str) -> str:
    return unicodedata.normalize("NFC", label).casefold()


def match_labels(wanted: Iterable[str], labels: Sequence[str]) -> list[int | None]:
    """Where each label is: as written, else the one that differs only in case or in encoding."""
    exact = {label: i for i, label in enumerate(labels)}
    uses = Counter(_loosely(label) for label in labels)
    loose = {_loosely(label): i for i, label in enumerate(labels) if uses[_loosely(label)] == 1}
    return [exact.get(name, loose.get(_loosely(name))) for name in wanted]


def among(labels: Sequence[str], names: Iterable[str]) -> Array:
    """Which of the labels one of the names matches."""
    return np.isin(
        np.arange(len(labels)), [p for p in match_labels(names, labels) if p is not None]
    )


def unmatched(names: Iterable[str], labels: Sequence[str]) -> list[str]:
    names = list(names)
    return [name for name, at in zip(names, match_labels(names, labels), strict=True) if at is None]
