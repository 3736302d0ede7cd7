"""An explanation's pictures. Nothing in them is random, so the same edges give the same one."""

from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from fglbt.estimators.estimate import PenaltyPath
from fglbt.explaining.model import Model
from fglbt.explaining.portfolio import UNGROUPED, Snapshot
from fglbt.explaining.tables import ExplanationTables
from fglbt.maths.arrays import Array
from fglbt.report.explanation.models import LONGEST_LABEL, drawn_edges, label_width
from fglbt.report.style import COLOURS, Chart, chart_settings, log_axis, new_chart, shortened

_GREY, _POSITIVE, _NEGATIVE = "#b5b5b5", "#555555", "#CC3311"
_CELL = np.array([1.35, 0.85])  # the room that one asset and its label take, in edge lengths
_SPREADING_STEPS = 60
_MOST_CHORDS = 20_000


def _group_colours(groups: Array) -> dict[str, str]:
    """The largest groups get a colour each, and the rest share grey."""
    largest = [g for g, _ in Counter(groups).most_common() if g not in ("", UNGROUPED)]
    return dict(zip(sorted(largest[: len(COLOURS)]), COLOURS, strict=False))


def _colours_of(groups: Array, shown: Array) -> list[str]:
    colours = _group_colours(groups)
    return [colours.get(group, _GREY if colours else COLOURS[0]) for group in groups[shown]]


def _legend(figure: Figure, groups: Array, shown: Array, has_negative: bool) -> None:
    colours, present = _group_colours(groups), set(groups[shown])
    keys = [(shortened(g, 24), colour) for g, colour in colours.items() if g in present]
    if colours and present - set(colours):
        keys.append(("other, or no group", _GREY))
    handles = [Line2D([], [], color=colour, marker="o", linestyle="") for _, colour in keys]
    handles.append(Line2D([], [], color=_POSITIVE))
    if has_negative:
        handles.append(Line2D([], [], color=_NEGATIVE))
    labels = [*(name for name, _ in keys), "positive edge", "negative edge"][: len(handles)]
    figure.legend(handles, labels, loc="outside lower center", ncols=3, fontsize=9)


def _spread(points: Array) -> Array:
    """Push apart the assets whose labels would overlap."""
    for _ in range(_SPREADING_STEPS):
        gaps = (points[:, None] - points) / (0.8 * _CELL)
        distances = np.maximum(np.linalg.norm(gaps, axis=2, keepdims=True), 1e-9)
        pushes = (gaps * np.maximum(1 / distances - 1, 0)).sum(axis=1)
        if not pushes.any():
            break
        points = points + 0.3 * _CELL * pushes
    return points


def _cluster_layout(graph: nx.Graph, nodes: list[int]) -> Array:
    """With edges about 1 long, and the longer side across."""
    cluster = nx.Graph()
    cluster.add_nodes_from(nodes)
    cluster.add_edges_from(sorted(map(sorted, graph.subgraph(nodes).edges)))
    placed = nx.kamada_kawai_layout(cluster)
    length = np.median([np.linalg.norm(placed[a] - placed[b]) for a, b in cluster.edges])
    points = np.array([placed[node] for node in nodes]) / length
    points -= points.mean(axis=0)
    points = _spread(points @ np.linalg.svd(points, full_matrices=False)[2].T * [1.25, 1])
    return np.asarray(points - points.min(axis=0))


def layout(edges: pd.DataFrame, stretch: float) -> dict[int, Array]:
    """Each connected cluster by Kamada and Kawai's method, and the clusters in rows."""
    graph = nx.Graph(zip(edges.asset.tolist(), edges.other.tolist(), strict=True))
    clusters = [(c, _cluster_layout(graph, c)) for c in map(sorted, nx.connected_components(graph))]
    clusters.sort(key=lambda cluster: -round(cluster[1][:, 1].max(), 1))
    sizes = [points.max(axis=0) + _CELL * [1, 1.15] for _, points in clusters]
    width = max(np.sqrt(1.3 * sum(map(np.prod, sizes)) / stretch), *(size[0] for size in sizes))
    # Each goes to the highest place where it fits, as tiles do.
    step = 0.25
    placed: dict[int, Array] = {}
    depths = np.zeros(int(width / step) + 2)
    for (nodes, points), size in zip(clusters, sizes, strict=True):
        span = int(np.ceil(size[0] / step))
        floors = np.lib.stride_tricks.sliding_window_view(depths, span).max(axis=1)
        start = int(floors.argmin())
        depths[start : start + span] = floors[start] + size[1]
        corner = np.array([start * step, floors[start]])
        placed |= dict(zip(nodes, (points + corner) * [stretch, -1], strict=True))
    return placed


def _lines(axes: Axes, edges: pd.DataFrame, paths: Array, **style: object) -> None:
    colours = np.where(edges.partial_correlation > 0, _POSITIVE, _NEGATIVE).tolist()
    axes.add_collection(LineCollection(list(paths), colors=colours, zorder=1, **style))
    axes.set_axis_off()


def _dots(axes: Axes, points: Array, shown: Array, groups: Array, area: float) -> None:
    colours = _colours_of(groups, shown)
    axes.scatter(points[shown, 0], points[shown, 1], s=area, c=colours, zorder=2, linewidths=0)


