import json
import re

import jsonschema
import pytest

from fglbt.config.json_schema import config_schema
from fglbt.config.messages import keys_of, section_in
from fglbt.config.sections import Config
from fglbt.config.values import Source
from fglbt.config.yaml_text import parse_yaml
from fglbt.estimators.presets import BASELINES, PRESETS
from tests.support import DEMO, ROOT


def rows(model, prefix=""):
    for name, field in keys_of(model).items():
        section = section_in(field.annotation)
        if section and model is Config:
            yield from rows(section, f"{name}.")
            continue
        default = json.dumps(field.default, default=str).replace('"', "")
        default = "required" if field.is_required() else f"`{default}`"
        yield f"| `{prefix}{name}` | {default} | {field.description} |"


def reference_rows():
    kinds = dict.fromkeys(preset.kind for preset in PRESETS.values())
    options = dict.fromkeys(row for kind in kinds for row in rows(kind))
    return [*rows(Config), *rows(Source), *options]


def test_the_config_reference_is_in_step_with_the_schema():
    page = (ROOT / "docs" / "config.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"(?m)^\| `.*", page)) == sorted(reference_rows())


def test_every_method_is_documented_and_listed(command):
    page, listed = (ROOT / "docs" / "methods.md").read_text("utf-8"), command("methods").stdout
    for name in [*PRESETS, *BASELINES]:
        assert f"`{name}`" in page
        assert re.search(rf"(?m)^{name} ", listed)


@pytest.mark.parametrize(
    "path", [DEMO / "config.yaml", *sorted(ROOT.glob("configs/*.yaml"))], ids=lambda path: path.name
)
def test_our_configs_meet_the_json_schema(path, command):
    schema = json.loads(command("schema").stdout)
    validator = jsonschema.Draft202012Validator(schema)
    assert list(validator.iter_errors(parse_yaml(path.read_text("utf-8")))) == []


@pytest.mark.parametrize(
    "wrong",
    [
        {"typo": 1},
        {"backtest": {"window": 2}},
        {"backtest": {"cost_bps": -1}},
        {"methods": [{"method": "poet", "penalty": "bic"}]},
    ],
)
def test_the_json_schema_catches_mistakes(wrong):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"data": {"returns": "r.csv"}} | wrong, config_schema())
