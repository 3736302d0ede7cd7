"""What a recogniser knows of a file."""

from dataclasses import dataclass

from fglbt.config.values import Kind, Units
from fglbt.reading.table import Table


@dataclass(frozen=True)
class Format:
    """`codes` and `words` are the values that mean a gap.

    A config may overrule `kind` and `units`, unless they are `fixed`. An empty `value_column`
    says that the config's has been applied already.
    """

    table: Table
    name: str = ""
    kind: Kind | None = None
    units: Units | None = None
    fixed: bool = False
    adjusted: bool = False  # for splits
    value_column: str | None = None
    times_column: str | None = None  # the values are multiplied by it
    delisting_column: str | None = None
    delisting_flag_column: str | None = None
    codes: tuple[float, ...] = ()
    words: tuple[str, ...] = ()
    signed_prices: bool = False
    unnamed_series: bool = False
