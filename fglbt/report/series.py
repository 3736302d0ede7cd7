"""What a study's charts plot: for each method, one curve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from fglbt.errors import counted
from fglbt.estimators.graphical_lasso import GraphicalLasso
from fglbt.report.costs import sharpe_by_cost
from fglbt.report.glossary import kind_of
from fglbt.report.size import sound_returns
from fglbt.report.view import View, ranking, rows_of
from fglbt.results.tables import StudyTables
from fglbt.statistics import metrics
from fglbt.statistics.capacity import sharpe_curves
from fglbt.statistics.tracks import tracks_of
from fglbt.yearly import yearly_risk

_MOST_POINTS = 450
_LEAST_WEALTH = 1e-3
RISK_CURVES = {"realised": "gross", "forecast": "forecast_risk", "model's own": "predicted_risk"}


@dataclass(frozen=True)
class Plot:
    """`ruined` methods do not set the limits, nor do values under `floor` on a log scale.

    Curves are `lines`; `sizes`, lines over amounts of money;
    `steps` over named values; or `points`, one a method. `guide` is a level
    to mark.
    """

    name: str
    title: str
    curves: dict[str, pd.Series]
    log: bool = False
    ruined: set[str] = field(default_factory=set)
    x_label: str = ""
    kind: Literal["lines", "sizes", "steps", "points"] = "lines"
    floor: float = 0.0
    guide: float | None = None

    @property
    def has_markers(self) -> bool:
        return self.kind in ("steps", "points")

    @property
    def is_constant(self) -> bool:
        """A chart of nothing but level lines says less than a number does."""
        moves = (np.ptp(c) > 1e-6 * np.abs(c).max() for c in self.curves.values() if len(c))
        return self.kind == "lines" and not any(moves)


def _thinned(curve: pd.Series, lowest: bool = False) -> pd.Series:
    """Fewer points than a chart has pixels; with `lowest`, no trough is lost."""
    curve = curve.replace([np.inf, -np.inf], np.nan).dropna()
    step = -(-len(curve) // _MOST_POINTS)
    if step <= 1:
        return curve
    kept = curve.groupby(np.arange(len(curve)) // step).idxmin() if lowest else curve.index[::step]
    return curve[curve.index.isin([curve.index[0], *kept, curve.index[-1]])]


def _tracks(results: StudyTables, portfolio: str) -> dict[str, pd.DataFrame]:
    """Nothing after ruin can be drawn as wealth, so every curve stops there."""
    returns = results.returns[results.returns.portfolio == portfolio]
    found = tracks_of(returns, results.formations, results.settings.backtest.delay).get(
        portfolio, {}
    )
    ruin = rows_of(results.summary, portfolio).ruined_on.dropna()
    return {
        name: pd.DataFrame(track.rows).set_index("date").loc[: ruin.get(name)]
        for name, track in found.items()
        if track.rows["leverage"].any()
    }


def strategy_plots(results: StudyTables, portfolio: str, view: View) -> Iterator[Plot]:
    per_year = results.settings.per_year
    net = rows_of(results.summary, portfolio)
    tracks = _tracks(results, portfolio)
    ruined = set(net.index[net.ruined_on.notna()])
    ranked = [name for name, place in ranking(net, view.measure(portfolio)).items() if place]
    # A dozen squares are mostly noise, so slow rows get a longer span.
    span = max(2, min(max(round(per_year), 36), results.returns.date.nunique() // 2))
    over = f"over the last {counted(span, results.unit)}"

    def plot(
        name: str, title: str, curve: Callable[[pd.DataFrame], pd.Series], **options: object
    ) -> Plot:
        log = options.pop("log", True)
        curves = {method: _thinned(curve(rows), lowest=not log) for method, rows in tracks.items()}
        return Plot(name, title, curves, bool(log), ruined, **options)  # type: ignore[arg-type]

    def path(measure: Callable[[np.ndarray], np.ndarray], returns: pd.Series) -> pd.Series:
        return pd.Series(measure(returns.to_numpy())[1:], returns.index)

    def root_mean_square(values: pd.Series) -> pd.Series:
        return np.sqrt((values**2).rolling(span).mean()).where(lambda size: size > 1e-9)

    points = {
        n: pd.Series([100 * net.annual_risk[n]], [per_year * net.turnover[n]]) for n in ranked
    }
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
    if best := next((name for name in ranked if pd.notna(net.forecast_bias[name])), None):
        curves = {
            label: _thinned(100 * yearly_risk(root_mean_square(tracks[best][column]), per_year))
            for label, column in RISK_CURVES.items()
        }
        yield Plot("forecast", f"{best[:20]}: risk {over}, % a year", curves, log=True)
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
    costs_bps = np.linspace(0, 50, 26)
    curves = {
        n: pd.Series(c, costs_bps) for n, c in sharpe_by_cost(results, portfolio, costs_bps).items()
    }
    yield Plot(
        "cost", "Net Sharpe ratio, annualised", curves, x_label="Cost, bps of the amount traded"
    )
    if capital := results.settings.backtest.capital:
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
