"""The summary, subperiod and comparison tables, from the strategies' returns alone."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from fglbt.config.settled import Settings
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk, yearly_sharpe
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.statistics import metrics
from fglbt.statistics.cash import cash_holders
from fglbt.statistics.differences import ledoit_wolf_variance_tests, sharpe_tests
from fglbt.statistics.multiple_testing import FEWEST_ROWS, LEVEL
from fglbt.statistics.risk import risk_tests
from fglbt.statistics.tracks import COSTS, Track, track_of, tracks_of

_KEY = ("method", "portfolio", "costs")
_SUBPERIODS = ["period", *_KEY, "cer", "risk", "sharpe", "p_value", "periods"]
_FROM_RETURNS_ALONE = (
    "method portfolio costs periods mean risk sharpe cer ceq annual_return annual_risk "
    "annual_sharpe max_drawdown p_value ruined_on wealth_drawdown in_confidence_set tracking_error "
    "information_ratio risk_lead_p_value annual_risk_monthly variance_ratio_p_value "
    "risk_against typical_risk_ratio typical_risk_ratio_low typical_risk_ratio_high riskier_share "
    "risk_blocks holds_cash waits_until whole_risk_ratio"
)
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
LEADS = ["variance_p_value", "sharpe_lead_p_value"]
_COMPARISON = [
    *_KEY,
    "against",
    "sharpe_difference",
    "sharpe_p_value",
    "risk_ratio",
    "variance_p_value",
    *FOR_REFEREES,
]


def _rows(track: Track) -> dict[str, Array]:
    """A strategy that never had a portfolio has no risk to report, least of all a risk of zero."""
    return track.rows if track.formed else dict.fromkeys(track.rows, np.full(1, np.nan))


def _measures(track: Track, costs: str, settings: Settings) -> dict[str, float]:
    rows, per_year = _rows(track), settings.per_year
    series = rows[costs]
    mean = series.mean()
    risk = metrics.risk(series)
    sharpe = metrics.sharpe(series)
    return {
        "mean": mean,
        "risk": risk,
        "sharpe": sharpe,
        "turnover": rows["turnover"].mean(),
        "cer": metrics.cumulative_return(series),
        "ceq": mean - settings.targets.risk_aversion / 2 * risk**2,
        "annual_return": mean * per_year,
        "annual_risk": yearly_risk(risk, per_year),
        "annual_sharpe": yearly_sharpe(sharpe, per_year),
        "max_drawdown": metrics.drawdown(series).max(),
        "leverage": rows["leverage"].mean(),
    }


def _other_views(track: Track, costs: str, settings: Settings) -> dict[str, float]:
    """The same weights on both readings of the doubtful returns, and their risk by month."""
    rows, per_year = _rows(track), settings.per_year
    used, other = rows[costs], rows[f"{costs}_other"]
    raw, repaired = (other, used) if settings.data.repair else (used, other)
    monthly, p_value = metrics.monthly_risk(used, per_year)
    return {
        "annual_risk_raw": yearly_risk(metrics.risk(raw), per_year),
        "annual_risk_repaired": yearly_risk(metrics.risk(repaired), per_year),
        "annual_sharpe_raw": yearly_sharpe(metrics.sharpe(raw), per_year),
        "annual_sharpe_repaired": yearly_sharpe(metrics.sharpe(repaired), per_year),
        "annual_risk_monthly": monthly,
        "variance_ratio_p_value": p_value,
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


@dataclass(frozen=True)
class _Family:
    """The methods that are tested together: one portfolio, before or after costs."""

    portfolio: str
    costs: str
    tracks: dict[str, Track]
    settings: Settings
    n_rows: int

    def _whole(self, rows: slice) -> dict[str, Array]:
        """The series that can be tested: those that invest, and do not end early."""
        return {
            name: track.rows[self.costs][rows]
            for name, track in self.tracks.items()
            if len(track) >= rows.stop and track.rows["leverage"].any()
        }

    def _sharpe_tests(self, rows: slice, against: str, two_sided: bool) -> dict[str, Array]:
        """Each method's p-value and margin of error."""
        whole, inference = self._whole(rows), self.settings.inference
        reference = whole.pop(against, None)
        found = dict.fromkeys(self.tracks, np.full(2, np.nan))
        if reference is not None and whole:
            series = np.column_stack(list(whole.values()))
            tests = sharpe_tests(series, reference, two_sided, inference.resamples, inference.seed)
            found |= dict(zip(whole, np.transpose(tests), strict=True))
        return found

    def _beats_benchmark(self, rows: slice) -> dict[str, Array]:
        return self._sharpe_tests(rows, self.settings.inference.benchmark, False)

    @cached_property
    def _sound(self) -> dict[str, Array]:
        """The series that can be ranked."""
        return {
            name: series
            for name, series in self._whole(slice(0, self.n_rows)).items()
            if pd.isna(self.tracks[name].ruined_on) and metrics.risk(series) > 0
        }

    @cached_property
    def _in_cash(self) -> dict[str, Any]:
        kind = PORTFOLIOS.get(self.portfolio)
        tracks = {name: self.tracks[name] for name in self._sound}
        return cash_holders(tracks, must_be_invested=kind is not None and kind.is_fully_invested)

    @cached_property
    def _at_risk(self) -> dict[str, Array]:
        """The series that can be ranked by risk."""
        return {name: series for name, series in self._sound.items() if name not in self._in_cash}

    @cached_property
    def _on_risk(self) -> dict[str, dict[str, Any]]:
        """Each method against the least risky, and its `variance_p_value` against the first."""
        settings, names = self.settings, list(self._at_risk)
        found = {name: dict(_UNTESTED) for name in self.tracks}
        if not names:
            return found
        series, inference = np.column_stack(list(self._at_risk.values())), settings.inference
        risks, window = series.std(axis=0, ddof=1), settings.backtest.window
        least = int(risks.round(11).argmin())
        tests = risk_tests(
            series, least, settings.per_year, window, inference.resamples, inference.seed
        )
        is_alone = len(names) == 1 and self.n_rows >= FEWEST_ROWS and inference.resamples
        for place, name in enumerate(names):
            row = found[name]
            row |= {"risk_against": names[least], "whole_risk_ratio": risks[place] / risks[least]}
            if tests and place != least:
                row["risk_lead_p_value"] = tests.p_values[least, place]
                row |= dict(zip(RISK_SIZES, tests.sizes[place], strict=True))
            if tests and names[0] == next(iter(self.tracks)):
                row["variance_p_value"] = tests.p_values[0, place]
            if tests or is_alone:
                row["in_confidence_set"] = not row["risk_lead_p_value"] < LEVEL
        return found

    def _against_benchmark(self, track: Track) -> dict[str, float]:
        benchmark = self.tracks.get(self.settings.inference.benchmark)
        active = np.full(1, np.nan)
        if benchmark and benchmark.formed and track.formed and len(track) == len(benchmark):
            active = track.rows[self.costs] - benchmark.rows[self.costs]
        per_year = self.settings.per_year
        return {
            "tracking_error": yearly_risk(metrics.risk(active), per_year),
            "information_ratio": yearly_sharpe(metrics.sharpe(active), per_year),
        }

    def summary(self) -> Iterator[dict[str, Any]]:
        beats = self._beats_benchmark(slice(0, self.n_rows))
        risks = self._on_risk
        for name, track in self.tracks.items():
            own = _rows(track)
            yield {
                **dict(zip(_KEY, (name, self.portfolio, self.costs), strict=True)),
                "periods": len(track),
                **_measures(track, self.costs, self.settings),
                "p_value": beats[name][0],
                "failed_windows": track.failed_windows,
                "ruined_on": track.ruined_on,
                "bias": metrics.bias(own["gross"], own["predicted_risk"]),
                "forecast_bias": metrics.bias(own["gross"], own["forecast_risk"]),
                "wealth_drawdown": metrics.drawdown(own[self.costs] + own["risk_free"]).max(),
                "in_confidence_set": risks[name]["in_confidence_set"],
                "annual_cost": (own["gross"] - own["net"]).mean() * self.settings.per_year,
                **self._against_benchmark(track),
                **track.weight_statistics,
                "risk_lead_p_value": risks[name]["risk_lead_p_value"],
                **_other_views(track, self.costs, self.settings),
                **{column: risks[name][column] for column in ("risk_against", *RISK_SIZES)},
                "invested": own["invested"].mean(),
                "holds_cash": name in self._in_cash,
                "waits_until": self._in_cash.get(name, pd.NaT),
                "whole_risk_ratio": risks[name]["whole_risk_ratio"],
            }

    def subperiod(self, label: str, rows: slice) -> Iterator[tuple[Any, ...]]:
        beats = self._beats_benchmark(rows)
        for name, track in self.tracks.items():
            series = track.rows[self.costs][rows]
            if len(series) and track.formed:
                measures = metrics.cumulative_return, metrics.risk, metrics.sharpe
                values = (measure(series) for measure in measures)
                yield label, name, self.portfolio, self.costs, *values, beats[name][0], len(series)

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
        others, inference = dict(self._at_risk), self.settings.inference
        reference = others.pop(first, None)
        if reference is None or not others:
            return {}
        series = np.column_stack(list(others.values()))
        found = ledoit_wolf_variance_tests(series, reference, inference.resamples, inference.seed)
        return dict(zip(others, found, strict=True))

    def comparison(self) -> Iterator[tuple[Any, ...]]:
        (first, reference), *others = self.tracks.items()
        sharpes = self._sharpe_tests(slice(0, self.n_rows), first, True)
        ledoit_wolf = self._ledoit_wolf_tests(first)
        theirs = _measures(reference, self.costs, self.settings)
        for name, track in others:
            ours = _measures(track, self.costs, self.settings)
            difference = np.nan
            ratio = np.nan
            if len(track) == len(reference) and theirs["risk"]:
                difference, ratio = ours["sharpe"] - theirs["sharpe"], ours["risk"] / theirs["risk"]
            sharpe_p, margin = sharpes[name]
            variance_p = self._on_risk[name]["variance_p_value"]
            yield (
                *(name, self.portfolio, self.costs, first),
                *(difference, sharpe_p, ratio, variance_p),
                *(ledoit_wolf.get(name, np.nan), difference - margin, difference + margin),
            )


