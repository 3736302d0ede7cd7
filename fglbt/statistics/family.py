"""The measures and tests of strategies that are compared together, from their returns alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk, yearly_sharpe
from fglbt.statistics import metrics
from fglbt.statistics.cash import cash_holders
from fglbt.statistics.differences import ledoit_wolf_variance_tests, sharpe_tests
from fglbt.statistics.multiple_testing import FEWEST_ROWS, LEVEL
from fglbt.statistics.record import Record
from fglbt.statistics.relative import against_benchmark
from fglbt.statistics.risk import risk_tests

RISK_SIZES = [
    "typical_risk_ratio",
    "typical_risk_ratio_low",
    "typical_risk_ratio_high",
    "riskier_share",
    "risk_blocks",
]
_UNTESTED: dict[str, Any] = dict.fromkeys(("risk_against", "in_confidence_set")) | dict.fromkeys(
    ("risk_lead_p_value", "variance_p_value", "whole_risk_ratio", *RISK_SIZES), np.nan
)
FOR_REFEREES = ["lw_variance_p_value", "sharpe_difference_low", "sharpe_difference_high"]
COMPARISON = [
    *("method", "portfolio", "costs"),
    "against",
    "sharpe_difference",
    "sharpe_p_value",
    "risk_ratio",
    "variance_p_value",
    *FOR_REFEREES,
]


class Rules(NamedTuple):
    """All that measures and tests depend on. Estimates were made on `window` rows."""

    per_year: float
    window: int
    benchmark: str
    resamples: int
    seed: int
    risk_aversion: float


@dataclass(frozen=True)
class Family:
    """The methods that are tested together: one portfolio, before or after costs."""

    portfolio: str
    costs: str
    records: dict[str, Record]
    n_rows: int
    rules: Rules

    def _whole(self, rows: slice) -> dict[str, Array]:
        """The series that can be tested: those that invest, and do not end early."""
        return {
            name: record.excess[rows]
            for name, record in self.records.items()
            if len(record.excess) >= rows.stop and record.holds.any()
        }

    def _sharpe_tests(self, rows: slice, against: str, two_sided: bool) -> dict[str, Array]:
        """Each method's p-value and margin of error."""
        whole, rules = self._whole(rows), self.rules
        reference = whole.pop(against, None)
        found = dict.fromkeys(self.records, np.full(2, np.nan))
        if reference is not None and whole:
            series = np.column_stack(list(whole.values()))
            tests = sharpe_tests(series, reference, two_sided, rules.resamples, rules.seed)
            found |= dict(zip(whole, np.transpose(tests), strict=True))
        return found

    def _beats_benchmark(self, rows: slice) -> dict[str, Array]:
        return self._sharpe_tests(rows, self.rules.benchmark, False)

    @cached_property
    def _sound(self) -> dict[str, Array]:
        """The series that can be ranked."""
        return {
            name: series
            for name, series in self._whole(slice(0, self.n_rows)).items()
            if pd.isna(self.records[name].ruined_on) and metrics.risk(series) > 0
        }

    @cached_property
    def _in_cash(self) -> dict[str, Any]:
        return cash_holders({name: self.records[name] for name in self._sound})

    @cached_property
    def _at_risk(self) -> dict[str, Array]:
        """The series that can be ranked by risk."""
        return {name: series for name, series in self._sound.items() if name not in self._in_cash}

    @cached_property
    def _on_risk(self) -> dict[str, dict[str, Any]]:
        """Each method against the least risky, and its `variance_p_value` against the first."""
        rules, names = self.rules, list(self._at_risk)
        found = {name: dict(_UNTESTED) for name in self.records}
        if not names:
            return found
        series = np.column_stack(list(self._at_risk.values()))
        risks = series.std(axis=0, ddof=1)
        least = int(risks.round(11).argmin())
        tests = risk_tests(series, least, rules.per_year, rules.window, rules.resamples, rules.seed)
        is_alone = len(names) == 1 and self.n_rows >= FEWEST_ROWS and rules.resamples
        for place, name in enumerate(names):
            row = found[name]
            row |= {"risk_against": names[least], "whole_risk_ratio": risks[place] / risks[least]}
            if tests and place != least:
                row["risk_lead_p_value"] = tests.p_values[least, place]
                row |= dict(zip(RISK_SIZES, tests.sizes[place], strict=True))
            if tests and names[0] == next(iter(self.records)):
                row["variance_p_value"] = tests.p_values[0, place]
            if tests or is_alone:
                row["in_confidence_set"] = not row["risk_lead_p_value"] < LEVEL
        return found

    def _measures(self, record: Record) -> dict[str, float]:
        per_year, benchmark = self.rules.per_year, self.records.get(self.rules.benchmark)
        series, reference = record.measured, benchmark.measured if benchmark else np.full(1, np.nan)
        active = series - reference if len(series) == len(reference) else np.full(1, np.nan)
        mean, risk, sharpe = series.mean(), metrics.risk(series), metrics.sharpe(series)
        monthly_risk, variance_ratio_p_value = metrics.monthly_risk(series, per_year)
        total = series + record.risk_free if record.formed else series
        return {
            "periods": len(record.excess),
            "mean": mean,
            "risk": risk,
            "sharpe": sharpe,
            "cer": metrics.cumulative_return(series),
            "ceq": mean - self.rules.risk_aversion / 2 * risk**2,
            "annual_return": mean * per_year,
            "annual_risk": yearly_risk(risk, per_year),
            "annual_sharpe": yearly_sharpe(sharpe, per_year),
            "max_drawdown": metrics.drawdown(series).max(),
            "wealth_drawdown": metrics.drawdown(total).max(),
            "tracking_error": yearly_risk(metrics.risk(active), per_year),
            "information_ratio": yearly_sharpe(metrics.sharpe(active), per_year),
            "annual_risk_monthly": monthly_risk,
            "variance_ratio_p_value": variance_ratio_p_value,
            "annual_growth": metrics.growth(total, per_year),
            "annual_sortino": yearly_sharpe(metrics.sortino(series), per_year),
            **against_benchmark(series, reference, record.risk_free, record.dates),
        }

    def summary(self) -> Iterator[dict[str, Any]]:
        beats = self._beats_benchmark(slice(0, self.n_rows))
        for name, record in self.records.items():
            yield {
                "method": name,
                "portfolio": self.portfolio,
                "costs": self.costs,
                **self._measures(record),
                "p_value": beats[name][0],
                "ruined_on": record.ruined_on,
                **self._on_risk[name],
                "holds_cash": name in self._in_cash,
                "waits_until": self._in_cash.get(name, pd.NaT),
            }

    def subperiod(self, label: str, rows: slice) -> Iterator[tuple[Any, ...]]:
        beats = self._beats_benchmark(rows)
        for name, record in self.records.items():
            series = record.excess[rows]
            if len(series) and record.formed:
                measures = metrics.cumulative_return, metrics.risk, metrics.sharpe
                values = (measure(series) for measure in measures)
                total = metrics.cumulative_return(series + record.risk_free[rows])
                key = label, name, self.portfolio, self.costs
                yield *key, *values, beats[name][0], len(series), total

    def leads(self) -> Iterator[tuple[float, float]]:
        """Each method's variance p-value against the first, and the Sharpe leader's own.

        The leader's is the largest of its two-sided p-values against each of the others.
        """
        sharpes = pd.Series({name: metrics.sharpe(own) for name, own in self._sound.items()})
        leader, lead = "", np.nan
        if self.costs == "net" and len(sharpes) > 1:
            leader = str(sharpes.idxmax())
            tests = self._sharpe_tests(slice(0, self.n_rows), leader, True)
            lead = float(np.max([tests[name][0] for name in sharpes.index.drop(leader)]))
        for name, row in self._on_risk.items():
            yield row["variance_p_value"], lead if name == leader else np.nan

    def _ledoit_wolf_tests(self, first: str) -> dict[str, float]:
        others, rules = dict(self._at_risk), self.rules
        reference = others.pop(first, None)
        if reference is None or not others:
            return {}
        series = np.column_stack(list(others.values()))
        found = ledoit_wolf_variance_tests(series, reference, rules.resamples, rules.seed)
        return dict(zip(others, found, strict=True))

    def comparison(self) -> Iterator[tuple[Any, ...]]:
        (first, reference), *others = self.records.items()
        sharpes = self._sharpe_tests(slice(0, self.n_rows), first, True)
        ledoit_wolf = self._ledoit_wolf_tests(first)
        theirs = reference.measured
        for name, record in others:
            ours, difference, ratio = record.measured, np.nan, np.nan
            if len(ours) == len(theirs) and metrics.risk(theirs):
                difference = metrics.sharpe(ours) - metrics.sharpe(theirs)
                ratio = metrics.risk(ours) / metrics.risk(theirs)
            sharpe_p, margin = sharpes[name]
            variance_p = self._on_risk[name]["variance_p_value"]
            yield (
                *(name, self.portfolio, self.costs, first),
                *(difference, sharpe_p, ratio, variance_p),
                *(ledoit_wolf.get(name, np.nan), difference - margin, difference + margin),
            )


def summary_frame(lines: Iterable[dict[str, Any]]) -> pd.DataFrame:
    rows = pd.DataFrame(lines)
    against = rows.risk_against.astype(rows.method.dtype).where(rows.risk_against.notna())
    return rows.assign(risk_against=against).astype({"in_confidence_set": "boolean"})
