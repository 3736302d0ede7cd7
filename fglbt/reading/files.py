"""Stage 1: from the paths of a source to bytes, unpacked within limits, and their format."""

import bz2
import glob
import gzip
import hashlib
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from fglbt.config.places import Place
from fglbt.config.values import Source
from fglbt.errors import DataError, listing, suggestion
from fglbt.notices.findings import warn
from fglbt.reading.limits import check_room, check_unpacked_size

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_PACKED_SUFFIXES = {".gz", ".zip", ".bz2", ".xz"}
_DATA_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".parquet", ".pq", ".feather", ".arrow", ".xlsx", ".xls", ".ods"),
    *(".xlsm", ".dta", ".sas7bdat", ".xpt", ".mat", ".rds", ".rda", ".rdata"),
}
# Each format by how its bytes start.
_FORMATS = {
    "parquet": rb"PAR1",
    "feather": rb"ARROW1|FEA1",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIBRARY",
    "MATLAB": rb"MATLAB 5\.0",
    "R": rb"RD[AX][23]\n|X\n\x00\x00\x00[\x02\x03]",
}
_TO_CSV = "Export the table as CSV or parquet."
_REFUSED = (
    (rb"MATLAB 7\.3", "a MATLAB 7.3 file", "Save it again with save -v7."),
    (rb"\x89HDF", "an HDF5 file", _TO_CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code", _TO_CSV),
    (rb"\x93NUMPY", "a NumPy array, which has no dates", _TO_CSV),
    (rb"\$FL[23]@", "an SPSS file", _TO_CSV),
    (rb"HEADER RECORD\*{7}LIBV8", "a SAS version 8 transport file", _TO_CSV),
    (rb"SQLite format|.{8}DUCK", "a SQLite or DuckDB database", _TO_CSV),
    (rb"ORC[\x00-\x1f]|Obj\x01", "an ORC or Avro file", _TO_CSV),
    (rb"%PDF", "a PDF document", _TO_CSV),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7-Zip or RAR archive", "Unpack it, and name what it holds."),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", "Unpack it, and name what it holds."),
    (rb".{257}ustar", "a tar archive", "Unpack it, and name what it holds."),
    (
        rb"\s*<(?i:!doctype|html|\?xml|table)",
        "an HTML or XML page",
        "If it is a failed download, fetch it again.",
    ),
    (rb'\s*(\{\s*"|\[\s*[\[{])', "JSON", _TO_CSV),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with git lfs pull."),
)
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    ValueError,
)


@dataclass(frozen=True)
class Content:
    data: bytes
    format: str
    sha256: str


def is_clutter(name: str) -> bool:
    """What operating systems and Excel leave beside data files."""
    parts = Path(name).parts
    return any(part.startswith((".", "~$", "__MACOSX")) for part in parts) or name in (
        "Thumbs.db",
        "desktop.ini",
    )


def stem(path: Path) -> str:
    """The name without a data file's endings, so that BRK.B.csv.gz is BRK.B."""
    name = path.name
    for suffixes in (_PACKED_SUFFIXES, _DATA_SUFFIXES):
        head, dot, ending = name.rpartition(".")
        name = head if head and (dot + ending).lower() in suffixes else name
    return name


def arrow_buffer(data: bytes | memoryview) -> pa.Buffer:
    """A copy that Arrow owns.

    Its reading threads can outlive a call. One that let go of a Python object while the
    interpreter shut down would abort the process.
    """
    buffer = pa.allocate_buffer(len(data))
    memoryview(buffer).cast("B")[:] = data
    return buffer


def _format_of(data: bytes) -> str:
    head = data[:512].removeprefix(b"\xef\xbb\xbf")
    for mark, name, way_out in _REFUSED:
        if re.match(mark, head, re.DOTALL):
            raise DataError(f"it is {name}, and cannot be read. {way_out}")
    return next((name for name, mark in _FORMATS.items() if re.match(mark, head)), "text")


def _drain(stream: IO[bytes], packed_size: int) -> bytes:
    unpacked = io.BytesIO()
    while chunk := stream.read(2**24):
        check_unpacked_size(unpacked.tell() + len(chunk), packed_size)
        unpacked.write(chunk)
    return unpacked.getvalue()


