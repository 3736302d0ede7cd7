"""Advice that was tried: a remedy is offered only if reading the source that way works."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fglbt.errors import DataError, Remedy, listing

Changes = dict[str, Any]
# What is still wrong with the source after some changes: an error, or else its doubts.
Attempt = Callable[[Changes], list[DataError]]
_MOST_VALUES = 8
_MOST_STEPS = 3


class _Trials:
    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt
        self._seen: dict[str, list[DataError]] = {}

    def faults(self, changes: Changes) -> list[DataError]:
        if (key := repr(sorted(changes.items()))) not in self._seen:
            self._seen[key] = self._attempt(changes)
        return self._seen[key]

    def fixes(self, remedy: Remedy, made: Changes, doubts_count: bool) -> list[Changes]:
        """Each way to a sound reading that starts with the remedy, and may need further keys."""
        found: list[Changes] = []
        for value in [] if remedy.key in made else remedy.values[:_MOST_VALUES]:
            faults = self.faults(changes := made | {remedy.key: value})
            # A key of the whole config, such as data.strict, accepts a doubt rather than ending it.
            if not doubts_count or "." in remedy.key:
                faults = [fault for fault in faults if not fault.doubt]
            if not faults:
                found.append(changes)
            elif len(changes) < _MOST_STEPS and "." not in remedy.key:
                further = (one for one in faults[0].remedies if "." not in one.key)
                fixes = (self.fixes(one, changes, doubts_count) for one in further)
                found += next(filter(None, fixes), [])
        return found


def _values(key: str, fixes: list[Changes]) -> list[Any]:
    return list({repr(fix[key]): fix[key] for fix in fixes if key in fix}.values())


def _narrowed(remedy: Remedy, fixes: list[Changes]) -> Remedy:
    words = remedy.words
    alike = [f for f in fixes if f[remedy.key] == fixes[0][remedy.key]]
    for key in list(fixes[0])[1:]:
        values = _values(key, alike)
        choice = f" to one of {listing(values)}" if values[1:] else f": {values[0]}"
        words += f" Also set {key}{choice}.".replace("{", "{{").replace("}", "}}")
    untried = remedy.values[_MOST_VALUES:]
    return replace(remedy, values=[*_values(remedy.key, fixes), *untried], words=words)


def _shortest(found: list[tuple[Remedy, list[Changes]]]) -> list[tuple[Remedy, list[Changes]]]:
    """Without a fix that repeats another in a different order, or only adds to it."""
    kept: list[Changes] = []
    for fix in sorted((fix for _, fixes in found for fix in fixes), key=len):
        if not any(other.items() <= fix.items() for other in kept):
            kept.append(fix)
    return [(remedy, [f for f in fixes if any(f is k for k in kept)]) for remedy, fixes in found]


def tried(error: DataError, attempt: Attempt) -> DataError:
    """The error with only the remedies that work. Its `fixes` are the changes that do."""
    if not error.remedies:
        return error
    trials = _Trials(attempt)
    own = [remedy for remedy in error.remedies if "." not in remedy.key]
    # A sound reading comes first, then a doubtful one, and last a key that only accepts the fault.
    for remedies, doubts_count in ((own, True), (own, error.doubt != ""), (error.remedies, True)):
        found = _shortest([(one, trials.fixes(one, {}, doubts_count)) for one in remedies])
        if working := [(remedy, fixes) for remedy, fixes in found if fixes]:
            error.remedies = [_narrowed(remedy, fixes) for remedy, fixes in working]
            error.fixes = [fix for _, fixes in working for fix in fixes]
            return error
    first, error.remedies = error.remedies[0], []
    if first.is_a_choice and (faults := trials.faults({first.key: first.values[0]})):
        cause = faults[0].problem.partition("): ")[2] or faults[0].problem
        error.problem += f" No {first.key} mends it. With {first.values[0]}, {cause}"
    return error