def _summary_of(families: Iterable[_Family]) -> pd.DataFrame:
    rows = pd.DataFrame([row for family in families for row in family.summary()])
    against = rows.risk_against.astype(rows.method.dtype).where(rows.risk_against.notna())
    return rows.assign(risk_against=against).astype({"in_confidence_set": "boolean"})


class Measurement:
    """The tables of one study. The first `skipped` dates are not measured."""

    def __init__(
        self, returns: pd.DataFrame, formations: pd.DataFrame, settings: Settings, skipped: int = 0
    ) -> None:
        self._dates = pd.DatetimeIndex(np.unique(returns.date.to_numpy())[skipped:])
        self._settings = settings
        tracks = tracks_of(returns, formations, settings.backtest.delay, skipped)
        self._families = [
            _Family(portfolio, costs, own, settings, len(self._dates))
            for portfolio, own in tracks.items()
            for costs in COSTS
        ]

    def summary(self) -> pd.DataFrame:
        dates = dict.fromkeys(("ruined_on", "waits_until"), "datetime64[ns]")
        return _summary_of(self._families).astype(dates)

    def leads(self) -> pd.DataFrame:
        """Columns that a sweep adds to the summary."""
        rows = [row for family in self._families for row in family.leads()]
        return pd.DataFrame(rows, columns=LEADS)

    def subperiods(self, mapping: Callable[..., Iterable[Any]] = map) -> pd.DataFrame:
        """There are hundreds of tests, so `mapping` may be an executor's `map`."""
        periods = list(_periods(self._dates, self._settings))

        def rows_of(family: _Family) -> list[tuple[Any, ...]]:
            return [row for period in periods for row in family.subperiod(*period)]

        rows = chain.from_iterable(mapping(rows_of, self._families))
        return pd.DataFrame(rows, columns=_SUBPERIODS)

    def comparison(self) -> pd.DataFrame:
        """Each method compared with the first."""
        rows = [row for family in self._families for row in family.comparison()]
        return pd.DataFrame(rows, columns=_COMPARISON)


def measure_series(
    excess: pd.DataFrame, rates: Array, settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary and the comparison of strategies of which only the net returns are known."""
    tracks = {name: track_of(series, rates, settings.per_year) for name, series in excess.items()}
    family = _Family("", "net", tracks, settings, len(excess))
    comparison = pd.DataFrame(family.comparison(), columns=_COMPARISON)
    return _summary_of([family])[_FROM_RETURNS_ALONE.split()], comparison
