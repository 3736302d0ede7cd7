"""The charts of a study or a sweep: what each plots, and how it is drawn."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fglbt.errors import counted
from fglbt.estimators.graphical_lasso import GraphicalLasso
from fglbt.estimators.presets import BASELINES
from fglbt.maths.yearly import yearly_risk
from fglbt.report import sweep
from fglbt.report.costs import sharpe_by_cost, sound_returns
from fglbt.report.glossary import kind_of
from fglbt.report.risk_chart import relative_risk_chart
from fglbt.report.sheet import number, written
from fglbt.report.statements import risk_findings
from fglbt.report.style import (
    COLOURS,
    PANEL_METHODS,
    Style,
    add_legend,
    chart_settings,
    log_axis,
    new_chart,
    shortened,
    styles,
)
from fglbt.report.view import View, portfolios_in, ranked, rows_of
from fglbt.results.tables import StudyTables, SweepTables
from fglbt.statistics import metrics
from fglbt.statistics.capacity import sharpe_curves
from fglbt.statistics.tracks import tracks_of

_MOST_POINTS, _FEATURED = 450, 5
_LEAST_WEALTH = 1e-3
RISK_CURVES = {"realised": "gross", "forecast": "forecast_risk", "model's own": "predicted_risk"}
_OF_RISKS = {
    "realised": Style("#222222", "-", "o"),
    "forecast": Style("#0072B2", "-", "o"),
    "model's own": Style("#888888", "--", "o"),
}


@dataclass(frozen=True)
class Plot:
    """What one chart shows: a curve for each method.

    Curves are `lines`; `sizes`, lines over amounts of money; `steps` over named values; or
    `points` or `intervals`, one a method. `guide` is a level to mark. `ruined` methods do not set
    the limits, nor do values under `floor` on a log scale.
    """

    name: str
    title: str
    curves: dict[str, pd.Series]
    log: bool = False
    ruined: set[str] = field(default_factory=set)
    x_label: str = ""
    kind: Literal["lines", "sizes", "steps", "points", "intervals"] = "lines"
    floor: float = 0.0
    guide: float | None = None
    styles: dict[str, Style] | None = None  # for curves that are not methods

    @property
    def has_markers(self) -> bool:
        return self.kind in ("steps", "points")

    @property
    def is_constant(self) -> bool:
        """Whether it has only level lines, which say less than a number does."""
        moves = (np.ptp(c) > 1e-6 * np.abs(c).max() for c in self.curves.values() if len(c))
        return self.kind == "lines" and not any(moves)


def _thinned(curve: pd.Series, lowest: bool = False) -> pd.Series:
    """Fewer points than a chart has pixels; with `lowest`, no trough is lost."""
    curve = curve.replace([np.inf, -np.inf], np.nan).dropna()
    step = math.ceil(len(curve) / _MOST_POINTS)
    if step <= 1:
        return curve
    kept = curve.groupby(np.arange(len(curve)) // step).idxmin() if lowest else curve.index[::step]
    return curve[curve.index.isin([curve.index[0], *kept, curve.index[-1]])]


def _tracks(results: StudyTables, portfolio: str) -> dict[str, pd.DataFrame]:
    """Each method's rows up to its ruin, after which nothing can be drawn as wealth."""
    returns = results.returns[results.returns.portfolio == portfolio]
    found = tracks_of(returns, results.formations, results.settings.backtest.delay)
    ruin = rows_of(results.summary, portfolio).ruined_on.dropna()
    return {
        name: pd.DataFrame(track.rows).set_index("date").loc[: ruin.get(name)]
        for name, track in found.get(portfolio, {}).items()
        if track.rows["leverage"].any()
    }


def _relative_risk_plot(results: StudyTables, portfolio: str) -> Iterator[Plot]:
    findings = risk_findings(results, portfolio)
    if not findings.has_intervals:
        return
    parts = {
        "typical_risk_ratio_low": "low",
        "typical_risk_ratio": "typical",
        "typical_risk_ratio_high": "high",
        "whole_risk_ratio": "whole",
    }
    ratios = findings.rows[list(parts)].rename(columns=parts)
    ratios[ratios.index == findings.against] = 1.0
    yield Plot(
        "relative",
        f"Risk as a multiple of {shortened(str(findings.against), 16)}'s",
        {str(name): row for name, row in ratios.iterrows()},
        x_label=f"Typical {findings.block}, with 95% interval",
        kind="intervals",
    )


