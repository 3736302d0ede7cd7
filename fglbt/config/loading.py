"""Read a config from a file or a mapping, with overrides on top."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fglbt.config.messages import validated
from fglbt.config.methods import Functions, resolve_method, resolve_methods
from fglbt.config.places import is_place
from fglbt.config.sections import Config
from fglbt.config.values import Source, names_listed
from fglbt.config.yaml_text import parse_yaml
from fglbt.errors import ConfigError, listing, suggestion
from fglbt.notices.findings import warn
from fglbt.text.encoding import to_utf8

MAX_BYTES = 256 * 1024
EVERY_METHOD = "methods.*."
# An override of a target replaces the config's in whichever units that has.
_OTHER_UNITS = {
    "targets.return": "annual_return",
    "targets.annual_return": "return",
    "targets.risk": "annual_risk",
    "targets.annual_risk": "risk",
}
_BY_LABEL = (
    "constraints.asset_weights",
    "constraints.group_weights",
    "constraints.active_group_weights",
    "constraints.factor_exposures",
    "backtest.asset_cost_bps",
    "data.groups",
    "targets.risk_budgets",
    "periods",
)
ConfigLike = str | os.PathLike[str] | Mapping[str, Any]


@contextmanager
def naming(config: ConfigLike) -> Iterator[None]:
    """Put the config file's name before any config error raised inside."""
    try:
        yield
    except ConfigError as error:
        if not isinstance(config, str | os.PathLike):
            raise
        raise ConfigError(f"{config}: {error}") from None


