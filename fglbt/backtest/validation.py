"""Check a plan: settings in the wrong unit, assets that are left out, inputs that fall short."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from fglbt.backtest.plan import Plan
from fglbt.backtest.universe import Status
from fglbt.config.constraints import WEIGHT
from fglbt.config.meanings import MEANINGS, implausible
from fglbt.config.sections import Config
from fglbt.errors import ConfigError, counted, listing
from fglbt.notices.findings import note, warn
from fglbt.panel.date_checks import warn_of_rows_a_year
from fglbt.panel.gaps import lifetimes
from fglbt.portfolios.kinds import portfolios_named
from fglbt.portfolios.needs import needs_of, unused
from fglbt.portfolios.problem import Portfolio, Scope
from fglbt.text.fields import Meaning

_SELDOM = 0.5
_FEW_ASSETS = 20
_MANY_YOUNG = 0.25  # of the assets; fewer are the ordinary new listings
_MOST_UNTRACKED = 0.01


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float]]:
    """The numbers in a setting that are not 0, each under its own name."""
    if isinstance(value, dict):
        for label, own in value.items():
            yield from _numbers(f"{name}.{label}", own)
    elif isinstance(value, tuple):
        yield from ((name, end) for end in value if end)
    elif isinstance(value, float) and value:
        yield name, value


def _in_this_config(meaning: Meaning, portfolios: list[Portfolio], floor: float) -> Meaning:
    """A portfolio that may borrow can take any weight, and a long-only one fewer."""
    is_invested = [portfolio.is_fully_invested for portfolio in portfolios]
    if not any(is_invested) and meaning.quantity == WEIGHT.quantity:
        return meaning._replace(possible=(0, np.inf))
    if all(is_invested) and floor >= 0:
        return meaning._replace(possible=(0, min(meaning.most_if_long_only, meaning.possible[1])))
    return meaning


def check_sizes(
    sections: dict[str, Any], portfolios: list[Portfolio], per_year: float | None
) -> None:
    """Warn of a setting whose size is doubtful, and refuse one that is impossible."""
    used = {key for portfolio in portfolios for key in portfolio.reads} if per_year else set()
    for key, meaning in MEANINGS.items():
        section, _, short = key.partition(".")
        if section not in sections or (section == "targets" and key not in used):
            continue
        given = getattr(sections[section], "return_" if short == "return" else short)
        meaning = _in_this_config(meaning, portfolios, sections["constraints"].floor)
        for name, value in _numbers(key, given):
            problem = implausible(key, name, value, per_year or 1)
            if meaning.refuses(abs(value)):
                remedy = f"For {value:g}%, write {value / 100:g}."
                raise ConfigError(problem or f"{name} is {value:g}, so it never binds. {remedy}")
            if problem:
                warn(section, problem)


def check_needs(config: Config) -> None:
    """A study has its own means and its own calendar. Any other input must be given."""
    portfolios = portfolios_named(config.portfolios)
    for who, need in needs_of(portfolios, config.constraints, config.targets):
        if (
            need not in ("expected_returns", "periods_per_year")
            and getattr(config.data, need) is None
        ):
            raise ConfigError(f"{who} needs data.{need}.")


def _left_out_assets(plan: Plan) -> None:
    """Name the assets that are eligible at under half the rebalances of their life, and why."""
    panel, rules = plan.panel, plan.settings.backtest
    rows = np.array([formation.row for formation in plan.formations])
    statuses = np.array([formation.statuses for formation in plan.formations])
    statuses[rows[:, None] > lifetimes(~np.isnan(panel.excess))[1]] = Status.UNAVAILABLE
    counts = np.array([(statuses == status).sum(axis=0) for status in Status])
    held = counts[Status.ELIGIBLE] + counts[Status.NOT_CHOSEN] + counts[Status.INACTIVE]
    remedy = "Set backtest.expanding: false." if rules.expanding else "Lower backtest.window."
    reasons = {
        Status.GAPS: "too many gaps in the window. Lower universe.min_coverage.",
        Status.STALE: "no recent return. Raise universe.max_stale.",
        Status.NO_SIZE: "no size by then. Add them to data.market_caps.",
        Status.NO_VOLUME: "their median volume is 0 or unknown. Check data.volumes.",
        Status.YOUNG: f"listed after the window's first row. {remedy}",
    }
    refused = counts[list(reasons)]
    # Every new listing is young for a while, so that counts only where it is the whole story.
    refused[-1, (held > 0) | refused[:-1].any(axis=0)] = 0
    seldom = held < _SELDOM * (held + refused.sum(axis=0))
    for position, (status, reason) in enumerate(reasons.items()):
        columns = np.flatnonzero(seldom & (refused.argmax(axis=0) == position))
        if len(columns):
            how_often = "seldom or never" if held[columns].any() else "never"
            is_ordinary = status == Status.YOUNG and len(columns) < _MANY_YOUNG * len(panel.assets)
            names = [panel.assets[column] for column in columns]
            are_closed = 2 * len(panel.closed_assets.intersection(names)) >= len(names)
            if are_closed and status in (Status.GAPS, Status.STALE):
                reason += " Their market is closed on some rows: set data.calendar: common."
            (note if is_ordinary else warn)(
                "eligibility",
                f"{len(columns):,} of {len(panel.assets):,} assets are {how_often} eligible "
                f"({listing(names, 4)}): {reason}",
            )
    for column in np.flatnonzero(counts[Status.FLAT]):
        first = panel.dates[rows[np.argmax(statuses[:, column] == Status.FLAT)]].date()
        warn(
            "flat prices",
            f"{panel.assets[column]} is constant for a whole window, so it is left out at "
            f"{counted(counts[Status.FLAT, column], 'rebalance')} from {first}.",
        )


def slivers(plan: Plan) -> Iterator[tuple[str, date, str]]:
    """A study that starts or ends on a few early or late series says little about the rest.

    Each is the key of the data section that mends it, its value, and the warning.
    """
    formations, dates = plan.formations, plan.panel.dates.date
    counts = np.array([len(formation.columns) for formation in formations])
    rows = np.array([formation.row for formation in formations])
    for end, key in ((0, "start"), (-1, "end")):
        nearby = counts[np.abs(rows - rows[end]) <= plan.settings.per_year].max()
        is_few = counts[end] < _FEW_ASSETS and counts[end] < counts.max() / 4
        if counts[end] < nearby / 2 or is_few:
            enough = formations[
                np.flatnonzero(counts >= (counts.max() if is_few else nearby) / 2)[end]
            ]
            day = dates[enough.row if end else enough.start]
            message = (
                f"the {'last' if end else 'first'} portfolio, on {dates[rows[end]]}, has only "
                f"{counts[end]} assets, where {len(enough.columns)} are eligible on "
                f"{dates[enough.row]}. To {key} there, set data.{key}: {day}."
            )
            yield key, day, message


def check_limits(plan: Plan) -> None:
    sizes = [len(own.columns) for own in plan.formations if len(own.columns) >= 2]
    ever_eligible = np.any([own.statuses == Status.ELIGIBLE for own in plan.formations], axis=0)
    for limit in plan.limits:
        limit.check(plan.mandate, Scope(plan.portfolios, sizes, ever_eligible))


def _dates_out_of_range(plan: Plan) -> None:
    dates = plan.panel.dates[plan.first_held_row :].date
    rebalance = plan.settings.backtest.rebalance
    if not len(dates):
        return
    for label, (first, last) in plan.settings.periods.items():
        if not ((dates >= first) & (dates <= last)).any():
            message = f"periods.{label} has no rows between {dates[0]} and {dates[-1]}"
            warn("periods", f"{message}, so it is not reported.")
    if isinstance(rebalance, list):
        rows, calendar = {formation.row for formation in plan.formations}, plan.panel.calendar
        if unused := [day for day in rebalance if calendar.last_known(day) not in rows]:
            message = (
                f"backtest.rebalance lists {listing(unused)}, outside the rows that can trade."
            )
            warn("schedule", message)


def _sample_in_disguise(plan: Plan) -> None:
    names = [method for method in plan.methods if method.method in ("ff1", "ff3", "ff5")]
    if names and all(len(f.columns) < f.n_rows - 6 for f in plan.formations):
        warn(
            "methods",
            f"with fewer assets than rows, {listing(method.name for method in names)} equals the "
            f"sample covariance. The classic factor model is {names[0].method}_diagonal.",
        )


def check_parent(plan: Plan) -> None:
    parent, row = plan.panel.parent, plan.first_held_row - 1
    if parent and any(method.is_baseline("parent") for method in plan.methods):
        is_empty = ~(parent.sizes[row:-1] * parent.is_priced[row:-1]).any(axis=1)
        if is_empty.any():
            day = plan.panel.dates[row + is_empty.argmax()].date()
            raise ConfigError(
                f"the method parent holds nothing on {day}, as data.benchmark_weights has no asset "
                "with a price then. Add weights for that date, or set a later data.start."
            )


def _beyond_reach(plan: Plan) -> None:
    """Say what becomes of the parent's assets that the fund may not hold."""
    parent, given = plan.panel.parent, plan.mandate.given
    if parent is None:
        return
    untracked, waived = 0.0, np.zeros(len(plan.panel.assets), bool)
    for formation in plan.formations:
        weights, columns = parent.weights_at(formation.row), formation.columns
        if weights.any():
            untracked = max(untracked, 1 - parent.shares_at(formation.row)[columns].sum())
        weights[columns[~plan.mandate.excluded[columns]]] = 0
        waived |= -weights < given.least_active
    missing = parent.missing[plan.formations[0].row :].max()
    if given.max_tracking_error and untracked > _MOST_UNTRACKED:
        message = (
            f"up to {untracked:.0%} of data.benchmark_weights is in assets that are not eligible"
        )
        warn("dated inputs", f"{message}; tracking error is against the rest.")
    elif missing > _MOST_UNTRACKED:
        message = (
            f"up to {missing:.0%} of data.benchmark_weights is in assets that the returns lack"
        )
        warn("dated inputs", f"{message}; the parent is the rest, scaled to add up to 1.")
    if waived.any():
        names = listing(plan.mandate.assets[waived])
        when = "on the rebalances at which the fund may not hold them"
        warn("limits", f"active_weights is waived for {names}, {when}.")


