"""Turn a failed validation into one message that names the key and the remedy."""

import reprlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from fglbt.errors import ConfigError, suggestion

Model = TypeVar("Model", bound=BaseModel)


def keys_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The model that a field holds, behind any union or annotation."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def _homes(model: type[BaseModel], key: str) -> Iterator[str]:
    """The dotted names under which `key` does exist."""
    for name, field in keys_of(model).items():
        if name == key:
            yield name
        if inner := section_in(field.annotation):
            yield from (f"{name}.{home}" for home in _homes(inner, key))


def _shown(value: Any) -> str:
    """A frame or an array is named, since its text runs over many lines."""
    has_shape = getattr(value, "shape", ()) != ()
    return f"a {type(value).__name__}" if has_shape else reprlib.repr(value)


def _explain(root: type[BaseModel], error: Mapping[str, Any], prefix: list[str]) -> str:
    owner: type[BaseModel] | None = root
    path, field = list(prefix), None
    unknown = error["type"] in ("extra_forbidden", "invalid_key")
    # Locations also hold list positions and the names of a union's branches; keep the keys.
    for step in error["loc"][:-1] if unknown else error["loc"]:
        if owner is not None and step in keys_of(owner):
            field = keys_of(owner)[step]
            owner = section_in(field.annotation)
            path.append(step)
    key, value = ".".join(path), _shown(error["input"])
    if unknown:
        name = str(error["loc"][-1])
        home = next(_homes(root, name), None)
        hint = f"Did you mean '{home}'?" if home else suggestion(name, keys_of(owner or root))
        return f"unknown key '{'.'.join([*path, name])}'. {hint}"
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        return f"{key} is required."
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
        if isinstance(error["input"], dict):
            return f"{key}: {cause}." if key else f"{cause}."
        return f"{key} cannot be {value}: {cause}."
    expected = field.description if field and field.description else "a section of key: value lines"
    return f"{key or 'the config'} cannot be {value}. Expected {expected}."


def validated(model: type[Model], values: Any, folder: Path = Path(), prefix: str = "") -> Model:
    try:
        return model.model_validate(values, context={"folder": folder})
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, and the spelling is the better clue.
        first = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise ConfigError(_explain(model, first, [prefix] if prefix else [])) from None
