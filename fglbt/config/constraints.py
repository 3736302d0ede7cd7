"""The schema of the `constraints` section. Its descriptions follow the rule in `sections`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from fglbt.config.values import Names, Range, key, listed
from fglbt.fields import Fraction, Label, PositiveCount, PositiveFraction, Section

SoftLimit = Literal["max_turnover", "max_tracking_error"]


class Constraints(Section):
    long_only: bool = key(False, "true or false")
    max_weight: PositiveFraction | None = key(
        None, "the largest weight in one asset, above 0, such as 0.05"
    )
    min_weight: Fraction | None = key(
        None, "the smallest weight in every eligible asset, such as -0.02"
    )
    max_leverage: PositiveFraction | None = key(
        None, "the largest sum of absolute weights, such as 1.6 for 130/30"
    )
    max_turnover: PositiveFraction | None = key(
        None, "the largest sum of absolute trades at a rebalance, above 0"
    )
    asset_weights: dict[Label, Range] | None = key(
        None, "asset: [least, most] pairs, on top of the other bounds; null leaves an end open"
    )
    group_weights: dict[Label, Range] | None = key(
        None, "group: [least, most] pairs, for the groups of data.groups; null leaves an end open"
    )
    max_tracking_error: PositiveFraction | None = key(
        None, "the largest predicted risk a year against data.benchmark_weights, such as 0.04"
    )
    max_assets: PositiveCount | None = key(None, "the most assets held, 1 or more")
    min_position: PositiveFraction | None = key(
        None, "the smallest size of a weight that is not 0, such as 0.005"
    )
    exclude: Names | None = key(None, "a list or a file of the assets that may not be held")
    net_exposure: Range | None = key(
        None, "[least, most] for the sum of MRC's weights; [0, 0] is market neutral"
    )
    factor_exposures: dict[Label, Range] | None = key(
        None, "factor: [least, most] pairs, for the portfolio's betas on data.factors"
    )
    max_participation: PositiveFraction | None = key(
        None, "the largest trade, as a fraction of the asset's median volume a day, such as 0.1"
    )
    soft: Annotated[list[SoftLimit], BeforeValidator(listed)] | None = key(
        None,
        "a list of max_turnover, max_tracking_error or both: "
        "these give way by the least that makes a portfolio exist",
    )

    @property
    def in_force(self) -> list[str]:
        given = (
            name
            for name, value in vars(self).items()
            if value or (name == "min_weight" and value == 0)
        )
        return [name for name in given if name != "soft"]

    @property
    def floor(self) -> float:
        lowest = float("-inf") if self.min_weight is None else self.min_weight
        return max(lowest, 0.0) if self.long_only else lowest

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.max_weight is not None and self.floor > self.max_weight:
            raise ValueError(
                f"min_weight ({self.min_weight}) is above max_weight ({self.max_weight})"
            )
        ranges = {"net_exposure": self.net_exposure or (None, None)}
        for name in ("asset_weights", "group_weights", "factor_exposures"):
            ranges |= {f"{name}.{label}": own for label, own in (getattr(self, name) or {}).items()}
        for name, (least, most) in ranges.items():
            if least is not None and most is not None and least > most:
                raise ValueError(f"{name} is [{least}, {most}]; put the least first")
        if self.min_position and self.max_weight and self.min_position > self.max_weight:
            raise ValueError(
                f"min_position ({self.min_position}) is above max_weight ({self.max_weight})"
            )
        return self