def _given_weights(plan: Plan) -> None:
    panel, rows = plan.panel, [formation.row for formation in plan.formations]
    for name, given in plan.given.items():
        weights = np.nan_to_num([given.at(day) for day in panel.calendar.ends[rows]])
        if (is_unpriced := ((weights != 0) & ~panel.is_priced[rows]).any(axis=0)).any():
            names = listing(plan.mandate.assets[is_unpriced])
            message = f"{name} lists {names} on rebalances when they have no price."
            warn("dated inputs", f"{message} Its other weights are then scaled up.")
        # Such as weights dated on a Sunday that ends a month, beside a rebalance on the Friday.
        last_rows = panel.calendar.ends.searchsorted(given.days, side="right") - 1
        is_late = np.isin(last_rows, rows[:-1]) & (given.days > panel.calendar.ends[last_rows])
        if is_late.any():
            days = listing(given.days[is_late].astype(str), 3)
            message = f"{name} has weights dated just after a rebalance ({days}), which wait"
            warn("dated inputs", f"{message} for the next. If known then, date them on that row.")


def _unsized_assets(plan: Plan) -> None:
    panel, unsized = plan.panel, set[int]()
    sized = panel.market_caps if any(method.is_baseline("vw") for method in plan.methods) else None
    for formation in plan.formations:
        if sized:
            day, columns = panel.calendar.ends[formation.row], formation.columns
            unsized.update(columns[np.isnan(sized.at(day)[columns])].tolist())
    if unsized:
        names = listing(panel.assets[column] for column in sorted(unsized))
        warn("dated inputs", f"vw holds none of {names} until data.market_caps gives a size.")


def _unused_keys(config: Config) -> None:
    portfolios = portfolios_named(config.portfolios_ever_listed)
    inputs = (
        ["expected_returns"] if config.data.expected_returns or config.means != "sample" else []
    )
    of_means = "data.expected_returns" if config.data.expected_returns else "means"
    idle = [
        of_means if name == "expected_returns" else name
        for name in unused(portfolios, config.constraints, config.targets, inputs)
        if name != "targets.risk_aversion"  # the certainty equivalent reads it
    ]
    if idle:
        names = listing(config.portfolios)
        warn("unused", f"no portfolio here ({names}) uses {listing(idle, 12)}.")


def review(plan: Plan) -> None:
    """Warn of the ways in which a study may not be the one that the user meant."""
    for *_, message in slivers(plan):
        warn("eligibility", message)
    warn_of_rows_a_year(plan.panel.calendar, plan.settings.per_year, "data.periods_per_year")
    _left_out_assets(plan)
    _dates_out_of_range(plan)
    _sample_in_disguise(plan)
    _beyond_reach(plan)
    _given_weights(plan)
    _unsized_assets(plan)
    _unused_keys(plan.config)
