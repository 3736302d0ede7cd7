"""Notes for a paper's readers, who have never seen the config."""

import re
from functools import cache

from fglbt.config.sections import Config
from fglbt.estimators.presets import PRESETS
from fglbt.report.glossary import in_words
from fglbt.text.fields import Section


@cache
def _keys() -> re.Pattern[str]:
    """Each key with its section in front, and alone if it is not a plain word."""
    fields = {name: own.annotation for name, own in Config.model_fields.items()}
    sections = {
        name: [own.alias or key for key, own in kind.model_fields.items()]
        for name, kind in fields.items()
        if isinstance(kind, type) and issubclass(kind, Section)
    }
    options = [key for preset in PRESETS.values() for key in preset.kind.model_fields]
    dotted = [rf"{name}\.{key}" for name, keys in sections.items() for key in keys]
    alone = [key for keys in (options, *sections.values()) for key in keys if "_" in key]
    return re.compile(rf"\b({'|'.join([*dotted, *alone])})\b")


def without_keys(note: str) -> str:
    return _keys().sub(lambda key: in_words(key[0]), note)
