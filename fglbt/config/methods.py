"""Turn the entries of `methods:` into estimators."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from fglbt.config.messages import validated
from fglbt.errors import ConfigError, suggestion
from fglbt.estimators.base import Estimator
from fglbt.estimators.custom import CovarianceFunction, Custom, installed_estimators
from fglbt.estimators.presets import BASELINES, PRESETS
from fglbt.fields import Label, Section

Functions = Mapping[str, CovarianceFunction]


class Naming(Section):
    method: Label = Field(description="a name that `fglbt methods` lists")
    name: Label | None = Field(
        default=None, description="its label in the results; null: the method"
    )


@dataclass(frozen=True)
class Method:
    """`estimator` is None for the baselines, which estimate nothing."""

    name: str
    method: str
    estimator: Estimator | None = None

    def as_entry(self) -> dict[str, Any]:
        options = self.estimator.model_dump(mode="json") if self.estimator else {}
        return {"method": self.method, "name": self.name, **options}


def _load_function(method: str, functions: Functions, where: str) -> CovarianceFunction:
    if method in functions:
        return functions[method]
    installed = installed_estimators()
    if method not in installed:
        known = [*PRESETS, *BASELINES, *functions, *installed]
        raise ConfigError(f"{where}: unknown method '{method}'. {suggestion(method, known)}")
    try:
        return installed[method].load()
    except Exception as error:  # another package's import can raise anything
        raise ConfigError(f"{where}: the plug-in '{method}' failed to load ({error!r}).") from None


def resolve_method(entry: Any, functions: Functions | None = None, where: str = "method") -> Method:
    options = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    given = {key: options.pop(key) for key in ("method", "name") if key in options}
    naming = validated(Naming, given, prefix=where)
    name, method = naming.name or naming.method, naming.method
    if method in BASELINES:
        if options:
            raise ConfigError(
                f"{where}: {method} estimates nothing, so it takes no '{next(iter(options))}'."
            )
        return Method(name, method)
    if method in PRESETS:
        kind, preset, _ = PRESETS[method]
        return Method(name, method, validated(kind, {**preset, **options}, prefix=where))
    function = _load_function(method, functions or {}, where)
    custom = validated(Custom, options, prefix=where)
    custom.bind(function)
    return Method(name, method, custom)


def resolve_methods(entries: Sequence[Any], functions: Functions | None = None) -> list[Method]:
    """A function in `functions` that no entry mentions joins at the end."""
    functions = functions or {}
    for name, function in functions.items():
        if name in PRESETS or name in BASELINES:
            raise ConfigError(f"estimators: '{name}' is a built-in method. Choose another name.")
        if not callable(function):
            raise ConfigError(
                f"estimators: '{name}' must be a function from returns to a covariance."
            )
    methods = [resolve_method(entry, functions, f"methods.{i}") for i, entry in enumerate(entries)]
    mentioned = {method.method for method in methods}
    methods += [resolve_method(name, functions) for name in functions if name not in mentioned]
    name, uses = Counter(method.name for method in methods).most_common(1)[0]
    if uses > 1:
        raise ConfigError(f"methods: '{name}' labels {uses} entries. Give each its own name:.")
    return methods
