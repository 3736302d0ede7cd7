"""The chart of each method's risk relative to the least risky, with its interval."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from fglbt.report.style import Style, log_axis, new_chart, shortened

_GREY = "#555555"
_FURTHEST = 10  # times the largest ratio; a wider interval runs off the chart
_WIDE = 2.5
_WHOLE: dict[str, Any] = {"marker": "x", "markersize": 5, "linestyle": ""}
_TYPICAL: dict[str, Any] = {"marker": "o", "markersize": 5}


def relative_risk_chart(
    title: str, label: str, ratios: dict[str, pd.Series], known: dict[str, Style]
) -> Figure:
    """Each of the `ratios` has a method's `low`, `typical`, `high` and `whole`."""
    frame = pd.DataFrame(ratios).T
    points = np.append(frame[["typical", "whole"]].stack().dropna(), 1.0)
    ends = frame[["low", "high"]].clip(points.min() / _FURTHEST, points.max() * _FURTHEST)
    low, high = min(ends.low.min(), points.min()), max(ends.high.max(), points.max())
    margin = max((high / low) ** 0.05, 1.002)
    figure, axes = new_chart(title)
    figure.set_figheight(1.6 + 0.26 * len(frame))
    axes.axvline(1, color=_GREY, linewidth=0.8)
    for place, (name, row) in enumerate(frame.iterrows()):
        colour = known[str(name)].as_shown.colour
        reach = np.clip([row.low, row.high], low / margin, high * margin)
        axes.plot(reach, [place, place], color=colour, linewidth=2)
        axes.plot(row.typical, place, color=colour, **_TYPICAL)
        axes.plot(row.whole, place, color=_GREY, **_WHOLE)
    log_axis(axes, "x", low / margin, high * margin)
    if high / low < _WIDE:  # round steps, so that 1 has a tick
        axes.xaxis.set(major_locator=MaxNLocator(6, steps=[1, 2, 5]), minor_locator=NullLocator())
    axes.set_yticks(range(len(frame)), [shortened(str(name), 20) for name in frame.index])
    axes.set_ylim(len(frame) - 0.5, -0.5)
    marks = {label: Line2D([], [], color=_GREY, **_TYPICAL)}
    if frame.whole.notna().any():
        marks["Whole sample"] = Line2D([], [], color=_GREY, **_WHOLE)
    figure.legend(list(marks.values()), list(marks), loc="outside lower center", ncols=1)
    return figure
