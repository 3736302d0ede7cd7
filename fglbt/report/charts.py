"""Draw plots: at most six methods a panel, on limits that all its panels share."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fglbt.errors import ConfigError
from fglbt.report.content import portfolios_of
from fglbt.report.series import Plot, diagnostic_plots, strategy_plots
from fglbt.report.style import (
    PANEL_METHODS,
    Style,
    add_legend,
    chart_settings,
    log_axis,
    new_chart,
    save,
    styles,
)
from fglbt.results.folder import Results


def method_styles(results: Results) -> dict[str, Style]:
    """By the order in the config, so that selecting methods changes no colour."""
    return styles([entry["name"] for entry in results.manifest["config"]["methods"]])


def _limits(plot: Plot, curves: dict[str, pd.Series]) -> tuple[float, float]:
    sound = [curve for name, curve in curves.items() if name not in plot.ruined] or list(
        curves.values()
    )
    values = np.concatenate([*sound, *(curve.index for curve in sound if plot.scatter)])
    if plot.log:
        values = values[values > plot.floor]
        low, high = np.log([values.min(), values.max()]) if len(values) else (0.0, 0.0)
    else:
        low, high = values.min(), values.max()
    margin = 0.05 * (high - low) or 0.5
    ends = np.array([low - margin, high + margin])
    low, high = np.exp(ends) if plot.log else ends
    return float(low), float(high)


def _draw(axes: Axes, plot: Plot, name: str, style: Style, limits: tuple[float, float]) -> None:
    curve = plot.curves[name]
    if plot.scatter:
        axes.plot(
            curve.index,
            curve,
            style.marker,
            color=style.colour,
            markersize=3.5,
            alpha=0.75,
            markeredgewidth=0,
        )
        return
    axes.plot(
        curve.index,
        curve,
        color=style.colour,
        linestyle=style.dashes,
        marker="." if len(curve) == 1 else "",
    )
    if name in plot.ruined:
        axes.plot(
            curve.index[-1:],
            np.clip(curve.iloc[-1:], *limits),
            "X",
            color=style.colour,
            markersize=8,
            clip_on=False,
        )


def _frame(axes: Axes, plot: Plot, limits: tuple[float, float], span: pd.Index) -> None:
    axes.set(xlabel=plot.x_label, ylim=limits)
    if plot.log:
        log_axis(axes, "y", *limits)
    if plot.name == "factors":
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if plot.scatter:
        log_axis(axes, "x", *limits)
        axes.plot(limits, limits, color="#888888", linewidth=0.8, zorder=1)
    elif span.min() < span.max():
        axes.set_xlim(span.min(), span.max())
    if isinstance(span, pd.DatetimeIndex):
        locator = AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def panels(plot: Plot, known: dict[str, Style]) -> Iterator[Figure]:
    """Call inside `chart_settings`."""
    curves = {name: curve for name, curve in plot.curves.items() if len(curve)}
    if not curves:
        return
    limits, span = _limits(plot, curves), pd.concat(curves.values()).index
    together = len(curves) <= PANEL_METHODS
    for panel in sorted({0 if together else known[name].panel for name in curves}):
        shown = {name: known[name] for name in curves if together or known[name].panel == panel}
        figure, axes = new_chart(plot.title)
        for name, style in shown.items():
            _draw(axes, plot, name, style, limits)
        _frame(axes, plot, limits, span)
        add_legend(figure, shown, plot.scatter)
        yield figure


def save_charts(results: Results, folder: Path, extension: str) -> list[Path]:
    known, paths = method_styles(results), []
    groups = {portfolio: strategy_plots(results, portfolio) for portfolio in portfolios_of(results)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with chart_settings():
            for prefix, plots in (groups | {"fgl": diagnostic_plots(results)}).items():
                for plot in plots:
                    for number, figure in enumerate(panels(plot, known), 1):
                        suffix = f"-{number}" if number > 1 else ""
                        paths.append(folder / f"{prefix}-{plot.name}{suffix}.{extension}")
                        save(figure, paths[-1])
    except OSError as error:
        raise ConfigError(
            f"{folder}: the charts cannot be written ({error.strerror}). Choose another folder."
        ) from None
    return paths
