"""Digests of the code, so that a cache or a worker with other code is noticed."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

EVERYTHING = ("**/*.py",)


@cache
def code_version(patterns: tuple[str, ...] = EVERYTHING) -> str:
    """Of the package's files that match, and of the numerical libraries."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "numba"))).encode())
    files = (file for pattern in patterns for file in package.glob(pattern))
    for file in sorted(files, key=Path.as_posix):
        digest.update(file.read_text(encoding="utf-8").encode())
    return digest.hexdigest()
