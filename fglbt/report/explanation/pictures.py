"""Every picture of an explanation, under its method's name."""

import pandas as pd
from matplotlib.figure import Figure

from fglbt.estimators.estimate import PenaltyPath
from fglbt.explaining.tables import ExplanationTables
from fglbt.report.explanation.models import drawn_edges
from fglbt.report.explanation.network import before_and_after, graph_figure
from fglbt.report.style import COLOURS, chart_settings, log_axis, new_chart, shortened


def _path_figure(path: PenaltyPath) -> Figure:
    points = pd.DataFrame(path.points)
    chosen = points[points.chosen].iloc[0]
    choice = f"The star is the choice: {chosen.penalty:.3g}, with {chosen.edges:,} edges"
    figure, axes = new_chart(f"{path.criterion} at each penalty\n{choice}", 7.4)
    axes.plot(points.penalty, points.criterion, "o-", color=COLOURS[0], markersize=4)
    axes.plot(chosen.penalty, chosen.criterion, "*", color=COLOURS[1], markersize=15)
    log_axis(axes, "x", points.penalty.min() / 1.1, points.penalty.max() * 1.1)
    axes.set_xlabel("Penalty: a larger one keeps fewer edges")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    return figure


def pictures_of(tables: ExplanationTables, name: str) -> dict[str, Figure]:
    model = tables._models.get(name)
    snapshot = tables._snapshot
    figures = {}
    if model is None:
        return {}
    with chart_settings():
        if model.edges is not None and len(edges := drawn_edges(model, snapshot)):
            title = (
                f"{shortened(name, 24)}: the {len(edges):,} strongest of {len(model.edges):,} edges"
            )
            figures["graph"] = graph_figure(edges, snapshot, title)
        if model.unfactored is not None:
            figures["factors"] = before_and_after(model, snapshot)
        if model.path is not None:
            figures["path"] = _path_figure(model.path)
    return figures
