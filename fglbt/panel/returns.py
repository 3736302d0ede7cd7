"""A source as checked, decimal simple returns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fglbt.config.sections import Data, Source
from fglbt.errors import DataError
from fglbt.findings import Finding, note
from fglbt.panel import meaning
from fglbt.panel.frequency import Frequency, infer_frequency
from fglbt.reading.source import Reading, about, describe, read_source
from fglbt.reading.table import folded


def _in_range(frame: pd.DataFrame, frequency: Frequency, data: Data) -> pd.DataFrame:
    """Monthly rows are chosen by month, since files stamp them on different days."""
    code = "D" if frequency.code == "W" else frequency.code
    periods, inside = frame.index.to_period(code), np.ones(len(frame), bool)
    if data.start:
        inside &= periods >= pd.Period(data.start, code)
    if data.end:
        inside &= periods <= pd.Period(data.end, code)
    return frame if inside.all() else frame[inside]


def read_returns(key: str, source: Source, data: Data, findings: list[Finding]) -> Reading:
    """Decimal simple returns. Only data.start to data.end is checked; the assets are cut to it."""
    with about(describe(key, source), findings):
        reading = read_source(source, findings)
        frame, empty = reading.frame, reading.frame.isna().all(axis=1)
        if reading.delistings is not None:
            empty &= ~frame.index.isin(reading.delistings.index)
        if empty.all():
            raise DataError("every cell is empty. Check value_column and columns.")
        frequency = infer_frequency(frame.index)
        if empty.any():
            message = (
                f"{empty.sum()} dates, such as {empty.idxmax().date()}, have no value at all and "
                "were left out."
            )
            findings.append(note("gaps", message))
            frame = frame[~empty]
            if frequency.code == "D":  # a calendar grid with empty weekends is not seven-day data
                frequency = infer_frequency(frame.index)
        used = _in_range(frame, frequency, data)
        if used.empty:
            raise DataError(
                f"it runs from {frame.index[0].date()} to {frame.index[-1].date()}, so no row lies "
                f"between data.start ({data.start}) and data.end ({data.end})."
            )
        meaning.check_finite(used)
        if reading.kind == "prices":
            meaning.check_prices(used)
        elif key != "data.risk_free" and (data.strict or source.units is None):
            risky = used.loc[
                :, [key != "data.factors" or folded(name) != "rf" for name in used.columns]
            ]
            meaning.check_not_prices(risky)
            meaning.check_units(risky, reading.units == "percent", frequency.periods_per_year)
        returns = meaning.to_simple_returns(frame, reading.kind)
        used = _in_range(returns, frequency, data)
        if used.empty:
            raise DataError("one row of prices gives no return. Add more dates.")
        frequency.check_one_row_a_period(used.index)
        for values in (used, reading.delistings):
            if values is not None:
                meaning.check_finite(values)
                meaning.check_losses(values, data.strict, findings)
        return replace(
            reading, frame=used if key == "data.returns" else returns, frequency=frequency
        )
