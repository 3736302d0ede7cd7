"""The one set of numba options that every kernel uses."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Starting a counter from a literal would have numba compile each callee twice.
int64 = cast(Callable[[int], int], np.int64)
# Reordering sums lets loops vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}
# numba notices edits to a kernel's own file only. Naming the machine code after the files that
# kernels share makes an edit to those count too.
_SHARED_SOURCE = zlib.crc32(
    b"".join(
        Path(__file__).with_name(name).read_bytes()
        for name in ("compiled.py", "linear.py", "lapack.py", "free_set.py", "programme.py")
    )
)


def suppress_disk_errors(save: Callable[..., None]) -> Callable[..., None]:
    """On a full disk the machine code is not kept, which costs the next run time and no more."""

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return save_if_possible


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code where a disk allows."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    function.__qualname__ += f"_{_SHARED_SOURCE:x}"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no writable folder; compiling each time is only slower
        return cast(Function, numba.njit(**options)(function))
    if store := getattr(compiled, "_cache", None):
        store.save_overload = suppress_disk_errors(store.save_overload)
    return cast(Function, compiled)
