"""What each method of a study is."""

from collections.abc import Iterable

from fglbt.config.settled import MethodEntry
from fglbt.estimators.presets import BASELINES, PRESETS
from fglbt.report.sheet import Sheet, written


def _is_users_own(entry: MethodEntry) -> bool:
    return "options" in entry.options or entry.method not in {**PRESETS, **BASELINES}


def title(entry: MethodEntry) -> str:
    """Its name in a journal's table. A name that the user chose stays."""
    if entry.name != entry.method or _is_users_own(entry):
        return entry.name
    return PRESETS[entry.method].title if entry.method in PRESETS else BASELINES[entry.method][0]


def explanation(entry: MethodEntry) -> str:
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


def shown_entries(entries: Iterable[MethodEntry], names: Iterable[str]) -> list[MethodEntry]:
    wanted = set(names)
    return [entry for entry in entries if entry.name in wanted]


def glossary_sheet(entries: Iterable[MethodEntry]) -> Sheet:
    return Sheet("Methods", ["Name", "What it is"], [[e.name, explanation(e)] for e in entries], 2)
