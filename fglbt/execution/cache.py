"""Entries of bytes on disk, of which the least recently used make way.

Each is a checksum of its key and body, then the body. It is written under a temporary name and
renamed, so a reader sees all of it or none.
"""

import hashlib
import os
import threading
import time
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import platformdirs
from xxhash import xxh3_128

from fglbt.errors import ConfigError
from fglbt.notices.findings import warn

DEFAULT_MEGABYTES = 2048
_RUN = os.urandom(4).hex()  # machines that share a cache can have the same process ids
_CHECKSUM_BYTES = 16
_ABANDONED_AFTER = 3600  # seconds


@cache
def code_version(patterns: tuple[str, ...] = ("**/*.py",)) -> str:
    """A digest of the package's files that match, and of the numerical libraries' versions."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "numba"))).encode())
    files = (file for pattern in patterns for file in package.glob(pattern))
    for file in sorted(files, key=Path.as_posix):
        digest.update(file.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def _checksum(key: str, body: bytes) -> bytes:
    digest = xxh3_128(key.encode())
    digest.update(body)
    return digest.digest()


class Cache:
    def __init__(self, folder: Path | None = None) -> None:
        home = folder or os.environ.get("FGLBT_CACHE_DIR") or platformdirs.user_cache_dir("fglbt")
        self.folder = Path(home) / "fits"
        megabytes = os.environ.get("FGLBT_CACHE_MB") or str(DEFAULT_MEGABYTES)
        if not megabytes.isdecimal():
            raise ConfigError(
                f"FGLBT_CACHE_MB is '{megabytes}'. Expected a whole number of megabytes."
            )
        self.limit = int(megabytes) * 2**20
        self._written = 0
        self._opened_at = self._changed_at()

    def _changed_at(self) -> int | None:
        """The folder shows a new entry whoever wrote it, this object or a worker's copy."""
        return self.folder.stat().st_mtime_ns if os.path.isdir(self.folder) else None

    def get(self, key: str) -> bytes | None:
        path = f"{self.folder}/{key}.fit"
        try:
            with open(path, "rb", buffering=0) as file:
                checksum, body = file.read(_CHECKSUM_BYTES), file.readall()
        except OSError:
            return None
        if checksum != _checksum(key, body):
            return None
        with suppress(OSError):  # eviction goes by last use, which many mounts do not record
            os.utime(path, ns=(time.time_ns(), os.stat(path).st_mtime_ns))
        return body

    def put(self, key: str, body: bytes) -> None:
        part = f"{self.folder}/{key}-{os.getpid()}-{threading.get_ident()}-{_RUN}.fit-part"
        try:
            if not self._written:
                self.folder.mkdir(parents=True, exist_ok=True)
            with open(part, "wb", opener=partial(os.open, mode=0o600)) as file:
                file.write(_checksum(key, body) + body)
            os.replace(part, f"{self.folder}/{key}.fit")
        except OSError as error:
            warn(
                "cache",
                f"the cache at {self.folder} cannot be written ({error.strerror}). "
                "Move it with FGLBT_CACHE_DIR.",
            )
        self._written += len(body)
        if self._written > self.limit / 10:
            self.trim()

    def entries(self) -> list[tuple[str, os.stat_result]]:
        """Least recently used first. Another run may remove any of them at any time."""
        found = []
        with suppress(OSError), os.scandir(self.folder) as files:
            for file in files:
                if file.name.endswith((".fit", ".fit-part")):
                    with suppress(OSError):
                        found.append((file.path, file.stat()))
        return sorted(found, key=lambda entry: entry[1].st_atime_ns)

    def trim(self) -> None:
        """Evict down to the size limit, and sweep up what killed runs left half-written."""
        if not self._written and self._changed_at() == self._opened_at:
            return
        self._written = 0
        entries = self.entries()
        excess = sum(stat.st_size for _, stat in entries) - self.limit
        for path, stat in entries:
            finished = path.endswith(".fit")
            abandoned = not finished and time.time() - stat.st_mtime > _ABANDONED_AFTER
            if abandoned or (finished and excess > 0):
                with suppress(OSError):
                    os.unlink(path)
                excess -= stat.st_size

    def clear(self) -> int:
        entries = self.entries()
        for path, _ in entries:
            Path(path).unlink(missing_ok=True)
        return len(entries)
