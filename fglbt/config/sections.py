"""The schema. Each description completes the sentence "Expected ...", in errors and in the docs."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fglbt.config.constraints import Constraints
from fglbt.config.values import (
    AssetCosts,
    FirstDate,
    Groups,
    LastDate,
    Location,
    RiskFree,
    Shares,
    Source,
    SourceOrPath,
    key,
    listed,
    names_listed,
)
from fglbt.text.fields import (
    Count,
    Fraction,
    Label,
    Needs,
    NonNegative,
    Positive,
    PositiveCount,
    PositiveFraction,
    Section,
    Share,
)

# Each has its class in portfolios/kinds.py.
PortfolioName = Literal["gmv", "mwc", "mrc", "gmv_net", "mwc_net", "erc", "mdp", "hrp"]
*_OTHERS, _LAST = get_args(PortfolioName)
Means = Literal["sample", "bayes_stein", "momentum"]
ReturnSetting = Fraction | Literal["top_quintile"]
Cadence = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]


class Data(Section):
    returns: SourceOrPath = Field(description="a path or a source: the assets")
    factors: SourceOrPath | None = key(None, "a path or a source: observed factors")
    risk_free: RiskFree | None = key(
        None, "a source, or a rate a year such as 0.03; null: the factors' RF column, else 0"
    )
    benchmark: SourceOrPath | None = key(
        None, "a path or a source with one series: the method index"
    )
    membership: SourceOrPath | None = key(
        None, "a path or a source: dated flags, or asset, start, end"
    )
    delistings: SourceOrPath | None = key(None, "a path or a source: asset, date, return")
    market_caps: SourceOrPath | None = key(
        None, "a path or a source: sizes by date and asset, or a CRSP file with price and shares"
    )
    expected_returns: SourceOrPath | None = key(
        None, "a path or a source: forecasts of excess returns; null: the window's means"
    )
    benchmark_weights: SourceOrPath | None = key(
        None, "a path or a source: the weights or sizes of the parent index"
    )
    volumes: SourceOrPath | None = key(
        None, "a path or a source: the money traded in each asset and row, or a file of quotes"
    )
    groups: Groups | None = key(
        None,
        "a source with columns of assets and of groups; or asset: group, or group: [assets] pairs",
    )
    frequency: Literal["daily", "weekly", "monthly", "quarterly"] | None = key(
        None, "daily, weekly, monthly or quarterly: compound every source; null: as the returns are"
    )
    calendar: Literal["auto", "common", "all"] = key(
        "auto", "auto, common or all: the dates that count when markets close on different days"
    )
    asset_type: Literal["stocks", "portfolios"] | None = key(
        None,
        "stocks, or portfolios, which are not audited for splits or survivorship; "
        "null: stocks, unless they look like coins or currencies",
    )
    start: FirstDate | None = key(None, "the first date to use")
    end: LastDate | None = key(None, "the last date to use")
    periods_per_year: Positive | None = key(
        None, "a positive number; null: inferred from the dates"
    )
    repair: bool = key(False, "false, or true to use the repaired values of doubtful returns")
    corrections: SourceOrPath | None = key(
        None, "a path or a source: asset, date, return; each replaces that return"
    )
    strict: bool = key(True, "true, or false to keep returns below -100% with a warning")

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end})")
        for name, source in self:
            if isinstance(source, Source) and source.kind == "yield" and name != "risk_free":
                raise ValueError(f"{name} has kind: yield, which only risk_free can have")
            if isinstance(source, Source) and source.per and name != "expected_returns":
                raise ValueError(f"{name} has the key per, which only expected_returns can have")
            if isinstance(source, Source) and source.scale and name != "volumes":
                raise ValueError(f"{name} has the key scale, which only volumes can have")
        return self


class Universe(Section):
    min_coverage: Share = key(
        0.95, "the share of a window's rows that an asset must have, from 0 to 1"
    )
    max_stale: Count | None = key(
        None, "the most rows since an asset's last return; null: 5 for daily data, else 0"
    )
    max_flat: Count | None = key(
        None,
        "the rows of unchanged price that make an asset ineligible, or 0 for no such rule; "
        "null: 20 daily, 4 weekly or 3 monthly, and above max_stale",
    )
    min_active: Share | None = key(
        None, "the least share of a window's rows on which an asset's price moves, from 0 to 1"
    )
    fill: Literal["mean", "previous"] = key("mean", "mean or previous: what fills a window's gaps")
    min_volume: Annotated[Positive | None, Needs("volumes")] = key(
        None, "the least median volume a day, in money, for an asset to be eligible"
    )
    largest: Annotated[Annotated[Count, Field(ge=2)] | None, Needs("market_caps")] = key(
        None, "2 or more: keep this many eligible assets, by data.market_caps"
    )
    sample: Annotated[Count, Field(ge=2)] | None = key(
        None, "2 or more: keep a random subset of this many eligible assets"
    )
    seed: Count = key(0, "a whole number, 0 or more: which random subset")


class Months(Section):
    months: Annotated[
        list[Annotated[Count, Field(ge=1, le=12)]], BeforeValidator(listed), Field(min_length=1)
    ] = Field(description="a list of months, from 1 to 12")


Rebalance = Cadence | PositiveCount | Annotated[list[LastDate], Field(min_length=1)] | Months


class GivenWeights(Section):
    weights: SourceOrPath = Field(description="a path or a source: weights by date and asset")


class Backtest(Section):
    window: Annotated[Count, Field(ge=4)] | None = key(
        None, "4 or more rows; null: 504 daily, 156 weekly or 120 monthly"
    )
    expanding: bool = key(False, "false, or true to start every window at the first row")
    rebalance: Rebalance = key(
        "monthly",
        "daily, weekly, monthly, quarterly, yearly, a number of rows, a list of dates, "
        "or {months: [5, 11]}",
    )
    between_rebalances: Literal["drift", "reset"] = key(
        "drift", "drift, or reset to trade back on every row"
    )
    cost_bps: Annotated[NonNegative, Field(lt=10_000)] = key(
        10.0, "basis points of the amount traded, from 0 to under 10000"
    )
    asset_cost_bps: AssetCosts | None = key(
        None,
        "asset: bps pairs, or a source of costs by asset, dated or not; other assets pay cost_bps",
    )
    capital: Annotated[Positive | None, Needs("volumes")] = key(
        None, "the fund's size, above 0, in the money of data.volumes; null: no market impact"
    )
    impact: NonNegative = key(1.0, "the coefficient k of the square-root law of impact, 0 or more")
    borrow_bps: NonNegative = key(0.0, "basis points a year charged on short positions, 0 or more")
    charge_opening_trade: bool = key(False, "true or false")
    trade_fraction: Annotated[PositiveFraction, Field(le=1)] = key(
        1.0, "the share of the way to the target that a rebalance trades, above 0 and up to 1"
    )
    delay: Count = key(0, "the rows between forming a portfolio and trading it, 0 or more")
    on_ruin: Literal["stop", "continue"] = key("stop", "stop, or continue as the paper does")


class Targets(Section):
    return_: ReturnSetting | None = key(
        None,
        "MWC's excess return per period, or top_quintile; null: 10% a year, compounded",
        alias="return",
    )
    risk: PositiveFraction | None = key(
        None,
        "MRC's risk per period, above 0; "
        "null: the benchmark's (else equal weight's) in the first window",
    )
    annual_return: Annotated[Fraction, Field(gt=-1)] | None = key(
        None, "MWC's excess return a year, such as 0.08, in place of return"
    )
    annual_risk: PositiveFraction | None = key(
        None, "MRC's risk a year, such as 0.1, in place of risk"
    )
    calibrate: bool = key(False, "false, or true to aim MRC by the calibrated forecast of risk")
    volatility: PositiveFraction | None = key(
        None, "a risk a year, such as 0.1, to which every portfolio but MRC is scaled"
    )
    risk_budgets: Shares | None = key(
        None, "asset or group: share pairs, or a source, for erc; null: equal shares of risk"
    )
    return_constraint: Literal["at_least", "exact"] = key("at_least", "at_least or exact")
    risk_aversion: NonNegative = key(1.0, "gamma in the certainty equivalent, 0 or more")
    net_risk_aversion: Positive = key(
        5.0, "gamma of gmv_net and mwc_net, above 0; a higher one trades more"
    )

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        if self.return_ is not None and self.annual_return is not None:
            raise ValueError("return and annual_return are both set; keep one")
        if self.risk is not None and self.annual_risk is not None:
            raise ValueError("risk and annual_risk are both set; keep one")
        return self


class Inference(Section):
    benchmark: Label | None = key(
        None, "the method to test against; null: index if present, else parent if listed, else ew"
    )
    resamples: Annotated[Count, Field(le=1_000_000)] = key(
        999, "up to a million bootstrap resamples; 0: no tests"
    )
    seed: Count = key(0, "a whole number, 0 or more")
    score: bool = key(
        False, "false, or true to score each estimate by its out-of-sample likelihood"
    )


class Config(Section):
    data: Data = Field(description="a section that names at least the returns")
    universe: Universe = Field(default_factory=Universe)
    backtest: Backtest = Field(default_factory=Backtest)
    methods: Annotated[list[Any], BeforeValidator(names_listed), Field(min_length=1)] = key(
        ["fgl", "flw", "poet", "ew"], "a list of names, or of {method, name, options...}"
    )
    portfolios: Annotated[
        list[PortfolioName], BeforeValidator(names_listed), Field(min_length=1)
    ] = key(["gmv", "mwc", "mrc"], f"a list of {', '.join(_OTHERS)} and {_LAST}")
    means: Means = key(
        "sample", "sample, bayes_stein or momentum: how expected returns are estimated"
    )
    targets: Targets = Field(default_factory=Targets)
    constraints: Constraints = Field(default_factory=Constraints)
    inference: Inference = Field(default_factory=Inference)
    periods: dict[Label, tuple[FirstDate, LastDate]] = key(
        {}, "label: [first date, last date] pairs; calendar years are always reported"
    )
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = key(
        {}, "dotted.key: [values] pairs, which `fglbt sweep` combines"
    )
    output: Location | None = key(
        Path("results"), "the results folder; null: write nothing", validate_default=True
    )

    _listed: list[Any] = PrivateAttr([])

    def note_listed(self, portfolios: Any) -> None:
        self._listed = portfolios if isinstance(portfolios, list) else []

    @property
    def portfolios_ever_listed(self) -> list[str]:
        """Also those that a flag or an override left out, whose keys are no mistake."""
        return [
            name for name in get_args(PortfolioName) if name in (*self.portfolios, *self._listed)
        ]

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

    @field_validator("methods")
    @classmethod
    def _anchor_given_weights(cls, entries: list[Any], info: ValidationInfo) -> list[Any]:
        """Their paths are relative to the config, as all others are. Faults are named later."""
        entries = list(entries)
        for place, entry in enumerate(entries):
            if isinstance(entry, dict) and entry.get("method") == "given" and "weights" in entry:
                with suppress(ValidationError):
                    own = {"weights": entry["weights"]}
                    entries[place] = entry | dict(
                        GivenWeights.model_validate(own, context=info.context)
                    )
        return entries

    @model_validator(mode="after")
    def _check_across_sections(self) -> Self:
        if len(set(self.portfolios)) < len(self.portfolios):
            raise ValueError("portfolios names one portfolio twice")
        for label, (first, last) in self.periods.items():
            if first > last:
                raise ValueError(f"periods.{label} starts ({first}) after it ends ({last})")
        counts_names = self.constraints.max_assets or self.constraints.min_position
        if counts_names and self.backtest.trade_fraction < 1:
            raise ValueError(
                "backtest.trade_fraction never closes a position, so max_assets and min_position "
                "could not hold. Remove it, and trade less with gmv_net or max_turnover"
            )
        for name in ("backtest", "universe"):
            section = getattr(self, name)
            for own, needs in section.marked(Needs).items():
                if getattr(section, own) and getattr(self.data, needs.source) is None:
                    raise ValueError(f"{name}.{own} needs data.{needs.source}")
        return self
