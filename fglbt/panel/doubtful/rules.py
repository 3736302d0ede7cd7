"""The rules, in order. Each is given the moves that no earlier rule has taken."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from fglbt.errors import counted
from fglbt.maths.arrays import Array
from fglbt.panel.doubtful.signs import Evidence, nearest, signs_of
from fglbt.panel.doubtful.thresholds import AT

Kind = Literal["spike", "unit", "split", "break", "disagrees", "leap", "unsure", "corrected"]
Move = Any  # a line of the table of signs


class Doubt(NamedTuple):
    """One doubtful return. `repaired` is NaN if it is left alone."""

    row: int
    column: int
    repaired: float
    kind: Kind
    evidence: str
    is_sure: bool = True


def _is_large(moves: pd.DataFrame) -> pd.Series:
    return moves.jump.abs() >= np.maximum(AT.large, AT.large_deviations * moves.deviation)


def _in_words(move: Move) -> str:
    multiples = {
        "a move just before is": move.before if move.before >= AT.before.mild else np.nan,
        "the next rows move": move.after,
        "the money traded is" if move.move < 0 else "the volume is": move.trading,
        "the day's range is": move.width,
    }
    facts = [f"{abs(move.jump) / move.deviation:.0f} times its usual move"]
    for what, times in multiples.items():
        if not np.isnan(times):
            facts.append(f"{what} {times:.{1 if times >= 0.1 else 2}f} times the usual")
    return "; ".join(facts)


def _without(move: Move, ratio: float) -> float:
    return float(np.expm1(move.move - np.sign(move.jump) * np.log(ratio)))


def _disagreements(moves: pd.DataFrame, evidence: Evidence) -> Iterator[Doubt]:
    """The file's own return wins if it is the more ordinary one."""
    ordinary = AT.ordinary_deviations * moves.deviation
    if evidence.is_adjusted:  # a dividend or a split parts the two, and is no error
        wins = moves.jump.abs() - moves.own_size > np.maximum(ordinary, AT.payout)
    else:
        wins = moves.own_size < np.maximum(moves.jump.abs(), ordinary).clip(upper=AT.halving)
    for move in moves[wins].itertuples():
        kind: Kind = "break" if move.breaks else "disagrees"
        words = f"the file's column {move.own_column} gives {move.own:+.1%}"
        yield Doubt(move.row, move.column, move.own, kind, words)


def _units(moves: pd.DataFrame, _: Evidence) -> Iterator[Doubt]:
    units, misses = nearest(moves.jump.to_numpy(), AT.units)
    is_near = misses < np.minimum(AT.large_deviations * moves.deviation, AT.unit_miss)
    for move in moves.assign(unit=units)[is_near & ~moves.is_traded_through].itertuples():
        words = f"the price changes by a factor of about {move.unit:g}, as a change of unit would"
        yield Doubt(move.row, move.column, _without(move, move.unit), "unit", words)


def _undoes(later: Move, first: Move) -> bool:
    """A real rebound is partial, and comes in a storm."""
    rows, left = later.row - first.row, abs(1 + later.jump / first.jump)
    storm = np.nanmean([first.aftershock, later.after])
    if abs(first.jump) < AT.halving:
        is_whole = left * abs(first.jump) < AT.miss.mild * first.deviation
        stands_out = abs(first.jump) >= AT.detour_deviations * first.deviation
        is_news = storm > AT.after.mild or first.before >= AT.before.mild
        is_news |= first.trading >= AT.trading.mild
        return bool(rows <= AT.short_detour and is_whole and stands_out and not is_news)
    is_calm = rows <= AT.short_detour and not storm > AT.after.strong
    return bool(rows <= AT.long_detour and left < (AT.left_in_calm if is_calm else AT.left_at_most))


def _spikes(moves: pd.DataFrame, evidence: Evidence) -> Iterator[Doubt]:
    """The move across the whole detour stays, and falls on the row that ends it."""
    # A thin stock's usual move is so large that only its undoing shows a halving to be wrong.
    one_row = moves.deviation / np.sqrt(moves.span)
    can_start = _is_large(moves) | (moves.jump.abs() > np.maximum(AT.halving, 3 * one_row))
    can_start &= ~((moves.trading >= AT.trading.mild) & (moves.width >= AT.width.mild))
    can_start &= evidence.is_daily | (moves.jump.abs() >= AT.tripling)
    lines, ended = list(moves.itertuples()), set()
    for place in np.flatnonzero(can_start):
        first, following = lines[place], lines[place + 1 : place + 4]
        ends = (own for own in following if own.column == first.column and own not in ended)
        last = next((own for own in ends if _undoes(own, first)), None)
        if last is None or first in ended:
            continue
        ended.add(last)
        rows, is_sure = counted(last.row - first.row, "row"), abs(first.jump) >= AT.halving
        there = f"undone by {np.expm1(last.move):+.1%}, {rows} later; {_in_words(first)}"
        back = f"it undoes {np.expm1(first.move):+.1%}, {rows} before"
        yield Doubt(first.row, first.column, np.expm1(first.market), "spike", there, is_sure)
        yield Doubt(last.row, last.column, np.expm1(last.move + first.jump), "spike", back, is_sure)


def _breaks(moves: pd.DataFrame, _: Evidence) -> Iterator[Doubt]:
    for move in moves[(moves.breaks > 0) & (moves.jump.abs() >= AT.large)].itertuples():
        words = f"{move.breaks} of {move.assets} assets jump on this row, and then are calm"
        yield Doubt(move.row, move.column, np.expm1(move.market), "break", words)


