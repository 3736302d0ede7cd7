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


def _tracks(returns: pd.DataFrame, formations: pd.DataFrame) -> dict[str, dict[str, _Track]]:
    """By portfolio, then by method."""
    failed = formations[formations.status != "ok"].groupby(["method", "portfolio"]).size()
    ruined = returns[ruin_mask(returns)].groupby(["method", "portfolio"]).date.min()
    # Only ruin ends a strategy early, even if repricing has since made its last row survivable.
    last = returns.groupby(["method", "portfolio"]).date.max()
    ruined = {**last[last < last.max()].to_dict(), **ruined.to_dict()}
    tracks: dict[str, dict[str, _Track]] = {}
    for key, frame in returns.groupby(["method", "portfolio"], sort=False):
        rows = {name: frame[name].to_numpy() for name in (*COSTS, "turnover", "leverage")}
        tracks.setdefault(key[1], {})[key[0]] = _Track(
            rows, ruined.get(key, pd.NaT), int(failed.get(key, 0))
        )
    return tracks


def _test(
    tracks: dict[str, _Track],
    costs: str,
    rows: slice,
    against: str,
    measures: Sequence[Measure],
    two_sided: bool,
    config: Config,
) -> dict[str, Array]:
    """One family's p-values by method. A series that ends early or never invests is left out."""
    whole = {
        name: t.rows[costs][rows]
        for name, t in tracks.items()
        if len(t.rows[costs]) >= rows.stop and t.invested
    }
    reference = whole.pop(against, None)
    found = {name: np.full(len(measures), np.nan) for name in tracks}
    if reference is not None and whole:
        settings = config["inference"]
        series = np.column_stack(list(whole.values()))
        p_values = adjusted_p_values(
            series, reference, measures, two_sided, settings["resamples"], settings["seed"]
        )
        found |= dict(zip(whole, np.transpose(p_values), strict=True))
    return found


def _measures(track: _Track, costs: str, config: Config) -> dict[str, float]:
    series, per_year = track.rows[costs], config["data"]["periods_per_year"]
    mean, risk, sharpe = series.mean(), metrics.risk(series), metrics.sharpe(series)
    values = {
        "mean": mean,
        "risk": risk,
        "sharpe": sharpe,
        "turnover": track.rows["turnover"].mean(),
        "cer": metrics.cumulative_return(series),
        "ceq": mean - config["targets"]["risk_aversion"] / 2 * risk**2,
        "annual_return": mean * per_year,
        "annual_risk": risk * per_year**0.5,
        "annual_sharpe": sharpe * per_year**0.5,
        "max_drawdown": metrics.drawdown(series).max(),
        "leverage": track.rows["leverage"].mean(),
    }
    # A method that never held anything has no risk to report, least of all a risk of zero.
    return values if track.invested else dict.fromkeys(values, np.nan)


def _periods(dates: pd.DatetimeIndex, config: Config) -> Iterator[tuple[str, slice]]:
    def between(first: str, last: str) -> slice:
        return slice(int(dates.searchsorted(first)), int(dates.searchsorted(last, side="right")))

    named = {label: between(*ends) for label, ends in config["periods"].items()}
    yield from ((label, rows) for label, rows in named.items() if rows.start < rows.stop)
    for year in map(str, dates.year.unique()):
        rows = between(f"{year}-01-01", f"{year}-12-31")
        if named.get(year) != rows:
            yield (f"{year} (calendar)" if year in named else year), rows


def tabulate(
    returns: pd.DataFrame, formations: pd.DataFrame, config: Config
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The summary, the subperiods, and each method's comparison with the first."""
    dates = pd.DatetimeIndex(returns.date.unique()).sort_values()
    benchmark, first, everything = (
        config["inference"]["benchmark"],
        returns.method.iloc[0],
        slice(0, len(dates)),
    )
    summary, subperiods, comparison = [], [], []
    for portfolio, tracks in _tracks(returns, formations).items():
        for costs in COSTS:
            beats = _test(tracks, costs, everything, benchmark, ["sharpe"], False, config)
            differs = _test(tracks, costs, everything, first, ["sharpe", "variance"], True, config)
            measured = {name: _measures(track, costs, config) for name, track in tracks.items()}
            for name, track in tracks.items():
                key = {"method": name, "portfolio": portfolio, "costs": costs}
                ending = {
                    "p_value": beats[name][0],
                    "failed_windows": track.failed_windows,
                    "ruined_on": track.ruined_on,
                }
                summary.append(key | {"periods": len(track.rows[costs])} | measured[name] | ending)
                if name != first:
                    same_rows = len(track.rows[costs]) == len(tracks[first].rows[costs])
                    ours, theirs = (
                        pd.Series(measured[n]) * (1 if same_rows else np.nan) for n in (name, first)
                    )
                    comparison.append(
                        (
                            *key.values(),
                            first,
                            ours.sharpe - theirs.sharpe,
                            differs[name][0],
                            ours.risk / theirs.risk if theirs.risk else np.nan,
                            differs[name][1],
                        )
                    )
            for label, rows in _periods(dates, config):
                beats = _test(tracks, costs, rows, benchmark, ["sharpe"], False, config)
                for name, track in tracks.items():
                    if len(series := track.rows[costs][rows]) and track.invested:
                        values = (
                            metrics.cumulative_return(series),
                            metrics.risk(series),
                            metrics.sharpe(series),
                        )
                        subperiods.append(
                            (label, name, portfolio, costs, *values, beats[name][0], len(series))
                        )
    key_columns = ["method", "portfolio", "costs"]
    return (
        pd.DataFrame(summary).astype({"ruined_on": "datetime64[ns]"}),
        pd.DataFrame(
            subperiods,
            columns=["period", *key_columns, "cer", "risk", "sharpe", "p_value", "periods"],
        ),
        pd.DataFrame(
            comparison,
            columns=[
                *key_columns,
                "against",
                "sharpe_difference",
                "sharpe_p_value",
                "risk_ratio",
                "variance_p_value",
            ],
        ),
    )
