"""Find the returns that are more likely an error of the source than a move of the price.

A jump is judged after taking out the row's median move, against the asset's own volatility just
before. Sizes here are logarithms, so that a halving and a doubling are equally large.
"""

import warnings
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from fglbt.maths.arrays import Array

Kind = Literal["spike", "unit", "split", "break", "disagrees", "leap", "corrected"]

_SMALLEST_JUMP, _DEVIATIONS_IN_A_JUMP = np.log(1.18), 6
_ROWS_BEFORE, _FEWEST_BEFORE, _ROWS_AFTER = 60, 15, 5
_QUIETEST = 0.004  # a daily volatility under this is a stale price, and no measure of a jump
_LONGEST_SPAN, _LONG_HALT = 25, 10  # rows without a trade
_SHORT_DETOUR, _LONG_DETOUR = 5, 250  # rows; only a halving or more can be a long one
_SPLITS = np.array([1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 15, 20, 25, 40, 50])
_UNITS = np.array([100, 1000])
_BREAK_SIZE, _BREAK_SHARE, _BREAK_FEWEST, _BREAK_CALM = np.log(1.25), 0.1, 3, 10
_PRICE_LIMITS, _AT_THE_LIMIT = (0.07, 0.1, 0.15, 0.2, 0.3), 0.005
_FEWEST_AT_THE_LIMIT, _PILE = 50, 5  # rises at the limit, and how many for each one beyond it
_PAST_THE_LIMIT = 0.03
_MANY_FALLS = 10
_DISAGREEMENT = 0.02
_CALM, _TURBULENT = 1.5, 2.5  # the next rows' moves, over the usual
_USUAL_VOLUME, _HEAVY_VOLUME = 3, 8  # the money traded, over the usual
_WIDE_RANGE = 4  # the day's range, over the usual


class Doubt(NamedTuple):
    """One doubtful return. `is_sure` says that more than its size speaks against it."""

    row: int
    column: int
    repaired: float
    kind: Kind
    evidence: str
    is_sure: bool = True


@dataclass(frozen=True)
class Evidence:
    """What a file says beside its returns, in arrays of their shape.

    `own_returns` are by the column that they come from. `closes` are raw, as are highs and lows.
    """

    is_adjusted: bool
    may_split: bool
    is_daily: bool
    own_returns: Mapping[str, Array] = field(default_factory=dict)
    splits: Array | None = None  # new shares for each old one
    volumes: Array | None = None  # in shares
    highs: Array | None = None
    lows: Array | None = None
    closes: Array | None = None


class Jump(NamedTuple):
    """A large move, and what surrounds it. A multiple is NaN where the file cannot give it."""

    row: int
    column: int
    move: float  # the whole log return
    size: float  # without the market's
    deviation: float  # the usual size of a move over as many rows
    span: int  # rows since the price last moved
    turbulence: float  # the next rows' moves, over the usual
    aftershock: float  # the same without the largest, which may undo this one
    volume: float
    width: float
    is_traded_through: bool  # the day's range takes in the previous close

    @property
    def is_large(self) -> bool:
        return abs(self.size) >= max(_SMALLEST_JUMP, _DEVIATIONS_IN_A_JUMP * self.deviation)

    def nearest(self, ratios: Array) -> tuple[float, float]:
        """The nearest of these price ratios, and how many deviations away it is."""
        misses = np.abs(abs(self.size) - np.log(ratios))
        return float(ratios[misses.argmin()]), float(misses.min() / self.deviation)

    def without(self, ratio: float) -> float:
        return float(np.expm1(self.move - np.sign(self.size) * np.log(ratio)))

    @property
    def market(self) -> float:
        return float(np.expm1(self.move - self.size))

    def surroundings(self) -> str:
        facts = [f"{abs(self.size) / self.deviation:.0f} times its usual move"]
        multiples = {
            "the next rows move": self.turbulence,
            "the volume is": self.volume,
            "the day's range is": self.width,
        }
        facts += [f"{what} {n:.1f} times the usual" for what, n in multiples.items() if n >= 0.05]
        facts += ["next to nothing was traded"] * (self.volume < 0.05)
        return "; ".join(facts)


def _quantiles(values: Array, share: float) -> Array:
    """Of each row, without its NaNs. numpy's own function loops over the rows."""
    ordered, counts = np.sort(values, axis=1), np.count_nonzero(~np.isnan(values), axis=1)
    places, rows = np.maximum(counts - 1, 0) * share, np.arange(len(values))
    below, above = (ordered[rows, own(places).astype(int)] for own in (np.floor, np.ceil))
    return (below + above) / 2


