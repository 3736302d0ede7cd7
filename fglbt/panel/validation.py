"""Hold what was read against its meaning: impossible values, and implausible units or periods."""

import numpy as np
import pandas as pd

from fglbt.config.meanings import MEANINGS
from fglbt.errors import DataError, Remedy, listing
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk
from fglbt.notices.findings import warn
from fglbt.notices.remedies import warn_unusual

_MOST_CELLS = 200_000
_MOST_SERIES = 200
_FEWEST_TO_CALL_SMALL = 30
_NORMAL_SPREAD = 1.48  # a normal variable's standard deviation over its median size
# Of returns with their own last values. Overlapping returns pass the top, and gross returns that
# were read as prices the bottom.
_AUTOCORRELATION = (-0.42, 0.7)
_ROWS_FOR_AUTOCORRELATION = 60

IN_PERCENT = Remedy("units", ["percent"], "If the values are in percent, set units: percent.")
IN_DECIMALS = Remedy("units", ["decimal"], "If the values are decimals, set units: decimal.")
NOT_STRICT = Remedy("data.strict", [False], "If it is right, keep it with data.strict: false.")
_AS_GOOD_AS_INFINITE = 1e30  # some databases write a huge number for "no value"
_MOST_BROKEN_ASSETS = 0.1
_MOST_ZERO_PRICES = 0.5
_TIMES_THE_OTHERS = 30
_LOWEST_LOG_RETURN = -9  # vendors write gaps as -9.99, -66, -99.99 or -999


