"""Whole lots from an integer programme: the nearest to the target, within the cash and the limits.

It keeps the target's names and the side of each trade, unless other orders are clearly nearer or
alone meet the limits. If none do, it passes the limits by the least, but never the cash. Rounding
errors may not add up: the net exposure stays within one of them of the target's.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fglbt.maths.arrays import Array
from fglbt.orders.lots import Lattice, LotRanges, Variables
from fglbt.portfolios.intervals import pieces_of
from fglbt.portfolios.market import TradeCosts
from fglbt.portfolios.problem import Problem
from fglbt.solvers.integer import GAP, TOLERANCE, IntegerProgramme, minimise

_ROUNDING = 1e-12
_CASH = 0  # its place among the limits
# How far a weight may stray, in the sum of the three largest lots.
_NEAR, _FAR = 2, 100
# Many lists are equally near. This prefers the one that spreads the misses over all positions.
_TIE_BREAK, _TIE_KINKS = 0.004, np.array([[0.75], [0.95], [1.0], [1.05], [1.25]])
_MINIMUM_GIVES_WAY = 1e-3  # the weight of a trade under the minimum, beside a limit's excess
_MOST_NODES = 200
_FEW_ASSETS = 50  # among more, one coarse lot is too little of the distance to change a choice for
# Tangents alone would need too many rounds to close in on a risk in many dimensions.
_EXACT_ROUNDS_TIMES_ASSETS, _ROUNDS_WITH_MARGINS = 200, 8
_FULLY_INVESTED = 0.01  # within this of the target's net exposure
_WIDENINGS = 3.0 ** np.arange(6)  # of the miss that is allowed, if other limits leave no orders

Span = tuple[float, float]


@dataclass(frozen=True)
class Lots:
    """What orders cost. Arrays are by asset, in shares of the managed wealth.

    A lot's size is 0 if it is not rounded, and NaN if it has no price. Closing a position brings
    in less than its weight by `remainders`. Weights and costs may add up to `room`.
    """

    sizes: Array
    costs: TradeCosts
    remainders: Array
    room: float
    min_trade: float


class _Limits:
    """The limits on the whole portfolio, each as the most that one value may be.

    The sums come first, and then the risks, which are divided by a typical asset's.
    """

    def __init__(self, problem: Problem, lots: Lots, unit: float, net: Span | None) -> None:
        self.problem, self.lots = problem, lots
        rows, region = problem.rows, problem.region
        own = rows.keys != "budget"
        matrix, least, most = rows.matrix[own], rows.least[own], rows.most[own]
        if net is not None:
            matrix = np.vstack([matrix, np.ones(len(problem.mean))])
            least, most = np.append(least, net[0]), np.append(most, net[1])
        # Whole lots cannot hit one exact value, and chasing it would only distort the portfolio.
        slack = np.where(least == most, unit / 2, 0.0)
        self._matrix = np.vstack([matrix, -matrix])
        self._deviation = np.sqrt(np.median(problem.covariance.diagonal()))
        is_tracked = np.isfinite(region.tracking_error)
        risks = [(problem.benchmark, region.tracking_error)] if is_tracked else []
        risks.append((0 * problem.mean, region.risk))
        self._centres = [centre for centre, cap in risks if np.isfinite(cap)]
        sums = [lots.room, region.leverage, region.turnover, *(most + slack), *(slack - least)]
        self.n_sums = len(sums)
        caps = [cap / self._deviation for _, cap in risks if np.isfinite(cap)]
        self.most = np.array([*sums, *caps])

    def sums(self, assets: Array, x: Array) -> Array:
        traded = np.abs(x - self.problem.held[assets])
        costs = TradeCosts(*(part[assets] for part in self.lots.costs)).of(traded)
        spent = x + costs + (x == 0) * self.lots.remainders[assets]
        return np.vstack([spent, np.abs(x), traded, self._matrix[:, assets] * x])

    def excesses(self, weights: Array) -> Array:
        risks = [self.problem.risk(weights - centre) / self._deviation for centre in self._centres]
        return np.append(self.sums(np.arange(len(weights)), weights).sum(axis=1), risks) - self.most

    def tangents(self, weights: Array) -> Iterator[tuple[int, Array, float]]:
        """For each risk, its place, and the slopes and the most of a sum that it is never under."""
        for place, centre in enumerate(self._centres, self.n_sums):
            if risk := self.problem.risk(weights - centre):
                slopes = self.problem.covariance @ (weights - centre) / (risk * self._deviation)
                yield place, slopes, self.most[place] + slopes @ centre


class _Outcome(NamedTuple):
    """Some weights, after what ranks them."""

    overdraft: float
    excess: float
    distance: float
    weights: Array


class _Rounding:
    def __init__(
        self, problem: Problem, target: Array, aim: Array, lots: Lots, net: Span | None = None
    ) -> None:
        held, trades = problem.held, np.abs(aim - problem.held)
        is_waived = (trades > 0) & (trades < lots.min_trade - _ROUNDING)
        self.min_trades = np.where(is_waived, 0.0, lots.min_trade)
        self.problem = replace(problem, min_trades=self.min_trades if lots.min_trade else None)
        self.target, self.aim, self.assets = target, aim, np.arange(len(aim))
        self.is_priced = ~np.isnan(lots.sizes)
        self.lattice = Lattice(held, sizes := np.nan_to_num(lots.sizes))
        in_play = np.sort(sizes[(sizes > 0) & ((aim != 0) | (held != 0))])
        self.unit, self.stride = float(np.median(in_play)), float(in_play[-3:].sum())
        self.limits = _Limits(problem, lots, self.unit, net)
        is_short = (aim < 0) | ((aim == 0) & (target < 0))
        self.side = np.where(is_short, -np.inf, 0.0), np.where(is_short, 0.0, np.inf)

    def distances(self, assets: Array, x: Array) -> Array:
        miss, size = np.abs(x - self.aim[assets]), np.abs(self.aim[assets]) + _ROUNDING
        return np.abs(x - self.target[assets]) + _TIE_BREAK * miss**2 / (miss + size / 10)

    def own_excesses(self, assets: Array, x: Array) -> Array:
        """By how much each weight passes the limits on it alone."""
        region, traded = self.problem.region, np.abs(x - self.problem.held[assets])
        smallest = self.problem.smallest_positions[assets]
        excesses = [
            region.lower[assets] - x,
            x - region.upper[assets],
            np.minimum(np.abs(x), smallest - np.abs(x)),
            np.minimum(traded, self.min_trades[assets] - traded) * _MINIMUM_GIVES_WAY,
        ]
        return np.asarray(sum(np.where(excess > _ROUNDING, excess, 0.0) for excess in excesses))

    def outcome(self, weights: Array) -> _Outcome:
        excesses = self.limits.excesses(weights)
        excesses[excesses < _ROUNDING] = 0
        excess = excesses.sum() + self.own_excesses(self.assets, weights).sum()
        distance = self.distances(self.assets, weights).sum()
        return _Outcome(excesses[_CASH], excess, distance, weights)

    def beside_the_aim(self) -> tuple[Array, Array]:
        """Each weight rounded down, which needs no more cash than the aim does; and rounded up."""
        down, up = (
            np.where(self.aim == 0, 0.0, snap(self.assets, self.aim).clip(*self.side))
            for snap in (self.lattice.below, self.lattice.above)
        )
        return down, up

    def within(self, strides: float) -> tuple[Array, Array]:
        """The bounds of the search. An asset without a price is not traded."""
        reach = strides * self.stride
        lower = np.maximum(np.minimum(self.target, self.aim) - reach, self.side[0])
        upper = np.minimum(np.maximum(self.target, self.aim) + reach, self.side[1])
        return np.where(self.is_priced, lower, self.aim), np.where(self.is_priced, upper, self.aim)

    def opening_nothing(self, strides: float) -> tuple[Array, Array]:
        """Those bounds, but an asset that the target does not hold is left with no stub."""
        lower, upper = (np.where(self.aim == 0, 0.0, bound) for bound in self.within(strides))
        return lower, upper

    def with_the_targets_choices(self) -> tuple[Array, Array]:
        held, (lower, upper) = self.problem.held, self.within(_NEAR)
        least, most = np.minimum(self.target, self.aim), np.maximum(self.target, self.aim)
        lower = np.where(least >= held, np.maximum(lower, held), lower)
        upper = np.where(most <= held, np.minimum(upper, held), upper)
        # A position of under one lot may be rounded to nothing.
        smallest = self.problem.smallest_positions * (np.abs(self.aim) > self.lattice.sizes)
        lower = np.where(least >= 0, np.maximum(lower, smallest), lower)
        return lower, np.where(most <= 0, np.minimum(upper, -smallest), upper)

    def ranges(self, lower: Array, upper: Array) -> LotRanges:
        """The whole lots within these bounds that keep each weight's own limits."""
        pieces, assets = pieces_of(self.problem), self.assets
        low, high = np.maximum(pieces.low.T, lower), np.minimum(pieces.high.T, upper)
        owners = np.nonzero(exists := low <= high)[1]
        in_lots = self.lattice.above(owners, low[exists]), self.lattice.below(owners, high[exists])
        # A position can also be closed whole, with its odd shares.
        may_close = ((low <= 0) & (high >= 0)).any(axis=0)
        is_odd = self.lattice.nearest(assets, np.zeros(len(assets))) != 0
        closing = assets[may_close & is_odd]
        # One that should change sides can stay, or else its least trade might be a huge lot.
        held = self.problem.held
        staying = assets[(held * self.aim < 0) & (pieces.locate(held) >= 0)]
        return LotRanges.joined(
            LotRanges(owners, *in_lots),
            LotRanges(closing, 0 * closing, 0 * closing),
            LotRanges(staying, held[staying], held[staying]),
        )

    def _programme(
        self, variables: Variables, tangents: list[tuple[int, Array, float]], margins: Array
    ) -> IntegerProgramme:
        """After the variables comes each limit's excess. The last row is the total excess."""
        limits, aim, n_limits = self.limits, self.aim, len(self.limits.most)
        slopes = np.array([slopes for _, slopes, _ in tangents]).reshape(-1, len(aim))
        places = np.array([*range(limits.n_sums), *(place for place, *_ in tangents)])
        most = np.array([*limits.most[: limits.n_sums], *(most for *_, most in tangents)])

        def sums(assets: Array, x: Array) -> Array:
            return np.vstack([limits.sums(assets, x), slopes[:, assets] * x])

        room = most - margins[places] - sums(self.assets, aim).sum(axis=1)
        binds = np.isfinite(room)
        ranges, nothing = variables.ranges, np.zeros(len(variables.lengths))
        is_held = np.append((ranges.low != 0) | (ranges.high != 0), nothing)
        most_held = max(self.problem.region.most_held or np.inf, np.count_nonzero(aim))
        own = np.append(self.own_excesses(ranges.assets, variables.bases), nothing)
        blocks = [
            (variables.one_range_each(), None, 1, 1),
            (variables.chosen_segments_only(), None, -np.inf, 0),
            (is_held[None], None, 0, most_held),
            (
                variables.change_in(sums)[binds] / self.unit,
                -np.eye(n_limits)[places[binds]],
                -np.inf,
                room[binds] / self.unit,
            ),
            (own[None] / self.unit, np.ones((1, n_limits)), 0, np.inf),
        ]
        distances = variables.change_in(self.distances)
        distances[: len(own) - len(nothing)] = self.distances(ranges.assets, variables.bases)
        return IntegerProgramme(
            costs=np.append(distances / self.unit, np.zeros(n_limits)),
            highest=np.append(variables.highest, np.where(np.arange(n_limits) == _CASH, 0, np.inf)),
            is_whole=np.append(variables.is_whole, np.zeros(n_limits, bool)),
            steps=np.append(variables.steps, np.zeros(n_limits)),
            matrix=sparse.block_array([block[:2] for block in blocks], format="csr"),
            least=np.concatenate([np.full(rows.shape[0], low) for rows, _, low, _ in blocks]),
            most=np.concatenate([np.full(rows.shape[0], high) for rows, _, _, high in blocks]),
        )

    def search(self, ranges: LotRanges, most_excess: float | None) -> Iterator[_Outcome]:
        """The nearest weights with at most that excess; or, given None, those with the least.

        Each answer is checked exactly. A limit that is passed by more than the programme thought,
        through its tolerance or as a risk curves, is tightened for another round.
        """
        n_assets, limits = len(self.aim), self.limits
        if len(np.unique(ranges.assets)) < n_assets:
            return
        kinks = np.vstack([self.target, self.problem.held, _TIE_KINKS * self.aim])
        variables = Variables(self.lattice, ranges, self.aim, kinks, self.unit)
        tangents, margins = list(limits.tangents(self.aim)), np.zeros(len(limits.most))
        exact_rounds = _EXACT_ROUNDS_TIMES_ASSETS // n_assets
        for rounds in range(exact_rounds + _ROUNDS_WITH_MARGINS):
            programme = self._programme(variables, tangents, margins)
            if most_excess is None:
                programme = programme._replace(costs=programme.matrix[[-1]].toarray()[0])
            else:
                programme.most[-1] = most_excess / self.unit
            values = minimise(programme, _MOST_NODES)
            if values is None:
                return
            weights = variables.weights(values)
            yield self.outcome(weights)
            expected = values[-len(margins) :] * self.unit
            surprises = limits.excesses(weights) - (1 + GAP) * expected
            is_passed = surprises > _ROUNDING
            if not is_passed.any():
                return
            tangents += [tangent for tangent in limits.tangents(weights) if is_passed[tangent[0]]]
            if rounds < exact_rounds:
                is_passed[limits.n_sums :] &= surprises[limits.n_sums :] < TOLERANCE * self.unit
            margins[is_passed] += 2 * (surprises[is_passed] + TOLERANCE * self.unit)


