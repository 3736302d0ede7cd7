"""Stage 1, bytes: open a file, unpack it within limits, and tell its format from its content."""

import bz2
import gzip
import hashlib
import io
import lzma
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from fglbt.errors import DataError, listing, suggestion

MAX_BYTES = 4 * 2**30
MAX_EXPANSION = 200
ALWAYS_UNPACKED_BYTES = 256 * 2**20

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_FORMATS = {
    b"PAR1": "parquet",
    b"ARROW1": "feather",
    b"FEA1": "feather",
    b"\xd0\xcf\x11\xe0": "workbook",
}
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


def check_unpacked_size(size: int, packed_size: int) -> None:
    limit = min(MAX_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * packed_size))
    if size > limit:
        raise DataError(
            f"it unpacks to over the limit of {limit // 2**20:,} MB for a file of its size. "
            "If it is real data, unpack it yourself or split it."
        )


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
    return data, next((name for mark, name in _FORMATS.items() if data.startswith(mark)), "text")


def read_content(path: Path) -> Content:
    try:
        if not path.is_file():
            beside = (
                [p.name for p in path.parent.iterdir() if p.is_file()]
                if path.parent.is_dir()
                else []
            )
            hint = suggestion(path.name, beside, "Paths are relative to the config file.")
            raise DataError(f"no such file. {hint}")
        if path.stat().st_size > MAX_BYTES:
            raise DataError(f"it is over the limit of {MAX_BYTES // 2**30} GB. Save it as parquet.")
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
