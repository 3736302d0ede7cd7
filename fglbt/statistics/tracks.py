"""Each strategy's rows, taken out of the stored tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.portfolios.weights import ARTEFACT_SHARES, WEIGHT_STATISTICS

COSTS = ("gross", "net")
RISKS = ("predicted_risk", "forecast_risk")
_WEEKEND, _MOST_HOLIDAYS = 2, 0.1  # rows, and the share of all rows in longer closures
_KEY = ["method", "portfolio"]


@dataclass(frozen=True)
class Track:
    """One strategy's record, row by row.

    `rows` has the columns of the returns, and the `RISKS` in force on each row.
    It is shorter than the study if ruin ended it. `formed` is false if every window failed.
    """

    rows: dict[str, Array]
    ruined_on: Any
    failed_windows: int
    formed: bool
    weight_statistics: dict[str, float]

    def __len__(self) -> int:
        return len(self.rows["gross"])


def is_ruin(gross: Any, net: Any, risk_free: Any) -> Any:
    return 1 + np.minimum(gross, net) + risk_free <= 0


def _in_cash(excess: Array, risk_free: Array, per_year: float) -> Array:
    """The rows in a run of zeros, or of one steady rate, that is not just a weekend or a holiday.

    One zero at the start is what pct_change().fillna(0) leaves.
    """
    total = excess + risk_free
    padded = np.pad(total, 1, constant_values=np.nan)
    is_mid_run = np.maximum(abs(total - padded[:-2]), abs(total - padded[2:])) < 1e-15
    is_steady = np.convolve(is_mid_run, np.ones(3))[1:-1] > 0  # two rounded returns can be equal
    is_idle = (excess == 0) | (total == 0) | is_steady
    runs = np.cumsum(~is_idle)
    lengths = np.bincount(runs, is_idle)[runs] * is_idle
    shortest = max(round(per_year / 12), 2)
    if (lengths > _WEEKEND).mean() > _MOST_HOLIDAYS:
        shortest = min(shortest, _WEEKEND + 1)
    return np.asarray(lengths >= np.where(runs, shortest, 2))


def track_of(excess: pd.Series, risk_free: Array, per_year: float) -> Track:
    """Of a strategy that is known only by its returns."""
    values = excess.to_numpy()
    rows = dict.fromkeys((*COSTS, "gross_other", "net_other"), values)
    rows |= dict.fromkeys(("turnover", "invested", *RISKS), values * np.nan)
    leverage = 1.0 - _in_cash(values, risk_free, per_year)
    rows |= {"date": excess.index.to_numpy(), "leverage": leverage, "risk_free": risk_free}
    ruins = excess.index[is_ruin(values, values, risk_free)]
    return Track(rows, ruins[0] if len(ruins) else pd.NaT, 0, True, {})


def risk_in_force(dates: Array, formed_on: Array, risks: Array, ok: Array, delay: int) -> Array:
    """On each of a strategy's rows, the risk of the last portfolio that it traded into."""
    rows = dates.searchsorted(formed_on) + delay + 1
    early = formed_on < dates[0]  # formed before the first row held, and traded in turn
    rows[early] = np.arange(early.sum())
    latest = rows[ok].searchsorted(np.arange(len(dates)), side="right")
    return np.append(np.nan, risks[ok])[latest]


def held_since(formations: pd.DataFrame, first_date: pd.Timestamp) -> pd.Timestamp:
    """The portfolio held on a row was formed before it."""
    return formations.date[formations.date < first_date].max()


def tracks_of(
    returns: pd.DataFrame, formations: pd.DataFrame, delay: int, skipped: int = 0
) -> dict[str, dict[str, Track]]:
    """By portfolio, then by method. The first `skipped` rows go, but a ruin among them counts."""
    columns = {
        name: returns[name].to_numpy()
        for name in (
            "date",
            *COSTS,
            "gross_other",
            "net_other",
            "turnover",
            "leverage",
            "risk_free",
            "invested",
        )
    }
    formed = {name: formations[name].to_numpy() for name in ("date", *RISKS)}
    is_ok = (formations.status == "ok").to_numpy()
    dates = np.unique(columns["date"])
    counted = np.ones(len(formations), bool)
    if skipped:
        counted = formed["date"] >= held_since(formations, dates[skipped]).to_datetime64()
    by_strategy = formations.groupby(_KEY, sort=False).indices
    tracks: dict[str, dict[str, Track]] = {}
    groups = returns.groupby(_KEY, sort=False).indices
    for key, places in sorted(groups.items(), key=lambda group: group[1][0]):
        rows = {name: values[places] for name, values in columns.items()}
        own = by_strategy.get(key, np.zeros(0, int))
        for name in RISKS:
            rows[name] = risk_in_force(
                rows["date"], formed["date"][own], formed[name][own], is_ok[own], delay
            )
        ruins = rows["date"][is_ruin(rows["gross"], rows["net"], rows["risk_free"])]
        # Only ruin ends a strategy early, even if repricing has since made its last row survivable.
        if not len(ruins) and len(places) < len(dates):
            ruins = rows["date"][-1:]
        rows = {name: values[skipped:] for name, values in rows.items()}
        has_held = rows["leverage"].any() or is_ok[own].any()
        tracks.setdefault(key[1], {})[key[0]] = Track(
            rows,
            pd.Timestamp(ruins[0]) if len(ruins) else pd.NaT,
            int((~is_ok & counted)[own].sum()),
            bool(has_held and len(places) > skipped),
            formations.iloc[own[counted[own]]][[*WEIGHT_STATISTICS, *ARTEFACT_SHARES]]
            .mean()
            .to_dict(),
        )
    return tracks
