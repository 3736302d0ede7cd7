"""Fits on disk, keyed on the window's values, the options and the code.

An entry is a SHA-256 of the rest, a line of JSON, and raw doubles. It is written under a
temporary name and renamed, so a reader sees all of it or none.
"""

import hashlib
import json
import os
import tempfile
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np
import platformdirs

from fglbt.backtest.fitting import Fit, code_version
from fglbt.errors import ConfigError
from fglbt.estimators.base import Estimator
from fglbt.estimators.custom import Custom
from fglbt.estimators.estimate import Diagnostics
from fglbt.estimators.window import Window

DEFAULT_MEGABYTES = 2048
_ABANDONED_AFTER = 3600  # seconds


def _encode(fit: Fit) -> bytes:
    body = json.dumps(asdict(fit.diagnostics), default=lambda value: value.item()).encode() + b"\n"
    body += fit.directions.astype("<f8").tobytes()
    if fit.covariance is not None:
        body += fit.covariance.astype("<f8").tobytes()
    return body


def _decode(body: bytes, n_assets: int) -> Fit:
    header, _, payload = body.partition(b"\n")
    values = np.frombuffer(payload, "<f8")
    directions, covariance = values[: 2 * n_assets], values[2 * n_assets :]
    return Fit(
        directions.reshape(n_assets, 2),
        Diagnostics(**json.loads(header)),
        covariance.reshape(n_assets, n_assets) if len(covariance) else None,
    )


def _checksum(key: str, body: bytes) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(body)
    return digest.digest()


def fit_key(estimator: Estimator, window: Window, with_covariance: bool) -> str | None:
    """None for a user's function, whose code has no version to key on."""
    if isinstance(estimator, Custom):
        return None
    digest = window.shared("digest", lambda: hashlib.sha256(window.returns.data)).copy()
    for name in estimator.observed:
        digest.update(window.factors[name].tobytes())
    settings = (
        code_version(),
        window.returns.shape,
        type(estimator).__name__,
        estimator.model_dump(),
        with_covariance,
    )
    digest.update(json.dumps(settings).encode())
    return digest.hexdigest()


class Cache:
    def __init__(self) -> None:
        self.folder = (
            Path(os.environ.get("FGLBT_CACHE_DIR") or platformdirs.user_cache_dir("fglbt")) / "fits"
        )
        megabytes = os.environ.get("FGLBT_CACHE_MB") or str(DEFAULT_MEGABYTES)
        if not megabytes.isdecimal():
            raise ConfigError(
                f"FGLBT_CACHE_MB is '{megabytes}'. Expected a whole number of megabytes."
            )
        self.limit = int(megabytes) * 2**20
        self.problem: str | None = None
        self._written = 0

    def get(self, key: str, n_assets: int) -> Fit | None:
        path = self.folder / f"{key}.fit"
        try:
            entry = path.read_bytes()
        except OSError:
            return None
        if entry[:32] != _checksum(key, entry[32:]):
            return None
        with suppress(OSError):  # eviction goes by last use, which many mounts do not record
            os.utime(path, ns=(time.time_ns(), path.stat().st_mtime_ns))
        return _decode(entry[32:], n_assets)

    def put(self, key: str, fit: Fit) -> None:
        body = _encode(fit)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(
                dir=self.folder, suffix=".fit-part", delete=False
            ) as file:
                file.write(_checksum(key, body) + body)
            os.replace(file.name, self.folder / f"{key}.fit")
        except OSError as error:
            self.problem = (
                f"the cache at {self.folder} cannot be written ({error.strerror}). "
                "Move it with FGLBT_CACHE_DIR."
            )
        self._written += len(body)
        if self._written > self.limit / 10:
            self.trim()

    def entries(self) -> list[tuple[Path, os.stat_result]]:
        """Least recently used first. Another run may remove any of them at any time."""
        found = []
        for pattern in ("*.fit", "*.fit-part"):
            for path in self.folder.glob(pattern):
                with suppress(OSError):
                    found.append((path, path.stat()))
        return sorted(found, key=lambda entry: entry[1].st_atime_ns)

    def trim(self) -> None:
        """Evict down to the size limit, and sweep up what killed runs left half-written."""
        if not self._written:
            return
        self._written = 0
        entries = self.entries()
        excess = sum(stat.st_size for _, stat in entries) - self.limit
        for path, stat in entries:
            finished = path.suffix == ".fit"
            if excess > 0 if finished else time.time() - stat.st_mtime > _ABANDONED_AFTER:
                with suppress(OSError):
                    path.unlink()
                excess -= stat.st_size

    def clear(self) -> int:
        entries = self.entries()
        for path, _ in entries:
            path.unlink(missing_ok=True)
        return len(entries)