def _around(values: Array, rows: Array, columns: Array, offsets: Array) -> Array:
    """For each cell, its column's values at these distances; NaN beyond the data."""
    places = rows[:, None] + offsets
    inside = (places >= 0) & (places < len(values))
    return np.where(inside, values[places.clip(0, len(values) - 1), columns[:, None]], np.nan)


def _price_limit(returns: Array) -> float:
    """The most that the exchange lets a price move in a day, or infinity.

    It shows as rises that pile up just at a round figure, with next to none beyond it.
    """
    rises = returns[returns > _PRICE_LIMITS[0] - _AT_THE_LIMIT]
    for limit in _PRICE_LIMITS:
        at_it = np.count_nonzero(np.abs(rises - limit) < _AT_THE_LIMIT)
        beyond = np.count_nonzero(rises > limit + _AT_THE_LIMIT)
        if at_it >= _FEWEST_AT_THE_LIMIT and at_it >= _PILE * beyond:
            return limit
    return np.inf


class _Panel:
    """The returns, with the market's move on each row and the rows on which the basis breaks."""

    def __init__(self, returns: Array, evidence: Evidence) -> None:
        self.returns, self.evidence = returns, evidence
        self.counts = np.count_nonzero(~np.isnan(returns), axis=1)
        self.market = np.where(self.counts > 2, np.log1p(_quantiles(returns, 0.5)), 0.0)
        self.breaks: dict[int, int] = {}  # with how many assets jump
        is_far = (returns > np.expm1(_BREAK_SIZE)) | (returns < np.expm1(-_BREAK_SIZE))
        enough = np.maximum(_BREAK_SHARE * self.counts, _BREAK_FEWEST)
        for row in np.flatnonzero(is_far.sum(axis=1) >= enough).tolist():
            if self._is_a_break(row, np.flatnonzero(is_far[row] & (returns[row] > -1))):
                self.breaks[row] = int(is_far[row].sum())
                steady = returns[row, ~is_far[row] & ~np.isnan(returns[row])]
                self.market[row] = np.log1p(np.median(steady)) if len(steady) > 2 else 0.0
        self.market[~np.isfinite(self.market)] = 0
        self.price_limit = _price_limit(returns) if evidence.is_daily else np.inf

    def _is_a_break(self, row: int, columns: Array) -> bool:
        """After a real crash, as in October 1987, the same assets go on moving."""
        moves = np.log1p(self.returns[row, columns])
        near = self.returns[row + 1 : row + 1 + _ROWS_AFTER, columns]
        if np.isnan(near).all():
            near = self.returns[max(row - _ROWS_AFTER, 0) : row, columns]
        size = np.median(np.abs(moves))
        is_unlike_a_market = moves.std() > 0.1 or size > np.log(2)
        return bool(is_unlike_a_market and size > _BREAK_CALM * np.nanmedian(np.abs(near)))

    def _sizes_around(self, rows: Array, columns: Array, offsets: Array) -> Array:
        """Unchanged prices are left out: they say that nothing traded, not that risk is low."""
        near = _around(self.returns, rows, columns, offsets)
        market = _around(self.market[:, None], rows, 0 * columns, offsets)
        return np.where(near == 0, np.nan, np.abs(np.log1p(near) - market))

    def _dispersions(self, rows: Array) -> Array:
        """How far apart all assets moved on each row. On a day of panic, no jump is a surprise."""
        distinct, places = np.unique(rows, return_inverse=True)
        spread = _quantiles(np.abs(self.returns[distinct] - self.market[distinct, None]), 0.5)
        is_telling = (self.counts[distinct] >= 10) & ~np.isin(distinct, list(self.breaks))
        return np.where(is_telling, 1.48 * spread, 0.0)[places]

    def _volumes(self, rows: Array, columns: Array) -> Array:
        """The money traded on each day, over its median before."""
        volumes, closes = self.evidence.volumes, self.evidence.closes
        if volumes is None or closes is None:
            return np.full(len(rows), np.nan)
        offsets = np.arange(-_ROWS_BEFORE, 1)
        money = _around(volumes, rows, columns, offsets) * _around(closes, rows, columns, offsets)
        money = np.abs(money)
        return money[:, -1] / _quantiles(np.where(money > 0, money, np.nan)[:, :-1], 0.5)

    def _ranges(self, rows: Array, columns: Array, moves: Array) -> tuple[Array, Array]:
        """Each day's range over the usual, and whether it reaches back to the previous close."""
        evidence = self.evidence
        if evidence.highs is None or evidence.lows is None or evidence.closes is None:
            return np.full(len(rows), np.nan), np.zeros(len(rows), bool)
        offsets = np.arange(-_ROWS_BEFORE, 1)
        highs, lows = (_around(v, rows, columns, offsets) for v in (evidence.highs, evidence.lows))
        widths = np.where(lows > 0, np.log(highs / lows), np.nan)
        usual = _quantiles(np.where(widths > 0, widths, np.nan)[:, :-1], 0.5)
        close = evidence.closes[rows, columns]
        is_sound = (lows[:, -1] <= 1.001 * close) & (close <= 1.001 * highs[:, -1])
        is_through = is_sound & (widths[:, -1] > 0.8 * np.abs(moves))
        return np.where(is_sound, widths[:, -1] / usual, np.nan), is_through

    def jumps(self, rows: Array, columns: Array) -> list[Jump]:
        before = self._sizes_around(rows, columns, np.arange(-_ROWS_BEFORE, 0))
        after = self._sizes_around(rows, columns, np.arange(1, _ROWS_BEFORE + 1))
        has_a_past = np.count_nonzero(~np.isnan(before), axis=1) >= _FEWEST_BEFORE
        nearby = np.hstack([before, np.where(has_a_past[:, None], np.nan, after)])
        # Three quarters of a normal variable lie within 1.15 standard deviations.
        usual = np.maximum(_quantiles(nearby, 0.75) / 1.15, _QUIETEST)
        usual[np.isnan(usual)] = np.inf  # with nothing to compare it with, no move is a jump
        has_moved = ~np.isnan(before[:, ::-1])
        spans = np.where(has_moved.any(axis=1), has_moved.argmax(axis=1) + 1, 1)
        moves = np.log1p(self.returns[rows, columns])
        following = after[:, :_ROWS_AFTER] / (0.8 * usual[:, None])  # a normal size's mean is 0.8
        is_largest = following == np.nanmax(following, axis=1, keepdims=True)
        # A leap multiplies the money traded even if no more shares change hands.
        volumes = self._volumes(rows, columns) / np.exp(np.maximum(moves, 0))
        fields = (
            rows,
            columns,
            moves,
            moves - self.market[rows],
            np.fmax(usual * np.sqrt(np.minimum(spans, _LONGEST_SPAN)), self._dispersions(rows)),
            spans,
            np.nanmean(following, axis=1),
            np.nanmean(np.where(is_largest, np.nan, following), axis=1),
            volumes,
            *self._ranges(rows, columns, moves),
        )
        return [Jump(*values) for values in zip(*(own.tolist() for own in fields), strict=True)]


