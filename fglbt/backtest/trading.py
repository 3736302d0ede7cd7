"""One strategy through time: its book, its record of forecasts, and its next target."""

from typing import NamedTuple

import numpy as np

from fglbt.backtest.fitting import Failure
from fglbt.backtest.forming import Formed, form_target
from fglbt.backtest.ledger import DELISTED, GROSS, HALTED, NET, Book, Venue
from fglbt.backtest.plan import Plan, Strategy
from fglbt.maths.arrays import Array
from fglbt.portfolios.calibration import Calibration, cautious_start
from fglbt.portfolios.target import Target

OTHER_READING = ("gross_other", "net_other")


class Venues(NamedTuple):
    """The market as it was, and the other ways to see it, which are None where they agree."""

    real: Venue
    without_hindsight: Venue | None  # which knows of no halt
    other_reading: Venue | None  # of the doubtful returns


class Decision(NamedTuple):
    target: Target | Failure
    forecast_risk: float = np.nan


def venues_of(plan: Plan) -> Venues:
    panel, rules = plan.panel, plan.settings.backtest
    states = np.int8(DELISTED) * panel.life.delisted
    seen = Venue(
        panel.excess,
        panel.risk_free,
        states,
        plan.costs.spreads,
        plan.costs.impacts(),
        rules.borrow_bps / 10_000 / plan.settings.per_year,
        rules.between_rebalances == "reset",
        rules.on_ruin == "stop",
        plan.costs.is_own,
    )
    real, without_hindsight, other = seen, None, None
    if panel.life.halted.any():
        real = seen._replace(states=np.where(panel.life.halted, np.int8(HALTED), states))
        without_hindsight = seen._replace(stops_on_ruin=False)
    if panel.repairs.count:
        other = real._replace(excess=panel.unused_reading, stops_on_ruin=False)
    return Venues(real, without_hindsight, other)


class Trader:
    """One strategy through time.

    Only later rows tell a halt from an end, and no target may depend on later rows.
    So where there are halts, targets and forecasts follow a second book that knows of none.
    """

    def __init__(self, plan: Plan, strategy: Strategy, venues: Venues) -> None:
        rules, row = plan.settings.backtest, plan.formations[0].row
        self.plan, self.strategy = plan, strategy
        books = [venue and Book(venue, rules, row) for venue in venues]
        self._books = list(filter(None, books))
        self.book = self._books[0]
        self._seen, self._other = books[1] or self.book, books[2] or self.book
        self.calibration = Calibration(plan.settings.per_year)
        self._predicted = np.full(len(plan.panel.dates), np.nan)
        self._predicts = False

    @property
    def held(self) -> Array | None:
        return self._seen.weights if self._seen.opened else None

    def advance_to(self, row: int) -> None:
        rows = slice(self.book.row + 1, row + 1)
        if self.book.ended:
            return
        for book in self._books:
            book.advance_to(row)
        if self._predicts:
            last = self.book.ruined_on if self.book.ended and self.book.ruined_on else row
            rows = slice(rows.start, last + 1)
            self.calibration.add(self._seen.entries[rows, GROSS], self._predicted[rows])

    def scale(self, formed: Formed) -> float:
        """The forecast of risk over the predicted risk."""
        if self.strategy[0] not in formed.fits:
            return 1.0
        formation = formed.formation
        return self.calibration.scale(cautious_start(len(formation.columns), formation.n_rows))

    def rebalance(self, formed: Formed) -> Decision:
        """After a failure, the holdings carry on."""
        scale, target = self.scale(formed), formed.targets.get(self.strategy)
        target = target or form_target(self.plan, formed, self.strategy, self.held, scale)
        if isinstance(target, Failure):
            return Decision(target)
        for book in self._books:
            book.order(*target.spread(formed.formation.columns))
        if self.strategy[0] in formed.fits:
            first_held = formed.formation.row + self.plan.settings.backtest.delay + 1
            self._predicted[first_held:], self._predicts = target.predicted_risk, True
        return Decision(target, scale * target.predicted_risk)

    def finish(self) -> Array:
        """The book's entries, and beside them what the same orders earn on the other reading."""
        entries = self.book.finish()
        other = entries if self._other is self.book else self._other.finish()[: len(entries)]
        return np.hstack([entries, other[:, [GROSS, NET]]])


def traders_of(plan: Plan) -> dict[Strategy, Trader]:
    venues = venues_of(plan)
    return {strategy: Trader(plan, strategy, venues) for strategy in plan.strategies}