def _nearest(rounding: _Rounding) -> _Outcome:
    aim = rounding.aim
    down, up = rounding.beside_the_aim()
    found = [rounding.outcome(down)]

    def best_after(ranges: LotRanges, most_excess: float | None) -> _Outcome:
        found.extend(rounding.search(ranges, most_excess))
        return min(found, key=lambda outcome: outcome[:3])

    plain = best_after(rounding.ranges(*rounding.with_the_targets_choices()), 0.0)
    if not plain.excess and len(aim) > _FEW_ASSETS:
        return plain
    ranges = rounding.ranges(*rounding.opening_nothing(_FAR if plain.excess else _NEAR))
    if (best := best_after(ranges, 0.0)).excess:
        best = best_after(rounding.ranges(*rounding.within(_FAR)), 0.0)
    if not best.excess:
        is_as_near = not plain.excess and plain.distance <= (1 + GAP / 2) * best.distance
        return plain if is_as_near else best
    ranges = LotRanges.joined(ranges, *(LotRanges(rounding.assets, own, own) for own in (down, up)))
    allowed = (1 + GAP) * best_after(ranges, None).excess
    least = best_after(ranges, allowed)
    acceptable = (
        one for one in found if one.overdraft <= least.overdraft and one.excess <= allowed
    )
    return min(acceptable, key=lambda outcome: outcome.distance, default=least)


