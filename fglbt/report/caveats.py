"""What a reader must know before the ranking: doubtful returns, and artefacts of low risk."""

from typing import Any

import pandas as pd

from fglbt.backtest.universe import MUCH_OF_WEALTH, THIN_BELOW
from fglbt.errors import counted, listing
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.report.columns import RISK, SHARPE
from fglbt.report.sheet import percent
from fglbt.report.view import Measure, aim_of, leader, portfolios_in, ranked, short_title
from fglbt.results.manifest import has_todays_test
from fglbt.results.tables import StudyTables, SweepTables
from fglbt.statistics.multiple_testing import LEVEL

TOPIC = "caveat"
# Doubtful returns matter if they move a risk by this share, or a yearly Sharpe ratio by this much,
# or are this share of the variance that some estimate rests on.
_RISK_MOVES, _SHARPE_MOVES, _SHARE_OF_A_WINDOW = 0.02, 0.1, 0.25
_RISK_MOVES_IN_RUIN = 0.25  # more than this, and a doubtful return may be what ruined it
_MONTHLY_GAP = 1.15
_DOMINATES = 0.1  # of a strategy's variance. For a doubtful return, as much as moves a risk
_TO_DECIDE = (
    "Check the news of that day, and put the true return, or the same one if it is real, "
    "in data.corrections."
)
_READINGS = ("raw", "repaired")

Tables = StudyTables | SweepTables


def _quality(results: Tables) -> dict[str, Any]:
    counts = dict.fromkeys(("doubtful", "corrected", "left_alone", "are_sure"), 0)
    lists = dict.fromkeys(("cash_like", "undecided", "dominant"), ())
    return dict(counts | lists | results.manifest.get("quality", {}))


def _net(results: Tables) -> pd.DataFrame:
    return results.summary[results.summary.costs == "net"]


def _is_ruined_either_way(net: pd.DataFrame) -> pd.Series:
    """Such a strategy is so leveraged that any return matters to it, and it is not ranked."""
    return net.ruined_on.notna() & (_relative_risks(net) < _RISK_MOVES_IN_RUIN)


def _relative_risks(net: pd.DataFrame) -> pd.Series:
    return (net.annual_risk_raw / net.annual_risk_repaired - 1).abs().fillna(0.0)


def _risk_moves(net: pd.DataFrame) -> pd.Series:
    return _relative_risks(net).where(~_is_ruined_either_way(net), 0.0)


def _moves(net: pd.DataFrame) -> pd.DataFrame:
    """How far repair moves each risk and Sharpe ratio. Over 1 is material."""
    sharpe_moves = (net.annual_sharpe_raw - net.annual_sharpe_repaired).abs().fillna(0.0)
    sharpe_moves = sharpe_moves.where(~_is_ruined_either_way(net), 0.0)
    return pd.concat([_risk_moves(net) / _RISK_MOVES, sharpe_moves / _SHARPE_MOVES], axis=1)


def _ranking_changes(rows: pd.DataFrame, measure: Measure) -> bool:
    if measure == "diversification":  # it is measured on one reading only
        return False
    rows = rows.set_index("method")
    raw, repaired = (
        ranked(rows.assign(**{measure: rows[f"annual_{measure}_{reading}"]}), measure)
        for reading in _READINGS
    )
    return raw != repaired


def _readings(results: Tables, row: pd.Series, moves: pd.Series, is_repaired: bool) -> str:
    """A strategy's figures on both readings, of each measure that moves materially."""
    risk_moves, sharpe_moves = (moves > 1).tolist()
    measures = [("risk", "risk", "{}%".format, RISK)] * risk_moves
    measures += [("sharpe", "Sharpe ratio", "{}".format, SHARPE)] * sharpe_moves
    changes = []
    for measure, name, with_unit, column in measures:
        raw, repaired = (with_unit(column.write(row[f"annual_{measure}_{r}"])) for r in _READINGS)
        other, used = (raw, repaired) if is_repaired else (repaired, raw)
        changes.append(f"{name} would be {other} and not {used}")
    start = "As given" if is_repaired else "Repaired"
    if isinstance(results, SweepTables):
        setting = ", ".join(f"{key} {row[key]}" for key in results.keys)
        start = f"With {setting}: {start.lower()}"
    who = f"{row.method}'s {short_title(row.portfolio)}"
    return f"{start}, with the same weights, {who} {', and its '.join(changes)}"


