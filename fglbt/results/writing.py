"""Write output all at once, and never over what is not ours."""

import json
import os
import shutil
import uuid
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from fglbt.errors import ConfigError, RunError
from fglbt.results.edits import EDITED, MANIFEST, is_edited, keep_edited, record

_REMEDY = "Choose another folder with --out."


def _siblings(folder: Path, role: str) -> list[Path]:
    prefix = f".{folder.name}.{role}-"
    return (
        sorted(p for p in folder.parent.iterdir() if p.name.startswith(prefix))
        if folder.parent.is_dir()
        else []
    )


def restore(folder: Path) -> None:
    """Put back the earlier folder, if a crash fell between moving it aside and replacing it."""
    with suppress(OSError):
        if not folder.exists() and (earlier := _siblings(folder, "earlier")):
            max(earlier, key=lambda path: path.stat().st_mtime).rename(folder)


def _is_ours(folder: Path, generator: str, format_version: int) -> bool:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return bool(
            manifest["generator"] == generator and manifest["format_version"] <= format_version
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def check_replaceable(folder: Path, generator: str, format_version: int) -> None:
    """Called before the work as well, so that a long run does not end in this error."""
    try:
        folder = folder.resolve()
        restore(folder)
        if folder.exists() and not (
            folder.is_dir()
            and (not any(folder.iterdir()) or _is_ours(folder, generator, format_version))
        ):
            raise ConfigError(
                f"the output {folder} exists and was not written by this {generator}, so it "
                f"stays. {_REMEDY}"
            )
        if folder == Path.cwd().resolve() or folder.is_mount():
            raise ConfigError(
                f"the output {folder} is the working folder or a mount point, which cannot be "
                f"replaced. {_REMEDY}"
            )
        parent = next(path for path in folder.parents if path.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise ConfigError(f"the output {folder} cannot be written. {_REMEDY}")
    except OSError as error:
        raise ConfigError(
            f"the output {folder} cannot be used ({error.strerror}). {_REMEDY}"
        ) from None


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _swap(staging: Path, folder: Path, earlier: Path) -> None:
    for attempts_left in reversed(range(20)):  # another run may be swapping the same folder
        try:
            with suppress(FileNotFoundError):
                folder.rename(earlier.with_name(f"{earlier.name}{attempts_left}"))
            staging.rename(folder)
            return
        except OSError:
            if not attempts_left:
                raise


def _clear_leftovers(folder: Path) -> None:
    """Remove what a killed run left half written. A live run's has its process in its name."""
    for path in _siblings(folder, "writing"):
        process = path.name.rpartition(".writing-")[2].partition("-")[0]
        if not (process.isdecimal() and len(process) < 8 and psutil.pid_exists(int(process))):
            shutil.rmtree(path, ignore_errors=True)


def _set_aside(staging: Path, folder: Path, error: OSError) -> RunError:
    """The new results are whole, but the old folder would not move: Windows locks open files."""
    kept = folder.with_name(f"{folder.name}-{uuid.uuid4().hex[:4]}")
    try:
        staging.rename(kept)
    except OSError:
        shutil.copytree(staging, kept)
    return RunError(
        f"{folder} cannot be replaced ({error.strerror or error}); is one of its files open? "
        f"The new results are in {kept}."
    )


def _carry_over(earlier: Path, folder: Path, derived: Collection[str]) -> None:
    matches = (path for pattern in derived for path in earlier.glob(pattern))
    outdated = {path for path in matches if EDITED not in path.name}
    outdated |= {path for path in earlier.iterdir() if (folder / path.name).exists()}
    edited = [path for path in sorted(outdated) if is_edited(path, earlier)]
    for path in outdated.difference(edited):
        path.unlink()
    for path in earlier.iterdir():
        if path not in outdated:
            path.rename(folder / path.name)
    for path in edited:
        place = folder / path.relative_to(earlier)
        keep_edited(path if path.exists() else place, place)  # a subfolder has moved already
    shutil.rmtree(earlier)


def replace_folder(
    folder: Path, write: Callable[[Path], None], derived: Collection[str] = ()
) -> None:
    """`write` fills a new folder, which then takes the old one's place.

    A user's own files in the old folder move across, except those that match `derived`.
    A file that was edited is never lost: if its name is taken, it gets another.
    """
    folder = folder.resolve()
    token = f"{os.getpid()}-{uuid.uuid4().hex[:8]}"
    staging = folder.with_name(f".{folder.name}.writing-{token}")
    try:
        _clear_leftovers(folder)
        staging.mkdir(parents=True)
        write(staging)
        record(staging, list(staging.iterdir()))
        for path in staging.iterdir():
            _flush(path)
        try:
            _swap(staging, folder, folder.with_name(f".{folder.name}.earlier-{token}"))
        except OSError as error:
            raise _set_aside(staging, folder, error) from None
    except OSError as error:
        raise ConfigError(
            f"the output {folder} cannot be written ({error.strerror or error}). {_REMEDY}"
        ) from None
    finally:
        restore(folder)
        shutil.rmtree(staging, ignore_errors=True)
    for earlier in _siblings(folder, "earlier"):
        with suppress(OSError):  # what cannot move now stays for the next run
            _carry_over(earlier, folder, derived)


def _write_file(path: Path, content: bytes) -> None:
    staging = path.with_name(f".{path.name}.writing-{uuid.uuid4().hex[:8]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        staging.write_bytes(content)
        staging.replace(path)
    except OSError as error:
        raise ConfigError(f"{path} cannot be written ({error.strerror}).") from None
    finally:
        with suppress(OSError):
            staging.unlink()


def replace_file(folder: Path, name: str, content: bytes) -> None:
    """Write a file that may be written again. One that was edited is first moved aside."""
    path = folder / name
    try:
        if is_edited(path, folder) and path.read_bytes() != content:
            keep_edited(path, path)
        _write_file(path, content)
        record(folder, [path])
    except OSError as error:
        raise ConfigError(f"{path} cannot be written ({error.strerror}).") from None


def create_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write them all, or none if one would replace something different."""
    paths = {folder / name: content for name, content in files.items()}
    for path, content in paths.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise ConfigError(
                f"{path} exists, and nothing is overwritten. Choose another folder, or move it."
            )
    for path, content in paths.items():
        if not path.exists():
            _write_file(path, content)