def _past_the_limit(moves: pd.DataFrame, _: Evidence) -> Iterator[Doubt]:
    """No trade can take a price that far. A halving is past any limit that the asset may have."""
    is_past = moves.keeps_the_limit | (moves.limit.notna() & (moves.jump <= -AT.halving))
    for move in moves[is_past & ~moves.is_traded_through].itertuples():
        yield _as_a_split(move, f"a fall past the daily limit of {move.limit:.0%}", is_sure=True)


def _as_a_split(move: Move, why: str, is_sure: bool) -> Doubt:
    """A round ratio is divided out. Any other leaves the market's move."""
    kind: Kind = "split"
    if move.miss < AT.miss.strong and abs(move.jump) >= AT.like_a_split:
        what = f"{move.ratio:g}-for-1" if move.jump < 0 else f"1-for-{move.ratio:g} reverse"
        what, repaired = f"like an unadjusted {what} split", _without(move, move.ratio)
    elif move.jump < 0:
        what, repaired = "like an unadjusted bonus issue or spin-off", np.expm1(move.market)
    else:
        what, repaired = f"a rise to {np.exp(move.move):.1f} times the price", np.expm1(move.market)
        kind = "leap"
    return Doubt(move.row, move.column, repaired, kind, f"{what}; {why}", is_sure)


def _points_for_news(moves: pd.DataFrame) -> pd.Series:
    """One for each mild sign that the move is real, and three for each strong one."""
    points = 2 * AT.strong * moves.is_traded_through
    for sign in ("miss", "deviation", "before", "after", "trading", "width", "span"):
        mild, strong = getattr(AT, sign)
        points += np.select([moves[sign] >= strong, moves[sign] >= mild], [AT.strong, 1], 0)
    return points


def _points_allowed(moves: pd.DataFrame, news: pd.Series, evidence: Evidence) -> pd.Series:
    """How many points for news a move can have, and still be taken for a split."""
    size, falls = moves.jump.abs(), news[moves.jump <= -AT.halving]
    like_splits = (falls == 0).sum()
    are_mostly_splits = like_splits >= max(AT.break_fewest, AT.mostly * len(falls))
    are_mostly_news = len(falls) >= AT.crowd and like_splits <= (1 - AT.mostly) * len(falls)
    points = [
        (size >= AT.quadrupling, 1),
        (size >= AT.huge, 2),
        (moves.trading < AT.ordinary_trading, 1),
        ((moves.jump < 0) & are_mostly_splits, 1),
        (size < AT.halving, -1),
        ((moves.jump > 0) & (size < AT.tripling), -1),  # takeovers outnumber reverse splits
        (are_mostly_news or not evidence.is_daily, -1),
    ]
    return sum(holds * count for holds, count in points)


def _splits(moves: pd.DataFrame, evidence: Evidence) -> Iterator[Doubt]:
    moves = moves[_is_large(moves) & (moves.jump.abs() >= AT.like_a_split) & evidence.may_split]
    news = _points_for_news(moves)
    spare = _points_allowed(moves, news, evidence) - news
    for move in moves.assign(spare=spare)[spare >= 0].itertuples():
        yield _as_a_split(move, _in_words(move), is_sure=move.spare > 0)


def _unsure(moves: pd.DataFrame, evidence: Evidence) -> Iterator[Doubt]:
    """What has some sign of an error, but not enough, is listed and left alone."""
    size = moves.jump.abs()
    is_round = (size >= AT.like_a_split) & (_points_for_news(moves) <= 1) & _is_large(moves)
    is_a_halving = (size >= AT.near_halving) & (size >= AT.ordinary_deviations * moves.deviation)
    is_disputed = moves.own.notna() & (not evidence.is_adjusted)
    could_be_a_split = (is_round | is_a_halving) & (not evidence.of_portfolios)
    for move in moves[could_be_a_split | moves.limit.notna() | is_disputed].itertuples():
        facts = [_in_words(move)]
        if not np.isnan(move.limit):
            facts.append(f"other assets have a daily limit of {move.limit:.0%}")
        if not np.isnan(move.own):
            facts.append(f"the file's column {move.own_column} gives {move.own:+.1%}")
        words = f"left alone, since it may be real: {'; '.join(facts)}"
        yield Doubt(move.row, move.column, np.nan, "unsure", words, is_sure=False)


_RULES: list[Callable[[pd.DataFrame, Evidence], Iterator[Doubt]]] = [
    _disagreements,
    _units,
    _spikes,
    _breaks,
    _past_the_limit,
    _splits,
    _unsure,
]


def find_doubts(returns: Array, evidence: Evidence, is_exempt: Array) -> list[Doubt]:
    """The doubtful ones among simple returns, rows by assets, in the order of their rows."""
    is_open = (returns > -1) & (returns < np.inf) & ~is_exempt
    doubts: list[Doubt] = []
    # Empty stretches and prices of 0 give NaN, which no rule takes for evidence.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        moves = signs_of(returns, evidence, is_open)
        cells = moves.row * returns.shape[1] + moves.column
        for rule in _RULES if len(moves) else []:
            taken = [doubt.row * returns.shape[1] + doubt.column for doubt in doubts]
            doubts += rule(moves[~cells.isin(taken)], evidence)
    return sorted(doubts)