def _effect(results: Tables, is_repaired: bool) -> str:
    """A material change in the first portfolio that has one: the leader's, or the largest."""
    net = _net(results)
    moves = _moves(net)
    for portfolio in portfolios_in(net):
        rows, own = net[net.portfolio == portfolio], moves[net.portfolio == portfolio].max(axis=1)
        if own.max() <= 1:
            continue
        # The leader is the one that the headline names.
        first = leader(rows.set_index("method"), aim_of(results, portfolio))
        leading = own[(rows.method == first) & (own > 1)]
        row = net.loc[(leading if len(leading) else own).idxmax()]
        if isinstance(results, SweepTables):
            is_on = str(row.get("data.repair", is_repaired)).lower() == "true"
            return f"{_readings(results, row, moves.loc[row.name], is_on)}."
        ranking = (
            ", and the ranking changes"
            if _ranking_changes(rows, aim_of(results, portfolio))
            else ""
        )
        return f"{_readings(results, row, moves.loc[row.name], is_repaired)}{ranking}."
    return ""


def doubtful_returns(results: Tables) -> str:
    """What the doubtful returns do to the answer, if that is material."""
    quality, is_repaired = _quality(results), results.manifest["config"]["data"].get("repair")
    if not quality["doubtful"]:
        return ""
    effect, share = _effect(results, is_repaired), quality["largest_variance_share"]
    is_earned = bool(effect)
    if not effect and share > _SHARE_OF_A_WINDOW:
        effect = (
            f"As given, they are {share:.0%} of the variance in an estimation window, "
            "which distorts the weights."
        )
    if not effect:
        return ""
    if isinstance(results, StudyTables):
        lines = results.doubtful.iloc[[chart["line"] for chart in quality["charts"]]]
        dates = results.returns.date
        if is_earned:  # and so not from before --start, or after --end
            lines = lines[lines.date.between(dates.min(), dates.max())]
        for _, line in lines[:1].iterrows():
            move = f"{line.asset}'s {line['return']:+.0%} on {line.date.date()}"
            effect += f" The main one is {move}."
    is_one = quality["doubtful"] == 1
    subject = (
        f"{counted(quality['doubtful'], 'doubtful return')} {'matters' if is_one else 'matter'}"
    )
    if isinstance(results, SweepTables) and "data.repair" in results.keys:
        return f"{subject} here. {effect}"
    caution = "A real move can look the same, so check doubtful.csv against the news"
    if is_repaired:
        doubt = "" if quality["are_sure"] else f" {caution}."
        return f"{subject} here, and {'was' if is_one else 'were'} repaired. {effect}{doubt}"
    if quality["are_sure"]:
        return f"{subject} here. {effect} Set data.repair: true."
    return f"{subject} here. {effect} {caution}. If they are errors, data.repair: true mends them."


def _move(found: dict[str, Any]) -> str:
    return f"{found['asset']}'s {found['return']:+.0%} on {found['date']}"


def _with_shares(results: StudyTables) -> list[dict[str, Any]]:
    """The dominant returns in these results, with their row's share of the strategy's variance."""
    returns, found = results.returns, []
    for own in _quality(results)["dominant"]:
        rows = returns[(returns.method == own["method"]) & (returns.portfolio == own["portfolio"])]
        squares = (rows.net - rows.net.mean()) ** 2
        share = squares[rows.date == own["date"]].sum() / squares.sum() if len(rows) > 1 else 0.0
        if share > (2 * _RISK_MOVES if own["is_doubtful"] else _DOMINATES):
            found.append(own | {"share": share, "unit": results.unit})
    order = portfolios_in(results.summary)
    return sorted(found, key=lambda own: (order.index(own["portfolio"]), -own["share"]))


