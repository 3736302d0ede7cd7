"""A first config for the user's own returns, with each of the reader's choices spelled out."""

import os
from pathlib import Path
from typing import Any

import yaml

from fglbt.api.requests import make_request, review
from fglbt.backtest.plan import Plan
from fglbt.backtest.planning import Planner
from fglbt.backtest.sensitivity import largest_variance_share
from fglbt.backtest.validation import slivers
from fglbt.config.values import Source
from fglbt.errors import DataError, InputError, counted
from fglbt.notices.findings import collecting
from fglbt.panel.frequency import row_defaults
from fglbt.panel.panel import Panel

# These follow from the size of the values. Any other remedy is a choice for the user to make.
_EVIDENT = ({"kind": "prices"}, {"units": "percent"})
_FEWEST_ROWS = 4
_WORTH_REPAIRING = 0.05  # the share of some window's variance that clear errors make
_REST = {
    "methods": ["fgl_capped", "fgl", "flw", "poet", "ew"],
    "portfolios": ["gmv", "gmv_net"],
    "backtest.rebalance": "monthly",
    "backtest.cost_bps": 10,
}
_HEADING = """\
# Run this with `fglbt run config.yaml`. Paths are relative to this file.
# data.returns says how the file is read. `fglbt check config.yaml` shows the result.
# backtest.window is the usual one, or half the rows if there are too few for that.
# Add data.risk_free, a file or a rate a year such as 3%, for Sharpe ratios that allow for cash.
# `fglbt methods` lists the other methods.
"""


class _Draft:
    def __init__(self, returns: Path, given: dict[str, Any]) -> None:
        self.keys = {"data.returns.path": str(returns.absolute())} | given
        self._planner = Planner()

    def panel(self, more: dict[str, Any] | None = None) -> Panel:
        request = make_request({}, (more or {}) | self.keys, None)
        return self._planner.panel(request.config, request.methods)

    def plan(self) -> Plan:
        request = make_request({}, self.keys, None)
        return self._planner.plan(request.config, request.methods)

    def settle_kind(self) -> Panel:
        try:
            return self.panel()
        except DataError as error:
            remedy = next(iter(error.remedies), None)
            changes = remedy.changes(remedy.values[0]) if remedy else {}
            if changes not in _EVIDENT:
                if remedy and remedy.key in Source.model_fields:
                    flag = f"Give it to init as --set data.returns.{remedy.key}=VALUE."
                    error.otherwise = f"{flag} {error.otherwise}".strip()
                raise
            self.keys |= {f"data.returns.{key}": value for key, value in changes.items()}
        return self.panel()

    def spell_out(self, panel: Panel) -> None:
        """A key is written only if the file reads the same with it."""
        spelled = {f"data.returns.{key}": value for key, value in panel.read_with.items() if value}
        for keys in (spelled, {key: spelled[key] for key in list(spelled)[:2]}):
            try:
                if self.panel(keys).as_read.equals(panel.as_read):
                    self.keys |= keys
                    return
            except InputError:
                continue

    def settle_window(self, panel: Panel) -> None:
        """The usual window, unless that would leave under a third of the rows to test on."""
        usual = row_defaults(panel.calendar.frequency, panel.periods_per_year).window
        rows = int((panel.as_read.count(axis=1) >= 2).sum())
        window = usual if usual and 3 * usual <= 2 * rows else max(rows // 2, _FEWEST_ROWS)
        self.keys.setdefault("backtest.window", window)


def _nested(keys: dict[str, Any]) -> dict[str, Any]:
    config: dict[str, Any] = {}
    for key, value in keys.items():
        *sections, last = key.split(".")
        node = config
        for section in sections:
            node = node.setdefault(section, {})
        node[last] = value
    return config


def starter(returns: Path, folder: Path, given: dict[str, Any]) -> str:
    """The text of a config for `folder`. `given` are the dotted keys that the user has set."""
    draft = _Draft(returns, given)
    with collecting():  # only the findings of the finished config count
        panel = draft.settle_kind()
        draft.spell_out(panel)
        draft.settle_window(panel)
        plan = draft.plan()
    remarks = ""
    for key, day, message in slivers(plan):
        if f"data.{key}" not in draft.keys:
            draft.keys[f"data.{key}"] = str(day)
            remarks += f"# Without data.{key}, {message.partition('. To ')[0]}.\n"
    if remarks:
        with collecting():
            plan = draft.plan()
    share = largest_variance_share(plan, plan.panel.repairs.is_sure)
    if share > _WORTH_REPAIRING and "data.repair" not in draft.keys:
        draft.keys["data.repair"] = True
        doubtful = counted(plan.panel.repairs.count, "doubtful return")
        remarks += (
            f"# data.repair is on: it changes {doubtful}. "
            f"They are at least {share:.0%} of the variance in one window.\n"
            "# `fglbt check config.yaml --doubtful doubtful.csv` lists them.\n"
        )
    keys = draft.keys | {key: value for key, value in _REST.items() if key not in draft.keys}
    keys.setdefault("data.calendar", "auto")
    if returns.absolute().is_relative_to(Path.cwd()):
        keys["data.returns.path"] = Path(os.path.relpath(returns, folder)).as_posix()
    text = yaml.safe_dump(_nested(keys), sort_keys=False, allow_unicode=True)
    review(_Draft(returns, draft.keys).plan())
    return f"{_HEADING}{remarks}\n{text}"
