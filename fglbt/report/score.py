"""The out-of-sample likelihood, which judges an estimate without a portfolio."""

import numpy as np
import pandas as pd

from fglbt.report.sheet import Sheet, number, p_text, sheet_of, subject
from fglbt.results.tables import StudyTables
from fglbt.statistics.multiple_testing import LEVEL


def _scores(results: StudyTables) -> pd.DataFrame:
    """By method, best first. Every portfolio has the same, unless ruin cut one short."""
    rows = results.summary[results.summary.method.isin(results.diagnostics.method)]
    fullest = rows.groupby("portfolio", sort=False).log_likelihood.count().idxmax()
    rows = rows[(rows.portfolio == fullest) & (rows.costs == "net")]
    return rows.set_index("method").sort_values("log_likelihood", ascending=False, kind="stable")


def _is_scored(results: StudyTables) -> bool:
    has_estimates = results.summary.method.isin(results.diagnostics.method).any()
    return "log_likelihood" in results.summary and bool(has_estimates)


def verdict(results: StudyTables) -> str:
    if not _is_scored(results):
        return ""
    rows, said = _scores(results), []
    scored = rows.dropna(subset="log_likelihood")
    if len(scored):
        is_behind = scored.log_likelihood_p_value < LEVEL
        is_the_best = pd.isna(scored.log_likelihood_p_value.iloc[0])
        among = "" if is_the_best else " among those shown"
        said.append(f"{scored.index[0]} has the highest out-of-sample likelihood{among}.")
        if is_behind.any():
            said.append(
                f"{subject(scored.index[is_behind], 'is', 'are')} significantly below the best."
            )
        elif scored.log_likelihood_p_value.notna().any():
            said.append("No method is significantly below the best.")
    unusable = results.returns.method[np.isneginf(results.returns.log_likelihood)].unique()
    if len(unusable):
        who = subject(unusable, "has", "have")
        said.append(
            f"{who} no likelihood, for want of a positive definite estimate in some window."
        )
    return " ".join(said)


def sheet(results: StudyTables) -> Sheet | None:
    if not _is_scored(results):
        return None
    rows = _scores(results)
    columns = {
        "Method": rows.index,
        "Log-\nlikelihood": rows.log_likelihood.map(lambda score: number(score, 4)),
        "P-value\nvs best": rows.log_likelihood_p_value.map(
            lambda p: "-" if pd.isna(p) else p_text(p)
        ),
    }
    key = (
        "The score is the mean Gaussian log density of later returns, per asset. Higher is better."
    )
    return sheet_of("Out-of-sample likelihood", columns, 1, [verdict(results), key])