def _unzip(data: bytes) -> bytes | None:
    """The archive's one file; None for a workbook, which is an archive too."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked_size(sum(member.file_size for member in archive.infolist()), len(data))
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        return None
    names = [name for name in archive.namelist() if not name.endswith("/") and not is_clutter(name)]
    if len(names) != 1:
        raise DataError(
            f"the archive holds {len(names)} files ({listing(names)}). Unpack it, and name the "
            "file or the folder."
        )
    return _drain(archive.open(names[0]), len(data))


def _unpack(data: bytes) -> tuple[bytes, str]:
    for mark, opener in _OPENERS.items():
        if data.startswith(mark):
            data = _drain(opener(io.BytesIO(data)), len(data))
    for _ in range(2):  # a workbook may itself be zipped
        if data.startswith(b"PK\x03\x04"):
            inner = _unzip(data)
            if inner is None:
                return data, "workbook"
            data = inner
    return data, _format_of(data)


def read_content(path: Path) -> Content:
    try:
        if not path.is_file():
            beside = (
                [p.name for p in path.parent.iterdir() if p.is_file()]
                if path.parent.is_dir()
                else []
            )
            hint = suggestion(path.name, beside, "A path in a config is relative to that file.")
            raise DataError(f"no such file. {hint}")
        check_room(path.stat().st_size)
        packed = path.read_bytes()
    except OSError as error:
        raise DataError(f"cannot read it ({error.strerror}).") from None
    try:
        return Content(*_unpack(packed), hashlib.sha256(packed).hexdigest())
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(
            f"the archive is damaged or encrypted ({error}). Download or save it again."
        ) from None


def _is_pattern(path: Path) -> bool:
    return "*" in str(path) and not path.exists()


def _matching_files(pattern: Path) -> list[Path]:
    """Only * is special, since folders have names such as [2020]."""
    escaped = "*".join(map(glob.escape, str(pattern).split("*")))
    found = sorted(map(Path, glob.glob(escaped, recursive=True)))
    files = [path for path in found if path.is_file() and not is_clutter(path.name)]
    files += [file for path in found if path.is_dir() for file in _below(path) if _is_data(file)]
    if not files:
        raise DataError("no file matches it. A path in a config is relative to that file.")
    return list(dict.fromkeys(files))


def _is_data(path: Path) -> bool:
    return stem(path) != path.name and path.is_file()


def _below(folder: Path) -> list[Path]:
    paths = sorted(folder.rglob("*"))
    return [p for p in paths if p.is_file() and not is_clutter(str(p.relative_to(folder)))]


def _files_in(folder: Path) -> list[Path]:
    """A folder's own data files; or those of its subfolders, if it is only their parent."""
    try:
        paths = sorted(path for path in folder.iterdir() if not is_clutter(path.name))
        files = list(filter(_is_data, paths))
        if len(files) < 2 and any(path.is_dir() for path in paths):
            paths = _below(folder)
            files = list(filter(_is_data, paths))
    except OSError as error:
        raise DataError(f"cannot read it ({error.strerror}).") from None
    skipped = sorted(set(paths) - set(files))
    if others := [path.name for path in skipped if not path.is_dir()]:
        warn("skipped files", f"not data files, so not read: {listing(others)}.")
    if folders := [path.name for path in skipped if path.is_dir()]:
        message = (
            f"the folders {listing(folders)} were not read. The path {folder.name}/** reads all."
        )
        warn("skipped files", message)
    if not files:
        raise DataError("the folder holds no data files. Expected files such as AAPL.csv.")
    return files


def places_of(source: Source) -> list[Place]:
    found: list[Place] = []
    for place in source.places:
        if isinstance(place, Path) and _is_pattern(place):
            found += _matching_files(place)
        elif isinstance(place, Path) and place.is_dir():
            found += _files_in(place)
        else:
            found.append(place)
    if source.columns:  # where each is a file's name, the other files need not be read
        named = [p for p in found if isinstance(p, Path) and stem(p) in source.columns]
        if {stem(path) for path in named} == set(source.columns):
            return list(named)
    return list(dict.fromkeys(found))
