"""The summary, subperiod and comparison tables, of a study, or of returns from elsewhere."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from fglbt.config.settled import Settings
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk, yearly_sharpe
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.portfolios.weights import ARTEFACT_SHARES, WEIGHT_STATISTICS
from fglbt.statistics import metrics
from fglbt.statistics.family import COMPARISON, RISK_SIZES, Family, Rules, summary_frame
from fglbt.statistics.record import record_of
from fglbt.statistics.relative import AGAINST_BENCHMARK, AGAINST_PARENT, against_parent
from fglbt.statistics.score import scores_of
from fglbt.statistics.tracks import COSTS, Track, tracks_of

_KEY = ("method", "portfolio", "costs")
_SUBPERIODS = ["period", *_KEY, "cer", "risk", "sharpe", "p_value", "periods", "total_return"]
LEADS = ["variance_p_value", "sharpe_lead_p_value"]
FOR_COMMITTEES = ["annual_growth", "annual_sortino", *AGAINST_BENCHMARK, *AGAINST_PARENT]
_SUMMARY = (
    "method portfolio costs periods mean risk sharpe turnover cer ceq annual_return annual_risk "
    "annual_sharpe max_drawdown leverage p_value failed_windows ruined_on bias forecast_bias "
    "wealth_drawdown in_confidence_set annual_cost tracking_error information_ratio "
    f"{' '.join([*WEIGHT_STATISTICS, *ARTEFACT_SHARES])} risk_lead_p_value annual_risk_raw "
    "annual_risk_repaired annual_sharpe_raw annual_sharpe_repaired annual_risk_monthly "
    f"variance_ratio_p_value risk_against {' '.join(RISK_SIZES)} invested holds_cash waits_until "
    f"whole_risk_ratio {' '.join(FOR_COMMITTEES)} diversification_ratio"
)


def _of_the_books(track: Track, costs: str, settings: Settings) -> dict[str, float]:
    """The measures that need more than a strategy's returns."""
    # One that never had a portfolio has no risk to report, least of all a risk of zero.
    rows = track.rows if track.formed else dict.fromkeys(track.rows, np.full(1, np.nan))
    used, other, per_year = rows[costs], rows[f"{costs}_other"], settings.per_year
    raw, repaired = (other, used) if settings.data.repair else (used, other)
    return {
        **{name: rows[name].mean() for name in ("turnover", "leverage", "invested")},
        "failed_windows": track.failed_windows,
        "bias": metrics.bias(rows["gross"], rows["predicted_risk"]),
        "forecast_bias": metrics.bias(rows["gross"], rows["forecast_risk"]),
        "annual_cost": (rows["gross"] - rows["net"]).mean() * per_year,
        "diversification_ratio": metrics.diversification(rows["gross"], rows["asset_moves"]),
        **track.weight_statistics,
        **against_parent(used, rows["parent"], per_year),
        "annual_risk_raw": yearly_risk(metrics.risk(raw), per_year),
        "annual_risk_repaired": yearly_risk(metrics.risk(repaired), per_year),
        "annual_sharpe_raw": yearly_sharpe(metrics.sharpe(raw), per_year),
        "annual_sharpe_repaired": yearly_sharpe(metrics.sharpe(repaired), per_year),
    }


def _periods(dates: pd.DatetimeIndex, settings: Settings) -> Iterator[tuple[str, slice]]:
    def between(first: date, last: date) -> slice:
        return slice(
            int(dates.date.searchsorted(first)), int(dates.date.searchsorted(last, side="right"))
        )

    named = {label: between(*ends) for label, ends in settings.periods.items()}
    yield from ((label, rows) for label, rows in named.items() if rows.start < rows.stop)
    years, firsts, counts = np.unique(dates.year, return_index=True, return_counts=True)
    for year, first, count in zip(map(str, years), firsts.tolist(), counts.tolist(), strict=True):
        rows = slice(first, first + count)
        if named.get(year) != rows:
            yield (f"{year} (calendar)" if year in named else year), rows


class Measurement:
    """The tables of one study. The first `skipped` dates are not measured."""

    def __init__(
        self, returns: pd.DataFrame, formations: pd.DataFrame, settings: Settings, skipped: int = 0
    ) -> None:
        self._dates = pd.DatetimeIndex(np.unique(returns.date.to_numpy())[skipped:])
        self._settings = settings
        self._tracks = tracks_of(returns, formations, settings.backtest.delay, skipped)
        inference = settings.inference
        rules = self._rules = Rules(
            per_year=settings.per_year,
            window=settings.backtest.window,
            benchmark=inference.benchmark,
            resamples=inference.resamples,
            seed=inference.seed,
            risk_aversion=settings.targets.risk_aversion,
        )
        self._families = []
        for portfolio, tracks in self._tracks.items():
            kind = PORTFOLIOS[portfolio]
            must_be_invested = kind.is_fully_invested and not kind.is_scaled(settings.targets)
            for costs in COSTS:
                records = {
                    name: own.record(costs, must_be_invested) for name, own in tracks.items()
                }
                self._families.append(Family(portfolio, costs, records, len(self._dates), rules))

    def summary(self) -> pd.DataFrame:
        rows = [row for family in self._families for row in family.summary()]
        for row in rows:
            track = self._tracks[row["portfolio"]][row["method"]]
            row |= _of_the_books(track, row["costs"], self._settings)
        dates = dict.fromkeys(("ruined_on", "waits_until"), "datetime64[ns]")
        summary = summary_frame(rows)[_SUMMARY.split()].astype(dates)
        if not self._settings.inference.score:
            return summary
        scores = {
            portfolio: scores_of(
                {n: own.rows["log_likelihood"] for n, own in tracks.items()}, self._rules
            )
            for portfolio, tracks in self._tracks.items()
        }
        return summary.join(pd.concat(scores), on=["portfolio", "method"])

    def leads(self) -> pd.DataFrame:
        """Columns that a sweep adds to the summary."""
        rows = [row for family in self._families for row in family.leads()]
        return pd.DataFrame(rows, columns=LEADS)

    def subperiods(self, mapping: Callable[..., Iterable[Any]] = map) -> pd.DataFrame:
        """There are hundreds of tests, so `mapping` may be an executor's `map`."""
        periods = list(_periods(self._dates, self._settings))

        def rows_of(family: Family) -> list[tuple[Any, ...]]:
            return [row for period in periods for row in family.subperiod(*period)]

        rows = chain.from_iterable(mapping(rows_of, self._families))
        return pd.DataFrame(rows, columns=_SUBPERIODS)

    def comparison(self) -> pd.DataFrame:
        """Each method compared with the first."""
        rows = [row for family in self._families for row in family.comparison()]
        return pd.DataFrame(rows, columns=COMPARISON)


def measure_returns(
    excess: pd.DataFrame, rates: Array, rules: Rules
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary and the comparison of strategies of which only the net returns are known."""
    records = {name: record_of(series, rates, rules.per_year) for name, series in excess.items()}
    family = Family("", "net", records, len(excess), rules)
    summary = summary_frame(family.summary())
    columns = [name for name in _SUMMARY.split() if name in summary]
    return summary[columns], pd.DataFrame(family.comparison(), columns=COMPARISON)
