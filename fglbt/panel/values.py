"""Values of a declared kind become decimal simple returns, or an error."""

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.config.values import Kind
from fglbt.errors import DataError, listing
from fglbt.findings import Finding, warning

# The most that the typical size of a decimal return can be, from this many periods a year up.
_LARGEST_TYPICAL = ((100, 0.15), (52, 0.25), (12, 0.4), (0, 0.8))
_MOST_CELLS_SAMPLED = 200_000
_AS_GOOD_AS_INFINITE = 1e30  # some databases write a huge number for "no value"
_MOST_BROKEN_ASSETS = 0.01
_MOST_ZERO_PRICES = 0.5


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


def _broken(
    frame: pd.DataFrame, impossible: Array, problem: str, findings: list[Finding]
) -> list[str]:
    """The assets to leave out, if they are a few among hundreds. Otherwise it is an error."""
    broken = frame.columns[impossible.any(axis=0)].tolist()
    if not broken:
        return []
    problem = problem.format(first_cell(frame, impossible))
    if len(broken) > _MOST_BROKEN_ASSETS * frame.shape[1]:
        raise DataError(f"{problem}. Correct the cell, or leave it empty.")
    findings.append(warning("skipped columns", f"{listing(broken)} was left out: {problem}."))
    return broken


def infinite_assets(frame: pd.DataFrame, findings: list[Finding]) -> list[str]:
    infinite = np.abs(frame.to_numpy()) > _AS_GOOD_AS_INFINITE
    return _broken(frame, infinite, "it holds {}", findings)


def negative_assets(prices: pd.DataFrame, findings: list[Finding]) -> list[str]:
    """A price of zero is how many vendors write a gap, so that is only a warning."""
    values = prices.to_numpy()
    if not (values <= 0).any():
        return []
    problem = "a price must be above zero, but it is {}"
    if (values < 0).any() and np.mean(_sampled(prices) < 0) > 0.1:
        first = problem.format(first_cell(prices, values < 0))
        raise DataError(f"{first}. These look like returns: set kind: returns.")
    if (zero := values == 0).any():
        if zero.sum() > _MOST_ZERO_PRICES * np.isfinite(values).sum():
            raise DataError(f"{problem.format(first_cell(prices, zero))}. Leave such cells empty.")
        message = (
            f"a price of {first_cell(prices, zero)} is read as a gap. "
            "If it means a total loss, give that under data.delistings."
        )
        findings.append(warning("zero prices", message))
    return _broken(prices, values < 0, problem, findings)


def possible_prices(prices: pd.DataFrame) -> pd.DataFrame:
    return prices.where((prices > 0) & (prices <= _AS_GOOD_AS_INFINITE))


def to_simple_returns(frame: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    """A move across a gap in prices is earned on the day that trading resumes."""
    if kind == "prices":
        return (frame / frame.ffill().shift() - 1).iloc[1:]
    with np.errstate(over="ignore"):
        return np.expm1(frame) if kind == "log_returns" else frame


def _wanders(series: pd.Series) -> bool:
    """A price stays near its last value, and a return does not."""
    steps = series.dropna().diff().abs()
    return bool(len(steps) >= 8 and 0 < steps.mean() < 0.2 * series.median())


def check_not_prices(values: pd.DataFrame, periods_per_year: float | None) -> None:
    """`values` are decimal. Returns change sign; prices and gross returns do not."""
    positive = values.loc[:, ~(values.to_numpy() <= 0).any(axis=0)]
    every_series = positive.shape[1] == values.shape[1] > 1 and len(values) >= 30
    for label, series in positive.loc[:, positive.count() >= max(3, min(len(values), 8))].items():
        level = series.median()
        # Cash earns a steady return too, but does not double in a year, and is never all there is.
        too_good = level * (periods_per_year or 12) > 1 or every_series
        if level > 0.5 or (too_good and _wanders(series)):
            raise DataError(
                f"{label} is never negative and is typically {level:g}, so it looks like prices. "
                "Set kind: prices, or units: percent, or leave it out with columns."
            )


def check_units(values: pd.DataFrame, percent: bool, periods_per_year: float | None) -> None:
    """`values` are decimal, having been divided by 100 if `percent`."""
    sample = _sampled(values)
    if len(sample) < 3:
        return
    typical = float(np.median(np.abs(sample)))
    limit = next(size for rows, size in _LARGEST_TYPICAL if (periods_per_year or 0) >= rows)
    often_wiped_out = (sample < -1).sum() > max(3, 0.02 * len(sample))
    if not percent and (typical > limit or often_wiped_out):
        raise DataError(
            f"the typical value is {typical:.3g}, which as a decimal return is {typical:.0%}. "
            "If the values are in percent, set units: percent."
        )
    all_tiny = len(sample) >= 30 and 100 * np.quantile(np.abs(sample), 0.95) < limit
    if percent and all_tiny and sample.min() < 0:
        raise DataError(
            f"read as percent, the typical return is only {typical:.4%}. "
            "If the values are decimals, set units: decimal."
        )


def check_returns(returns: pd.DataFrame, strict: bool, findings: list[Finding]) -> None:
    if (infinite := np.abs(returns.to_numpy()) > _AS_GOOD_AS_INFINITE).any():
        raise DataError(
            f"it gives a return of {first_cell(returns, infinite)}. "
            "Correct the cell, or leave it empty."
        )
    if (impossible := returns.to_numpy() < -1).any():
        problem = f"a return is below -100%: {first_cell(returns, impossible)}"
        if strict:
            raise DataError(
                f"{problem}. Correct it; or set kind: log_returns or units: percent "
                "if that is what the values are; or keep it with data.strict: false."
            )
        findings.append(warning("impossible values", f"{problem}; kept, as data.strict is false."))
