"""Results as a user holds them: the tables, with their reports and charts."""

import os
import re
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

from fglbt.api.requests import Names, day_of, names_of, number_of, wrong
from fglbt.errors import ConfigError
from fglbt.notices.findings import warn
from fglbt.report import caveats, formats
from fglbt.report.glossary import relabelled, title
from fglbt.report.text import to_markdown, to_text
from fglbt.report.view import COLUMNS, TABLES, Layout, RankBy, View
from fglbt.results.folder import read_results
from fglbt.results.migration import completed, completed_sweep
from fglbt.results.selection import Selection, only, select
from fglbt.results.tables import StudyTables, SweepTables
from fglbt.text.spreadsheet import to_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("table", "csv", "json", "markdown", "latex", "html")


def _view(rank_by: Any, **options: Any) -> View:
    if rank_by not in (None, "risk", "sharpe"):
        raise wrong("rank_by", rank_by, "'risk' or 'sharpe'")
    return View(rank_by, **options)


def _stored_fields(state: dict[str, Any]) -> dict[str, Any]:
    return {own.name: state[own.name] for own in fields(StudyTables) if own.name in state}


def _chosen(name: str, given: Names, known: tuple[str, ...]) -> tuple[str, ...]:
    names = names_of(name, given)
    if unknown := [own for own in names if own not in known]:
        raise wrong(name, unknown[0], f"some of {', '.join(known)}")
    return tuple(names) or known


def warn_of_caveats(results: StudyTables | SweepTables) -> None:
    """For a program that reads the figures, and not the report that these lead."""
    for caveat in caveats.before_the_ranking(results):
        warn(caveats.TOPIC, caveat)


class _Reporting:
    @property
    def _tables(self) -> StudyTables | SweepTables:
        return cast(StudyTables | SweepTables, self)

    def report(
        self,
        format: str = "table",
        *,
        rank_by: RankBy | None = None,
        years: bool = False,
        per_period: bool = False,
        fragment: bool = False,
        table: str = "summary",
        layout: Layout = "ranked",
        tables: Names = None,
        columns: Names = None,
        label_prefix: str = "fglbt",
    ) -> str:
        """The text that `fglbt report` gives.

        Parameters
        ----------
        format : {"table", "csv", "json", "markdown", "latex", "html"}
        rank_by : {"risk", "sharpe"}, optional
            By default, minimum-variance portfolios rank by risk, and others by Sharpe ratio.
        years : bool
            Add the calendar years to the named periods.
        per_period : bool
            For LaTeX: figures per row, and not yearly.
        fragment : bool
            For LaTeX: the tables without a document.
        table : {"summary", "subperiods", "comparison", "attribution", "costs", "capacity"}
            The table that CSV gives. A sweep has only the summary.
        layout : {"ranked", "paper"}
            For a study's LaTeX: a table for each portfolio, or portfolios across as in the paper.
        tables : list of str, optional
            For a study's LaTeX, only these: main, weights, likelihood, periods, costs, capacity,
            attribution, risk.
        columns : list of str, optional
            For LaTeX, only these in the main tables: return, risk, sharpe, turnover, growth,
            diversification, sharpe_p, variance_p, best_set; and for a sweep, leverage, drawdown.
        label_prefix : str, default "fglbt"
            For LaTeX: what follows `tab:` in each label, so that two studies can share a paper.

        Examples
        --------
        >>> print(results.report("latex", fragment=True))  # doctest: +SKIP
        """
        view = _view(
            rank_by,
            years=years,
            per_period=per_period and format == "latex",
            fragment=fragment,
            layout=layout,
            tables=_chosen("tables", tables, TABLES),
            columns=_chosen("columns", columns, COLUMNS),
            label_prefix=label_prefix,
        )
        if not (isinstance(label_prefix, str) and re.fullmatch(r"[A-Za-z0-9:.-]+", label_prefix)):
            raise wrong("label_prefix", label_prefix, "letters, digits and hyphens")
        if (tables or columns) and format != "latex":
            raise ConfigError("tables and columns are for the format latex. For csv, use table.")
        if tables and isinstance(self, SweepTables):
            raise ConfigError("a sweep has one table for each portfolio. Choose with --portfolios.")
        if layout not in ("ranked", "paper"):
            raise wrong("layout", layout, "'ranked' or 'paper'")
        if layout == "paper" and (format != "latex" or isinstance(self, SweepTables)):
            raise ConfigError("the layout paper is for a study's report in the format latex.")
        stored = formats.table_names(self._tables)
        if not isinstance(table, str) or table not in stored:
            raise wrong("table", table, " or ".join(stored))
        match format:
            case "table":
                return to_text(formats.blocks_of(self._tables, view))
            case "markdown":
                return to_markdown(formats.blocks_of(self._tables, view))
            case "csv":
                return to_csv(formats.table_of(self._tables, table))
            case "json":
                return formats.to_json(self._tables, view)
            case "latex":
                return formats.to_latex(self._tables, view)
            case "html":
                return formats.to_html(self._tables, view)
        raise wrong("format", format, f"one of {', '.join(FORMATS)}")

    def charts(self, *, rank_by: RankBy | None = None) -> "dict[str, Figure]":
        """Every chart as a Matplotlib figure, under a name such as "gmv-wealth".

        Methods have the names that the LaTeX tables give them, such as FGL.

        Parameters
        ----------
        rank_by : {"risk", "sharpe"}, optional
            As for `report`.

        Examples
        --------
        >>> results.charts()["gmv-forecast"].savefig("forecast.pdf")  # doctest: +SKIP
        """
        from fglbt.report.charts import draw_all

        return draw_all(relabelled(self._tables, title), _view(rank_by))

    def __str__(self) -> str:
        return to_text(formats.blocks_of(self._tables, View(comparisons=False)))

    def _repr_html_(self) -> str:
        from fglbt.report.page import to_notebook

        return to_notebook(formats.blocks_of(self._tables, View(comparisons=False)))