def _disagreements(panel: _Panel, is_open: Array) -> Iterator[Doubt]:
    """The file's own return stands, unless it is the one that shows an unadjusted split."""
    for name, own in panel.evidence.own_returns.items():
        differs = is_open & (np.abs(own - panel.returns) > _DISAGREEMENT) & (own > -1)
        for jump in panel.jumps(*np.nonzero(differs)):
            theirs = float(own[jump.row, jump.column])
            their_size = abs(np.log1p(theirs) - panel.market[jump.row])
            if panel.evidence.is_adjusted:  # a dividend or a split parts them, and is no error
                is_better = abs(jump.size) - their_size > max(3 * jump.deviation, 0.05)
            else:
                # An adjustment raises a day's return. One that makes a calm day a crash is wrong.
                makes_a_crash = theirs < np.expm1(jump.move) and their_size > max(
                    abs(jump.size), _DEVIATIONS_IN_A_JUMP * jump.deviation
                )
                is_better = their_size < max(abs(jump.size), np.log(1.75)) and not makes_a_crash
            if is_better:
                is_open[jump.row, jump.column] = False
                kind: Kind = "break" if jump.row in panel.breaks else "disagrees"
                evidence = f"the file's column {name} gives {theirs:+.1%}"
                yield Doubt(jump.row, jump.column, theirs, kind, evidence)


def _declared_splits(panel: _Panel, is_open: Array) -> Iterator[Doubt]:
    """Many vendors list a split beside prices that already allow for it."""
    splits = panel.evidence.splits
    if splits is None:
        return
    for row, column in np.argwhere(is_open & (splits > 0) & (np.abs(splits - 1) > _DISAGREEMENT)):
        move, ratio = np.log1p(panel.returns[row, column]), splits[row, column]
        size = move - panel.market[row]
        if abs(size + np.log(ratio)) < abs(size) / 2:
            is_open[row, column] = False
            evidence = f"the file lists a {ratio:g}-for-1 split, but its prices do not allow for it"
            yield Doubt(int(row), int(column), np.exp(move) * ratio - 1, "disagrees", evidence)


