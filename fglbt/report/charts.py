"""Draw plots. Each panel has the first method and the benchmarks, and all share their limits."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fglbt.estimators.presets import BASELINES
from fglbt.report import sweep
from fglbt.report.series import Plot, diagnostic_plots, strategy_plots
from fglbt.report.sheet import number
from fglbt.report.style import (
    PANEL_METHODS,
    Style,
    add_legend,
    chart_settings,
    log_axis,
    new_chart,
    styles,
)
from fglbt.report.view import View, portfolios_in
from fglbt.results.tables import StudyTables, SweepTables

_OF_RISKS = {
    "realised": Style("#222222", "-", "o", 0),
    "forecast": Style("#0072B2", "-", "o", 0),
    "model's own": Style("#888888", "--", "o", 0),
}


def method_styles(results: StudyTables | SweepTables) -> dict[str, Style]:
    """By the order in the config, so that selecting methods changes no colour."""
    config = results.manifest["config"]
    entries = results.manifest.get("methods", config["methods"])
    baselines = [entry["name"] for entry in entries if entry["method"] in BASELINES]
    references = [entries[0]["name"], config["inference"]["benchmark"], *baselines]
    return styles([entry["name"] for entry in entries], references)


def _limits(plot: Plot, curves: dict[str, pd.Series]) -> tuple[float, float]:
    sound = [curve for name, curve in curves.items() if name not in plot.ruined] or list(
        curves.values()
    )
    values = np.concatenate([curve.dropna() for curve in sound])
    if plot.log:
        values = np.log(values[values > plot.floor])
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    margin = 0.07 * (high - low) or 0.5
    ends = np.array([low - margin, high + margin])
    low, high = np.exp(ends) if plot.log else ends
    return float(low), float(high)


def _draw(axes: Axes, plot: Plot, name: str, style: Style, limits: tuple[float, float]) -> None:
    curve = plot.curves[name]
    marker = style.marker if plot.has_markers or len(curve) == 1 else ""
    axes.plot(
        curve.index, curve, color=style.colour, linestyle=style.dashes, marker=marker, markersize=5
    )
    if name in plot.ruined:
        end = np.clip(curve.iloc[-1:], *limits)
        axes.plot(curve.index[-1:], end, "X", color=style.colour, markersize=8, clip_on=False)


def _frame(axes: Axes, plot: Plot, limits: tuple[float, float], span: pd.Index) -> None:
    axes.set(xlabel=plot.x_label, ylim=limits)
    if plot.log:
        log_axis(axes, "y", *limits)
    if plot.guide is not None:
        axes.axhline(plot.guide, color="#888888", linewidth=0.8, zorder=1)
    if plot.name == "factors":
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if plot.kind == "steps" and span.nunique() > 8:
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    if plot.kind == "sizes":
        log_axis(axes, "x", span.min(), span.max())
        axes.xaxis.set_major_formatter(lambda size, _: number(size, 0).replace(".0", ""))
    if plot.kind == "lines" and span.min() < span.max():
        axes.set_xlim(span.min(), span.max())
    if isinstance(span, pd.DatetimeIndex):
        locator = AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def panels(plot: Plot, known: dict[str, Style]) -> Iterator[Figure]:
    """Call inside `chart_settings`."""
    curves = {name: curve for name, curve in plot.curves.items() if curve.notna().any()}
    if not curves or plot.is_constant:
        return
    known = _OF_RISKS if plot.name == "forecast" else known
    limits = _limits(plot, curves)
    span = pd.concat(curves.values()).index
    together = len(curves) <= PANEL_METHODS or plot.kind == "points"
    for panel in sorted({0} if together else {known[name].panel or 0 for name in curves}):
        shown = {
            name: known[name]
            for name in known
            if name in curves and (together or known[name].panel in (panel, None))
        }
        figure, axes = new_chart(plot.title)
        figure.set_figheight(figure.get_figheight() + 0.05 * max(len(shown) - PANEL_METHODS, 0))
        for name, style in shown.items():
            _draw(axes, plot, name, style, limits)
        _frame(axes, plot, limits, span)
        add_legend(figure, shown, markers=plot.has_markers, lines=plot.kind != "points")
        yield figure


def plots_by_group(results: StudyTables | SweepTables, view: View) -> dict[str, Iterable[Plot]]:
    """By portfolio, and under `fgl` the graphical lasso's diagnostics."""
    portfolios = portfolios_in(results.summary)
    if isinstance(results, SweepTables):
        return {portfolio: sweep.plots_of(results, portfolio, view) for portfolio in portfolios}
    plots: dict[str, Iterable[Plot]] = {p: strategy_plots(results, p, view) for p in portfolios}
    return plots | {"fgl": diagnostic_plots(results)}


def draw_all(results: StudyTables | SweepTables, view: View) -> dict[str, Figure]:
    known, figures = method_styles(results), {}
    with chart_settings():
        for prefix, plots in plots_by_group(results, view).items():
            for plot in plots:
                for count, figure in enumerate(panels(plot, known), 1):
                    figures[f"{prefix}-{plot.name}" + (f"-{count}" if count > 1 else "")] = figure
    return figures
