"""What each input means, and how large it can sensibly be. It is checked whatever the format."""

from math import inf

import numpy as np

from fglbt.config.constraints import Constraints
from fglbt.maths.yearly import yearly_risk
from fglbt.text.fields import Meaning

_RETURNS = Meaning(
    "decimal return over one row", "compounded", "typical volatility a year", (0.008, 1.5), (0, 3.5)
)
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
    "data.delistings": Meaning("decimal return, earned once", "compounded into its row", ""),
    "data.expected_returns": Meaning(
        "decimal excess return over one row of the returns, or as `per` says",
        "compounded",
        "typical size a year",
        (0.006, 0.25),
        (0, 100),
    ),
    "data.market_caps": Meaning("money, in any one unit", "carried forward by the returns", ""),
    "data.benchmark_weights": Meaning(
        "weights or sizes, in any one unit", "carried forward by the returns", ""
    ),
    "data.volumes": Meaning("money traded in one row", "added up", ""),
    "data.groups": Meaning("the fraction of an asset in a group, 1 unless given", measure=""),
    "backtest.cost_bps": _COST,
    "backtest.asset_cost_bps": _COST,
    "backtest.borrow_bps": Meaning(
        "basis points a year", "divided among the periods", "absolute value, unless 0", (5, 5000)
    ),
    "backtest.capital": Meaning("money, as in data.volumes", plausible=(100, inf)),
    "backtest.impact": Meaning(
        "a pure number", measure="absolute value, unless 0", plausible=(0.02, 5)
    ),
    "targets.return": Meaning("excess return per row", _PER_ROW, "absolute value a year", (0, 0.4)),
    "targets.risk": Meaning("volatility per row", _PER_ROW, "absolute value a year", (0.005, 0.33)),
    "targets.annual_return": _RETURN,
    "targets.annual_risk": _RISK,
    "targets.volatility": _RISK,
    **{f"constraints.{key}": own for key, own in Constraints.marked(Meaning).items()},
}


def implausible(key: str, name: str, value: float, per_year: float) -> str | None:
    """What is wrong with the value, and what it may have been meant as."""
    meaning, short = MEANINGS[key], key.partition(".")[2]
    to_a_year = {"return": per_year, "risk": yearly_risk(1, per_year)}.get(short, 1.0)
    size = abs(value) * to_a_year
    if not meaning.doubts(size):
        return None
    if short.endswith("_bps"):
        percent = np.format_float_positional(value / 100, 10, trim="-")
        return f"{name} is {value:g}, which is {percent}%. It is in basis points: 1% is 100."
    if short in ("capital", "impact"):
        return f"{name} is {value:g}, which is unusual. Check its unit: {meaning.quantity}."
    if to_a_year > 1:
        problem = f"{name} is per row, so {value:g} asks for {size:,.1%} a year."
        yearly = f"targets.annual_{short}"
        if not MEANINGS[yearly].doubts(abs(value)):
            return f"{problem} For a yearly figure, use {yearly}."
    else:
        problem = f"{name} is {value:g}, which is {100 * value:,g}%."
    if not meaning.doubts(size / 100):
        return f"{problem} For {value:g}%, write {value / 100:g} or {value:g}%."
    return f"{problem} Check its unit and period: {meaning.quantity}."
