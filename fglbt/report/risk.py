"""The verdict on risk: who has the least, who has significantly more, and how much more."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from fglbt.errors import counted
from fglbt.panel.validation import row_name
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.report.columns import RISK, RISK_LEAD_P, Column
from fglbt.report.sheet import Sheet, joined, number, p_text, sheet_of, subject
from fglbt.report.view import holds_cash, ranked
from fglbt.statistics.multiple_testing import FEWEST_RESAMPLES, FEWEST_ROWS, LEVEL
from fglbt.statistics.risk import block_count

_UNTESTED = f"a test needs {FEWEST_ROWS} rows that move, and {FEWEST_RESAMPLES} resamples"
_SPANS = {"month": 1 / 12, "quarter": 1 / 4, "year": 1.0}
_LONGEST_IN_A_HEADER = 10
_MOST_DECIMALS = 9
_NOTABLE_CASH = 0.006
_FEW_WINDOWS = 3
_NO_LIMIT = 1000  # times the risk


def _decimals(row: Any, fewest: int) -> int:
    """Enough that an interval which leaves out 1 is not rounded to 1."""
    gap = max(row.typical_risk_ratio_low - 1, 1 - row.typical_risk_ratio_high)
    if row.risk_lead_p_value < LEVEL and row.whole_risk_ratio > 1:
        gap = min(gap, row.whole_risk_ratio - 1)
    is_enough = (n for n in range(fewest, _MOST_DECIMALS) if not gap > 0 or round(gap, n))
    return next(is_enough, _MOST_DECIMALS)


def _interval(row: Any, decimals: int) -> str:
    if pd.isna(row.typical_risk_ratio):
        return "-"
    if row.typical_risk_ratio_high > _NO_LIMIT:
        return "unbounded"
    low, high = row.typical_risk_ratio_low, row.typical_risk_ratio_high
    return f"{number(low, decimals)} to {number(high, decimals)}"


def _riskier_in(row: Any) -> str:
    if pd.isna(row.riskier_share):
        return "-"
    return f"{row.riskier_share * row.risk_blocks:,.0f} of {row.risk_blocks:,.0f}"


@dataclass(frozen=True)
class RiskFindings:
    """What the test of risk found among the summary's `net` rows, which are by method."""

    net: pd.DataFrame
    per_year: float
    unit: str
    window: int

    @cached_property
    def against(self) -> str | None:
        """The least risky method that was run. A report may hide it."""
        return next(iter(self.net.risk_against.dropna()), None)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The ranked methods, the least risky first."""
        return self.net.loc[ranked(self.net, "risk")]

    @property
    def has_intervals(self) -> bool:
        return bool(self.rows.typical_risk_ratio.notna().any())

    @property
    def block(self) -> str:
        """What a reader calls the rows over which the test measures one variance."""
        n_rows = int(self.net.periods.max())
        length = n_rows / block_count(n_rows, self.per_year)
        named = (
            word for word, span in _SPANS.items() if abs(length / self.per_year / span - 1) < 0.15
        )
        return next(named, f"block of {counted(round(length), self.unit)}")

    @property
    def p_column(self) -> Column:
        """The column of p-values, whose header and key name the method that they are against."""
        if self.against is None:
            return RISK_LEAD_P
        name = self.against if len(self.against) <= _LONGEST_IN_A_HEADER else "lowest"
        which = "" if self.against in self.net.index else ", which is not shown"
        return replace(
            RISK_LEAD_P,
            header=f"Risk p\nvs {' '.join(name.split())}",
            key=RISK_LEAD_P.key.replace("the least risky", f"{self.against}{which}"),
        )

    def _typical(self, row: Any) -> str:
        decimals = _decimals(row, 2)
        return (
            f"the typical {self.block} it has {number(row.typical_risk_ratio, decimals)} times "
            f"as much (95% interval {_interval(row, decimals)})"
        )

    def _whole(self, row: Any) -> str:
        ratio = number(row.whole_risk_ratio, _decimals(row, 2))
        return f"{row.name} has {ratio} times {self.against}'s risk"

    def _size(self, row: Any) -> str:
        if pd.isna(row.typical_risk_ratio):
            return f"{self._whole(row)}."
        return (
            f"{self._whole(row)}. In {self._typical(row)}, and it was the riskier in "
            f"{_riskier_in(row)} {self.block.split()[0]}s."
        )

    def _allowance(self, tied: pd.DataFrame) -> str:
        most = tied.typical_risk_ratio_high.max()
        if pd.isna(most):
            return ""
        who = subject(tied.index)
        if most > _NO_LIMIT:
            return f"For {who}, the test can put no limit on the difference."
        return (
            f"For {who}, the data allow up to {number(most)} times {self.against}'s risk in the "
            f"typical {self.block}."
        )

    def _bursts(self, rows: pd.DataFrame) -> str:
        if rows.empty:
            return ""
        worst, others = rows.iloc[-1], rows.index[:-1]
        also = f" The same holds for {subject(others)}." if len(others) else ""
        outcome = "So the difference is not significant."
        if worst.typical_risk_ratio_high < 1:
            outcome = (
                f"So it is usually calmer than {self.against}, and neither is clearly the safer."
            )
        return (
            f"{self._whole(worst)}, but the extra risk came in bursts, which the test does not "
            f"count: in {self._typical(worst)}. {outcome}{also}"
        )

    @property
    def _cash_in_the_lead(self) -> str:
        """Less cash than would unrank it can still be more than a lead."""
        invested = self.rows.get("invested")
        if invested is None or invested.empty or not self.must_be_invested:
            return ""
        if not invested.iloc[0] < min(invested.max(), 1) - _NOTABLE_CASH:
            return ""
        return (
            f"{invested.index[0]} was only {invested.iloc[0]:.0%} invested, which lowers its risk."
        )

    @property
    def must_be_invested(self) -> bool:
        kind = PORTFOLIOS.get(self.net.portfolio.iloc[0])
        return kind is not None and kind.is_fully_invested

    @property
    def shows_cash(self) -> bool:
        """Whether a table needs the share invested."""
        return self.must_be_invested and bool(holds_cash(self.net).any() or self._cash_in_the_lead)

    def _findings(self, lead: str) -> list[str]:
        tested = self.rows[self.rows.risk_lead_p_value.notna()]
        is_riskier = tested.risk_lead_p_value < LEVEL
        # "Not significantly different" would mislead where the whole sample is beyond the interval.
        high = tested.typical_risk_ratio_high
        in_bursts = ~is_riskier & ((high < 1) | (tested.whole_risk_ratio.round(2) > high.round(2)))
        riskier, tied = tested[is_riskier], tested[~is_riskier & ~in_bursts]
        groups = {"not significantly different": tied, "significantly riskier": riskier}
        clauses = [
            f"{subject(rows.index, 'is', 'are')} {words}"
            for words, rows in groups.items()
            if len(rows)
        ]
        sized = riskier.iloc[:1] if len(riskier) else tied.iloc[-1:]
        return [
            f"{lead}; {', and '.join(clauses)}." if clauses else f"{lead}.",
            *(self._size(row) for _, row in sized.iterrows()),
            self._allowance(tied if len(riskier) or len(tied) > 1 else tied.iloc[:0]),
            self._bursts(tested[in_bursts]),
        ]

    def verdict(self, what: str, remedy: str) -> str:
        """The headline. `remedy` has a place for the date from which all are invested."""
        in_cash = self.net[holds_cash(self.net)]
        best = self.rows.index[0]
        risk = f"{RISK.write(self.rows.annual_risk[best])}% a year"
        lead = f"{best} has the lowest {what}, {risk}"
        if len(in_cash):
            lead = f"Leaving out {subject(in_cash.index)}, which held cash, {lead}"
        if self.against is not None and self.against not in self.net.index:
            hidden = f"{self.against} has less risk but is not shown, and the tests are against it"
            said = self._findings(f"{lead}, among those shown. {hidden}")
        elif self.against not in (None, best):
            said = [f"{lead}. The stored p-values are against {self.against}."]
        elif len(in_cash) and len(self.rows) == 1:
            who = subject(in_cash.index)
            said = [f"{who} held cash, which lowers risk, so {best} has no rival on {what}."]
        elif len(self.rows) > 1 and self.rows.risk_lead_p_value.isna().all():
            said = [f"{lead}. Its lead was not tested: {_UNTESTED}."]
        else:
            said = self._findings(lead)
        said.append(self._cash_in_the_lead)
        if len(waits := in_cash.waits_until.dropna()):
            since = remedy.format(row_name(waits.max()))
            said.append(f"To compare {subject(waits.index)}, {since}.")
        return " ".join(filter(None, said))

    @property
    def has_no_lead(self) -> bool:
        """Whether the first has a rival that is not significantly riskier."""
        p_values = self.rows.risk_lead_p_value
        return bool(pd.isna(p_values.iloc[0]) and (p_values >= LEVEL).any())

    def sheet(self, what: str, label: str = "Method") -> Sheet | None:
        """Each method's risk as a multiple of the least."""
        if not self.has_intervals:
            return None
        rows = [row for _, row in self.rows.iterrows() if pd.notna(row.typical_risk_ratio)]
        columns = {
            label: [row.name for row in rows],
            "Whole\nsample": [number(row.whole_risk_ratio, _decimals(row, 3)) for row in rows],
            "Typical\nratio": [number(row.typical_risk_ratio, _decimals(row, 3)) for row in rows],
            "95%\ninterval": [_interval(row, _decimals(row, 3)) for row in rows],
            "Riskier\nin": list(map(_riskier_in, rows)),
            "Risk\np-value": [p_text(row.risk_lead_p_value) for row in rows],
        }
        notes = [
            f"The typical ratio and the count compare the risks in each {self.block}. "
            "The intervals and p-values are adjusted for testing every pair."
        ]
        n_rows = int(self.net.periods.max())
        if left_out := block_count(n_rows, self.per_year) - int(rows[0].risk_blocks):
            blocks = counted(left_out, self.block.split()[0])
            notes.append(f"The test leaves out {blocks} in which some strategy did not move.")
        if less := [row.name for row in rows if row.typical_risk_ratio < 1]:
            notes.append(
                "The p-value is 1 where the typical ratio and the whole sample disagree, as for "
                f"{joined(less)}."
            )
        if n_rows <= _FEW_WINDOWS * self.window:
            notes.append(
                f"The sample is no longer than {_FEW_WINDOWS} estimation windows. One lucky "
                "estimate can then pass for a better method, so the test errs more often than 5%."
            )
        return sheet_of(f"{what} relative to {self.against}", columns, 1, notes)
