"""The strategies whose risk is low because they hold cash, so that it says nothing of a method."""

from typing import Any

import numpy as np
import pandas as pd

from fglbt.statistics.record import Record

MOST_CASH = 0.05


def cash_holders(records: dict[str, Record]) -> dict[str, Any]:
    """Those that start later than a rival, or hold more cash than the most invested one.

    Each has the date from which it can be compared, or NaT.
    """
    if not records:
        return {}
    holds = np.array([record.holds for record in records.values()])
    shares = np.array([record.invested for record in records.values()])
    # A few months in cash can avoid much of the risk, so rows also count by how far markets moved.
    turmoil = np.mean([record.excess**2 for record in records.values()], axis=0)
    starts, extra_cash = holds.argmax(axis=1), {}
    for start in set(starts):
        weights = np.column_stack([np.ones(len(turmoil)), turmoil + 1e-300])[start:]
        means = shares[:, start:] @ weights / weights.sum(axis=0)
        extra_cash[start] = (np.minimum(means.max(axis=0), 1) - means).max(axis=1).round(9)
    found = {}
    for place, (name, start) in enumerate(zip(records, starts, strict=True)):
        dates = records[name].dates[start:]
        if extra_cash[start][place] > MOST_CASH:
            found[name] = pd.NaT
        elif start > starts.min():
            found[name] = dates[0] if len(dates) > 1 else pd.NaT
    return found
