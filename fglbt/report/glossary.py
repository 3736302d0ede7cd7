"""What reports call each method, and the line that describes it."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import replace
from typing import TypeVar

from fglbt.config.settled import MethodEntry
from fglbt.estimators.base import Estimator
from fglbt.estimators.presets import BASELINES, PRESETS
from fglbt.report.sheet import Sheet, written
from fglbt.results.tables import BY_METHOD, StudyTables, SweepTables

_IN_WORDS = {
    "cost_bps": "cost in basis points",
    "borrow_bps": "borrowing fee in basis points",
    "rebalance": "rebalancing",
    "capital": "fund size",
    "impact": "impact coefficient",
    "seed": "random subset",
    "sample": "assets drawn",
    "largest": "largest assets kept",
    "factors": "number of factors",
    "means": "expected returns",
    "volatility": "the volatility target",
    "corrections": "a list of corrections",
    "exclude": "the list of exclusions",
}
_OF_METHODS = ("method", "against", "risk_against")  # the columns that hold their names
Tables = TypeVar("Tables", bound=StudyTables | SweepTables)


def _is_users_own(entry: MethodEntry) -> bool:
    return "options" in entry.options or entry.method not in {**PRESETS, **BASELINES}


def kind_of(entry: MethodEntry) -> type[Estimator] | None:
    """A method's estimator class. None for a baseline, and for the user's own."""
    return None if _is_users_own(entry) or entry.method in BASELINES else PRESETS[entry.method].kind


def title(entry: MethodEntry) -> str:
    """Its name in a journal's table. A name that the user chose stays."""
    if "label" in entry.wording or entry.name != entry.method or _is_users_own(entry):
        return entry.wording.get("label", entry.name)
    return PRESETS[entry.method].title if entry.method in PRESETS else BASELINES[entry.method][0]


def in_words(key: str) -> str:
    """A config key, for a reader who has never seen the config."""
    *section, last = key.split(".")
    words = _IN_WORDS.get(last, last.replace("_", " "))
    is_of_a_method = len(section) > 1 and section[0] == "methods"
    if not is_of_a_method:
        return words
    return f"{words} of {'every method' if section[1] == '*' else section[1]}"


def explanation(entry: MethodEntry) -> str:
    if "description" in entry.wording:
        return entry.wording["description"].removesuffix(".")
    if _is_users_own(entry):
        return "your own estimator"
    if entry.method in BASELINES:
        return BASELINES[entry.method][1]
    kind, preset, _, summary = PRESETS[entry.method]
    usual = {name: field.default for name, field in kind.model_fields.items()} | preset
    changed = [
        f"{key}: {written(value)}"
        for key, value in entry.options.items()
        if usual.get(key) != value
    ]
    return f"{summary} ({', '.join(changed)})" if changed else summary


def legend(entries: Iterable[MethodEntry]) -> str:
    """The glossary as a paragraph, for a paper, whose readers have no "your own estimator"."""
    described = [e for e in entries if "description" in e.wording or not _is_users_own(e)]
    return " ".join(f"{entry.name}: {explanation(entry)}." for entry in described)


def shown_entries(entries: Iterable[MethodEntry], names: Iterable[str]) -> list[MethodEntry]:
    wanted = set(names)
    return [entry for entry in entries if entry.name in wanted]


def glossary_sheet(entries: Iterable[MethodEntry]) -> Sheet:
    return Sheet("Methods", ["Name", "What it is"], [[e.name, explanation(e)] for e in entries], 2)


def _users_label(entry: MethodEntry) -> str:
    return entry.wording.get("label", entry.name)


def relabelled(results: Tables, label_of: Callable[[MethodEntry], str] = _users_label) -> Tables:
    """A copy with labels for names. Two methods with one label are told apart by their names."""
    manifest = deepcopy(results.manifest)
    config = manifest["config"]
    entries = [*config["methods"], *manifest.get("methods", [])]
    labels = {entry["name"]: label_of(MethodEntry(**entry)) for entry in entries}
    taken = list(labels.values())
    labels = {n: own if taken.count(own) == 1 else f"{own} ({n})" for n, own in labels.items()}
    labels = {name: own for name, own in labels.items() if own != name}
    if not labels:
        return results
    for entry in entries:
        entry["name"] = labels.get(entry["name"], entry["name"])
    benchmark = config["inference"]["benchmark"]
    config["inference"]["benchmark"] = labels.get(benchmark, benchmark)
    frames = {name: getattr(results, name) for name in BY_METHOD if hasattr(results, name)}
    for name, frame in frames.items():
        columns = {c: frame[c].replace(labels) for c in _OF_METHODS if c in frame}
        frames[name] = frame.assign(**columns)
    return replace(results, **frames, manifest=manifest)
