"""What each input means, and how large it can sensibly be. It is checked whatever the format."""

from math import inf
from typing import NamedTuple

Span = tuple[float, float]
_ANY: Span = (-inf, inf)


class Meaning(NamedTuple):
    """`quantity` includes the unit and the period, and `on_slower_rows` is under data.frequency.

    The ranges are for the `measure`. Outside `plausible` is a warning, and outside `possible` an
    error, since a value in the wrong unit or period lands there.
    """

    quantity: str
    on_slower_rows: str = "unchanged"
    measure: str = ""
    plausible: Span = _ANY
    possible: Span = _ANY

    def doubts(self, size: float) -> bool:
        return size < self.plausible[0] or size > self.plausible[1]

    def refuses(self, size: float) -> bool:
        return size < self.possible[0] or size > self.possible[1]


_RETURNS = Meaning(
    "decimal return over one row", "compounded", "typical volatility a year", (0.008, 1.5), (0, 3.5)
)
_WEIGHT = Meaning("fraction of wealth", "unchanged", "absolute value", (0, 1), (0, 3))
_COST = Meaning(
    "basis points of the amount traded", "unchanged", "absolute value, unless 0", (0.25, 1000)
)
_RISK = Meaning(
    "volatility a year", "scaled by the root of time", "absolute value", (0.005, 0.6), (0, 3)
)
_RETURN = Meaning(
    "excess return a year", "compounded", "absolute value, unless 0", (0.002, 0.4), (0, 3)
)
_PER_ROW = "not converted, so give it per new period"

MEANINGS = {
    "data.returns": _RETURNS,
    "data.factors": _RETURNS,
    "data.benchmark": _RETURNS,
    "data.risk_free": Meaning(
        "decimal return over one row, or a yield a year",
        "compounded",
        "mean a year",
        (-0.015, 0.125),
        (-0.5, 0.5),
    ),
    "data.delistings": Meaning("decimal return, earned once", "compounded into its row"),
    "data.expected_returns": Meaning(
        "decimal excess return over one row of the returns, or as `per` says",
        "compounded",
        "typical size a year",
        (0.006, 0.25),
        (0, 100),
    ),
    "data.market_caps": Meaning("money, in any one unit", "carried forward by the returns"),
    "data.benchmark_weights": Meaning("weights or sizes, in any one unit", "the latest"),
    "data.volumes": Meaning("money traded in one row", "added up"),
    "data.groups": Meaning("the fraction of an asset in a group, 1 unless given"),
    "backtest.cost_bps": _COST,
    "backtest.asset_cost_bps": _COST,
    "backtest.borrow_bps": Meaning(
        "basis points a year", "divided among the periods", "absolute value, unless 0", (5, 5000)
    ),
    "backtest.capital": Meaning(
        "money, as in data.volumes", measure="absolute value", plausible=(100, inf)
    ),
    "backtest.impact": Meaning(
        "a pure number", measure="absolute value, unless 0", plausible=(0.02, 5)
    ),
    "targets.return": Meaning("excess return per row", _PER_ROW, "absolute value a year", (0, 0.4)),
    "targets.risk": Meaning("volatility per row", _PER_ROW, "absolute value a year", (0.005, 0.33)),
    "targets.annual_return": _RETURN,
    "targets.annual_risk": _RISK,
    "constraints.max_weight": _WEIGHT,
    "constraints.min_weight": _WEIGHT,
    "constraints.min_position": _WEIGHT._replace(plausible=(0, 0.4)),
    "constraints.asset_weights": _WEIGHT,
    "constraints.group_weights": _WEIGHT,
    "constraints.net_exposure": _WEIGHT._replace(plausible=(0, 4), possible=_ANY),
    "constraints.max_leverage": _WEIGHT._replace(plausible=(0, 20), possible=_ANY),
    "constraints.max_turnover": Meaning(
        "fraction of wealth a rebalance", measure="absolute value", plausible=(0, 4)
    ),
    "constraints.max_tracking_error": _RISK._replace(plausible=(0, 0.3), possible=(0, 1)),
    "constraints.max_participation": Meaning(
        "fraction of a day's volume", measure="absolute value", plausible=(0, 3)
    ),
    "constraints.factor_exposures": Meaning("beta", measure="absolute value", plausible=(0, 5)),
}
