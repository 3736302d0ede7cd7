"""The summary, subperiod and comparison tables, from the strategies' returns alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.statistics import metrics
from fglbt.statistics.differences import Measure
from fglbt.statistics.stepdown import adjusted_p_values

COSTS = ("gross", "net")
Config = Mapping[str, Any]
_KEY = ("method", "portfolio", "costs")
_SUBPERIODS = ["period", *_KEY, "cer", "risk", "sharpe", "p_value", "periods"]
_COMPARISON = [
    *_KEY,
    "against",
    "sharpe_difference",
    "sharpe_p_value",
    "risk_ratio",
    "variance_p_value",
]


@dataclass(frozen=True)
class _Track:
    """One strategy's rows. It is shorter than the study if ruin ended it."""

    rows: dict[str, Array]
    ruined_on: Any
    failed_windows: int

    @property
    def invested(self) -> bool:
        return bool(self.rows["leverage"].any())


def ruin_mask(returns: pd.DataFrame) -> pd.Series:
    return (1 + returns[["gross", "net"]].min(axis=1) + returns.risk_free) <= 0


def _tracks(
    returns: pd.DataFrame, formations: pd.DataFrame, skipped: int
) -> dict[str, dict[str, _Track]]:
    """By portfolio, then by method."""
    failed = formations[formations.status != "ok"].groupby(["method", "portfolio"]).size()
    ruined = returns[ruin_mask(returns)].groupby(["method", "portfolio"]).date.min()
    # Only ruin ends a strategy early, even if repricing has since made its last row survivable.
    last = returns.groupby(["method", "portfolio"]).date.max()
    ruined = {**last[last < last.max()].to_dict(), **ruined.to_dict()}
    tracks: dict[str, dict[str, _Track]] = {}
    for key, frame in returns.groupby(["method", "portfolio"], sort=False):
        rows = {name: frame[name].to_numpy()[skipped:] for name in (*COSTS, "turnover", "leverage")}
        tracks.setdefault(key[1], {})[key[0]] = _Track(
            rows, ruined.get(key, pd.NaT), int(failed.get(key, 0))
        )
    return tracks


def _measures(track: _Track, costs: str, config: Config) -> dict[str, float]:
    # A strategy that held nothing has no risk to report, least of all a risk of zero.
    series = track.rows[costs] if track.invested else np.full(1, np.nan)
    turnover, leverage = (
        track.rows[name] if track.invested else series for name in ("turnover", "leverage")
    )
    per_year = config["data"]["periods_per_year"]
    mean, risk, sharpe = series.mean(), metrics.risk(series), metrics.sharpe(series)
    return {
        "mean": mean,
        "risk": risk,
        "sharpe": sharpe,
        "turnover": turnover.mean(),
        "cer": metrics.cumulative_return(series),
        "ceq": mean - config["targets"]["risk_aversion"] / 2 * risk**2,
        "annual_return": mean * per_year,
        "annual_risk": risk * per_year**0.5,
        "annual_sharpe": sharpe * per_year**0.5,
        "max_drawdown": metrics.drawdown(series).max(),
        "leverage": leverage.mean(),
    }


def _periods(dates: pd.DatetimeIndex, config: Config) -> Iterator[tuple[str, slice]]:
    def between(first: str, last: str) -> slice:
        return slice(int(dates.searchsorted(first)), int(dates.searchsorted(last, side="right")))

    named = {label: between(*ends) for label, ends in config["periods"].items()}
    yield from ((label, rows) for label, rows in named.items() if rows.start < rows.stop)
    for year in map(str, dates.year.unique()):
        rows = between(f"{year}-01-01", f"{year}-12-31")
        if named.get(year) != rows:
            yield (f"{year} (calendar)" if year in named else year), rows


@dataclass(frozen=True)
class _Family:
    """The methods that are tested together: one portfolio, before or after costs."""

    portfolio: str
    costs: str
    tracks: dict[str, _Track]
    config: Config

    def _p_values(
        self, rows: slice, against: str, measures: Sequence[Measure], two_sided: bool
    ) -> dict[str, Array]:
        """By method. A series that ends early or never invests is left out."""
        whole = {
            name: track.rows[self.costs][rows]
            for name, track in self.tracks.items()
            if len(track.rows[self.costs]) >= rows.stop and track.invested
        }
        reference = whole.pop(against, None)
        found = {name: np.full(len(measures), np.nan) for name in self.tracks}
        if reference is not None and whole:
            settings, series = self.config["inference"], np.column_stack(list(whole.values()))
            p_values = adjusted_p_values(
                series, reference, measures, two_sided, settings["resamples"], settings["seed"]
            )
            found |= dict(zip(whole, np.transpose(p_values), strict=True))
        return found

    def _beats_benchmark(self, rows: slice) -> dict[str, Array]:
        return self._p_values(rows, self.config["inference"]["benchmark"], ["sharpe"], False)

    def summary(self, rows: slice) -> Iterator[dict[str, Any]]:
        beats = self._beats_benchmark(rows)
        for name, track in self.tracks.items():
            yield {
                **dict(zip(_KEY, (name, self.portfolio, self.costs), strict=True)),
                "periods": len(track.rows[self.costs]),
                **_measures(track, self.costs, self.config),
                "p_value": beats[name][0],
                "failed_windows": track.failed_windows,
                "ruined_on": track.ruined_on,
            }

    def subperiod(self, label: str, rows: slice) -> Iterator[tuple[Any, ...]]:
        beats = self._beats_benchmark(rows)
        for name, track in self.tracks.items():
            if len(series := track.rows[self.costs][rows]) and track.invested:
                measures = metrics.cumulative_return, metrics.risk, metrics.sharpe
                values = (measure(series) for measure in measures)
                yield label, name, self.portfolio, self.costs, *values, beats[name][0], len(series)

    def comparison(self, first: str, rows: slice) -> Iterator[tuple[Any, ...]]:
        p_values = self._p_values(rows, first, ["sharpe", "variance"], True)
        reference = self.tracks[first]
        theirs = _measures(reference, self.costs, self.config)
        for name, track in self.tracks.items():
            if name == first:
                continue
            ours, difference, ratio = _measures(track, self.costs, self.config), np.nan, np.nan
            if len(track.rows[self.costs]) == len(reference.rows[self.costs]) and theirs["risk"]:
                difference, ratio = ours["sharpe"] - theirs["sharpe"], ours["risk"] / theirs["risk"]
            sharpe_p, variance_p = p_values[name]
            yield name, self.portfolio, self.costs, first, difference, sharpe_p, ratio, variance_p


def tabulate(
    returns: pd.DataFrame, formations: pd.DataFrame, config: Config, skipped: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The summary, the subperiods, and each method's comparison with the first.

    The first `skipped` dates are not measured, but a ruin among them still counts.
    """
    dates = pd.DatetimeIndex(returns.date.unique()).sort_values()[skipped:]
    everything, periods = slice(0, len(dates)), list(_periods(dates, config))
    families = [
        _Family(portfolio, costs, tracks, config)
        for portfolio, tracks in _tracks(returns, formations, skipped).items()
        for costs in COSTS
    ]
    summary = [row for f in families for row in f.summary(everything)]
    subperiods = [row for f in families for period in periods for row in f.subperiod(*period)]
    comparison = [row for f in families for row in f.comparison(returns.method.iloc[0], everything)]
    return (
        pd.DataFrame(summary).astype({"ruined_on": "datetime64[ns]"}),
        pd.DataFrame(subperiods, columns=_SUBPERIODS),
        pd.DataFrame(comparison, columns=_COMPARISON),
    )
