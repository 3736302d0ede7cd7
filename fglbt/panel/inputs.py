"""Read each source once, and keep a record of what was read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from fglbt.config.sections import Data
from fglbt.config.values import Source
from fglbt.notices.findings import Finding, collecting, pass_on
from fglbt.reading.frames.many_files import read_source
from fglbt.reading.frames.values import OUT_OF_RANGE
from fglbt.reading.result import Purpose, Reading, Wanted, about, describe
from fglbt.reading.table import Table


@dataclass(frozen=True)
class Shelf:
    """What has been read. The studies of a sweep share one, so that no file is read twice."""

    readings: dict[tuple[str, Wanted], tuple[Reading, list[Finding]]] = field(default_factory=dict)
    tables: dict[str, tuple[Table, str]] = field(default_factory=dict)


@dataclass
class Inputs:
    """The reader of a study's sources. `records` has each key's entry for the manifest."""

    data: Data
    shelf: Shelf
    records: dict[str, dict[str, str]] = field(default_factory=dict)

    @contextmanager
    def about(self, key: str, source: Source | None) -> Iterator[str]:
        """Say which source every error and finding from inside concerns."""
        where = describe(key, source.places) if source else key
        with about(where):
            yield where

    def record(self, key: str, where: str, sha256: str, **understood: str) -> None:
        self.records[key] = {"source": where, "sha256": sha256, **understood}

    def read(self, key: str, source: Source, purpose: Purpose = "series") -> Reading:
        where, name = describe(key, source.places), key + repr(source)
        any_range = Wanted(purpose, with_fields=key in ("data.returns", "data.benchmark"))
        in_range = replace(any_range, start=self.data.start, end=self.data.end)
        shelf = self.shelf.readings
        found = shelf.get((name, any_range)) or shelf.get((name, in_range))
        if found is None:
            with collecting() as findings, about(where):
                found = read_source(source, in_range), findings
            sound = all(finding.topic != OUT_OF_RANGE for finding in findings)
            shelf[name, any_range if sound else in_range] = found
        reading = found[0]
        pass_on(found[1])
        understood = {"kind": reading.kind, "units": reading.units} if purpose == "series" else {}
        self.record(key, where, reading.sha256, layout=reading.layout, **understood)
        return reading
