"""Total returns from raw closes and the dividends, splits or adjustment factors beside them.

Many vendors list these beside prices that already allow for them. So each column is checked
against the prices: do they drop on the dates that it lists?
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fglbt.config.values import Dividends
from fglbt.errors import DataError, counted, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import note, warn
from fglbt.reading.result import Reading

TOPIC = "dividends"
# Log odds that prices drop as listed: those that settle a whole file, one asset against the file,
# and one date against both.
_CLEAR, _CLEAR_FOR_AN_ASSET, _CLEAR_FOR_A_DATE = 3, 5, 10
_ORDINARY = 0.1  # larger moves are cut to this where they measure what is usual
_SMALLEST = {"factor": 1e-4, "split": 1e-4, "dividend": 1e-9}  # a factor is rounded
_USUAL_DIVIDENDS = 3e-4, 0.25  # of the price; others may be in pence beside pounds, or the reverse
_QUIETEST = 1e-8  # a variance
_FEWEST_FOR_A_MARKET = 3


class Drops(NamedTuple):
    """How far a column's events would raise each log return, and the log odds that they should."""

    sizes: Array
    odds: Array

    @property
    def n_events(self) -> int:
        return int(np.count_nonzero(self.sizes))

    @property
    def _small_odds(self) -> Array:
        return np.where(np.abs(self.odds) > _CLEAR_FOR_A_DATE, 0.0, self.odds)

    @property
    def log_odds(self) -> float:
        """For the file. Large events alone can settle it, but cannot outweigh the small ones."""
        large = (self.odds - self._small_odds).sum()
        return float(self._small_odds.sum() + np.clip(large, -_CLEAR - 1, _CLEAR + 1))

    def by_asset(self, as_a_rule: bool) -> Array:
        """Whether each asset's prices leave the events out."""
        odds = self._small_odds.sum(axis=0)
        return np.where(np.abs(odds) > _CLEAR_FOR_AN_ASSET, odds > 0, as_a_rule)

    def left_out(self, as_a_rule: Array | bool) -> Array:
        """The sizes that the prices leave out. A large event speaks for itself."""
        return self.sizes * np.where(self.odds != self._small_odds, self.odds > 0, as_a_rule)


def _drops(logs: Array, sizes: Array, role: str) -> Drops:
    """`logs` are the log returns, and `sizes` what a column would add to each."""
    with np.errstate(all="ignore"):
        is_event = np.isfinite(logs + sizes) & (np.abs(sizes) > _SMALLEST[role])
        sizes, odds = np.where(is_event, sizes, 0.0), np.zeros(logs.shape)
        if not is_event.any():
            return Drops(sizes, odds)
        is_plain = np.isfinite(logs) & ~is_event
        plain = np.where(is_plain, logs.clip(-_ORDINARY, _ORDINARY), 0.0)
        others = is_plain.sum(axis=1)
        has_a_market = others >= _FEWEST_FOR_A_MARKET
        market = np.where(has_a_market, plain.sum(axis=1) / others, 0.0)
        whole, own = (
            ((plain - move) ** 2).sum(axis=0, where=is_plain) / is_plain.sum(axis=0) + _QUIETEST
            for move in (0.0, market[:, None])
        )
        rows, columns = np.nonzero(is_event)
        moves = logs[rows, columns] - market[rows]
        variances = np.where(has_a_market[rows], own[columns], whole[columns])
        # Student's t with 4 degrees of freedom, so that no one wild day decides.
        as_given, as_total = (
            np.log1p(move**2 / (4 * variances)) for move in (moves, moves + sizes[rows, columns])
        )
        # Assets that all pay on one day share that day's move, and count for less.
        shared = np.where(has_a_market[rows], 0.0, (1 - own / whole).clip(0)[columns])
        alike = 1 + (is_event.sum(axis=1)[rows] - 1) * shared
        odds[rows, columns] = np.nan_to_num(2.5 * (as_given - as_total) / alike)
    return Drops(sizes, odds)


class _Columns:
    """A reading's columns of events, as what each would add to the log returns."""

    def __init__(self, reading: Reading, returns: pd.DataFrame) -> None:
        self.beside, self.returns = reading.beside, returns
        self.prices = reading.frame.where(reading.frame > 0)
        with np.errstate(divide="ignore"):
            self.logs = np.log1p(returns.to_numpy())

    def _given(self, role: str) -> pd.DataFrame:
        return self.beside[role].values.where(lambda values: values > 0)

    def _since_the_last_price(self, totals: pd.DataFrame) -> pd.DataFrame:
        """The change in a running total between prices, so that none is lost in a gap."""
        totals = totals.reindex_like(self.prices).where(self.prices.notna())
        return totals - totals.ffill().shift()

    def _tested(self, sizes: pd.DataFrame, role: str) -> Drops:
        return _drops(self.logs, sizes.reindex_like(self.returns).to_numpy(), role)

    def _splits_so_far(self) -> pd.DataFrame:
        return np.log(self._given("split").fillna(1)).cumsum()

    def factor(self) -> Drops:
        """Some vendors divide the price by their factor, which then falls at each payout."""
        sizes = self._since_the_last_price(np.log(self._given("factor").ffill()))
        is_inverse = np.sign(sizes[sizes.abs() > _SMALLEST["factor"]]).sum().sum() < 0
        return self._tested(-sizes if is_inverse else sizes, "factor")

    def splits(self) -> Array:
        """Those that the prices do not allow for."""
        drops = self._tested(self._since_the_last_price(self._splits_so_far()), "split")
        return drops.left_out(drops.log_odds > _CLEAR)

    def dividends(self) -> Drops:
        """Beside prices that allow for later splits, they may be as paid or adjusted too."""
        readings = [self._given("dividend").fillna(0)]
        if "split" in self.beside:
            so_far = self._splits_so_far()
            readings.append(readings[0] * np.exp(so_far - so_far.iloc[-1]).fillna(1))
        paid = (self._since_the_last_price(own.cumsum()) for own in readings)
        given, *others = (self._tested(np.log1p(own / self.prices), "dividend") for own in paid)
        return next((own for own in others if own.odds.sum() > given.odds.sum() + _CLEAR), given)