class Results(_Reporting, StudyTables):
    """A backtest's tables. Printing it, or showing it in a notebook, gives the ranked ones.

    `run` and `load_results` make one. Returns are in excess of the risk-free rate, and figures are
    per row unless they are named `annual_`. A strategy is a method and a portfolio.

    Attributes
    ----------
    summary : DataFrame of shape (2 n_strategies, 48)
        Each strategy's measures, gross and net of costs.
    subperiods : DataFrame of shape (2 n_strategies n_periods, 9)
        The same for each named period and calendar year.
    comparison : DataFrame of shape (2 (n_methods - 1) n_portfolios, 11)
        Each method's tests against the first.
    attribution : DataFrame of shape (2 n_strategies (n_factors + 1), 6)
        Alpha a year, betas and t values on the observed factors. Empty without `data.factors`.
    returns : DataFrame of shape (n_strategies n_rows, 14)
    weights : DataFrame of shape (n_strategies n_rebalances n_assets, 5)
    diagnostics : DataFrame of shape (n_estimators n_rebalances, 11)
    formations : DataFrame of shape (n_strategies n_rebalances, 14)
        Each target's predicted and forecast risk, leverage and status.
    doubtful : DataFrame of shape (n_doubtful, 6)
        The doubtful returns, as `check` gives them.
    active_groups : DataFrame
        Each group's weight in each target, less its weight in `data.benchmark_weights`.
    manifest : dict
        The resolved config, the inputs' hashes, warnings and versions.

    Examples
    --------
    >>> results = fglbt.run("config.yaml")  # doctest: +SKIP
    >>> results.summary.query("costs == 'net'")  # doctest: +SKIP
    >>> print(results.select(start=2010, cost_bps=25).report("markdown"))  # doctest: +SKIP
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release gains the later columns, as its folder would."""
        vars(self).update(vars(completed(StudyTables(**_stored_fields(state)))))

    def select(
        self,
        *,
        methods: Names = None,
        portfolios: Names = None,
        start: Any = None,
        end: Any = None,
        cost_bps: float | None = None,
    ) -> Self:
        """A part of the results, or the same trades at another cost.

        Parameters
        ----------
        methods, portfolios : list of str, optional
            Keep only these. P-values stay adjusted for all that were run.
        start, end : date, str or int, optional
            Measure and test again between these days, months or years.
        cost_bps : float, optional
            Price every trade at this cost.

        Examples
        --------
        >>> results.select(methods=["fgl", "ew"], start="2008-01", end=2009)  # doctest: +SKIP
        """
        if cost_bps is not None:
            cost_bps = number_of("cost_bps", cost_bps, "0 to under 10000")
        names = names_of("methods", methods), names_of("portfolios", portfolios)
        days = day_of("start", start, last=False), day_of("end", end, last=True)
        return select(self, Selection(*names, *days, cost_bps))


class Sweep(_Reporting, SweepTables):
    """A sweep's table. Printing it, or showing it in a notebook, gives methods by settings.

    Attributes
    ----------
    summary : DataFrame of shape (2 n_studies n_strategies, n_keys + 50)
        A column for each varied key, then the columns of `Results.summary`: the file `sweep.csv`.
    manifest : dict
        The varied values, the shared dates, the studies that failed, and the first's config.

    Examples
    --------
    >>> found = fglbt.sweep("config.yaml", {"backtest.window": [60, 120]})  # doctest: +SKIP
    >>> print(found.report("latex"))  # doctest: +SKIP
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        summary = completed_sweep(state["summary"], list(state["manifest"]["vary"]))
        vars(self).update(state, summary=summary)

    def select(self, *, methods: Names = None, portfolios: Names = None) -> Self:
        """Only some of the methods or portfolios.

        Parameters
        ----------
        methods, portfolios : list of str, optional

        Examples
        --------
        >>> found.select(portfolios="gmv")  # doctest: +SKIP
        """
        return only(
            self, Selection(names_of("methods", methods), names_of("portfolios", portfolios))
        )


def load_results(dir: str | os.PathLike[str]) -> Results | Sweep:
    """Read a results folder, from this release or an earlier one.

    Parameters
    ----------
    dir : path
        A folder that a study or a sweep wrote.

    Returns
    -------
    Results, or Sweep for a sweep's folder

    Examples
    --------
    >>> fglbt.load_results("results").weights.tail()  # doctest: +SKIP
    """
    if not isinstance(dir, str | os.PathLike):
        raise wrong("dir", dir, "the path of a results folder")
    found = read_results(Path(dir))
    if isinstance(found, SweepTables):
        return Sweep(found.summary, found.manifest)
    return Results(**_stored_fields(vars(found)))
