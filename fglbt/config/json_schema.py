"""The config's JSON Schema, for editors."""

from typing import Any

from fglbt.config.methods import Naming
from fglbt.config.sections import Config
from fglbt.estimators.custom import Custom
from fglbt.estimators.presets import BASELINES, PRESETS

_SOURCE = "#/$defs/Source"
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def _as_written(node: Any) -> Any:
    """Add the short forms that the loader accepts, and spell bounds as the standard does."""
    if isinstance(node, list):
        return [_as_written(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: _as_written(value) for key, value in node.items()}
    node |= {standard: node.pop(key) for key, standard in _BOUNDS.items() if key in node}
    if "oneOf" in node:  # {path: FILE} is a source, though it also fits a mapping of labels
        node["anyOf"] = node.pop("oneOf")
    if node.get("$ref") == _SOURCE:
        node["anyOf"] = [{"type": ["string", "array"]}, {"$ref": node.pop("$ref")}]
    if node.get("items") == {"type": "string"}:
        node["items"] = {"type": ["string", "integer"]}
    return node


def _entry(method: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    naming = Naming.model_json_schema()["properties"]
    properties = {**naming, "method": method, **options}
    return {
        "type": "object",
        "properties": properties,
        "required": ["method"],
        "additionalProperties": False,
    }


def config_schema() -> dict[str, Any]:
    names = [*PRESETS, *BASELINES]
    entries = [{"enum": names}, _entry({"enum": list(BASELINES)}, {})]
    entries.append(_entry({"const": "given"}, {"weights": {"$ref": _SOURCE}}))
    for name, (kind, preset, _, summary) in PRESETS.items():
        options = kind.model_json_schema()["properties"]
        for key, value in preset.items():
            options[key]["default"] = value
        entries.append(_entry({"const": name, "description": summary}, options))
    plug_in = {"type": "string", "not": {"enum": names}, "description": "an installed plug-in"}
    entries += [plug_in, _entry(plug_in, Custom.model_json_schema()["properties"])]
    schema = Config.model_json_schema()
    schema["properties"]["methods"]["items"] = {"anyOf": entries}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **_as_written(schema),
        "title": "fglbt config",
    }
