"""The one set of numba options that every kernel uses."""

import os
import pkgutil
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from fglbt.notices.findings import listener

Function = TypeVar("Function", bound=Callable[..., Any])


def numba_internal(name: str) -> Any:
    """One of numba's undocumented objects, or None if this version has moved it."""
    try:
        return pkgutil.resolve_name(f"numba.{name}")
    except (ImportError, AttributeError):
        return None


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of these undocumented options that numba still has."""
    known = numba_internal("core.cpu:CPUTargetOptions")
    return {name: value for name, value in options.items() if hasattr(known, name)}


IS_COMPILING = not getattr(numba.config, "DISABLE_JIT", False)
_start_allocator = numba_internal("core.runtime.nrt:rtsys.initialize")
# Starting a counter from a literal would have numba compile each callee twice.
int64 = cast(Callable[[int], int], np.int64)
# Reordering sums lets loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
    **_if_known(no_cfunc_wrapper=True),
}
# A callee left apart exists twice, with its sums in different orders: fresh code calls one copy,
# and stored code the other. Inlined, it rounds alike on the first run and on later ones.
_CALLEE: dict[str, Any] = _OPTIONS | {"forceinline": True} | _if_known(no_cpython_wrapper=True)
# numba notices edits to a kernel's own file only. Naming the machine code after the files that
# kernels share makes an edit to those count too.
_SHARED_FILES = ("compiled", "linear", "lapack", "programme", "vectors")
_SHARED_SOURCE = zlib.crc32(
    b"".join(Path(__file__).with_stem(name).read_bytes() for name in _SHARED_FILES)
)


@contextmanager
def _alone_in(folder: str) -> Iterator[None]:
    """Lock a folder: two processes that save one kernel could otherwise pick one file name."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    os.makedirs(folder, exist_ok=True)
    with open(os.path.join(folder, "kernels.lock"), "w") as lock:
        with suppress(OSError):  # some network disks have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _careful_saver(store: Any) -> Callable[..., None]:
    """numba's saver, under a lock. A full disk then costs the next run time and no more."""
    save = store.save_overload

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError), _alone_in(store.cache_path):
            save(*arguments)

    return save_if_possible


def _quick_loader(store: Any) -> Callable[..., Any]:
    """A loader of stored code that, unlike numba's own, does not import the whole compiler."""

    def load(signature: Any, context: Any) -> Any:
        _start_allocator(context)
        with suppress(OSError):
            code = store._load_overload(signature, context)
            if code is not None:
                return code
        listener().compiling()
        return None

    return load


def start_runtime() -> None:
    """Do what loading any kernel needs first. Done before a fork, it is done once for all."""
    import scipy.linalg  # noqa: F401

    numba_internal("np.arrayobj")
    context = numba_internal("core.registry:cpu_target.target_context")
    if _start_allocator and context:
        _start_allocator(context)


def kernel(function: Function, **changes: Any) -> Function:
    """Compile on first use, release the GIL, and keep the machine code where a disk allows."""
    if not IS_COMPILING:  # compiled code warns of no overflow or NaN either
        return np.errstate(all="ignore")(function)
    function.__qualname__ += f"_{_SHARED_SOURCE:x}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS | changes)(function)
    except RuntimeError:  # numba found no writable folder; compiling each time is only slower
        return cast(Function, numba.njit(**_OPTIONS | changes)(function))
    store: Any = getattr(compiled, "_cache", None)  # without these parts, numba's own way serves
    if hasattr(store, "save_overload") and hasattr(store, "cache_path"):
        store.save_overload = _careful_saver(store)
    if hasattr(store, "_load_overload") and _start_allocator:
        store.load_overload = _quick_loader(store)
    return cast(Function, compiled)


def in_order(function: Function) -> Function:
    """A kernel whose sums keep their order, so that fresh and stored code round alike."""
    return kernel(function, fastmath=False)


def inner(function: Function) -> Function:
    """For a function that only kernels call, and that makes no array.

    It then needs no wrapper and counts no references, so it compiles and runs faster.
    """
    options: dict[str, Any] = _CALLEE | _if_known(_nrt=False)
    return cast(Function, numba.njit(**options)(function))


def allocating(function: Function) -> Function:
    """As `inner`, for a function that makes arrays."""
    return cast(Function, numba.njit(**_CALLEE)(function))


def inlined(function: Function) -> Function:
    """For a function with one caller, since numba optimises a callee again at each level above."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