def sampled(frame: pd.DataFrame) -> Array:
    """Enough of the values that are not 0 to show their typical size."""
    values = frame.to_numpy()[:: max(1, frame.size // _MOST_CELLS)]
    return values[np.isfinite(values) & (values != 0)]


def judge(
    key: str, size: float, problem: str, remedies: list[Remedy], strict: bool, topic: str = "units"
) -> None:
    """Refuse a size that the key's meaning rules out, and warn of one that is only unusual."""
    meaning = MEANINGS[key]
    if meaning.refuses(size) and strict:
        raise DataError(problem, *remedies, NOT_STRICT)
    if meaning.doubts(size):
        warn_unusual(topic, problem, *remedies)


def _wanders(series: pd.Series) -> bool:
    """A price stays near its last value, and a return does not."""
    steps = series.dropna().diff().abs()
    return bool(len(steps) >= 8 and 0 < steps.mean() < 0.2 * series.median())


def _are_gross_returns(series: pd.Series) -> bool:
    """A price near 1 drifts, but 1 plus a return comes straight back."""
    known = series.dropna()
    is_near_one = len(known) >= _FEWEST_TO_CALL_SMALL and abs(known.median() - 1) < 0.05
    return bool(is_near_one and known.diff().var() > 1.5 * known.var() > 0)


def _keeping_the_majority(labels: list[str], positive: list[str]) -> list[Remedy]:
    """For a file that mixes prices and returns, the remedy that leaves out the fewer."""
    others = [label for label in labels if label not in positive]
    if len(others) >= len(positive):
        return [Remedy("columns", [others], "To keep the rest, leave it out with columns.")]
    words = f"If they are prices, set kind: prices and leave out {listing(others)} with columns."
    return [Remedy("columns", [positive], words, also={"kind": "prices"})] if others else []


def check_not_prices(values: pd.DataFrame, per_year: float) -> None:
    """Refuse decimal values that never change sign, as prices and gross returns do not."""
    positive = values.loc[:, ~(values.to_numpy() <= 0).any(axis=0)]
    positive = positive.loc[:, positive.count() >= max(3, min(len(values), 8))]
    every_series = positive.shape[1] == values.shape[1] > 1 and len(values) >= 30
    for label, series in positive.items():
        level = series.median()
        # Cash earns a steady return too, but does not double in a year, and is never all there is.
        too_good = level * per_year > 1 or every_series
        if _are_gross_returns(series):
            raise DataError(f"{label} stays near 1, as 1 plus a return does. Subtract the 1.")
        if level > 0.5 or (too_good and _wanders(series)):
            raise DataError(
                f"{label} is never negative and is typically {level:g}, so it is not a return.",
                Remedy("kind", ["prices"], "Set kind: prices."),
                IN_PERCENT,
                *_keeping_the_majority(list(values), list(positive)),
                otherwise="A return is 0.01 for a gain of 1%.",
            )


def _autocorrelation(returns: pd.DataFrame) -> float:
    """The median over the series that are long enough and change sign, which cash does not."""
    values = returns.to_numpy()[-2000:, :: max(1, returns.shape[1] // _MOST_SERIES)]
    pairs = np.isfinite(values[1:] + values[:-1]).sum(axis=0)
    values = values[:, (pairs >= _ROWS_FOR_AUTOCORRELATION) & (values < 0).any(axis=0)]
    if not values.size:
        return 0.0
    # Ranks keep one bad price, and the two wild returns that it makes, from deciding.
    ranks = pd.DataFrame(values).rank(pct=True).to_numpy()
    centred = np.nan_to_num(ranks - np.nanmean(ranks, axis=0))
    products = (centred[1:] * centred[:-1]).sum(axis=0)
    return float(np.median(products / np.maximum((centred**2).sum(axis=0), 1e-12)))


def check_size_of_returns(
    key: str, returns: pd.DataFrame, in_percent: bool, per_year: float, strict: bool
) -> None:
    """Judge the volatility of decimal returns, which were divided by 100 if `in_percent`."""
    sample = sampled(returns)
    if len(sample) < 3:
        return
    typical = float(np.median(np.abs(sample)))
    volatility = yearly_risk(_NORMAL_SPREAD * typical, per_year)
    problem = (
        f"the typical return is {100 * typical:.3g}%, a volatility of {volatility:,.2%} a year."
    )
    if volatility >= MEANINGS[key].plausible[0]:
        remedies = [] if MEANINGS[key].refuses(volatility / 100) else [IN_PERCENT]
        judge(key, volatility, problem, remedies, strict)
    elif len(sample) >= _FEWEST_TO_CALL_SMALL and sample.min() < 0:  # else it may be cash
        if in_percent and strict:
            raise DataError(f"read as percent, {problem}", IN_DECIMALS, NOT_STRICT)
        warn_unusual("units", problem)


def check_period_of_returns(returns: pd.DataFrame) -> None:
    persistence = _autocorrelation(returns)
    problem = f"each return has a correlation of {persistence:.2f} with the one before."
    if persistence > _AUTOCORRELATION[1]:
        advice = (
            "Are they cumulative, or over a longer period than one row? Give one row's returns."
        )
        warn_unusual("units", f"{problem} {advice}")
    elif persistence < _AUTOCORRELATION[0]:
        warn_unusual("units", f"{problem} If the file holds 1 plus each return, subtract the 1.")


def row_name(label: object) -> str:
    """A date is written without its midnight."""
    return str(label).removesuffix(" 00:00:00")


def first_cell(frame: pd.DataFrame, mask: Array) -> str:
    row, column = divmod(int(np.argmax(mask)), mask.shape[1])
    others = int(mask.sum()) - 1
    more = f" (and {others:,} more)" if others else ""
    cell = f"{frame.columns[column]} on {row_name(frame.index[row])}"
    return f"{frame.iat[row, column]:g} for {cell}{more}"


def _leaving_out(frame: pd.DataFrame, impossible: Array) -> Remedy:
    """The remedy of going without the broken series, if they are the fewer."""
    is_broken = impossible.any(axis=0)
    sound = [frame.columns[~is_broken].tolist()] if is_broken.mean() < 0.5 else []
    words = f"To go without {listing(frame.columns[is_broken])}, list the others under columns."
    return Remedy("columns", sound, words)


def _broken(frame: pd.DataFrame, impossible: Array, problem: str) -> list[str]:
    """The assets to leave out, if they are a few among many. Otherwise it is an error."""
    broken = frame.columns[impossible.any(axis=0)].tolist()
    if not broken:
        return []
    problem = problem.format(first_cell(frame, impossible))
    if len(broken) > _MOST_BROKEN_ASSETS * frame.shape[1]:
        advice = _leaving_out(frame, impossible)
        raise DataError(f"{problem}. Correct the cell, or leave it empty.", advice)
    warn("skipped columns", f"{listing(broken)} was left out: {problem}.")
    return broken


def infinite_assets(frame: pd.DataFrame) -> list[str]:
    infinite = np.abs(frame.to_numpy()) > _AS_GOOD_AS_INFINITE
    return _broken(frame, infinite, "it holds {}")


def negative_assets(prices: pd.DataFrame) -> list[str]:
    """The few assets with a price below zero. Zero is how many vendors write a gap."""
    values = prices.to_numpy()
    if not (values <= 0).any():
        return []
    problem = "a price must be above zero, but it is {}"
    if (values < 0).any() and np.mean(sampled(prices) < 0) > 0.1:
        first = problem.format(first_cell(prices, values < 0))
        as_returns = Remedy("kind", ["returns"], "These look like returns: set kind: returns.")
        in_percent = as_returns.along_with("units", "percent")
        raise DataError(f"{first}.", as_returns, in_percent, _leaving_out(prices, values < 0))
    if (zero := values == 0).any():
        if zero.sum() > _MOST_ZERO_PRICES * np.isfinite(values).sum():
            raise DataError(f"{problem.format(first_cell(prices, zero))}. Leave such cells empty.")
        message = (
            f"a price of {first_cell(prices, zero)} is read as a gap. "
            "If it means a total loss, give that under data.delistings."
        )
        warn("zero prices", message)
    return _broken(prices, values < 0, problem)


def possible_prices(prices: pd.DataFrame) -> pd.DataFrame:
    return prices.where((prices > 0) & (prices <= _AS_GOOD_AS_INFINITE))


def _below_a_total_loss(returns: pd.DataFrame, impossible: Array, problem: str) -> DataError:
    """The error with the likeliest cause."""
    sizes = returns.abs().median()
    in_percent = returns.columns[sizes > _TIMES_THE_OTHERS * sizes.median()]
    if len(in_percent) and set(returns.columns[impossible.any(axis=0)]) <= set(in_percent):
        cause = (
            f"{listing(in_percent)} seems to be in percent, unlike the others. Divide it by 100."
        )
        return DataError(f"{problem}. {cause}", _leaving_out(returns, impossible))
    if returns.to_numpy()[impossible].max() < _LOWEST_LOG_RETURN:
        return DataError(
            f"{problem}. If that is a code for a missing value, empty the cell.", IN_PERCENT
        )
    in_logs = Remedy("kind", ["log_returns"], "For log returns, set kind: log_returns.")
    return DataError(f"{problem}. Correct it.", IN_PERCENT, in_logs, otherwise=str(NOT_STRICT))


def check_returns(returns: pd.DataFrame, strict: bool, lowest: float = -1) -> None:
    if (infinite := np.abs(returns.to_numpy()) > _AS_GOOD_AS_INFINITE).any():
        raise DataError(
            f"it gives a return of {first_cell(returns, infinite)}. "
            "Correct the cell, or leave it empty."
        )
    values, problem = returns.to_numpy(), "a return is below -100%: {}"
    if strict and (refused := values < lowest).any():
        raise _below_a_total_loss(returns, refused, problem.format(first_cell(returns, refused)))
    if (kept := values < -1).any():
        why = "kept, as a loss on borrowed money" if strict else "kept, as data.strict is false"
        warn("impossible values", f"{problem.format(first_cell(returns, kept))}; {why}.")
