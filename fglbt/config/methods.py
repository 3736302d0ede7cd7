"""Turn the entries of `methods:` into estimators."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field

from fglbt.config.messages import validated
from fglbt.config.sections import GivenWeights
from fglbt.config.values import Source
from fglbt.errors import ConfigError, suggestion
from fglbt.estimators.base import Estimator
from fglbt.estimators.custom import Custom, installed_estimators, is_optimiser
from fglbt.estimators.presets import BASELINES, PRESETS, RESERVED_NAMES
from fglbt.text.fields import Label, Section

Functions = Mapping[str, Any]


class Naming(Section):
    method: Label = Field(description="a name that `fglbt methods` lists")
    name: Label | None = Field(
        default=None, description="its name in the results' files; null: the method"
    )
    label: Label | None = Field(default=None, description="what tables call it; null: its name")
    latex_label: Label | None = Field(
        default=None, description="what LaTeX tables call it, typeset as written; null: its label"
    )
    description: Label | None = Field(default=None, description="its note under a table")


@dataclass(frozen=True)
class Method:
    """One entry of `methods`. Its `estimator` is None for a baseline."""

    name: str
    method: str
    estimator: Estimator | None = None
    wording: Mapping[str, str] = field(default_factory=dict)  # its labels and description
    weights: Source | None = None  # of the method given

    def is_baseline(self, baseline: str) -> bool:
        return self.estimator is None and self.method == baseline

    @property
    def is_an_index(self) -> bool:
        """An index is a series of returns, which makes no trade."""
        return self.is_baseline("index") or self.is_baseline("parent")

    def as_entry(self) -> dict[str, Any]:
        options = self.estimator.model_dump(mode="json") if self.estimator else {}
        if self.weights:
            options["weights"] = self.weights.model_dump(mode="json", exclude_defaults=True)
        return {"method": self.method, "name": self.name, **self.wording, **options}


def _users_own(method: str, functions: Functions, where: str) -> Any:
    """The user's function or estimator of this name, or None."""
    if method in RESERVED_NAMES:
        return None
    if method in functions:
        return functions[method]
    if method not in (installed := installed_estimators()):
        return None
    try:
        return installed[method].load()
    except Exception as error:  # another package's import can raise anything
        raise ConfigError(f"{where}: the plug-in '{method}' failed to load ({error!r}).") from None


def resolve_method(entry: Any, functions: Functions | None = None, where: str = "method") -> Method:
    options = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    given = {key: options.pop(key) for key in Naming.model_fields if key in options}
    naming = validated(Naming, given, prefix=where)
    name, method = naming.name or naming.method, naming.method
    wording = naming.model_dump(exclude={"method", "name"}, exclude_none=True)
    function = _users_own(method, functions or {}, where)
    if function is not None:
        usual = {"gives": "weights"} if is_optimiser(function) else {}
        custom = validated(Custom, usual | options, prefix=where)
        custom.bind(function)
        return Method(name, method, custom, wording)
    if method in PRESETS:
        kind, preset, *_ = PRESETS[method]
        return Method(name, method, validated(kind, {**preset, **options}, prefix=where), wording)
    if method not in BASELINES:
        known = [*PRESETS, *BASELINES, *(functions or {}), *installed_estimators()]
        raise ConfigError(f"{where}: unknown method '{method}'. {suggestion(method, known)}")
    if method == "given":
        return Method(
            name, method, None, wording, validated(GivenWeights, options, prefix=where).weights
        )
    if options:
        raise ConfigError(
            f"{where}: {method} estimates nothing, so it takes no '{next(iter(options))}'."
        )
    return Method(name, method, None, wording)


def _check_functions(functions: Any) -> None:
    if not isinstance(functions, Mapping):
        raise ConfigError(
            f"estimators cannot be a {type(functions).__name__}. "
            'Expected a mapping of names, such as {"oas": OAS()}.'
        )
    for name, function in functions.items():
        if not isinstance(name, str):
            raise ConfigError(f"estimators: the name {name!r} must be text.")
        if name in RESERVED_NAMES:
            raise ConfigError(f"estimators: '{name}' is a built-in method. Choose another name.")
        if isinstance(function, type) and hasattr(function, "fit"):
            raise ConfigError(
                f"estimators: '{name}' is a class. Expected an instance: {function.__name__}()."
            )
        if not (callable(function) or hasattr(function, "fit")):
            raise ConfigError(
                f"estimators: '{name}' must be a function from returns to a covariance, "
                "or a scikit-learn covariance estimator."
            )


def resolve_methods(entries: Sequence[Any], functions: Functions | None = None) -> list[Method]:
    """A function in `functions` that no entry mentions joins at the end."""
    functions = {} if functions is None else functions
    _check_functions(functions)
    methods = [resolve_method(entry, functions, f"methods.{i}") for i, entry in enumerate(entries)]
    mentioned = {method.method for method in methods}
    methods += [resolve_method(name, functions) for name in functions if name not in mentioned]
    name, uses = Counter(method.name for method in methods).most_common(1)[0]
    if uses > 1:
        raise ConfigError(f"methods: '{name}' labels {uses} entries. Give each its own name:.")
    label, uses = Counter(m.wording.get("label", m.name) for m in methods).most_common(1)[0]
    if uses > 1:
        raise ConfigError(f"methods: tables would call {uses} entries '{label}'. Change a label.")
    return methods
