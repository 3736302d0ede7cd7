"""Stage 6, meaning: values of a declared kind become decimal simple returns, or an error."""

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.config.sections import Kind
from fglbt.errors import DataError
from fglbt.findings import Finding, warning

# The most that the typical size of a decimal return can be, by periods a year.
_LARGEST_TYPICAL = {252: 0.15, 365: 0.15, 52: 0.25, 12: 0.4}
_MOST_CELLS_SAMPLED = 200_000
_AS_GOOD_AS_INFINITE = 1e30  # some databases write a huge number for "no value"


def first_cell(frame: pd.DataFrame, mask: Array) -> str:
    row, column = divmod(int(np.argmax(mask)), mask.shape[1])
    others = int(mask.sum()) - 1
    more = f" (and {others:,} more)" if others else ""
    return (
        f"{frame.iat[row, column]:g} for {frame.columns[column]} on {frame.index[row].date()}{more}"
    )


def _sampled(frame: pd.DataFrame) -> Array:
    values = frame.to_numpy()[:: max(1, frame.size // _MOST_CELLS_SAMPLED)]
    return values[np.isfinite(values) & (values != 0)]


def check_finite(frame: pd.DataFrame) -> None:
    infinite = np.abs(frame.to_numpy()) > _AS_GOOD_AS_INFINITE
    if infinite.any():
        raise DataError(
            f"it holds {first_cell(frame, infinite)}. Correct the cell, or leave it empty."
        )


def check_prices(prices: pd.DataFrame) -> None:
    impossible = prices.to_numpy() <= 0
    if impossible.any():
        looks_like_returns = np.mean(_sampled(prices) < 0) > 0.1 if prices.any(axis=None) else False
        remedy = (
            "These look like returns: set kind: returns"
            if looks_like_returns
            else ("Correct the cell, or leave it empty; give a total loss under data.delistings")
        )
        raise DataError(
            f"a price must be above zero, but it is {first_cell(prices, impossible)}. {remedy}."
        )


def to_simple_returns(frame: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    """A move across a gap in prices is earned on the day that trading resumes."""
    if kind == "prices":
        prices = frame.where(frame > 0)
        return (prices / prices.ffill().shift() - 1).iloc[1:]
    with np.errstate(over="ignore"):
        return np.expm1(frame) if kind == "log_returns" else frame


def check_not_prices(values: pd.DataFrame) -> None:
    """`values` are decimal. Returns change sign; prices and gross returns do not."""
    never_fall = (values.min() > 0) & (values.count() >= min(len(values), 8))
    for label in values.columns[never_fall]:
        if values[label].median() > 0.5 and values[label].count() >= 3:
            raise DataError(
                f"{label} is never negative and is typically {values[label].median():g}, so it "
                "looks like "
                "prices. Set kind: prices, or units: percent, or leave it out with columns."
            )


def check_units(values: pd.DataFrame, percent: bool, periods_per_year: float | None) -> None:
    """`values` are decimal, having been divided by 100 if `percent`."""
    sample = _sampled(values)
    if len(sample) < 3:
        return
    typical = float(np.median(np.abs(sample)))
    limit = _LARGEST_TYPICAL.get(int(periods_per_year or 0), 0.8)
    wiped_out = sample < -1
    if not percent and (typical > limit or (wiped_out.mean() > 0.02 and wiped_out.sum() > 3)):
        raise DataError(
            f"the typical value is {typical:.3g}, which as a decimal return is {typical:.0%}. "
            "If the values are in percent, set units: percent."
        )
    if (
        percent
        and len(sample) >= 30
        and 100 * np.quantile(np.abs(sample), 0.95) < limit
        and sample.min() < 0
    ):
        raise DataError(
            f"read as percent, the typical return is only {typical:.4%}. "
            "If the values are decimals, set units: decimal."
        )


def check_losses(returns: pd.DataFrame, strict: bool, findings: list[Finding]) -> None:
    impossible = returns.to_numpy() < -1
    if impossible.any():
        problem = f"a return is below -100%: {first_cell(returns, impossible)}"
        if strict:
            raise DataError(
                f"{problem}. Correct it; "
                "or set kind: log_returns or units: percent if that is what "
                "the values are; or keep it with data.strict: false."
            )
        findings.append(warning("impossible values", f"{problem}; kept, as data.strict is false."))
