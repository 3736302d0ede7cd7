"""Each limit's key, type, unit and description. Its mathematics is in `portfolios/limits.py`.

The descriptions follow the rule in `sections`.
"""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from fglbt.config.values import Names, Range, key, listed
from fglbt.text.fields import (
    Fraction,
    Label,
    Meaning,
    Positive,
    PositiveCount,
    PositiveFraction,
    Section,
)

SoftLimit = Literal["max_turnover", "max_tracking_error"]
RangesByLabel = dict[Label, Range]

WEIGHT = Meaning("fraction of wealth", plausible=(0, 1), possible=(0, 3))
_CAP = WEIGHT._replace(most_if_long_only=1)
_POSITION = WEIGHT._replace(plausible=(0, 0.4))
_EXPOSURE = Meaning(WEIGHT.quantity, plausible=(0, 4))
_LEVERAGE = Meaning(WEIGHT.quantity, plausible=(0, 20))
_TURNOVER = Meaning("fraction of wealth a rebalance", plausible=(0, 4), most_if_long_only=2)
_TRACKING = Meaning(
    "volatility a year", "scaled by the root of time", plausible=(0, 0.3), possible=(0, 1)
)
_PARTICIPATION = Meaning("fraction of a day's volume", plausible=(0, 3))
_MULTIPLE = Meaning("multiple of the parent's weight", plausible=(0, 1000))
_BETA = Meaning("beta", plausible=(0, 5))


class Constraints(Section):
    long_only: bool = key(False, "true or false")
    max_weight: Annotated[PositiveFraction | None, _CAP] = key(
        None, "the largest weight in one asset, above 0, such as 0.05"
    )
    min_weight: Annotated[Fraction | None, WEIGHT] = key(
        None, "the smallest weight in every eligible asset, such as -0.02"
    )
    max_leverage: Annotated[PositiveFraction | None, _LEVERAGE] = key(
        None, "the largest sum of absolute weights, such as 1.6 for 130/30"
    )
    max_turnover: Annotated[PositiveFraction | None, _TURNOVER] = key(
        None, "the largest sum of absolute trades at a rebalance, above 0"
    )
    asset_weights: Annotated[RangesByLabel | None, _CAP] = key(
        None, "asset: [least, most] pairs, on top of the other bounds; null leaves an end open"
    )
    group_weights: Annotated[RangesByLabel | None, _CAP] = key(
        None, "group: [least, most] pairs, for the groups of data.groups; null leaves an end open"
    )
    active_weights: Annotated[Range | None, _CAP] = key(
        None, "[least, most] for each asset's weight less its weight in data.benchmark_weights"
    )
    max_weight_multiple: Annotated[Positive | None, _MULTIPLE] = key(
        None, "the largest ratio of an asset's weight to its weight in data.benchmark_weights"
    )
    active_group_weights: Annotated[Range | RangesByLabel | None, _CAP] = key(
        None,
        "[least, most] for every group's weight less its weight in data.benchmark_weights; "
        "or group: [least, most] pairs",
    )
    max_tracking_error: Annotated[PositiveFraction | None, _TRACKING] = key(
        None, "the largest predicted risk a year against data.benchmark_weights, such as 0.04"
    )
    max_assets: PositiveCount | None = key(None, "the most assets held, 1 or more")
    min_position: Annotated[PositiveFraction | None, _POSITION] = key(
        None, "the smallest size of a weight that is not 0, such as 0.005"
    )
    exclude: Names | None = key(None, "a list or a file of the assets that may not be held")
    net_exposure: Annotated[Range | None, _EXPOSURE] = key(
        None, "[least, most] for the sum of MRC's weights; [0, 0] is market neutral"
    )
    factor_exposures: Annotated[RangesByLabel | None, _BETA] = key(
        None, "factor: [least, most] pairs, for the portfolio's betas on data.factors"
    )
    max_participation: Annotated[PositiveFraction | None, _PARTICIPATION] = key(
        None, "the largest trade, as a fraction of the asset's median volume a day, such as 0.1"
    )
    soft: Annotated[list[SoftLimit], BeforeValidator(listed)] | None = key(
        None,
        "a list of max_turnover, max_tracking_error or both: "
        "these give way by the least that makes a portfolio exist",
    )

    @property
    def in_force(self) -> list[str]:
        """The keys that are set. A bound of 0 is one, and an empty list or `false` is not."""
        given = (name for name, value in vars(self).items() if value or isinstance(value, float))
        return [name for name in given if name != "soft"]

    @property
    def floor(self) -> float:
        lowest = float("-inf") if self.min_weight is None else self.min_weight
        return max(lowest, 0.0) if self.long_only else lowest

    @property
    def least_active(self) -> float:
        """An asset that is not held breaks `active_weights` if its active weight is under this."""
        least = self.active_weights[0] if self.active_weights else None
        return float("-inf") if least is None else min(least, 0.0)

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.max_weight is not None and self.floor > self.max_weight:
            raise ValueError(
                f"min_weight ({self.min_weight}) is above max_weight ({self.max_weight})"
            )
        ranges = {name: value for name, value in self if isinstance(value, tuple)}
        for name, value in self:
            if isinstance(value, dict):
                ranges |= {f"{name}.{label}": own for label, own in value.items()}
        for name, (least, most) in ranges.items():
            if least is not None and most is not None and least > most:
                raise ValueError(f"{name} is [{least}, {most}]; put the least first")
        if self.min_position and self.max_weight and self.min_position > self.max_weight:
            raise ValueError(
                f"min_position ({self.min_position}) is above max_weight ({self.max_weight})"
            )
        return self