def _active_plots(results: StudyTables, portfolio: str, order: list[str]) -> Iterator[Plot]:
    """The leading estimator's active weights, in the groups where they are largest."""
    rows = results.active_groups[results.active_groups.portfolio == portfolio]
    held = [name for name in order if (rows.method == name).any()]
    name = next((name for name in held if (results.diagnostics.method == name).any()), None)
    rows = rows[rows.method.isin([name] if name else held[:1])]
    for count, (kind, own) in enumerate(rows.groupby("classification", sort=False), 1):
        weights = 100 * own.pivot(index="date", columns="group", values="active_weight")
        largest = list(weights.abs().mean().nlargest(len(COLOURS)).index)
        method = shortened(own.method.iloc[0], 14)
        which = f"{len(largest)} largest " if len(largest) < weights.shape[1] else ""
        yield Plot(
            "active" if count == 1 else f"active{count}",
            f"{method}: {which}active weights by {shortened(str(kind), 12)}, %",
            {group: _thinned(weights[group]) for group in largest},
            guide=0.0,
            styles=styles(largest),
        )


def strategy_plots(results: StudyTables, portfolio: str, view: View) -> Iterator[Plot]:
    if view.measure(results, portfolio) == "risk":
        yield from _relative_risk_plot(results, portfolio)
    per_year = results.settings.per_year
    net = rows_of(results.summary, portfolio)
    tracks = _tracks(results, portfolio)
    ruined = set(net.index[net.ruined_on.notna()])
    order = ranked(net, view.measure(results, portfolio))
    # A dozen squares are mostly noise, so slow rows get a longer span.
    span = max(2, min(max(round(per_year), 36), results.returns.date.nunique() // 2))
    over = f"over the last {counted(span, results.unit)}"

    def plot(
        name: str,
        title: str,
        curve: Callable[[pd.DataFrame], pd.Series],
        log: bool = True,
        **options: Any,
    ) -> Plot:
        curves = {method: _thinned(curve(rows), lowest=not log) for method, rows in tracks.items()}
        return Plot(name, title, curves, log=log, ruined=ruined, **options)

    def path(measure: Callable[[np.ndarray], np.ndarray], returns: pd.Series) -> pd.Series:
        return pd.Series(measure(returns.to_numpy())[1:], returns.index)

    def root_mean_square(values: pd.Series) -> pd.Series:
        return np.sqrt((values**2).rolling(span).mean()).where(lambda size: size > 1e-9)

    points = {n: pd.Series([100 * net.annual_risk[n]], [per_year * net.turnover[n]]) for n in order}
    yield Plot(
        "tradeoff",
        "Risk, % a year, against turnover",
        points,
        x_label="Turnover, multiples of wealth a year",
        kind="points",
    )
    yield plot(
        "risk",
        f"Risk {over}, % a year",
        lambda r: 100 * yearly_risk(r.net.rolling(span).std().where(lambda x: x > 1e-9), per_year),
    )
    best = next((name for name in order if pd.notna(net.forecast_bias[name])), None)
    if best:
        curves = {
            label: _thinned(100 * yearly_risk(root_mean_square(tracks[best][column]), per_year))
            for label, column in RISK_CURVES.items()
        }
        yield Plot(
            "forecast", f"{best[:20]}: risk {over}, % a year", curves, log=True, styles=_OF_RISKS
        )
    yield plot(
        "calibration",
        f"Realised over forecast risk, {over}",
        lambda r: root_mean_square(r.gross / r.forecast_risk),
        guide=1.0,
    )
    yield plot(
        "wealth",
        "Net wealth relative to cash (log scale)",
        lambda r: path(metrics.wealth, r.net).clip(1e-300),
        floor=_LEAST_WEALTH,
    )
    yield plot(
        "drawdown",
        "Drawdown of net wealth, %",
        lambda r: (-100 * path(metrics.drawdown, r.net + r.risk_free)).clip(-100),
        log=False,
    )
    yield plot(
        "turnover",
        "Turnover, multiples of wealth a year",
        lambda r: (per_year * r.turnover.rolling(span).mean()).where(lambda x: x > 1e-9),
    )
    yield plot(
        "leverage", "Leverage: sum of absolute weights", lambda r: r.leverage[r.leverage > 0]
    )
    yield from _active_plots(results, portfolio, order)
    costs_bps = np.linspace(0, 50, 26)
    curves = {
        n: pd.Series(c, costs_bps) for n, c in sharpe_by_cost(results, portfolio, costs_bps).items()
    }
    yield Plot(
        "cost", "Net Sharpe ratio, annualised", curves, x_label="Cost, bps of the amount traded"
    )
    capital = results.settings.backtest.capital
    if capital:
        multiples = np.geomspace(0.01, 100, 41)
        by_size = sharpe_curves(sound_returns(results, portfolio), per_year)
        curves = {
            name: pd.Series(list(map(curve, multiples)), capital * multiples)
            for (name, _), curve in by_size.items()
        }
        title = "Net Sharpe ratio, annualised"
        yield Plot("size", title, curves, x_label="The fund's size", kind="sizes")


def diagnostic_plots(results: StudyTables) -> Iterator[Plot]:
    lassos = [entry.name for entry in results.settings.methods if kind_of(entry) is GraphicalLasso]
    frame = results.diagnostics[results.diagnostics.method.isin(lassos)].set_index("date")
    for column, title, scale in (
        ("factors", "Number of factors", 1),
        ("penalty", "Penalty, on the correlation scale", 1),
        ("sparsity", "Zeros in the residual precision matrix, %", 100),
    ):
        methods = frame.groupby("method", sort=False)
        yield Plot(
            column, title, {str(name): _thinned(scale * rows[column]) for name, rows in methods}
        )


def sweep_plots(tables: SweepTables, portfolio: str, view: View) -> Iterator[Plot]:
    """For each varied key, a measure's mean over the other keys."""
    net = sweep.net_rows(tables, portfolio)
    for key in tables.keys:
        for measure in sweep.measures_of(tables, portfolio, view):
            figures = sweep.figures_of(net, measure, View()) * (100 if measure == "risk" else 1)
            grouped = figures.groupby([net.method, net[key].map(written)], sort=False)
            means = grouped.agg(lambda part: part.mean(skipna=False))
            curves = {str(name): means[name] for name in net.method.unique()}
            name = "".join(c if c.isalnum() or c in "._" else "_" for c in key)
            title = sweep.TITLES[measure].replace("net", "Net")
            yield Plot(f"{name}-{measure}", title, curves, x_label=key, kind="steps")


def _by_importance(results: StudyTables | SweepTables, view: View, first: str) -> list[str]:
    """The leaders, the benchmark and the first method listed; then the runners-up."""
    rankings = []
    for portfolio in portfolios_in(results.summary):
        rows = rows_of(results.summary, portfolio)
        rankings.append(ranked(rows[~rows.index.duplicated()], view.measure(results, portfolio)))
    main, benchmark = rankings[0], results.manifest["config"]["inference"]["benchmark"]
    leaders = [name for order in rankings for name in order[:1]]
    names = dict.fromkeys([*main[:2], benchmark, first, *leaders, *main, *results.summary.method])
    return [name for name in names if (results.summary.method == name).any()]


def method_styles(results: StudyTables | SweepTables, view: View | None = None) -> dict[str, Style]:
    """Colours follow the config's order, so that hiding some methods changes no other's."""
    config = results.manifest["config"]
    entries = results.manifest.get("methods", config["methods"])
    names = [entry["name"] for entry in entries]
    if len(names) <= PANEL_METHODS:
        return styles(names)
    order = _by_importance(results, view or View(), names[0])
    if len(order) <= PANEL_METHODS:
        return styles(names, dict.fromkeys(order, 0))
    # Papers refer to the numbered charts of the others, so there are as many as there always were.
    baselines = [entry["name"] for entry in entries if entry["method"] in BASELINES]
    references = len({names[0], config["inference"]["benchmark"], *baselines})
    room = max(PANEL_METHODS - references, PANEL_METHODS // 2)
    n_further = max(math.ceil((len(names) - references) / room) - 1, 1)
    others = order[_FEATURED:]
    further = {name: 1 + place * n_further // len(others) for place, name in enumerate(others)}
    return styles(names, dict.fromkeys(order[:_FEATURED], 0) | further)


def _limits(plot: Plot, curves: dict[str, pd.Series]) -> tuple[float, float]:
    sound = [name for name in curves if name not in plot.ruined]
    values = np.concatenate([curves[name].dropna() for name in sound or curves])
    if plot.log:
        values = np.log(values[values > plot.floor])
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    margin = 0.07 * (high - low) if high > low else 0.5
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
    """A plot's figures, to draw inside `chart_settings`.

    Each has a few methods in colour, and the rest in grey. The first has those that matter most.
    """
    curves = {name: curve for name, curve in plot.curves.items() if curve.notna().any()}
    if not curves or plot.is_constant:
        return
    if plot.kind == "intervals":
        yield relative_risk_chart(plot.title, plot.x_label, curves, known)
        return
    known = plot.styles or known
    limits = _limits(plot, curves)
    span = pd.concat(curves.values()).index
    for panel in sorted({known[name].panel for name in curves}):
        shown = {name: own for name, own in known.items() if name in curves and own.panel == panel}
        figure, axes = new_chart(plot.title)
        others = [name for name in curves if name not in shown]
        for name in others:
            _draw(axes, plot, name, known[name].in_grey, limits)
        for name, style in shown.items():
            _draw(axes, plot, name, style, limits)
        if others:
            shown[counted(len(others), "other")] = known[others[0]].in_grey
        figure.set_figheight(figure.get_figheight() + 0.05 * max(len(shown) - PANEL_METHODS, 0))
        _frame(axes, plot, limits, span)
        add_legend(figure, shown, markers=plot.has_markers, lines=plot.kind != "points")
        yield figure


def plots_by_group(results: StudyTables | SweepTables, view: View) -> dict[str, Iterable[Plot]]:
    """By portfolio, and under `fgl` the graphical lasso's diagnostics."""
    portfolios = portfolios_in(results.summary)
    if isinstance(results, SweepTables):
        return {portfolio: sweep_plots(results, portfolio, view) for portfolio in portfolios}
    plots: dict[str, Iterable[Plot]] = {p: strategy_plots(results, p, view) for p in portfolios}
    return plots | {"fgl": diagnostic_plots(results)}


def draw_all(results: StudyTables | SweepTables, view: View) -> dict[str, Figure]:
    known, figures = method_styles(results, view), {}
    with chart_settings():
        for prefix, plots in plots_by_group(results, view).items():
            for plot in plots:
                for count, figure in enumerate(panels(plot, known), 1):
                    figures[f"{prefix}-{plot.name}" + (f"-{count}" if count > 1 else "")] = figure
    return figures


def price_chart(title: str, prices: dict[str, Any]) -> Figure:
    """One asset's price around a doubtful return, as given and as repaired."""
    figure, axes = new_chart(shortened(title, 40), width=3.8)
    figure.set_figheight(2.4)
    dates = pd.to_datetime(prices["dates"])
    axes.plot(dates, prices["given"], color=COLOURS[1], label="as given")
    axes.plot(dates, prices["repaired"], color=COLOURS[0], linestyle="--", label="repaired")
    levels = [level for level in (*prices["given"], *prices["repaired"]) if level > 0]
    log_axis(axes, "y", 0.9 * min(levels), 1.1 * max(levels))
    axes.set_ylabel("Price, from 100")
    day = pd.Timestamp(prices["day"])
    axes.axvline(day, color="grey", linewidth=0.6, zorder=0)
    axes.set_xticks([day], [prices["day"]])
    figure.legend(loc="outside lower center", ncols=2)
    return figure
