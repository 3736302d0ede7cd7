"""Look inside one date's estimates and portfolios."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fglbt.api.advising import last_date_request, plan_for_account, terms_of
from fglbt.api.requests import Names, Overrides, day_of, folder_of, keyed, wrong
from fglbt.backtest.engine import replay
from fglbt.backtest.fitting import Failure
from fglbt.config.loading import EVERY_METHOD, ConfigLike, load_config
from fglbt.config.methods import Functions
from fglbt.config.places import files_in
from fglbt.execution.options import Execution
from fglbt.explaining.tables import FRAMES, ExplanationTables, take_window_apart
from fglbt.notices.findings import announcing, collecting, pass_on
from fglbt.orders.advice import advise
from fglbt.report.explanation import views
from fglbt.report.page import to_notebook
from fglbt.report.text import to_json, to_text
from fglbt.results.folder import EXPLANATION_PAGE, check_output, write_tables
from fglbt.results.manifest import EXPLANATION, make_manifest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Explanation(ExplanationTables):
    """What `explain` found. Printing it, or showing it in a notebook, gives a short view.

    With holdings, the portfolio `held` is what is held now.

    Attributes
    ----------
    edges : DataFrame
        `method, asset, other, partial_correlation`: each pair once, the strongest first.
    loadings : DataFrame
        `method, asset, factor, loading`: an asset's return for one standard deviation of a factor.
    factors : DataFrame
        `method, factor, variance_share`.
    path : DataFrame
        `method, penalty, edges, criterion, chosen`.
    weights : DataFrame
        `method, portfolio, asset, weight`.
    risk : DataFrame
        `method, portfolio, by, part, share`. `by` is source, group or asset, and each adds up to 1.
    cross_risk : DataFrame
        `method, portfolio, estimate, annual_risk`: each portfolio under each method's estimate.
    exposures : DataFrame
        `method, portfolio, name, exposure, benchmark, kind`, where the kind is group or factor.
    limits : DataFrame
        `method, portfolio, limit, least, most, held, final, binds, broken, base`.

    Examples
    --------
    >>> fglbt.explain("config.yaml").edges.head()  # doctest: +SKIP
    """

    def report(self, format: str = "table") -> str:
        """The text that `fglbt explain` gives.

        Parameters
        ----------
        format : {"table", "json", "html"}

        Examples
        --------
        >>> Path("explain.html").write_text(found.report("html"), "utf-8")  # doctest: +SKIP
        """
        match format:
            case "table":
                return to_text(views.short_view(self))
            case "json":
                frames = {name: getattr(self, name) for name in FRAMES}
                return to_json(frames, {"date": self.manifest["close"]})
            case "html":
                return views.page(self)
        raise wrong("format", format, "one of table, json, html")

    def charts(self) -> "dict[str, Figure]":
        """Every picture as a Matplotlib figure: "fgl-graph", "fgl-factors" and "fgl-path".

        Examples
        --------
        >>> found.charts()["fgl-graph"].savefig("graph.pdf")  # doctest: +SKIP
        """
        from fglbt.report.explanation.pictures import pictures_of

        return {
            f"{name}-{kind}": figure
            for name in self._models
            for kind, figure in pictures_of(self, name).items()
        }

    def __str__(self) -> str:
        return self.report()

    def _repr_html_(self) -> str:
        return to_notebook(views.short_view(self))


def explain(
    config: ConfigLike,
    date: Any = None,
    holdings: Any = None,
    *,
    methods: Names = None,
    portfolios: Names = None,
    value: float | None = None,
    prices: Any = None,
    unknown_holdings: Literal["keep", "sell"] | None = None,
    out: str | os.PathLike[str] | None = None,
    estimators: Functions | None = None,
    overrides: Overrides | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> Explanation:
    """One date's factors, graph and penalty, and where each portfolio's risk is.

    Parameters
    ----------
    config, estimators, overrides, jobs, scheduler, cache
        As for `run`.
    date, holdings, methods, portfolios, value, prices, unknown_holdings
        As for `weights`.
    out : path, optional
        A folder for the page, each table as CSV, and a manifest.

    Returns
    -------
    Explanation

    Examples
    --------
    >>> import fglbt, numpy as np, pandas as pd
    >>> dates = pd.date_range("2000-01", periods=120, freq="ME")
    >>> frame = pd.DataFrame(np.random.default_rng(0).normal(0, 0.05, (120, 3)), dates, list("ABC"))
    >>> frame["B"] += frame["A"]
    >>> found = fglbt.explain({"data": {"returns": frame, "risk_free": 0}}, methods="gl")
    >>> found.edges.loc[0, ["asset", "other"]].tolist()
    ['A', 'B']
    """
    execution = Execution(jobs, scheduler, cache)
    day = day_of("date", date, last=True)
    terms = terms_of(value, unknown_holdings=unknown_holdings)
    folder = folder_of("out", out)
    request = last_date_request(config, overrides, estimators, methods, portfolios)
    if folder is not None:
        check_output(folder, EXPLANATION, files_in([request.config, holdings, prices]))
    with announcing() as findings:
        plan, account = plan_for_account(config, request, day, holdings, prices, terms)
    needs_the_past = any(
        plan.is_calibrated(portfolio) or (plan.uses_holdings(portfolio) and holdings is None)
        for portfolio in plan.settings.portfolios
    )
    formations = plan.formations if needs_the_past else plan.formations[-1:]
    plan = replace(plan, formations=formations, ends_in_orders=True)
    traders, formed = replay(plan, execution)
    with collecting() as of_the_orders:
        advice = advise(plan, traders, formed, account)
    shown = [finding for finding in of_the_orders if finding.topic != "forecast"]  # it has none
    pass_on(shown)
    findings += shown
    manifest = make_manifest(EXPLANATION, plan, findings, {}) | {
        "close": str(plan.panel.calendar.closes[formed.formation.row]),
        "window": formed.formation.n_rows,
        "held_without_risk": float(np.abs(np.delete(account.held, formed.formation.columns)).sum()),
        "failures": {n: fit.reason for n, fit in formed.fits.items() if isinstance(fit, Failure)},
    }
    changes = (
        item for item in keyed("overrides", overrides).items() if EVERY_METHOD not in item[0]
    )
    benchmark = load_config(config, changes).inference.benchmark
    tables = take_window_apart(plan, formed, account, advice, benchmark)
    found = Explanation(**tables, manifest=manifest)
    if folder is not None:
        frames = {name: getattr(found, name) for name in FRAMES}
        write_tables(frames, manifest, folder, {EXPLANATION_PAGE: found.report("html")})
    return found
