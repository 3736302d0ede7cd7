"""Tell the files that fglbt wrote from those that the user has edited, and keep the latter."""

import json
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

import xxhash

from fglbt.notices.findings import warn

MANIFEST = "manifest.json"
CHECKSUMS = ".fglbt-checksums.json"
EDITED = ".edited-"
_SAME_RUN = 2  # seconds between a run's files


def _checksum(path: Path) -> str:
    return xxhash.xxh3_64_hexdigest(path.read_bytes())


def _name(path: Path, folder: Path) -> str:
    return path.relative_to(folder).as_posix()


def written_in(folder: Path) -> dict[str, str]:
    """The checksum of each file that fglbt wrote there."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / CHECKSUMS).read_bytes()))
    return {}


def record(folder: Path, paths: Iterable[Path]) -> None:
    """Remember these files of the folder as fglbt's own."""
    checksums = written_in(folder) | {_name(path, folder): _checksum(path) for path in paths}
    (folder / CHECKSUMS).write_text(json.dumps(checksums, indent=2, sort_keys=True) + "\n")


def is_edited(path: Path, folder: Path) -> bool:
    """Whether a file within the folder holds anything but what fglbt wrote."""
    if not path.is_file() or path.name == CHECKSUMS:
        return False
    recorded, name, manifest = written_in(folder), _name(path, folder), folder / MANIFEST
    is_from_an_early_release = manifest.exists() and MANIFEST not in recorded
    if is_from_an_early_release and name not in recorded:
        return path.stat().st_mtime > manifest.stat().st_mtime + _SAME_RUN
    return recorded.get(name) != _checksum(path)


def keep_edited(path: Path, place: Path) -> None:
    """Move an edited file to a free name beside `place`, where the user last saw it."""
    names = (f"{place.stem}{EDITED}{number}{place.suffix}" for number in count(1))
    kept = next(
        place.with_name(name)
        for name in names
        if not (place.with_name(name).exists() or path.with_name(name).exists())
    )
    kept.parent.mkdir(exist_ok=True)
    path.rename(kept)
    warn("output", f"{place} may hold your edits, so it is kept as {kept.name}.")
