"""Hold, drift, trade and pay: one strategy's book, row by row.

On each row gross = w'r, the drifted weights are w (1 + r + rf)/(1 + gross + rf), and
net = gross - (1 + gross) sum(spread |trade| + impact |trade|^1.5) - the borrowing fee.
"""

from typing import NamedTuple

import numpy as np

from fglbt.config.settled import SettledBacktest
from fglbt.maths.arrays import Array
from fglbt.portfolios.target import Target
from fglbt.portfolios.weights import next_weights
from fglbt.solvers.compiled import in_order

COLUMNS = (
    *("gross", "net", "turnover", "leverage", "borrow_fee", "unpriced", "impact", "invested"),
    *("asset_moves", "own_turnover", "own_spread"),
)
GROSS, NET, TURNOVER, LEVERAGE, FEE, UNPRICED, IMPACT, INVESTED, MOVES = range(9)
OWN_TURNOVER, OWN_SPREAD = range(9, len(COLUMNS))
TRADING, HALTED, DELISTED = range(3)
_NO_RUIN = -1


class Venue(NamedTuple):
    """What every strategy faces. `states` is by row and asset, and `borrow_rate` is per row.

    `spreads`, `is_own_spread` and `impacts` are by row and asset too, or have one row for all.
    """

    excess: Array
    risk_free: Array
    states: Array
    spreads: Array
    impacts: Array
    borrow_rate: float
    resets: bool
    stops_on_ruin: bool
    is_own_spread: Array


class Position(NamedTuple):
    """One strategy's state, in a form that the kernels can change.

    `standing` is the last order's weights, and `waiting` marks the trades that a halt put off.
    `entries` has the `COLUMNS`. `charges` has each row's spread and impact as shares of wealth, and
    then the turnover and the spread in the assets that have their own cost.
    """

    weights: Array
    standing: Array
    waiting: Array
    charges: Array
    entries: Array


@in_order
def _earn(venue: Venue, position: Position, held: Array, row: int) -> None:
    returns, risk_free, weights = venue.excess[row], venue.risk_free[row], position.weights
    gross = leverage = short = invested = 0.0
    entry = position.entries[row]
    for j in held:
        missing = np.isnan(returns[j])
        gross += weights[j] * (-risk_free if missing else returns[j])
        entry[MOVES] += weights[j] * abs(risk_free if missing else returns[j])
        leverage += abs(weights[j])
        invested += weights[j]
        short += max(-weights[j], 0.0)
        entry[UNPRICED] += missing and weights[j] != 0
    entry[GROSS], entry[LEVERAGE], entry[FEE] = gross, leverage, venue.borrow_rate * short
    entry[INVESTED] = invested
    growth = 1 + gross + risk_free
    for j in held:
        own = 1.0 if np.isnan(returns[j]) else 1 + returns[j] + risk_free
        weights[j] = weights[j] * own / growth if growth != 0 else 0.0


@in_order
def _share_for_the_rest(stuck: float, meant: float, fully_invested: bool) -> float:
    """What scales the other weights when `stuck` is held where `meant` was wanted."""
    if not fully_invested:
        return max(1 - stuck + meant, 0.0)
    return max((1 - stuck) / (1 - meant), 0.0) if abs(1 - meant) > 1e-9 else 1.0


@in_order
def _move(venue: Venue, position: Position, j: int, row: int, weight: float) -> None:
    trade = abs(weight - position.weights[j])
    position.entries[row, TURNOVER] += trade
    latest = min(row, len(venue.spreads) - 1)
    position.charges[row, 0] += venue.spreads[latest, j] * trade
    if venue.is_own_spread[latest, j]:
        position.charges[row, 2] += trade
        position.charges[row, 3] += venue.spreads[latest, j] * trade
    impact = venue.impacts[min(row, len(venue.impacts) - 1), j]
    position.charges[row, 1] += impact * trade * np.sqrt(trade)
    position.weights[j] = weight


@in_order
def _can_trade(venue: Venue, j: int, row: int, is_order: bool) -> bool:
    """Between orders, an asset without a price is left alone: it may have ended."""
    return bool(
        venue.states[row, j] == TRADING and (is_order or not np.isnan(venue.excess[row, j]))
    )


@in_order
def _trade(
    venue: Venue, position: Position, held: Array, row: int, is_order: bool, fully_invested: bool
) -> None:
    """Go to the standing weights. A halted asset stays, and a delisted one until an order."""
    states, weights, standing = venue.states[row], position.weights, position.standing
    stuck = meant = 0.0
    for j in held:
        position.waiting[j] = states[j] == HALTED and (is_order or position.waiting[j])
        if not _can_trade(venue, j, row, is_order):
            meant += standing[j]
            stuck += weights[j] if states[j] == HALTED or not is_order else 0.0
    share = _share_for_the_rest(stuck, meant, fully_invested)
    for j in held:
        if _can_trade(venue, j, row, is_order):
            _move(venue, position, j, row, share * standing[j])
        elif states[j] == DELISTED and is_order:
            _move(venue, position, j, row, 0.0)