def _read_file(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise ConfigError("no such file. `fglbt init` writes a config to start from.") from None
    except OSError as error:
        raise ConfigError(
            f"cannot read it ({error.strerror}). Give the path of a YAML file."
        ) from None
    if len(data) > MAX_BYTES:
        raise ConfigError(f"it is over the limit of {MAX_BYTES // 1024} KB. Is it a data file?")
    try:
        return parse_yaml(to_utf8(data)[0].decode())
    except UnicodeError:
        raise ConfigError("it is not text. Save the config as UTF-8 YAML.") from None


def copied(value: Any) -> Any:
    """Plain dicts and lists that share nothing with the caller or, through aliases, each other."""
    if isinstance(value, Mapping):
        return {key: copied(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | pd.Index):
        return [copied(item) for item in value]
    return value.item() if isinstance(value, np.number | np.bool_) else value


def parse_override(text: str, flag: str = "--set") -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not all(key.strip().split(".")):
        raise ConfigError(f"{flag} {text}: expected dotted.key=value.")
    with naming(f"{flag} {text}"):
        return key.strip(), value if value.startswith("%") else parse_yaml(value)


def entry_name(entry: Any) -> str:
    """The label that an entry of `methods` has in the results."""
    return str(entry.get("name") or entry.get("method") if isinstance(entry, dict) else entry)


def _position(key: str, step: str, items: list[Any]) -> int:
    """A list's item by its position, or a method by its name."""
    names = [entry_name(item) for item in items] if key.startswith("methods.") else []
    if step.isdecimal() and int(step) < len(items):
        return int(step)
    if step in names:
        return names.index(step)
    by_name = f", or one of {listing(names)}" if names else ""
    raise ConfigError(f"{key}: '{step}' must be a position from 0 to {len(items) - 1}{by_name}.")


def _steps(values: dict[str, Any], key: str) -> list[str]:
    """A label such as BRK.B is one step. After a label that is there, 0 or 1 is an end of it."""
    section = next((name for name in _BY_LABEL if key.startswith(f"{name}.")), None)
    if section is None:
        return key.split(".")
    steps = section.split(".")
    label = key.removeprefix(f"{section}.")
    labelled = values
    for step in steps:
        labelled = labelled.get(step) if isinstance(labelled.get(step), dict) else {}  # type: ignore[assignment]
    known, _, position = label.rpartition(".")
    is_item = label not in labelled and known in labelled and position.isdecimal()
    return [*steps, known, position] if is_item else [*steps, label]


def _assign(values: dict[str, Any], key: str, value: Any) -> None:
    steps = _steps(values, key)
    if steps[0] == "methods":
        values.setdefault("methods", list(Config.model_fields["methods"].default))
    node: Any = values
    for depth, step in enumerate(steps):
        slot: Any = _position(key, step, node) if isinstance(node, list) else step
        if depth == len(steps) - 1:
            node[slot] = copied(value)
            return
        child = node[slot] if isinstance(node, list) else node.get(slot)
        # A bare path or method name is short for a mapping, which can take more keys.
        takes_a_source = steps[0] == "data" or step == "asset_cost_bps"
        bare_path = takes_a_source and (is_place(child) or isinstance(child, list))
        if isinstance(child, str) and steps[0] == "methods":
            child = {"method": child}
        elif bare_path and steps[depth + 1] in Source.model_fields:
            child = {"path": child}
        elif not isinstance(child, dict | list):
            child = {}
        node[slot] = child
        node = child


def _assign_to_every_method(
    values: dict[str, Any], key: str, value: Any, functions: Functions | None, named: Sequence[str]
) -> None:
    """A method that has the option but refuses this value keeps its own, with a warning."""
    entries = values.setdefault("methods", list(Config.model_fields["methods"].default))
    if not isinstance(entries, list) or not entries:
        return  # validation says what is wrong
    entries += [name for name in dict.fromkeys(named) if name not in map(entry_name, entries)]
    methods, path = resolve_methods(entries, functions), key.removeprefix(EVERY_METHOD)
    entries += [method.name for method in methods[len(entries) :]]
    options = [type(m.estimator).model_fields if m.estimator else {} for m in methods]
    option, refusals = path.partition(".")[0], dict[str, ConfigError]()
    takers = [place for place, own in enumerate(options) if option in own]
    if not takers:
        hint = suggestion(option, dict.fromkeys(name for own in options for name in own))
        raise ConfigError(f"{key}: none of the methods takes '{option}'. {hint}")
    for place in takers:
        changed = {"methods": [copied(entries[place])]}
        _assign(changed, f"methods.0.{path}", value)
        try:
            resolve_method(changed["methods"][0], functions, f"methods.{methods[place].name}")
        except ConfigError as error:
            refusals[methods[place].name] = error
        else:
            entries[place] = changed["methods"][0]
    for name, refusal in refusals.items():
        if len(refusals) == len(takers):
            raise refusal
        warn("methods", f"{key} leaves {name} as it was. {refusal}")


def load_config(
    config: ConfigLike,
    overrides: Iterable[tuple[str, Any]] = (),
    functions: Functions | None = None,
    named: Sequence[str] = (),
) -> Config:
    """Paths are relative to the config file, or to the working folder for a mapping.

    `functions` and the methods `named` by a flag run too, so `methods.*` must reach them.
    """
    if isinstance(config, Mapping):
        values, folder = copied(config), Path.cwd()
    elif isinstance(config, str | os.PathLike):
        values = copied(_read_file(Path(config)))
        folder = Path(config).absolute().parent
    else:
        raise ConfigError(
            f"config cannot be a {type(config).__name__}. Expected the path of a YAML file, "
            'or a mapping such as {"data": {"returns": frame}}.'
        )
    if not isinstance(values, dict | None):
        raise ConfigError("expected lines of key: value, starting with data:.")
    values = values or {}
    listed = values.get("portfolios", Config.model_fields["portfolios"].default)
    for key, value in overrides:
        if key.startswith(EVERY_METHOD):
            _assign_to_every_method(values, key, value, functions, named)
            continue
        _assign(values, key, value)
        if key in _OTHER_UNITS and value is not None:
            values["targets"].pop(_OTHER_UNITS[key], None)
    if values.get("data") is None:
        values["data"] = {}
    loaded = validated(Config, values, folder)
    loaded.note_listed(names_listed(listed))
    return loaded
