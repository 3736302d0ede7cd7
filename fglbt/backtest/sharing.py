"""What the studies of a sweep must share to be compared: their dates and their targets."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fglbt.backtest.plan import Plan
from fglbt.errors import ConfigError, DataError
from fglbt.panel.calendar import Day


def shared_span(plans: list[Plan]) -> tuple[Day, Day]:
    """The close before the first shared row, and the last: whole rows of the slowest study."""
    calendars = [plan.panel.calendar for plan in plans]
    befores = [plan.panel.calendar.closes[plan.first_held_row - 1] for plan in plans]
    start = max(befores)
    end = min(calendar.ends[-1] for calendar in calendars)
    slowest = max(calendars, key=lambda calendar: calendar.frequency.days)
    closes = slowest.closes[(slowest.closes >= start) & (slowest.closes <= end)]
    if len(closes) < 3:
        raise DataError(
            f"the studies share under 2 rows: one starts after {start}, and one ends on {end}. "
            "Leave out the longest window, or the shortest range."
        )
    return closes[0], closes[-1]


def with_common_risk(plans: list[Plan], varied: Collection[str]) -> list[Plan]:
    """MRC's default target comes from a first window, so all take that of the earliest."""
    frequencies = {plan.panel.calendar.frequency.code for plan in plans}
    for key, portfolio, name in (("return", "mwc", "return_"), ("risk", "mrc", "risk")):
        per_row = [
            isinstance(getattr(p.config.targets, name), float)
            for p in plans
            if any(name.startswith(portfolio) for name in p.settings.portfolios)
        ]
        if len(frequencies) > 1 and any(per_row) and f"targets.{key}" not in varied:
            raise ConfigError(
                f"targets.{key} is per row, and the sweep's rows differ. Use targets.annual_{key}."
            )
    open_ended = [p for p in plans if p.config.targets.risk is p.config.targets.annual_risk is None]
    if not open_ended:
        return plans
    earliest = min(open_ended, key=lambda p: p.panel.calendar.closes[p.formations[0].row]).settings

    def aligned(plan: Plan) -> Plan:
        risk = earliest.targets.risk * float(np.sqrt(earliest.per_year / plan.settings.per_year))
        targets = plan.settings.targets.model_copy(update={"risk": risk})
        return replace(plan, settings=plan.settings.model_copy(update={"targets": targets}))

    return [aligned(plan) if plan in open_ended else plan for plan in plans]
