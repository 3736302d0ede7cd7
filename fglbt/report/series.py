"""What the charts plot: for each method, one curve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fglbt.report.content import periods_per_year, ranking, sharpe_by_cost
from fglbt.results.folder import Results
from fglbt.statistics import metrics

_MOST_POINTS = 450
_LEAST_WEALTH = 1e-3


@dataclass(frozen=True)
class Plot:
    """`ruined` methods do not set the limits, nor do values under `floor` on a log scale."""

    name: str
    title: str
    curves: dict[str, pd.Series]
    log: bool = False
    ruined: set[str] = field(default_factory=set)
    x_label: str = ""
    scatter: bool = False
    floor: float = 0.0


def _thinned(curve: pd.Series, lowest: bool = False) -> pd.Series:
    """Fewer points than a chart has pixels; with `lowest`, no trough is lost."""
    curve = curve.replace([np.inf, -np.inf], np.nan).dropna()
    step = -(-len(curve) // _MOST_POINTS)
    if step <= 1:
        return curve
    kept = curve.groupby(np.arange(len(curve)) // step).idxmin() if lowest else curve.index[::step]
    return curve[curve.index.isin([curve.index[0], *kept, curve.index[-1]])]


def _forecasts(rows: pd.DataFrame, formed: pd.DataFrame, per_year: float) -> pd.Series:
    """Realised risk in each calendar year, indexed by the risk that was predicted for it."""
    predicted = formed.dropna().set_index("date").predicted_risk
    variances = pd.DataFrame(
        {
            "predicted": (predicted**2)
            .reindex(rows.index - pd.Timedelta(days=1), method="ffill")
            .to_numpy()
        }
    )
    years = (
        variances.assign(realised=rows.gross.to_numpy())
        .dropna()
        .groupby(lambda i: rows.index[i].year)
    )
    table = years.agg(
        predicted=("predicted", "mean"), realised=("realised", "var"), rows=("realised", "size")
    )
    table = 100 * np.sqrt(per_year * table[table.rows >= min(6, per_year)].dropna())
    return pd.Series(table.realised.to_numpy(), table.predicted.to_numpy())


def strategy_plots(results: Results, portfolio: str) -> Iterator[Plot]:
    per_year = periods_per_year(results)
    summary = results.summary[results.summary.portfolio == portfolio]
    ruin = summary.dropna(subset="ruined_on").groupby("method").ruined_on.max()
    idle = {name for name, place in ranking(results, portfolio).items() if place is None} - set(
        ruin.index
    )
    returns = results.returns[
        (results.returns.portfolio == portfolio) & ~results.returns.method.isin(idle)
    ]
    # Nothing after ruin can be drawn as wealth, so every curve stops there.
    tracks = {
        str(name): rows.set_index("date").loc[: ruin.get(name)]
        for name, rows in returns.groupby("method", sort=False)
    }
    year = max(2, min(round(per_year), returns.date.nunique() // 2))

    def plot(
        name: str,
        title: str,
        curve: Callable[[pd.DataFrame], pd.Series],
        log: bool = True,
        floor: float = 0.0,
    ) -> Plot:
        curves = {method: _thinned(curve(rows), lowest=not log) for method, rows in tracks.items()}
        return Plot(name, title, curves, log, set(ruin.index), floor=floor)

    def along(path: np.ndarray, rows: pd.DataFrame) -> pd.Series:
        return pd.Series(path[1:], rows.index)

    yield plot(
        "wealth",
        "Net wealth over cash, from 1 (log scale)",
        lambda r: along(metrics.wealth(r.net.to_numpy()), r).clip(1e-300),
        floor=_LEAST_WEALTH,
    )
    yield plot(
        "drawdown",
        "Net drawdown, %",
        lambda r: along(-100 * metrics.drawdown(r.net.to_numpy()), r).clip(-100),
        log=False,
    )
    yield plot(
        "risk",
        f"Risk over the last {year} rows, % a year",
        lambda r: 100 * per_year**0.5 * r.net.rolling(year).std(),
    )
    formed = results.formations[results.formations.portfolio == portfolio].groupby("method")
    forecasts = {
        name: _forecasts(rows, formed.get_group(name), per_year)
        for name, rows in tracks.items()
        if name in formed.groups
    }
    yield Plot(
        "forecast",
        "Realised risk by calendar year, % a year",
        forecasts,
        True,
        set(ruin.index),
        "Predicted risk, % a year",
        True,
    )
    yield plot(
        "turnover",
        "Turnover, multiples of wealth a year",
        lambda r: (per_year * r.turnover.rolling(year).mean()).where(lambda x: x > 1e-9),
    )
    yield plot(
        "leverage", "Leverage: sum of absolute weights", lambda r: r.leverage[r.leverage > 0]
    )
    costs_bps = np.linspace(0, 50, 26)
    curves = {
        name: pd.Series(curve, costs_bps)
        for name, curve in sharpe_by_cost(results, portfolio, costs_bps).items()
    }
    yield Plot(
        "cost", "Net Sharpe ratio, annualised", curves, x_label="Cost, bps of the amount traded"
    )


def diagnostic_plots(results: Results) -> Iterator[Plot]:
    lassos = [
        entry["name"]
        for entry in results.manifest["config"]["methods"]
        if "residual_covariance" in entry
    ]
    frame = results.diagnostics[results.diagnostics.method.isin(lassos)].set_index("date")
    for column, title, scale in (
        ("factors", "Number of factors", 1),
        ("penalty", "Penalty, on the correlation scale", 1),
        ("sparsity", "Zeros in the residual precision matrix, %", 100),
    ):
        yield Plot(
            column,
            title,
            {
                str(name): _thinned(scale * rows[column])
                for name, rows in frame.groupby("method", sort=False)
            },
        )
