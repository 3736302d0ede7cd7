"""What can go wrong, by whose fault it is."""

import difflib
import re
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input: a config, an argument or data. The message names the cause and the remedy.

    It is a `ValueError`. The command line prints it and exits with status 2.

    Parameters
    ----------
    message : str
        What is wrong, and how to mend it.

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


class DataError(InputError):
    """A data file is unreadable, ambiguous or impossible."""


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

    `column` is the position of the asset at fault, where there is one.
    """

    def __init__(self, message: str, column: int | None = None) -> None:
        super().__init__(message)
        self.column = column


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


def printable(text: str) -> str:
    """Text from a user's file, with any control characters shown and not obeyed by a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
