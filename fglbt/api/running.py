"""A backtest from end to end: config, data, plan, backtest, statistics, results."""

from dataclasses import replace

import pandas as pd

from fglbt.api.requests import Names, Overrides, Request, keyed, make_request, review
from fglbt.api.results import Results, warn_of_caveats
from fglbt.backtest.engine import run_backtests
from fglbt.backtest.planning import Planner
from fglbt.backtest.sensitivity import data_quality
from fglbt.config.loading import ConfigLike, naming
from fglbt.config.methods import Functions
from fglbt.config.places import files_in
from fglbt.errors import ConfigError
from fglbt.execution.memory import available_cores
from fglbt.execution.options import Execution, local_executor
from fglbt.notices.findings import announcing
from fglbt.results.folder import check_output, write_results
from fglbt.results.manifest import STUDY, make_manifest
from fglbt.statistics.multiple_testing import check_workload
from fglbt.statistics.tables import Measurement


def _run(request: Request, execution: Execution) -> Results:
    output = request.config.output
    if output:
        check_output(output, STUDY, files_in(request.config))
    with announcing() as findings:
        plan = Planner().plan(request.config, request.methods)
        check_workload(len(plan.methods), plan.settings.inference.resamples, "inference.resamples")
        review(plan)
    (backtest,), fits = run_backtests([plan], execution)
    outcome = backtest.finish()
    backtest.warn_of_bugs()
    measured = Measurement(outcome.returns, outcome.formations, plan.settings)
    with local_executor(execution.jobs or available_cores()) as executor:
        subperiods = measured.subperiods(executor.map)
    results = Results(
        summary=measured.summary(),
        subperiods=subperiods,
        comparison=measured.comparison(),
        returns=outcome.returns,
        weights=outcome.weights,
        diagnostics=outcome.diagnostics,
        formations=outcome.formations,
        manifest=make_manifest(STUDY, plan, findings, fits)
        | {"quality": data_quality(plan, outcome.returns, outcome.weights)},
        factors=pd.DataFrame(plan.panel.every_factor, plan.panel.dates)[plan.first_held_row :],
        doubtful=plan.panel.repairs.table,
        active_groups=backtest.records.active_groups(),
    )
    if output:
        write_results(results, output, results.doubtful, files_in(request.config))
    warn_of_caveats(results)
    return results


def run(
    config: ConfigLike,
    *,
    estimators: Functions | None = None,
    overrides: Overrides | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> Results:
    """Backtest a config, and write its `output` folder unless that is None.

    Parameters
    ----------
    config : path or mapping
        A YAML file, or the same keys as a mapping. In a mapping, a DataFrame or a Series can
        stand wherever a path does.
    estimators : mapping, optional
        New methods by name. Each is a scikit-learn or skfolio covariance estimator, or a function
        from excess returns (n_rows, n_assets) to a covariance (n_assets, n_assets). A function
        whose argument is annotated `pd.DataFrame` gets the dates and labels too. A method's
        entry can say that it `gives` a precision matrix or weights. One that the config's
        `methods` do not list is added to them.
    overrides : mapping, optional
        Values by dotted key that replace the config's, as `--set` gives them.
    jobs : int, optional
        The threads to use. The default is every core.
    scheduler : str, optional
        The address of a Dask scheduler to fit on.
    cache : bool, default True
        Whether to read and write cached fits.

    Returns
    -------
    Results

    Raises
    ------
    InputError
        For a bad config, argument or file. Doubts about the data are warnings.

    Examples
    --------
    >>> import fglbt, numpy as np, pandas as pd
    >>> dates = pd.date_range("2000-01", periods=150, freq="ME")
    >>> frame = pd.DataFrame(np.random.default_rng(0).normal(0.01, 0.05, (150, 5)), dates)
    >>> results = fglbt.run({"data": {"returns": frame, "risk_free": 0.02}, "output": None})
    >>> results.summary.method.unique().tolist()
    ['fgl', 'flw', 'poet', 'ew']
    """
    execution = Execution(jobs, scheduler, cache)
    request = make_request(config, overrides, estimators)
    with naming(config):
        return _run(request, execution)


def compare(
    config: ConfigLike, methods: Names, overrides: Overrides, execution: Execution
) -> Results:
    """`run`, with the first method as the benchmark unless `overrides` names another."""
    changes = {"inference.benchmark": None} | keyed("overrides", overrides)
    request = make_request(config, changes, None, methods)
    if len(request.methods) < 2:
        raise ConfigError("a comparison needs two or more methods, such as fgl,poet.")
    given = request.config.inference
    inference = given.model_copy(update={"benchmark": given.benchmark or request.methods[0].name})
    request = replace(request, config=request.config.model_copy(update={"inference": inference}))
    with naming(config):
        return _run(request, execution)
