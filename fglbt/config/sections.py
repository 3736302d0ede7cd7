"""The schema. Each description completes the sentence "Expected ...", in errors and in the docs."""

import calendar
import re
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from fglbt.config.places import OnePlace, Place, Places, is_place
from fglbt.fields import Count, Label, NonNegative, Number, Positive, PositiveCount, Section, Share

_DATE = re.compile(r"(\d{4})(?:(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)|(\d\d)(\d\d)?)?(?:[ T]00:00:00)?")


def parse_date(value: Any, last: bool) -> date:
    """A day; or the first or the last day of a month or a year."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    match = _DATE.fullmatch(str(value).strip())
    if match is None or isinstance(value, float):
        raise ValueError("expected a date such as 2020-01-31, 2020-01 or 2020")
    year, month = int(match[1]), int(match[2] or match[4] or (12 if last else 1))
    return date(
        year,
        month,
        int(match[3] or match[5] or (calendar.monthrange(year, month)[1] if last else 1)),
    )


def _anchored(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("expected a path")
    return Path((info.context or {}).get("folder", "."), path.expanduser()).absolute()


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | dict) else value


def _as_source(value: Any) -> Any:
    return {"path": value} if is_place(value) or isinstance(value, list) else value


def _shape(value: Any) -> str:
    quoted_number = isinstance(value, str) and re.fullmatch(r"[-+]?\d*\.?\d+%?", value)
    if isinstance(value, int | float) or quoted_number:
        return "number"
    return "mapping" if isinstance(value, dict) else "path"


_DATE_SCHEMA = WithJsonSchema({"type": ["string", "integer"]})
FirstDate = Annotated[date, BeforeValidator(partial(parse_date, last=False)), _DATE_SCHEMA]
LastDate = Annotated[date, BeforeValidator(partial(parse_date, last=True)), _DATE_SCHEMA]
Location = Annotated[Path, AfterValidator(_anchored)]
Portfolio = Literal["gmv", "mwc", "mrc", "gmv_net", "erc"]
Kind = Literal["returns", "excess_returns", "log_returns", "prices", "yield"]
Range = tuple[Number | None, Number | None]
Units = Literal["decimal", "percent"]


def _key(default: Any, expected: str, **options: Any) -> Any:
    return Field(default=default, description=expected, **options)


class Source(Section):
    path: Places = Field(description="a file, a folder, a pattern with *, or a list of them")
    kind: Kind | None = _key(
        None,
        "returns, excess_returns, log_returns, prices, or yield (a rate a year); "
        "null: a recognised format's, else returns",
    )
    units: Units | None = _key(
        None, "decimal or percent; null: a recognised format's, else decimal"
    )
    columns: Annotated[list[Label], BeforeValidator(_listed), Field(min_length=1)] | None = _key(
        None, "a list of the series to keep; null: all"
    )
    date_column: Label | None = _key(None, "the name of the column of dates")
    asset_column: Label | None = _key(
        None, "the name of the column of assets, in a long or transposed file"
    )
    value_column: Label | None = _key(None, "the name of the one column of values to read")
    date_format: str | None = _key(None, "a strptime pattern, such as '%d/%m/%Y'")
    sheet: Label | None = _key(
        None, "a workbook's sheet, by name or position from 0; or an R or MATLAB variable"
    )
    decimal: Literal[".", ","] | None = _key(None, "'.' or ',', where the numbers leave it open")
    encoding: str | None = _key(
        None, "a text encoding such as cp1251; null: UTF-8, UTF-16 or Windows-1252"
    )

    @property
    def places(self) -> list[Place]:
        return self.path if isinstance(self.path, list) else [self.path]


SourceOrPath = Annotated[Source, BeforeValidator(_as_source)]
RiskFree = Annotated[
    Annotated[Number, Field(gt=-0.5, lt=0.5), Tag("number")]
    | Annotated[SourceOrPath, Tag("source")],
    Discriminator(lambda value: "number" if _shape(value) == "number" else "source"),
]
_MAPPING_OR_PLACE = Discriminator(lambda value: "mapping" if isinstance(value, dict) else "path")
AssetCosts = Annotated[
    Annotated[dict[Label, NonNegative], Tag("mapping")] | Annotated[OnePlace, Tag("path")],
    _MAPPING_OR_PLACE,
]
Groups = Annotated[
    Annotated[dict[Label, Label | list[Label]], Tag("mapping")] | Annotated[OnePlace, Tag("path")],
    _MAPPING_OR_PLACE,
]
Cadence = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]


class Data(Section):
    returns: SourceOrPath = Field(description="a path or a source: the assets")
    factors: SourceOrPath | None = _key(None, "a path or a source: observed factors")
    risk_free: RiskFree | None = _key(
        None, "a source, or a rate a year such as 0.03; null: the factors' RF column, else 0"
    )
    benchmark: SourceOrPath | None = _key(
        None, "a path or a source with one series: the method index"
    )
    membership: SourceOrPath | None = _key(
        None, "a path or a source: dated flags, or asset, start, end"
    )
    delistings: SourceOrPath | None = _key(None, "a path or a source: asset, date, return")
    market_caps: SourceOrPath | None = _key(
        None, "a path or a source: sizes by date and asset, or a CRSP file with price and shares"
    )
    expected_returns: SourceOrPath | None = _key(
        None, "a path or a source: forecasts of excess return a row; null: the window's means"
    )
    benchmark_weights: SourceOrPath | None = _key(
        None, "a path or a source: the weights or sizes that tracking error is measured against"
    )
    groups: Groups | None = _key(
        None, "a file with asset and group columns; or asset: group, or group: [assets] pairs"
    )
    frequency: Literal["daily", "weekly", "monthly", "quarterly"] | None = _key(
        None, "daily, weekly, monthly or quarterly: compound every source; null: as the returns are"
    )
    calendar: Literal["auto", "common", "all"] = _key(
        "auto", "auto, common or all: the dates that count when markets close on different days"
    )
    asset_type: Literal["stocks", "portfolios"] = _key(
        "stocks", "stocks, or portfolios, which are not audited for splits or survivorship"
    )
    start: FirstDate | None = _key(None, "the first date to use")
    end: LastDate | None = _key(None, "the last date to use")
    periods_per_year: Positive | None = _key(
        None, "a positive number; null: inferred from the dates"
    )
    strict: bool = _key(True, "true, or false to keep returns below -100% with a warning")

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end})")
        for name, source in self:
            if isinstance(source, Source) and source.kind == "yield" and name != "risk_free":
                raise ValueError(f"{name} has kind: yield, which only risk_free can have")
        return self


class Universe(Section):
    min_coverage: Share = _key(
        0.95, "the share of a window's rows that an asset must have, from 0 to 1"
    )
    max_stale: Count | None = _key(
        None, "the most rows since an asset's last return; null: 5 for daily data, else 0"
    )
    max_flat: Count | None = _key(
        None,
        "the rows of unchanged price that make an asset ineligible, or 0 for no such rule; "
        "null: 20 daily, 4 weekly or 3 monthly, and above max_stale",
    )
    fill: Literal["mean", "previous"] = _key("mean", "mean or previous: what fills a window's gaps")
    largest: Annotated[Count, Field(ge=2)] | None = _key(
        None, "2 or more: keep this many eligible assets, by data.market_caps"
    )
    sample: Annotated[Count, Field(ge=2)] | None = _key(
        None, "2 or more: keep a random subset of this many eligible assets"
    )
    seed: Count = _key(0, "a whole number, 0 or more: which random subset")


class Backtest(Section):
    window: Annotated[Count, Field(ge=4)] | None = _key(
        None, "4 or more rows; null: 504 daily, 156 weekly or 120 monthly"
    )
    expanding: bool = _key(False, "false, or true to start every window at the first row")
    rebalance: Cadence | PositiveCount | Annotated[list[LastDate], Field(min_length=1)] = _key(
        "monthly", "daily, weekly, monthly, quarterly, yearly, a number of rows, or a list of dates"
    )
    between_rebalances: Literal["drift", "reset"] = _key(
        "drift", "drift, or reset to trade back on every row"
    )
    cost_bps: Annotated[NonNegative, Field(lt=10_000)] = _key(
        10.0, "basis points of the amount traded, from 0 to under 10000"
    )
    asset_cost_bps: AssetCosts | None = _key(
        None,
        "asset: bps pairs, or a file with asset and cost_bps columns; other assets pay cost_bps",
    )
    borrow_bps: NonNegative = _key(0.0, "basis points a year charged on short positions, 0 or more")
    charge_opening_trade: bool = _key(False, "true or false")
    trade_fraction: Annotated[Positive, Field(le=1)] = _key(
        1.0, "the share of the way to the target that a rebalance trades, above 0 and up to 1"
    )
    delay: Count = _key(0, "the rows between forming a portfolio and trading it, 0 or more")
    on_ruin: Literal["stop", "continue"] = _key("stop", "stop, or continue as the paper does")


class Targets(Section):
    return_: Number | None = _key(
        None, "MWC's excess return per period; null: 10% a year, compounded", alias="return"
    )
    risk: Positive | None = _key(
        None,
        "MRC's risk per period, above 0; "
        "null: the benchmark's (else equal weight's) in the first window",
    )
    annual_return: Annotated[Number, Field(gt=-1)] | None = _key(
        None, "MWC's excess return a year, such as 0.08, in place of return"
    )
    annual_risk: Positive | None = _key(None, "MRC's risk a year, such as 0.1, in place of risk")
    calibrate: bool = _key(False, "false, or true to aim MRC by the calibrated forecast of risk")
    return_constraint: Literal["at_least", "exact"] = _key("at_least", "at_least or exact")
    risk_aversion: NonNegative = _key(1.0, "gamma in the certainty equivalent, 0 or more")
    net_risk_aversion: Positive = _key(5.0, "gamma of gmv_net, above 0; a higher one trades more")

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        if self.return_ is not None and self.annual_return is not None:
            raise ValueError("return and annual_return are both set; keep one")
        if self.risk is not None and self.annual_risk is not None:
            raise ValueError("risk and annual_risk are both set; keep one")
        return self


class Constraints(Section):
    long_only: bool = _key(False, "true or false")
    max_weight: Positive | None = _key(
        None, "the largest weight in one asset, above 0, such as 0.05"
    )
    min_weight: Number | None = _key(
        None, "the smallest weight in every eligible asset, such as -0.02"
    )
    max_leverage: Positive | None = _key(
        None, "the largest sum of absolute weights, such as 1.6 for 130/30"
    )
    max_turnover: Positive | None = _key(
        None, "the largest sum of absolute trades at a rebalance, above 0"
    )
    asset_weights: dict[Label, Range] | None = _key(
        None, "asset: [least, most] pairs, on top of the other bounds; null leaves an end open"
    )
    group_weights: dict[Label, Range] | None = _key(
        None, "group: [least, most] pairs, for the groups of data.groups; null leaves an end open"
    )
    max_tracking_error: Positive | None = _key(
        None, "the largest predicted risk a year against data.benchmark_weights, such as 0.04"
    )

    @property
    def in_force(self) -> list[str]:
        return [name for name, value in self if value or (name == "min_weight" and value == 0)]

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
        for key in ("asset_weights", "group_weights"):
            for label, (least, most) in (getattr(self, key) or {}).items():
                if least is not None and most is not None and least > most:
                    raise ValueError(f"{key}.{label} is [{least}, {most}]; put the least first")
        return self


class Inference(Section):
    benchmark: Label | None = _key(
        None, "the method to test against; null: index if present, else ew"
    )
    resamples: Annotated[Count, Field(le=1_000_000)] = _key(
        999, "up to a million bootstrap resamples; 0: no tests"
    )
    seed: Count = _key(0, "a whole number, 0 or more")


class Config(Section):
    data: Data = Field(description="a section that names at least the returns")
    universe: Universe = Field(default_factory=Universe)
    backtest: Backtest = Field(default_factory=Backtest)
    methods: Annotated[list[Any], BeforeValidator(_listed), Field(min_length=1)] = _key(
        ["fgl", "flw", "poet", "ew"], "a list of names, or of {method, name, options...}"
    )
    portfolios: Annotated[list[Portfolio], BeforeValidator(_listed), Field(min_length=1)] = _key(
        ["gmv", "mwc", "mrc"], "a list of gmv, mwc, mrc, gmv_net and erc"
    )
    targets: Targets = Field(default_factory=Targets)
    constraints: Constraints = Field(default_factory=Constraints)
    inference: Inference = Field(default_factory=Inference)
    periods: dict[Label, tuple[FirstDate, LastDate]] = _key(
        {}, "label: [first date, last date] pairs; calendar years are always reported"
    )
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = _key(
        {}, "dotted.key: [values] pairs, which `fglbt sweep` combines"
    )
    output: Location | None = _key(
        Path("results"), "the results folder; null: write nothing", validate_default=True
    )

    @field_validator(
        "universe",
        "backtest",
        "targets",
        "constraints",
        "inference",
        "periods",
        "sweep",
        mode="before",
    )
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        return {} if value is None else value

    @model_validator(mode="after")
    def _check_across_sections(self) -> Self:
        if len(set(self.portfolios)) < len(self.portfolios):
            raise ValueError("portfolios names one portfolio twice")
        for label, (first, last) in self.periods.items():
            if first > last:
                raise ValueError(f"periods.{label} starts ({first}) after it ends ({last})")
        leverage = self.constraints.max_leverage
        if leverage is not None and leverage < 1 and self.portfolios != ["mrc"]:
            raise ValueError(
                f"constraints.max_leverage is {leverage}, but GMV and MWC weights sum to 1"
            )
        needs = (
            ("universe.largest", self.universe.largest, "market_caps"),
            ("constraints.group_weights", self.constraints.group_weights, "groups"),
            (
                "constraints.max_tracking_error",
                self.constraints.max_tracking_error,
                "benchmark_weights",
            ),
        )
        for key, value, source in needs:
            if value and getattr(self.data, source) is None:
                raise ValueError(f"{key} needs data.{source}")
        return self
