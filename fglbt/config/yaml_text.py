"""YAML without its surprises: NO is a ticker, 1e-3 a number, 0700 text, a repeated key an error."""

import re
from typing import Any, ClassVar

import yaml

from fglbt.errors import ConfigError

MAX_VALUES = 100_000
MAX_DEPTH = 30
_SCALARS = {
    "null": r"~|null|Null|",
    "bool": r"true|True|false|False",
    "int": r"[-+]?(0|[1-9][0-9]{0,17})",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?[0-9]+[eE][-+]?[0-9]+",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [
            (f"tag:yaml.org,2002:{tag}", re.compile(f"({form})$")) for tag, form in _SCALARS.items()
        ]
    }


def _check(root: yaml.Node) -> None:
    """Walk the document as its aliases would expand it, before anything is built."""
    pending, seen = [(root, 0)], 0
    while pending:
        node, depth = pending.pop()
        children = node.value if isinstance(node, yaml.SequenceNode) else []
        if isinstance(node, yaml.MappingNode):
            lines: dict[str, int] = {}
            for key, _ in node.value:
                if not isinstance(key, yaml.ScalarNode):
                    raise ConfigError(f"line {key.start_mark.line + 1}: a key must be plain text.")
                if key.value in lines:
                    raise ConfigError(
                        f"the key '{key.value}' is repeated, on lines {lines[key.value]} and "
                        f"{key.start_mark.line + 1}. Keep one."
                    )
                lines[key.value] = key.start_mark.line + 1
            children = [value for _, value in node.value]
        seen += len(children)
        if seen > MAX_VALUES or depth > MAX_DEPTH:
            raise ConfigError(
                f"with its aliases expanded, it is over the limit of {MAX_VALUES:,} values "
                f"or {MAX_DEPTH} levels."
            )
        pending += [(child, depth + 1) for child in children]


def parse_yaml(text: str) -> Any:
    # YAML forbids tabs and no-break spaces as layout. The schema catches any wrong nesting.
    text = re.sub(r"(?m)^[ \t\xa0]+", lambda m: m[0].replace("\t", "  ").replace("\xa0", " "), text)
    try:
        loader = _Loader(re.sub(r"\t|(?<=[:,-])\xa0|(?m:\xa0+$)", " ", text))
        root = loader.get_single_node()
        if root is None:
            return None
        _check(root)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ConfigError(
            f"{line}not valid YAML ({error.problem}). Check the indentation, and put text that "
            "holds %, :, #, [ or \\ in single quotes."
        ) from None
    except RecursionError:
        raise ConfigError(f"it is nested over the limit of {MAX_DEPTH} levels.") from None
    except ConfigError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # such as `!!int x`
        raise ConfigError(f"not valid YAML ({' '.join(str(error).split())}).") from None
