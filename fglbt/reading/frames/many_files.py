"""A source as one reading, however many files it has."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path

import pandas as pd

from fglbt.config.places import Place
from fglbt.config.values import Source
from fglbt.errors import DataError, EmptyFileError, counted, listing
from fglbt.execution.memory import available_cores
from fglbt.execution.options import local_executor
from fglbt.notices.findings import Finding, collecting, listener, note, pass_on, warn
from fglbt.reading.files import places_of, stem
from fglbt.reading.frames.joining import check_one_frequency, join, relabelled, with_columns
from fglbt.reading.frames.one_file import read_file
from fglbt.reading.frames.values import MOST_BAD_SERIES
from fglbt.reading.result import Reading, Wanted

_FILES_A_TASK = 16
_FILES_WORTH_PROGRESS = 200
_FILES_TO_GIVE_UP = 50
_MOST_WORKERS = 4


@dataclass(frozen=True)
class _Attempt:
    place: Place
    outcome: Reading | DataError
    findings: list[Finding]


def _is_broken(attempt: _Attempt) -> bool:
    return isinstance(attempt.outcome, DataError) and not isinstance(
        attempt.outcome, EmptyFileError
    )


def _read_all(places: list[Place], source: Source, wanted: Wanted) -> list[_Attempt]:
    def attempt(place: Place) -> _Attempt:
        try:
            with collecting() as findings:
                return _Attempt(place, read_file(place, source, wanted), findings)
        except DataError as error:
            return _Attempt(place, error, [])

    attempts = []
    batches = [places[i : i + _FILES_A_TASK] for i in range(0, len(places), _FILES_A_TASK)]
    with local_executor(min(available_cores(), _MOST_WORKERS, len(batches))) as executor:
        results = executor.map(lambda batch: [attempt(place) for place in batch], batches)
        for done, found in enumerate(chain.from_iterable(results), 1):
            attempts.append(found)
            if done == _FILES_TO_GIVE_UP and all(map(_is_broken, attempts)):
                break  # the fault is in the format, and each remedy would read them all again
            if len(places) >= _FILES_WORTH_PROGRESS:
                listener().progress("Reading files", done, len(places))
    return attempts


def _names(places: list[Place]) -> dict[Place, str]:
    """A file's name, with its folder's if another file has the same."""
    uses = Counter(place.name for place in places if isinstance(place, Path))
    names: dict[Place, str] = {}
    for number, place in enumerate(places, 1):
        if not isinstance(place, Path):
            names[place] = f"frame {number}"
        else:
            names[place] = (
                place.name if uses[place.name] == 1 else f"{place.parent.name}/{place.name}"
            )
    return names if len(set(names.values())) == len(names) else {p: repr(str(p)) for p in places}


def _is_one_series_in_parts(readings: list[Reading]) -> bool:
    """Such as index_2020.csv and index_2021.csv, each with the column SPX."""
    labels = {reading.frame.columns[0] for reading in readings}
    if len(readings) < 2 or len(labels) > 1 or any(reading.unnamed for reading in readings):
        return False
    spans = sorted((reading.frame.index[0], reading.frame.index[-1]) for reading in readings)
    return all(earlier[1] <= later[0] for earlier, later in pairwise(spans))


def _with_renames_joined(
    readings: dict[Place, Reading], names: dict[Place, str]
) -> dict[Place, Reading]:
    """Among files of one security each, symbols that follow one another in a file are one asset."""
    several = {place: part for place, part in readings.items() if part.frame.shape[1] > 1}
    is_one_security = [part.frame.count(axis=1).max() == 1 for part in several.values()]
    if len(readings) < 2 or not all(is_one_security):
        return readings
    joined = dict(readings)
    for place, part in several.items():
        symbols = part.frame.apply(pd.Series.last_valid_index).dropna().sort_values().index
        merged = part.mapped(lambda frame: frame.max(axis=1).to_frame())
        joined[place] = relabelled(merged, symbols[-1])
        message = f"its symbol changes ({listing(symbols)}), and it is read as one asset."
        note("labels", f"{names[place]}: {message}")
    return joined


def _labelled(readings: dict[Place, Reading], source: Source) -> dict[Place, Reading]:
    """In a folder of one file an asset, each takes its file's name; elsewhere, the unnamed do."""
    parts = list(readings.values())
    labels = [part.frame.columns[0] for part in parts]
    single = all(part.frame.shape[1] == 1 for part in parts)
    in_one_folder = {getattr(place, "parent", None) for place in readings} == set(source.places)
    all_alike = len(set(labels)) == 1 and len(parts) > 1
    by_file = single and (in_one_folder or all_alike) and not _is_one_series_in_parts(parts)
    return {
        place: relabelled(part, stem(place))
        if isinstance(place, Path) and (by_file or part.unnamed)
        else part
        for place, part in readings.items()
    }


def _check_failures(
    failures: dict[Place, DataError], readings: list[Reading], source: Source
) -> tuple[Place, DataError] | None:
    """The failure that must stop the run, if any: one that loses more than an asset or two."""
    broken = {p: error for p, error in failures.items() if not isinstance(error, EmptyFileError)}
    asked_for = {p: error for p, error in failures.items() if p in source.places}
    one_asset_each = len(readings) > 1 and all(part.frame.shape[1] == 1 for part in readings)
    few = len(broken) <= max(1, MOST_BAD_SERIES * len(readings))
    fatal = asked_for or (failures if not one_asset_each else {} if few else broken)
    return next(iter(fatal.items()), None)


def _summarised(attempts: list[_Attempt], names: dict[Place, str]) -> list[Finding]:
    """Each finding once, with the files that have it unless they all do."""
    files: dict[Finding, list[str]] = {}
    for attempt in attempts:
        for finding in dict.fromkeys(attempt.findings):
            files.setdefault(finding, []).append(names[attempt.place])
    return [
        found
        if len(own) == len(attempts) > 2
        else replace(found, message=f"{listing(own, 2)}: {found.message}")
        for found, own in files.items()
    ]


def read_source(source: Source, wanted: Wanted) -> Reading:
    places = places_of(source)
    if len(places) == 1 and places == source.places:
        return read_file(places[0], source, wanted)
    attempts = _read_all(places, source.model_copy(update={"columns": None}), wanted)
    names = _names(places)
    readings = {a.place: a.outcome for a in attempts if isinstance(a.outcome, Reading)}
    readings = _with_renames_joined(readings, names)
    failures = {a.place: a.outcome for a in attempts if isinstance(a.outcome, DataError)}
    if fatal := _check_failures(failures, list(readings.values()), source):
        tried = f"{'the first ' if len(attempts) < len(places) else ''}{len(attempts):,}"
        count = f" ({counted(len(failures), 'file')} of {tried} cannot be read.)"
        error = fatal[1]
        raise DataError(
            f"{names[fatal[0]]}: {error.problem}{count}", *error.remedies, otherwise=error.otherwise
        )
    for place, error in failures.items():
        warn("skipped files", f"{names[place]} was left out: {error.problem}")
    pass_on(_summarised(attempts, names))
    parts = {names[place]: part for place, part in _labelled(readings, source).items()}
    single = all(part.frame.shape[1] == 1 for part in parts.values())
    if not single or len(source.places) > 1:
        check_one_frequency(parts)
    layout = "one file an asset" if single else counted(len(parts), "file")
    return replace(with_columns(join(parts), source.columns), layout=layout)