def _arcs(edges: pd.DataFrame, points: Array) -> Array:
    """Bent toward the centre, since a straight edge between neighbours would hide in the rim."""
    one, other, t = points[edges.asset], points[edges.other], np.linspace(0, 1, 9)[:, None, None]
    bend = 0.3 * (one + other)
    return np.asarray((1 - t) ** 2 * one + 2 * t * (1 - t) * bend + t**2 * other).swapaxes(0, 1)


def graph_figure(edges: pd.DataFrame, snapshot: Snapshot, title: str) -> Figure:
    stretch = label_width(snapshot)
    placed = layout(edges, stretch)
    points = np.zeros((len(snapshot.assets), 2))
    shown = np.array(list(placed))
    points[shown] = list(placed.values())
    margin = np.array([0.7 * stretch, 0.7])
    low, high = points[shown].min(axis=0) - margin, points[shown].max(axis=0) + margin
    width, height = np.maximum(high - low, [8, 0])
    figure = Chart(figsize=(7.4, 1.3 + 7.4 * min(height / width, 1.4)), layout="constrained")
    axes = figure.subplots()
    size = float(np.clip(125 / max(width, height / 1.4), 5.5, 10))
    strengths = edges.partial_correlation.abs()
    ends = points[edges[["asset", "other"]].to_numpy()]
    groups = snapshot.main_groups
    _lines(axes, edges, ends, linewidths=0.4 + 3 * strengths / strengths.max(), alpha=0.6)
    _dots(axes, points, shown, groups, 0.9 * size**2)
    halo = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3}
    for place in shown:
        label = shortened(str(snapshot.assets[place]), LONGEST_LABEL)
        (x, y) = points[place]
        axes.text(
            x, y + 0.15, label, size=size, ha="center", va="bottom", bbox=halo, in_layout=False
        )
    middle = (low[0] + high[0]) / 2
    axes.set(title=title, xlim=(middle - width / 2, middle + width / 2), ylim=(low[1], high[1]))
    _legend(figure, groups, shown, bool((edges.partial_correlation < 0).any()))
    return figure


def _circle(edges: pd.DataFrame, groups: Array, shown: Array) -> Array:
    """Assets stand by group, and within a group near those that they are joined to."""
    strong, size = edges[: len(shown)], len(groups)
    links = sparse.csr_matrix((np.ones(len(strong)), (strong.asset, strong.other)), (size, size))
    nearness = np.argsort(reverse_cuthill_mckee(links))
    order = shown[np.lexsort((nearness[shown], groups[shown]))]
    angles = np.linspace(0, 2 * np.pi, len(order), endpoint=False)
    points = np.zeros((size, 2))
    points[order] = np.column_stack([np.sin(angles), np.cos(angles)])
    return points


def before_and_after(model: Model, snapshot: Snapshot) -> Figure:
    assert model.unfactored is not None
    shown, groups = model.compared, snapshot.main_groups
    after = model.compared_edges
    points = _circle(after, groups, shown)
    figure = Chart(figsize=(7.4, 5.4), layout="constrained")
    graphs = {"Raw returns": model.unfactored, "Residuals, after the factors": after}
    opacity = float(np.clip(12 / np.sqrt(max(map(len, graphs.values())) + 1), 0.08, 0.7))
    for axes, (name, edges) in zip(figure.subplots(1, 2), graphs.items(), strict=True):
        drawn = edges[:_MOST_CHORDS]
        _lines(axes, drawn, _arcs(drawn, points), linewidths=0.5, alpha=opacity, rasterized=True)
        _dots(axes, points, shown, groups, float(np.clip(4000 / len(shown), 12, 50)))
        title = f"{name}: {len(edges):,} edges"
        axes.set(title=title, xlim=(-1.06, 1.06), ylim=(-1.06, 1.06), aspect="equal")
    has_negative = any((edges.partial_correlation < 0).any() for edges in graphs.values())
    _legend(figure, groups, shown, has_negative)
    return figure


def _path_figure(path: PenaltyPath) -> Figure:
    points = pd.DataFrame(path.points)
    chosen = points[points.chosen].iloc[0]
    choice = f"The star is the choice: {chosen.penalty:.3g}, with {chosen.edges:,} edges"
    figure, axes = new_chart(f"{path.criterion} at each penalty\n{choice}", 7.4)
    axes.plot(points.penalty, points.criterion, "o-", color=COLOURS[0], markersize=4)
    axes.plot(chosen.penalty, chosen.criterion, "*", color=COLOURS[1], markersize=15)
    log_axis(axes, "x", points.penalty.min() / 1.1, points.penalty.max() * 1.1)
    axes.set_xlabel("Penalty: a larger one tends to keep fewer edges")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    return figure


def pictures_of(tables: ExplanationTables, name: str) -> dict[str, Figure]:
    model = tables._models.get(name)
    if model is None:
        return {}
    snapshot = tables._snapshot
    figures = {}
    with chart_settings():
        if model.edges is not None and len(model.edges):
            edges = drawn_edges(model, snapshot)
            count = f"the {len(edges):,} strongest of {len(model.edges):,} edges"
            figures["graph"] = graph_figure(edges, snapshot, f"{shortened(name, 24)}: {count}")
        if model.unfactored is not None:
            figures["factors"] = before_and_after(model, snapshot)
        if model.path is not None:
            figures["path"] = _path_figure(model.path)
    return figures
