"""Each strategy's rows, taken out of the stored tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.portfolios.weights import ARTEFACT_SHARES, WEIGHT_STATISTICS
from fglbt.statistics.record import Record, is_ruin

COSTS = ("gross", "net")
RISKS = ("predicted_risk", "forecast_risk")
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

    def record(self, costs: str, must_be_invested: bool) -> Record:
        """Weights that need not sum to 1, as at a risk target, are cash only where all are 0."""
        rows = self.rows
        holds = rows["leverage"] > 0
        return Record(
            dates=rows["date"],
            excess=rows[costs],
            risk_free=rows["risk_free"],
            holds=holds,
            invested=rows["invested"] if must_be_invested else holds,
            ruined_on=self.ruined_on,
            formed=self.formed,
        )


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
            "parent",
            "asset_moves",
            *returns.columns.intersection(["log_likelihood"]),
        )
    }
    formed = {name: formations[name].to_numpy() for name in ("date", *RISKS)}
    is_ok = (formations.status == "ok").to_numpy()
    of_weights = formations[[*WEIGHT_STATISTICS, *ARTEFACT_SHARES]]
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
            of_weights.iloc[own[counted[own]]].mean().to_dict(),
        )
    return tracks