def single_returns(results: Tables) -> str:
    """The one or two returns, doubtful or not, that a strategy or an estimate rests on."""
    sentences: dict[str, str] = {}
    is_doubtful = False
    for own in _with_shares(results) if isinstance(results, StudyTables) else []:
        who = f"{own['method']}'s {short_title(own['portfolio'])}"
        sentence = f"One {own['unit']} is {own['share']:.0%} of the variance of {who}"
        if len(sentences) < 2 and _move(own) not in sentences:
            sentences[_move(own)] = f"{sentence}, mostly from {_move(own)}."
            is_doubtful |= own["is_doubtful"]
    for own in _quality(results)["undecided"]:
        if len(sentences) < 2 and _move(own) not in sentences and own["share"] > _SHARE_OF_A_WINDOW:
            share = f"{own['share']:.0%} of the variance in an estimation window"
            sentences[_move(own)], is_doubtful = f"{_move(own)} is {share}.", True
    advice = f"Repair cannot tell such a move from an error, and leaves it alone. {_TO_DECIDE}"
    return " ".join([*sentences.values(), advice] if is_doubtful else sentences.values())


def harmless_doubts(results: Tables) -> list[str]:
    """One line on doubtful returns whose effect is not material, and on the user's corrections."""
    quality, said = _quality(results), []
    if quality["corrected"]:
        said.append(f"data.corrections sets {counted(quality['corrected'], 'return')}.")
    if quality["doubtful"] and not doubtful_returns(results):
        net = _net(results)
        most = percent(_risk_moves(net).max() + 0.0005)  # rounded up
        but = ", ruined strategies aside" if net.ruined_on.notna().any() else ""
        count = counted(quality["doubtful"], "doubtful return")
        effect = f"with the same weights, repair moves no risk by over {most}% of itself{but}"
        said.append(f"{count}: {effect}.")
    if quality["left_alone"]:
        count = counted(quality["left_alone"], "large move")
        said.append(f"Repair leaves alone {count} that may be real.")
    return [" ".join(said)] if said else []


def _first_with(results: Tables, has_it: pd.Series) -> tuple[Any, str]:
    """The least risky strategy that has a trait, in the first portfolio that has any."""
    net = _net(results)
    rows = net[has_it & net.portfolio.map(lambda name: PORTFOLIOS[name].is_fully_invested)]
    if rows.empty:
        return None, ""
    row = rows[rows.portfolio == rows.portfolio.iloc[0]].sort_values("risk").iloc[0]
    return row, f"{row.method}'s {short_title(row.portfolio)}"


def artefacts(results: Tables) -> list[str]:
    """Each reason that a low risk may not be one that an investor could have had."""
    net, found = _net(results), []
    row, who = _first_with(results, net.cash_like_share > MUCH_OF_WEALTH)
    if who:
        found.append(
            f"{who} holds {row.cash_like_share:.0%} of its wealth in pegged or cash-like assets "
            f"({listing(_quality(results)['cash_like'])}), so its low risk says little about the "
            "estimator. List them under constraints.exclude."
        )
    row, who = _first_with(results, net.thin_share > MUCH_OF_WEALTH)
    if who:
        found.append(
            f"{who} holds {row.thin_share:.0%} of its wealth in thinly traded assets, whose stale "
            f"prices hide risk. Set universe.min_active: {THIN_BELOW}."
        )
    is_understated = net.annual_risk_monthly > _MONTHLY_GAP * net.annual_risk
    row, who = _first_with(results, is_understated & (net.variance_ratio_p_value < LEVEL))
    if who:
        found.append(
            f"From monthly returns, {who} risk is {RISK.write(row.annual_risk_monthly)}% and not "
            f"{RISK.write(row.annual_risk)}%, as its returns are autocorrelated. For a holding "
            "period of a month or more, compare annual_risk_monthly in the summary."
        )
    return found


def _outdated_tests(results: Tables) -> str:
    if has_todays_test(results.manifest) or results.summary[
        ["risk_lead_p_value", "in_confidence_set"]
    ].isna().all(axis=None):
        return ""
    remedy = "run the sweep again"
    if isinstance(results, StudyTables):
        remedy = f"report with --start {results.returns.date.min().date()}"
    return (
        "These results store p-values for risk from an earlier release. Its tests were often "
        f"wrong, and can disagree with other figures here. For today's test throughout, {remedy}."
    )


def before_the_ranking(results: Tables) -> list[str]:
    caveats = [doubtful_returns(results), single_returns(results), *artefacts(results)]
    caveats.append(_outdated_tests(results))
    return list(filter(None, caveats))
