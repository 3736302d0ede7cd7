"""Match assets' labels between files, and between a file and the config."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fglbt.maths.arrays import Array

_MOST_TYPOS = 5  # a list with more unknown names is simply wider than the returns
_ALIKE = 0.65  # two letters of three


def _loosely(label: str) -> str:
    return unicodedata.normalize("NFC", label).casefold()


def match_labels(wanted: Iterable[str], labels: Sequence[str]) -> list[int | None]:
    """Where each label is: as written, else the one that differs only in case or in encoding."""
    exact = {label: i for i, label in enumerate(labels)}
    uses = Counter(_loosely(label) for label in labels)
    loose = {_loosely(label): i for i, label in enumerate(labels) if uses[_loosely(label)] == 1}
    return [exact.get(name, loose.get(_loosely(name))) for name in wanted]


def places_among(wanted: Iterable[object], labels: Iterable[object]) -> Array:
    """As `match_labels`, for labels of any type, with -1 for those that match none."""
    found = match_labels(map(str, wanted), list(map(str, labels)))
    return np.array([-1 if place is None else place for place in found], int)


def among(labels: Sequence[str], names: Iterable[str]) -> Array:
    """Which of the labels one of the names matches."""
    return np.isin(
        np.arange(len(labels)), [p for p in match_labels(names, labels) if p is not None]
    )


def unmatched(names: Iterable[str], labels: Sequence[str]) -> list[str]:
    names = list(names)
    return [name for name, at in zip(names, match_labels(names, labels), strict=True) if at is None]


def _bare(label: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", label).casefold())


def lookalikes(
    unknown: Sequence[str], labels: Sequence[str], taken: Iterable[int] = ()
) -> Iterator[tuple[str, str]]:
    """Each name that may be a label in another spelling, such as BRK.B for BRK-B.

    So may IBM.N, IBM US or the typo IBN be for IBM, unless IBM's place is `taken` by another name.
    """
    bare = {_bare(label): label for label in labels}
    free = set(labels) - {labels[place] for place in taken if place >= 0}
    for name in unknown:
        stem = bare.get(_bare(re.split("[ .]", name)[0]))
        if label := bare.get(_bare(name)) or (stem if stem in free else None):
            yield name, label
        elif len(unknown) <= _MOST_TYPOS:
            yield from ((name, near) for near in difflib.get_close_matches(name, free, 1, _ALIKE))
