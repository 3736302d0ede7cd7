"""Building blocks of the config's schema."""

import re
from math import inf
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

Mark = TypeVar("Mark")
_PERCENT = r"^\s*([-+]?\d*\.?\d+) ?%\s*$"


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def from_percent(value: Any) -> Any:
    """Such as 0.05 for "5%"."""
    match = re.fullmatch(_PERCENT, value) if isinstance(value, str) else None
    return float(f"{match[1]}e-2") if match else value


def _as_text(value: Any) -> Any:
    """A label such as 2008 or 10107 is text, though YAML reads it as a number."""
    if isinstance(value, bool | float):
        raise ValueError("expected text; put it in quotes")
    return str(value) if isinstance(value, int) else value


def _printable(value: str) -> str:
    if not value.strip() or any(ord(c) < 32 or ord(c) == 127 for c in value):
        raise ValueError("expected text on one line")
    return value.strip()


_NUMERIC = BeforeValidator(_not_a_flag)
Number = Annotated[float, _NUMERIC]
Positive = Annotated[float, Field(gt=0), _NUMERIC]
NonNegative = Annotated[float, Field(ge=0), _NUMERIC]
Share = Annotated[float, Field(ge=0, le=1), _NUMERIC, BeforeValidator(from_percent)]
Count = Annotated[int, Field(ge=0), _NUMERIC]
PositiveCount = Annotated[int, Field(ge=1), _NUMERIC]
_OR_PERCENT = BeforeValidator(
    from_percent, json_schema_input_type=float | Annotated[str, Field(pattern=_PERCENT)]
)
Fraction = Annotated[Number, _OR_PERCENT]
PositiveFraction = Annotated[Positive, _OR_PERCENT]
Label = Annotated[str, BeforeValidator(_as_text), AfterValidator(_printable)]


class Meaning(NamedTuple):
    """What a number stands for, and how large it can sensibly be.

    `quantity` includes the unit and the period, and `on_slower_rows` is under data.frequency.
    The ranges are for the `measure`. Outside `plausible` is a warning, and outside `possible` an
    error, since a value in the wrong unit or period lands there.
    """

    quantity: str
    on_slower_rows: str = "unchanged"
    measure: str = "absolute value"
    plausible: tuple[float, float] = (-inf, inf)
    possible: tuple[float, float] = (-inf, inf)
    most_if_long_only: float = inf  # without shorts or borrowing, a higher limit never binds

    def doubts(self, size: float) -> bool:
        return size < self.plausible[0] or size > self.plausible[1]

    def refuses(self, size: float) -> bool:
        return size < self.possible[0] or size > self.possible[1]


class Needs(NamedTuple):
    """Marks a setting that is refused without this key of the data section."""

    source: str


class Section(BaseModel):
    """An immutable group of settings that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def marked(cls, kind: type[Mark]) -> dict[str, Mark]:
        """The keys whose annotations carry a `Meaning` or a `Needs`, each with its own."""
        fields = cls.model_fields.items()
        return {key: own for key, info in fields for own in info.metadata if isinstance(own, kind)}
