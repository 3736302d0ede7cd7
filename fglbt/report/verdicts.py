"""Who leads in each of a sweep's studies, and whether the lead is significant."""

from collections import Counter
from typing import NamedTuple

import pandas as pd

from fglbt.report.statements import is_disputed, joined
from fglbt.report.view import BEST, MEASURE_NAMES, RankBy, ranking, short_title
from fglbt.results.tables import SweepTables
from fglbt.statistics.confidence_set import LEVEL


class Outcome(NamedTuple):
    """A study's ranked methods, best first. `is_significant` is None if the lead was not tested."""

    order: tuple[str, ...]
    is_significant: bool | None


def net_rows(sweep: SweepTables, portfolio: str) -> pd.DataFrame:
    return sweep.summary[(sweep.summary.portfolio == portfolio) & (sweep.summary.costs == "net")]


def _leads(ranked: pd.DataFrame, measure: RankBy, first: str) -> bool | None:
    """Whether the first row is significantly ahead of every other."""
    if len(ranked) < 2:
        return None
    if measure == "sharpe":
        p_value = ranked.sharpe_lead_p_value.iloc[0]
        return None if pd.isna(p_value) else bool(p_value < LEVEL)
    in_set = ranked.in_confidence_set
    if in_set.isna().any() or not in_set.iloc[0]:  # the set's best is hidden from this report
        return None
    best, *others = ranked.index
    disputes = (is_disputed(ranked.variance_p_value, first, best, name) for name in others)
    return not (in_set[others].any() or any(disputes))


def outcomes(net: pd.DataFrame, sweep: SweepTables, measure: RankBy) -> list[Outcome]:
    found, first = [], sweep.manifest["config"]["methods"][0]["name"]
    for _, rows in net.set_index("method").groupby(sweep.keys, sort=False):
        if order := [name for name, place in ranking(rows, measure).items() if place]:
            found.append(Outcome(tuple(order), _leads(rows.loc[order], measure, first)))
    return found


def _significance(found: list[Outcome]) -> str:
    tested = [outcome.is_significant for outcome in found if outcome.is_significant is not None]
    if not tested:
        return "was not tested"
    if len(found) == 1:
        return "is significant" if tested[0] else "is not significant"
    every, none = ("both", "neither") if len(found) == 2 else ("all", "none")
    count = every if sum(tested) == len(found) else sum(tested) or none
    return f"is significant in {count} of them"


def verdict(sweep: SweepTables, portfolio: str, measure: RankBy) -> str:
    if not (found := outcomes(net_rows(sweep, portfolio), sweep, measure)):
        return f"No {short_title(portfolio)} strategy could be ranked."
    best = f"the {BEST[measure]} {short_title(portfolio)} {MEASURE_NAMES[measure]}"
    (first, wins), *others = Counter(outcome.order[0] for outcome in found).most_common()
    lead = f"Its lead {_significance([own for own in found if own.order[0] == first])}"
    if others:
        rest = joined(f"{name} in {count}" for name, count in others)
        return (
            f"The ranking does not hold: {first} has {best} in {wins} of {len(found)} settings, "
            f"{rest}. The best method's lead {_significance(found)}."
        )
    if len(found) == 1:
        return f"There is one setting to rank, and in it {first} has {best}. {lead}."
    every = "both" if len(found) == 2 else f"all {len(found)}"
    text = f"{first} has {best} in {every} settings. {lead}."
    return f"The winner holds: {text}" if all(own.is_significant for own in found) else text