def unadjusted_splits(reading: Reading, returns: pd.DataFrame) -> Array:
    """The logarithms of the listed splits that these returns do not allow for; else 0."""
    return _Columns(reading, returns).splits()


def _why_unclear(drops: Drops, role: str, dates: str) -> str:
    typical = np.expm1(np.median(drops.sizes[drops.sizes != 0]))
    if role == "dividend" and not _USUAL_DIVIDENDS[0] < typical < _USUAL_DIVIDENDS[1]:
        return (
            f"on {dates}, the typical dividend is {100 * typical:.2g}% of the price. Check its unit"
        )
    repeats = np.count_nonzero(drops.sizes[1:] * drops.sizes[:-1])
    if role == "dividend" and repeats > drops.n_events / 2 and drops.log_odds < _CLEAR:
        return f"{dates} mostly follow one another, so it may repeat each dividend"
    return (
        "" if abs(drops.log_odds) > _CLEAR else f"it cannot be told whether prices drop on {dates}"
    )


def _to_add(columns: _Columns, role: str, drops: Drops, choice: Dividends) -> Array:
    """What one column adds to each log return. It says what it does."""
    column, returns = columns.beside[role].header, columns.returns
    if not drops.n_events:
        warn(TOPIC, f"{column} lists no payout, so unless the prices are adjusted, they miss any.")
        return drops.sizes
    dates = f"the {counted(drops.n_events, 'date')} that {column} lists"
    is_seen = drops.log_odds > 0
    if choice == "add" and drops.log_odds < -_CLEAR:
        problem = f"prices do not drop on {dates}, so dividends: add may count them twice."
        warn(TOPIC, f"{problem} Check its unit, or set dividends: included.")
    if choice == "auto" and (problem := _why_unclear(drops, role, dates)):
        warn(
            TOPIC,
            f"{problem}. Nothing is added to the returns. If the prices leave those payouts out, "
            "set dividends: add in this source; if they allow for them, set dividends: included.",
        )
        return 0 * drops.sizes
    is_raw = drops.by_asset(is_seen) | (choice == "add")
    added = drops.left_out(is_raw) * is_raw
    if choice == "auto" and (unlike := list(returns.columns[is_raw != is_seen])):
        how = "do not drop" if is_seen else "do drop"
        problem = f"unlike the others, the prices of {listing(unlike)} {how} where {column} says."
        warn(TOPIC, f"{problem} The file may mix raw and adjusted prices, and more may go unseen.")
    for row, place in np.argwhere(added != drops.sizes * is_raw):
        where = f"{returns.columns[place]} on {returns.index[row].date()}"
        warn(TOPIC, f"{column} lists a large payout for {where} that its price does not show.")
    if added.any():
        why = "dividends is add" if choice == "add" else "prices drop on those dates"
        count = counted(int((added != 0).sum()), "payout")
        note("columns", f"the returns include {count} from {column}, as {why}.")
    else:
        note("columns", f"prices do not drop on {dates}, so nothing is added for it.")
    return np.asarray(added)


def with_payouts(returns: pd.DataFrame, reading: Reading, choice: Dividends) -> pd.DataFrame | None:
    """The total returns, or None if nothing is to be added to the returns of these prices."""
    if reading.kind != "prices" or not reading.beside.keys() & {"factor", "dividend"}:
        if choice == "add":
            raise DataError(
                "dividends is add, but it has no unadjusted prices beside a column of dividends or "
                "of adjustment factors. Remove dividends."
            )
        return None
    columns = _Columns(reading, returns)
    before, in_the_factor = columns.logs.copy(), np.zeros(returns.shape, bool)
    if "factor" in reading.beside and choice != "included":
        drops = columns.factor()
        columns.logs += _to_add(columns, "factor", drops, choice)
        in_the_factor = drops.sizes != 0
    if "split" in reading.beside and (splits := columns.splits()).any():
        columns.logs += splits
        count = counted(int((splits != 0).sum()), "split")
        note("columns", f"the returns allow for {count} from {reading.beside['split'].header}.")
    if "dividend" in reading.beside and choice != "included":
        drops = columns.dividends()
        if in_the_factor[drops.sizes != 0].sum() <= drops.n_events / 2:  # some hold only splits
            columns.logs += _to_add(columns, "dividend", drops, choice)
    is_same = ~(np.abs(columns.logs - before) > 0)
    return None if is_same.all() else returns.where(is_same, np.expm1(columns.logs))


def may_lack_dividends(reading: Reading) -> bool:
    """True for prices that nothing shows to be adjusted. An index's Adj Close is its Close."""
    if reading.kind != "prices" or reading.beside.keys() & {"factor", "dividend"}:
        return False
    if "close" not in reading.beside:
        return not reading.adjusted
    closes = reading.beside["close"].values.reindex_like(reading.frame)
    return np.allclose(reading.frame, closes, equal_nan=True)