def _undoes(later: Jump, first: Jump, is_daily: bool) -> bool:
    """Whether two jumps are a detour's ends. A real rebound is partial, and comes in a storm."""
    rows, size = later.row - first.row, abs(first.size)
    if later.column != first.column or later.size * first.size > 0:
        return False
    is_heavily_traded = first.volume >= _USUAL_VOLUME and first.width >= _WIDE_RANGE
    if is_heavily_traded or (not is_daily and size < np.log(3)):
        return False
    left = abs(first.size + later.size)
    if rows > _SHORT_DETOUR:
        return rows <= _LONG_DETOUR and size > np.log(1.8) and left < size / 10
    storm = np.nanmean([first.aftershock, later.turbulence])
    if size > np.log(1.8):
        return left < (0.1 if storm > _TURBULENT else 0.3) * size
    return left < min(3 * first.deviation, 0.3 * size) and not storm > _CALM


def _spike(first: Jump, later: Jump) -> tuple[Doubt, Doubt]:
    """The move across the whole span stays, and falls on the row that ends the detour."""
    ratio, miss = first.nearest(_UNITS)
    rows = later.row - first.row
    away = "the next row" if rows == 1 else f"{rows} rows later"
    kind: Kind = "unit" if miss < _DEVIATIONS_IN_A_JUMP else "spike"
    start = first.without(ratio) if kind == "unit" else first.market
    end = float(np.exp(first.move + later.move) / (1 + start) - 1)
    there = f"undone by {np.expm1(later.move):+.1%} {away}; {first.surroundings()}"
    back = f"it undoes {np.expm1(first.move):+.1%}, {rows} {'row' if rows == 1 else 'rows'} before"
    is_sure = abs(first.size) > np.log(1.8)
    return (
        Doubt(first.row, first.column, start, kind, there, is_sure),
        Doubt(later.row, later.column, end, kind, back, is_sure),
    )


def _step(value: float, edges: Sequence[float], points: Sequence[float]) -> float:
    """The points of the interval that the value lies in, or 0 if it is not known."""
    return 0.0 if np.isnan(value) else points[bisect(edges, value)]


def _points(jump: Jump, suspicion: float) -> float:
    """The log odds, roughly, that a lone jump is a split or another error and not news."""
    ratio = np.exp(abs(jump.size))
    for_size = _step(ratio, (1.75, 3, 8), (-2.5, 0, 2, 3))
    # A split's own day moves too, by Student's t with 4 degrees of freedom. News lands anywhere
    # in the gap of about 0.3 between two round ratios.
    scale, miss = 1.5 * jump.deviation, jump.nearest(_SPLITS)[1] / 1.5
    for_roundness = np.clip(np.log(0.3 * 0.375 / scale * (1 + miss**2 / 4) ** -2.5), -2, 2)
    if ratio >= 3:  # news explains a move this large no better than an odd ratio does
        for_roundness = max(for_roundness, 0)
    elif jump.size > 0:  # takeovers are far more common than small reverse splits
        for_size -= 3
    for_calm = _step(jump.turbulence, (_CALM, _TURBULENT), (1, -0.5, -2))
    for_volume = _step(jump.volume, (1.5, _USUAL_VOLUME, _HEAVY_VOLUME), (2.5, -0.5, -2.5, -3.5))
    for_range = -4 if jump.is_traded_through else _step(jump.width, [_WIDE_RANGE], (0, -1))
    for_halt = -2 if jump.span > _LONG_HALT and ratio < 3 else 0
    return suspicion + for_size + for_roundness + for_calm + for_volume + for_range + for_halt


def _suspicion(jumps: list[Jump], evidence: Evidence) -> float:
    """The points that any jump starts with. Many falls by round ratios show unadjusted prices."""
    falls = [jump for jump in jumps if jump.size < -np.log(1.75)]
    like_splits = [
        jump for jump in falls if jump.nearest(_SPLITS)[1] <= 3 and jump.turbulence <= _CALM
    ]
    if len(like_splits) >= max(3, len(falls) / 2):
        return 1.0
    if len(falls) >= max(_MANY_FALLS, 4 * len(like_splits)) and evidence.is_adjusted:
        return -3.0  # its large falls are news, and a few of those land on a round ratio by chance
    return -1.5 if evidence.is_adjusted else 0.0


