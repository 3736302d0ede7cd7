"""What reading is asked for, and what it gives."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from fglbt.config.places import Place
from fglbt.config.values import Kind, Units
from fglbt.errors import DataError, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import collecting, pass_on

# `series` are returns, prices or rates. `numbers`, such as forecasts, are taken as they stand.
Purpose = Literal["series", "sizes", "numbers", "volumes", "costs"]


@dataclass(frozen=True)
class Wanted:
    """What a source is read for. A fault outside `start` to `end` does not stop the reading."""

    purpose: Purpose = "series"
    start: date | None = None
    end: date | None = None
    with_fields: bool = False

    def covers(self, days: Array) -> Array:
        first, last = np.datetime64(self.start or date.min), np.datetime64(self.end or date.max)
        return (days >= first) & (days <= last)


class Field(NamedTuple):
    """A column beside the values, such as volume, by date and label."""

    header: str
    values: pd.DataFrame


@dataclass(frozen=True)
class Reading:
    """A source's values in decimals, dates by labels, and how they were understood.

    `delistings` are returns that are yet to be compounded in. `delisted` is 1 on a row whose value
    already includes one, and 0 on a delisting row that lacks it. `columns` are those that were
    chosen, under the source's keys that would name them.
    """

    frame: pd.DataFrame
    layout: str
    kind: Kind
    units: Units
    sha256: str
    vendor: str = ""
    adjusted: bool = False
    unnamed: bool = False  # its one series has a field's name, or the file's
    delistings: pd.DataFrame | None = None
    delisted: pd.DataFrame | None = None
    is_money: bool = False  # for certain, as a price times a count of shares is
    columns: dict[str, str] = field(default_factory=dict)
    beside: dict[str, Field] = field(default_factory=dict)  # by role, as in vocabulary.EVIDENCE

    def mapped(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> "Reading":
        """The reading with the same change to each of its frames."""
        delistings, delisted = (
            None if events is None or not events.size else change(events)
            for events in (self.delistings, self.delisted)
        )
        beside = {role: Field(own.header, change(own.values)) for role, own in self.beside.items()}
        frame = change(self.frame)
        return replace(self, frame=frame, delistings=delistings, delisted=delisted, beside=beside)


@contextmanager
def about(where: object) -> Iterator[None]:
    """Say which file every error and finding from inside concerns."""
    try:
        with collecting() as findings:
            yield
    except DataError as error:
        raise error.within(where) from None
    pass_on(replace(found, message=f"{where}: {found.message}") for found in findings)


def describe(key: str, places: Sequence[Place]) -> str:
    here = Path.cwd()
    short = [
        place.relative_to(here) if isinstance(place, Path) and place.is_relative_to(here) else place
        for place in places
    ]
    return f"{key} ({listing(short, 2)})"
