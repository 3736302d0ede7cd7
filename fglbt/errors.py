"""What can go wrong, by whose fault it is."""

import difflib
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any, Self

Changes = dict[str, Any]  # new values for keys


class InputError(ValueError):
    """Bad input: a config, an argument or data. The message names the cause and the remedy.

    It is a `ValueError`. The command line prints it and exits with status 2.

    Examples
    --------
    >>> import fglbt
    >>> try:
    ...     fglbt.run({"data": {}})
    ... except fglbt.InputError as error:
    ...     print(error)
    data.returns is required.
    """


class ConfigError(InputError):
    """A config, a flag or an argument is wrong."""


@dataclass(frozen=True)
class Remedy:
    """Values of a key that may mend a fault, and a sentence with {} for them if it needs them.

    The key is one of the source's, unless it has a dot. `also` are the other changes that it takes.
    """

    key: str
    values: Sequence[Any]
    words: str
    also: Changes | None = None
    is_required: bool = False  # the source is ambiguous, and cannot be read without the key

    @classmethod
    def choice(cls, key: str, values: Sequence[Any]) -> "Remedy":
        return cls(key, values, f"Set {key} to one of {{}}.", is_required=True)

    def along_with(self, key: str, value: str) -> "Remedy":
        """The remedy for a fault that takes a second key, such as a yield in percent."""
        return replace(self, words=f"{self.words} Also set {key}: {value}.", also={key: value})

    def changes(self, value: Any) -> Changes:
        return {self.key: value, **(self.also or {})}

    @property
    def is_of_the_source(self) -> bool:
        return "." not in self.key

    @property
    def is_a_choice(self) -> bool:
        return "{}" in self.words

    def __str__(self) -> str:
        words = self.words if self.values[1:] else self.words.replace("one of ", "")
        quoted = (v if re.fullmatch(r"\w([\w .-]*\w)?", str(v)) else repr(v) for v in self.values)
        return words.replace("{}", listing(quoted, 12))


class DataError(InputError):
    """A data file is unreadable, ambiguous or impossible.

    `source` is the config's key for the file. `otherwise` is advice that cannot be tried.
    """

    def __init__(self, problem: str, *remedies: Remedy, otherwise: str = "") -> None:
        super().__init__(problem)
        self.problem, self.otherwise = problem, otherwise
        self.remedies = [remedy for remedy in remedies if remedy.values]
        self.source = ""

    def __str__(self) -> str:
        return " ".join(filter(None, [self.problem, *map(str, self.remedies), self.otherwise]))

    def within(self, where: object) -> Self:
        """The same error, saying which file it concerns."""
        self.problem = f"{where}: {self.problem}"
        self.args = (self.problem,)
        self.source = str(where).partition(" ")[0]
        return self


class EmptyFileError(DataError):
    """A file has no rows, as a failed download leaves it."""

    def __init__(
        self, message: str = "it has no rows of data. Expected a header, then one row a date."
    ) -> None:
        super().__init__(message)


class NoDatesError(DataError):
    """A table has no dates."""


class RunError(RuntimeError):
    """The run broke off through no fault of its input. The command line exits with status 1."""


class EstimationError(ValueError):
    """An estimate or a portfolio does not exist for one window. A backtest counts it and goes on.

    `column` is the position of the asset at fault, and `place` the line of the user's code.
    """

    def __init__(self, message: str, column: int | None = None, place: str = "") -> None:
        super().__init__(message)
        self.column, self.place = column, place


class SingularError(EstimationError):
    """A covariance has no inverse. A long-only portfolio needs none, so it carries the `matrix`."""

    def __init__(self, message: str, matrix: Any) -> None:
        super().__init__(message)
        self.matrix = matrix


def listing(names: Iterable[object], most: int = 6) -> str:
    """A few of the names for a message, and a count of the rest."""
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(word: object, known: Iterable[str], otherwise: str = "") -> str:
    """A sentence that offers the nearest known word; failing that `otherwise`, or the choices."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    if otherwise:
        return otherwise
    return f"The choices are {listing(choices, 30)}." if choices else "There are no choices here."


def install_command(package: str) -> str:
    """The command that adds a package to the environment that fglbt runs in."""
    if "pipx" in re.split(r"[/\\]", sys.prefix):
        return f'pipx inject fglbt "{package}"'
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    if find_spec("pip") is None:  # as in an environment that uv made
        return f'uv pip install --python {python} "{package}"'
    return f'{python} -m pip install "{package}"'


def printable(text: str) -> str:
    """Text from a user's file, with any control characters shown and not obeyed by a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