def _within_the_budget(problem: Problem, rounding: _Rounding, nearest: _Outcome) -> _Outcome:
    """Many small positions all round to nothing, so the nearest orders can leave much in cash.

    The net exposure may miss the aim's by one rounding error, but by less if that is about as near.
    """
    target, aim, lots = rounding.target, rounding.aim, rounding.limits.lots
    # A lot that is larger than both the trade and the position is never bought.
    errors = np.minimum(rounding.lattice.sizes, np.abs([aim - problem.held, aim]).max(axis=0))
    largest_miss = np.abs(nearest.weights - aim).max()
    allowed, net = max(errors.max(), largest_miss, lots.min_trade) + _ROUNDING, aim.sum()
    misses = [_FULLY_INVESTED] if allowed > _FULLY_INVESTED else []
    for miss in (*misses, *(allowed * _WIDENINGS)):
        if miss >= abs(nearest.weights.sum() - net):
            break
        bounded = _Rounding(problem, target, aim, lots, (net - miss, net + miss))
        for found in bounded.search(bounded.ranges(*bounded.opening_nothing(_NEAR)), 0.0):
            is_worth_it = miss >= allowed or found.distance <= (1 + GAP) * nearest.distance
            if is_worth_it and not found.excess:
                return found
    return nearest


def in_lots(problem: Problem, target: Array, aim: Array, lots: Lots) -> Array:
    """Weights that differ from the holdings by whole lots, but for a position that is closed.

    `aim` are the weights that would be best without lots: the `target`, with its costs paid for.
    """
    held = problem.held
    if not ((lots.sizes > 0) & ((aim != 0) | (held != 0))).any():
        return aim
    rounding = _Rounding(problem, target, aim, lots)
    nearest = _nearest(rounding)
    invested = nearest if nearest.excess else _within_the_budget(problem, rounding, nearest)
    has_too_many = np.count_nonzero(held) > (problem.region.most_held or np.inf)
    if has_too_many or rounding.outcome(held).excess:
        return invested.weights
    choices = invested.weights, nearest.weights, held
    return next(w for w in choices if np.abs(w - target).sum() <= np.abs(held - target).sum())