def _is_past_the_limit(jump: Jump, limit: float) -> bool:
    """A price that last moved some rows ago may have fallen by the limit on each of them."""
    least = (1 - min(limit, 1)) ** jump.span - _PAST_THE_LIMIT
    return bool(np.exp(jump.move) < least and not jump.is_traded_through)


def _lone(jump: Jump, panel: _Panel, suspicion: float) -> Doubt | None:
    row, column, evidence = jump.row, jump.column, panel.evidence
    unit, miss = jump.nearest(_UNITS)
    if miss < _DEVIATIONS_IN_A_JUMP and miss * jump.deviation < 0.4:
        words = f"the price changes by a factor of about {unit:g}, as a change of unit would"
        return Doubt(row, column, jump.without(unit), "unit", words)
    if row in panel.breaks:
        words = (
            f"{panel.breaks[row]} of {panel.counts[row]} assets jump on this row, and then are calm"
        )
        return Doubt(row, column, jump.market, "break", words)
    is_past_the_limit = _is_past_the_limit(jump, panel.price_limit)
    if is_past_the_limit and abs(jump.size) < np.log(1.75):
        words = f"like a bonus issue: a fall past the daily limit of {panel.price_limit:.0%}"
        return Doubt(row, column, jump.market, "split", words)
    if not evidence.may_split or abs(jump.size) < np.log(1.4):
        return None
    points = _points(jump, suspicion if evidence.is_daily else suspicion - 1.5)
    points += 6 * is_past_the_limit
    if points <= 0:
        return None
    ratio, miss = jump.nearest(_SPLITS)
    is_sure = points >= 3
    if miss <= (3 if jump.size > 0 else 6):
        name = f"{ratio:g}-for-1 split" if jump.size < 0 else f"1-for-{ratio:g} reverse split"
        words = f"like an unadjusted {name}; {jump.surroundings()}"
        return Doubt(row, column, jump.without(ratio), "split", words, is_sure)
    if jump.size < 0:
        words = f"like an unadjusted rights issue or spin-off; {jump.surroundings()}"
        return Doubt(row, column, jump.market, "split", words, is_sure)
    words = f"a rise to {np.exp(jump.move):.1f} times the price; {jump.surroundings()}"
    return Doubt(row, column, jump.market, "leap", words, is_sure)


def _judged(panel: _Panel, is_open: Array) -> Iterator[Doubt]:
    yield from _disagreements(panel, is_open)
    yield from _declared_splits(panel, is_open)
    returns, market = panel.returns, panel.market[:, None]
    is_far = returns > np.expm1(market + _SMALLEST_JUMP)
    is_far |= returns < np.expm1(market - _SMALLEST_JUMP)
    is_far |= returns < -panel.price_limit - _PAST_THE_LIMIT
    rows, columns = np.nonzero(is_far & is_open)
    by_asset = np.argsort(columns, kind="stable")
    rows, columns = rows[by_asset], columns[by_asset]
    jumps, lone, paired = panel.jumps(rows, columns), [], set()
    for place, jump in enumerate(jumps):
        stands_out = jump.is_large or jump.row in panel.breaks
        stands_out |= _is_past_the_limit(jump, panel.price_limit)
        # A thin stock's usual move is so large that only its undoing shows a halving to be wrong.
        is_a_halving = abs(jump.size) > max(np.log(2), 3 * jump.deviation / np.sqrt(jump.span))
        if place in paired or not (stands_out or is_a_halving):
            continue
        later = (own for own in range(place + 1, min(place + 4, len(jumps))) if own not in paired)
        undoing = [own for own in later if _undoes(jumps[own], jump, panel.evidence.is_daily)]
        if undoing:
            paired.add(undoing[0])
            yield from _spike(jump, jumps[undoing[0]])
        elif stands_out:
            lone.append(jump)
    suspicion = _suspicion([jump for jump in lone if jump.row not in panel.breaks], panel.evidence)
    yield from filter(None, (_lone(jump, panel, suspicion) for jump in lone))


def find_doubts(returns: Array, evidence: Evidence, is_exempt: Array) -> list[Doubt]:
    """The doubtful ones among simple returns, rows by assets, in the order of their rows."""
    is_open = (returns > -1) & (returns < np.inf) & ~is_exempt
    # Empty stretches and prices of 0 give NaN, which no rule takes for evidence.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return sorted(_judged(_Panel(returns, evidence), is_open))
