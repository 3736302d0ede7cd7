"""How the work reports its progress and its doubts, without knowing who hears."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe

from fglbt.findings import Finding, condensed

_WARNED_ON_A_TOPIC = 3


def _depth_of_the_caller() -> int:
    """The `stacklevel` at which a warning points to the user's own line."""
    depth, frame = 0, currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("fglbt."):
        depth, frame = depth + 1, frame.f_back
    return depth


class Listener:
    """From Python, doubts are warnings and progress is silent. The command line prints both."""

    def progress(self, label: str, done: int, total: int) -> None:
        """`done` of `total` steps are finished."""

    def compiling(self) -> None:
        """A kernel is about to be compiled, which takes seconds."""

    def warn(self, findings: Sequence[Finding]) -> None:
        for finding in condensed(findings, _WARNED_ON_A_TOPIC):
            warnings.warn(f"{finding.topic}: {finding.message}", stacklevel=_depth_of_the_caller())


_CURRENT: ContextVar[Listener | None] = ContextVar("listener", default=None)


def listener() -> Listener:
    return _CURRENT.get() or Listener()


@contextmanager
def listening(new: Listener) -> Iterator[None]:
    token = _CURRENT.set(new)
    try:
        yield
    finally:
        _CURRENT.reset(token)
