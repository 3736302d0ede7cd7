"""The strategies whose risk is low because they hold cash, so that it says nothing of a method."""

from typing import Any

import pandas as pd

from fglbt.statistics.tracks import Track

MOST_CASH = 0.05


def cash_holders(tracks: dict[str, Track], must_be_invested: bool) -> dict[str, Any]:
    """Those that start later than a rival, or hold more cash than the most invested one.

    Each has the date from which it can be compared, or NaT. Weights that need not sum to 1, as
    at a risk target, are cash only where they are all 0.
    """
    if not tracks:
        return {}
    holds = {name: track.rows["leverage"] > 0 for name, track in tracks.items()}
    shares = {name: t.rows["invested"] for name, t in tracks.items()} if must_be_invested else holds
    starts = {name: int(own.argmax()) for name, own in holds.items()}
    fullest = {
        start: min(max(own[start:].mean() for own in shares.values()), 1.0)
        for start in set(starts.values())
    }
    found = {}
    for name, start in starts.items():
        dates = tracks[name].rows["date"][start:]
        if round(fullest[start] - shares[name][start:].mean(), 9) > MOST_CASH:
            found[name] = pd.NaT
        elif start > min(fullest):
            found[name] = dates[0] if len(dates) > 1 else pd.NaT
    return found
