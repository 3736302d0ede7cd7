"""Hold, drift, trade and pay: one strategy's ledger, row by row.

On each row gross = w'r, the drifted weights are w (1 + r + rf)/(1 + gross + rf), and
net = gross - (1 + gross) sum(cost |trade|) - the borrowing fee.
"""

from dataclasses import dataclass

import numpy as np

from fglbt.arrays import Array
from fglbt.config.sections import Backtest
from fglbt.portfolios.closed_forms import Target
from fglbt.solvers.compiled import kernel

COLUMNS = ("gross", "net", "turnover", "leverage", "borrow_fee", "unpriced")
_GROSS, _NET, _TURNOVER, _LEVERAGE, _FEE, _UNPRICED = range(len(COLUMNS))


@dataclass(frozen=True)
class Market:
    """What every strategy faces. `borrow_rate` is per row."""

    excess: Array
    risk_free: Array
    costs: Array
    borrow_rate: float
    rules: Backtest


@kernel
def _earn(
    returns: Array, risk_free: float, held: Array, weights: Array, borrow_rate: float, entry: Array
) -> None:
    gross = leverage = short = 0.0
    for j in held:
        missing = np.isnan(returns[j])
        gross += weights[j] * (-risk_free if missing else returns[j])
        leverage += abs(weights[j])
        short += max(-weights[j], 0.0)
        entry[_UNPRICED] += missing and weights[j] != 0
    entry[_GROSS], entry[_LEVERAGE], entry[_FEE] = gross, leverage, borrow_rate * short
    growth = 1 + gross + risk_free
    for j in held:
        own = 1.0 if np.isnan(returns[j]) else 1 + returns[j] + risk_free
        weights[j] = weights[j] * own / growth if growth != 0 else 0.0


@kernel
def _run_rows(
    excess: Array,
    risk_free: Array,
    costs: Array,
    borrow_rate: float,
    first: int,
    last: int,
    held: Array,
    weights: Array,
    standing: Array,
    trade_first: bool,
    reset: bool,
    stop_on_ruin: bool,
    ledger: Array,
) -> int:
    """Close row `first`, then earn and close each row up to `last`, which is earned only.

    Until a row is closed, its net column holds the rate of cost that it owes. Returns the first
    row of ruin, or -1.
    """
    ruined = -1
    for row in range(first, last):
        entry = ledger[row]
        solvent = 1 + entry[_GROSS] + risk_free[row] > 0 or not stop_on_ruin
        if solvent and (trade_first if row == first else reset):
            for j in held:
                entry[_TURNOVER] += abs(standing[j] - weights[j])
                entry[_NET] += costs[j] * abs(standing[j] - weights[j])
                weights[j] = standing[j]
        entry[_NET] = entry[_GROSS] - (1 + entry[_GROSS]) * entry[_NET] - entry[_FEE]
        if ruined < 0 and not (solvent and 1 + entry[_NET] + risk_free[row] > 0):
            ruined = row
            if stop_on_ruin:
                break
        if row + 1 < len(ledger):
            _earn(excess[row + 1], risk_free[row + 1], held, weights, borrow_rate, ledger[row + 1])
    return ruined


def next_weights(held: Array, columns: Array, target: Target, fraction: float) -> Array:
    """The weights after trading `fraction` of the way. Ineligible assets are sold in full."""
    weights = np.zeros(len(held))
    weights[columns] = target.weights
    if fraction < 1:
        kept = held[columns]
        if target.fully_invested:
            kept = kept + (1 - kept.sum()) * target.weights
        weights[columns] = kept + fraction * (target.weights - kept)
    return weights


class Book:
    """`weights` are those at the close of `row`, after its drift and before any trade."""

    def __init__(self, market: Market, row: int) -> None:
        self.market, self.row = market, row
        self.weights = np.zeros(market.excess.shape[1])
        self.ledger = np.zeros((len(market.excess), len(COLUMNS)))
        self.ruined_on: int | None = None
        self.opened = False
        self._standing = self.weights.copy()
        self._orders: dict[int, tuple[Array, Target]] = {}

    @property
    def ended(self) -> bool:
        return self.ruined_on is not None and self.market.rules.on_ruin == "stop"

    def order(self, columns: Array, target: Target) -> None:
        """Trade to the target at the close of this row, or after the delay."""
        self._orders[self.row + self.market.rules.delay] = columns, target

    def _open(self, columns: Array, target: Target) -> None:
        """The opening trade goes all the way. If it is charged, the first row held pays."""
        self.weights = next_weights(self.weights, columns, target, 1.0)
        self._standing, self.opened = self.weights.copy(), True
        if self.market.rules.charge_opening_trade:
            self.ledger[self.row + 1, _TURNOVER] = np.abs(self.weights).sum()
            self.ledger[self.row + 1, _NET] = self.market.costs @ np.abs(self.weights)

    def advance_to(self, row: int) -> None:
        market, rules = self.market, self.market.rules
        reset = rules.between_rebalances == "reset"
        while self.row < row and not self.ended:
            order = self._orders.pop(self.row, None)
            if order and self.opened:
                self._standing = next_weights(self.weights, *order, rules.trade_fraction)
            elif order:
                self._open(*order)
            stop = min(row, *self._orders, row)
            trade = (order is not None or reset) and self.row < len(self.ledger) - 1
            ruined = _run_rows(
                market.excess,
                market.risk_free,
                market.costs,
                market.borrow_rate,
                self.row,
                stop,
                np.flatnonzero((self.weights != 0) | (self._standing != 0)),
                self.weights,
                self._standing,
                trade,
                reset,
                rules.on_ruin == "stop",
                self.ledger,
            )
            if ruined >= 0 and self.ruined_on is None:
                self.ruined_on = ruined
            self.row = stop

    def finish(self) -> Array:
        """Close the last row, which has no trade. The ledger stops at any ruin that ends it."""
        self.advance_to(len(self.ledger) - 1)
        self.advance_to(len(self.ledger))
        return (
            self.ledger[: self.ruined_on + 1]
            if self.ruined_on is not None and self.ended
            else self.ledger
        )