@in_order
def _resume(venue: Venue, position: Position, held: Array, row: int, fully_invested: bool) -> None:
    """Make the trades that a halt put off. The assets that can trade make room, in proportion."""
    states, weights, waiting = venue.states[row], position.weights, position.waiting
    freed = others = 0.0
    for j in held:
        if waiting[j] and states[j] != HALTED:
            freed += weights[j] - (position.standing[j] if states[j] == TRADING else 0.0)
        elif states[j] == TRADING:
            others += weights[j]
    share = max(1 + freed / others, 0.0) if fully_invested and abs(others) > 1e-9 else 1.0
    for j in held:
        if waiting[j] and states[j] != HALTED:
            _move(venue, position, j, row, position.standing[j] if states[j] == TRADING else 0.0)
            waiting[j] = False
        elif states[j] == TRADING:
            _move(venue, position, j, row, share * weights[j])


@in_order
def _run_rows(
    venue: Venue, position: Position, first: int, last: int, ordered: bool, fully_invested: bool
) -> int:
    """Close row `first`, then earn and close each row up to `last`, which is earned only.

    Returns the first row of ruin, or -1.
    """
    held = np.flatnonzero((position.weights != 0) | (position.standing != 0))
    ruined, final = _NO_RUIN, len(position.entries) - 1
    for row in range(first, last):
        entry, risk_free = position.entries[row], venue.risk_free[row]
        solvent = 1 + entry[GROSS] + risk_free > 0 or not venue.stops_on_ruin
        is_order = ordered and row == first
        if solvent and row < final:
            if is_order or venue.resets:
                _trade(venue, position, held, row, is_order, fully_invested)
            elif position.waiting.any():
                _resume(venue, position, held, row, fully_invested)
        entry[IMPACT] = (1 + entry[GROSS]) * position.charges[row, 1]
        spread = (1 + entry[GROSS]) * position.charges[row, 0]
        entry[OWN_TURNOVER] = position.charges[row, 2]
        entry[OWN_SPREAD] = (1 + entry[GROSS]) * position.charges[row, 3]
        entry[NET] = entry[GROSS] - spread - entry[FEE] - entry[IMPACT]
        if ruined == _NO_RUIN and not (solvent and 1 + entry[NET] + risk_free > 0):
            ruined = row
            if venue.stops_on_ruin:
                break
        if row < final:
            _earn(venue, position, held, row + 1)
    return ruined


class Book:
    """One strategy's accounts. `weights` are those at the close of `row`, before any trade."""

    def __init__(self, venue: Venue, rules: SettledBacktest, row: int) -> None:
        self.venue, self.rules, self.row = venue, rules, row
        n_rows, n_assets = venue.excess.shape
        self.weights, self.entries = np.zeros(n_assets), np.zeros((n_rows, len(COLUMNS)))
        self.ruined_on: int | None = None
        self.opened = False
        self._position = Position(
            self.weights,
            np.zeros(n_assets),
            np.zeros(n_assets, bool),
            np.zeros((n_rows, 4)),
            self.entries,
        )
        self._fully_invested = True
        self._orders: dict[int, tuple[Array, Target]] = {}

    @property
    def ended(self) -> bool:
        return self.ruined_on is not None and self.venue.stops_on_ruin

    def order(self, columns: Array, target: Target) -> None:
        """Trade to the target at the close of this row, or after the delay."""
        self._orders[self.row + self.rules.delay] = columns, target

    def _open(self) -> None:
        """The opening trade is free, or else the first row held pays for it."""
        position, row = self._position, self.row
        _trade(
            self.venue,
            position,
            np.flatnonzero(position.standing),
            row,
            True,
            self._fully_invested,
        )
        if self.rules.charge_opening_trade:
            self.entries[row + 1, TURNOVER] = self.entries[row, TURNOVER]
            position.charges[row + 1] = position.charges[row]
        self.entries[row, TURNOVER] = position.charges[row] = 0
        self.opened = True

    def advance_to(self, row: int) -> None:
        while self.row < row and not self.ended:
            if order := self._orders.pop(self.row, None):
                columns, target = order
                fraction = self.rules.trade_fraction if self.opened else 1.0
                self._position.standing[:] = next_weights(self.weights, columns, target, fraction)
                self._fully_invested = target.fully_invested
                if not self.opened:
                    self._open()
            stop = min([row, *self._orders])
            ruined = _run_rows(
                self.venue, self._position, self.row, stop, order is not None, self._fully_invested
            )
            if ruined != _NO_RUIN and self.ruined_on is None:
                self.ruined_on = ruined
            self.row = stop

    def finish(self) -> Array:
        """Close the last row, which has no trade. The entries stop at any ruin that ends them."""
        self.advance_to(len(self.entries))
        if self.ruined_on is not None and self.ended:
            return self.entries[: self.ruined_on + 1]
        return self.entries
