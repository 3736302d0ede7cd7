"""Advice that was tried: a remedy is offered only if reading the source that way works."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fglbt.errors import Changes, DataError, Remedy
from fglbt.notices.findings import Finding, pass_on

_MOST_VALUES = 8


@dataclass(frozen=True)
class UnusualInput(Finding):
    """A warning that a source may be misread, with remedies that are yet to be tried."""

    remedies: Sequence[Remedy] = field(default=(), compare=False)

    @property
    def source(self) -> str:
        """The config's key, with which `about` starts the message."""
        return self.message.partition(" ")[0]


def warn_unusual(topic: str, problem: str, *remedies: Remedy) -> None:
    pass_on([UnusualInput("warning", topic, problem, remedies)])


class Trial(NamedTuple):
    """How a source reads after some changes: it is refused, or unusual, or sound."""

    error: DataError | None = None
    is_unusual: bool = False


Attempt = Callable[[Changes], Trial]
_Tried = list[tuple[Remedy, list[Trial]]]


def _try_each(remedies: Sequence[Remedy], attempt: Attempt) -> _Tried:
    return [
        (remedy, [attempt(remedy.changes(value)) for value in remedy.values[:_MOST_VALUES]])
        for remedy in remedies
    ]


def _passing(tried: _Tried, passes: Callable[[Trial], bool]) -> list[Remedy]:
    """The remedies with their values that pass, but for one that only adds a key to another."""
    kept: list[Remedy] = []
    for remedy, trials in tried:
        values = [
            value for value, trial in zip(remedy.values, trials, strict=False) if passes(trial)
        ]
        needless = any(other.key == remedy.key and other.values[0] in values for other in kept)
        if values and not needless:
            kept.append(replace(remedy, values=[*values, *remedy.values[_MOST_VALUES:]]))
    return kept


def _is_sound(trial: Trial) -> bool:
    return trial.error is None and not trial.is_unusual


def _is_read(trial: Trial) -> bool:
    return trial.error is None


def advised_warning(warning: UnusualInput, attempt: Attempt, given: Collection[str]) -> Finding:
    """The warning with the remedies that end it. None overrules a key that the user has `given`."""
    remedies = [one for one in warning.remedies if set(given).isdisjoint(one.changes(None))]
    advice = map(str, _passing(_try_each(remedies, attempt), _is_sound))
    return Finding("warning", warning.topic, " ".join([warning.message, *advice]))


def advised_error(error: DataError, attempt: Attempt) -> DataError:
    """The error with only the remedies that work."""
    # A sound reading comes first, then an unusual one, and last a key that only accepts the fault.
    own = _try_each([one for one in error.remedies if one.is_of_the_source], attempt)
    others = [one for one in error.remedies if not one.is_of_the_source]
    error.remedies = (
        _passing(own, _is_sound)
        or _passing(own, _is_read)
        or _passing(_try_each(others, attempt), _is_read)
    )
    if own and own[0][0].is_a_choice and (own[0][0].is_required or not error.remedies):
        _name_the_next_fault(error, *own[0])
    return error


def _name_the_next_fault(error: DataError, choice: Remedy, trials: list[Trial]) -> None:
    """A value that leads to another fault is still offered, if that fault has its own remedy."""

    def is_a_step(trial: Trial) -> bool:
        remedies = trial.error.remedies if trial.error else []
        keys = [remedy.key for remedy in remedies if remedy.is_of_the_source]
        return bool(keys) and choice.key not in keys

    def cause(place: int) -> str:
        fault = trials[place].error
        assert fault is not None
        return fault.problem.partition("): ")[2] or fault.problem

    steps = [place for place, trial in enumerate(trials) if is_a_step(trial)]
    if steps:
        error.remedies = _passing([(choice, trials)], lambda t: _is_read(t) or is_a_step(t))
        remains = f"With {choice.values[steps[0]]}, another fault remains: {cause(steps[0])}"
        error.otherwise = f"{remains} {error.otherwise}".strip()
    elif not error.remedies:
        error.problem += f" No {choice.key} mends it. With {choice.values[0]}, {cause(0)}"
