"""Draw, estimate and measure the errors, on the backtest's estimators and executors."""

import zlib
from contextlib import suppress

import numpy as np
import pandas as pd

from fglbt.backtest.fitting import FIT_ERRORS
from fglbt.errors import EstimationError
from fglbt.estimators.base import bytes_per_worker
from fglbt.estimators.custom import Custom
from fglbt.estimators.window import Window
from fglbt.execution.options import Execution, Workload, open_executor
from fglbt.maths.arrays import Array
from fglbt.notices.findings import listener, warn
from fglbt.portfolios import closed_forms
from fglbt.portfolios.target import Target
from fglbt.simulation.designs import Design, draw_population
from fglbt.simulation.studies import Experiment

PORTFOLIOS = ("gmv", "mwc", "mrc")
MEASURES = (
    "precision_spectral",
    "precision_l1",
    *(f"{what}_{p}" for what in ("weights", "risk") for p in PORTFOLIOS),
)
# The paper gives no targets. Means average 1, so 1.5 makes MWC differ from GMV.
_RETURN, _RISK = 1.5, 1.0


def _target(portfolio: str, precision: Array, mean: Array) -> Target:
    directions = precision @ np.column_stack([np.ones(len(mean)), mean])
    if portfolio == "mwc":
        return closed_forms.least_variance_with_return(directions, mean, _RETURN, is_exact=False)
    if portfolio == "mrc":
        return closed_forms.highest_return(directions, mean, _RISK)
    return closed_forms.least_variance(directions)


def measure_errors(
    estimated: Array, estimated_mean: Array, precision: Array, covariance: Array, mean: Array
) -> Array:
    """The errors in the order of `MEASURES`; NaN where the estimate gives no such portfolio."""
    difference = estimated - precision
    errors = dict.fromkeys(MEASURES, np.nan)
    errors["precision_spectral"] = np.abs(np.linalg.eigvalsh(difference)).max()
    errors["precision_l1"] = np.abs(difference).sum(axis=0).max()
    for portfolio in PORTFOLIOS:
        with suppress(EstimationError):
            found = _target(portfolio, estimated, estimated_mean)
            true = _target(portfolio, precision, mean)
            # MRC predicts its target whatever the estimate, so its true variance is what can err.
            variance = found.predicted_variance
            if portfolio == "mrc":
                variance = float(found.weights @ covariance @ found.weights)
            errors[f"weights_{portfolio}"] = np.abs(found.weights - true.weights).sum()
            errors[f"risk_{portfolio}"] = abs(variance / true.predicted_variance - 1)
    return np.array(list(errors.values()))


def replicate(experiment: Experiment, design: Design, number: int) -> tuple[Array, dict[str, str]]:
    """Errors by method and measure, then whether the estimate was flagged; and the user's bugs.

    The draw depends on the seed, the design and the number alone.
    """
    generator = np.random.default_rng(
        [experiment.seed, zlib.crc32(design.name.encode()), design.n_rows, design.n_assets, number]
    )
    population = draw_population(design, generator)
    window = Window(population.sample(design.n_rows, generator))
    covariance = population.covariance
    precision = np.linalg.inv(covariance)
    errors = np.full((len(experiment.estimators), len(MEASURES) + 1), np.nan)
    bugs = {}
    for row, (name, estimator) in zip(errors, experiment.estimators.items(), strict=True):
        if experiment.known_factors and estimator.factors not in (0, "capped"):
            estimator = estimator.model_copy(update={"factors": design.n_factors})
        try:
            estimate = estimator.estimate(window)
            found, facts = estimate.solve(np.eye(design.n_assets)), estimate.diagnostics
            row[:-1] = measure_errors(found, window.mean, precision, covariance, population.mean)
            row[-1] = not (facts.converged and facts.positive_definite)
        except FIT_ERRORS as error:  # the row stays NaN, and is counted as failed
            if isinstance(error, EstimationError) and error.place:
                bugs[name] = f"{name} failed in {error.place}: {error}"
    window.release()
    return errors, bugs


def run_experiment(experiment: Experiment, execution: Execution) -> pd.DataFrame:
    """Mean errors, with the number of replications that `failed` or were `flagged`."""
    largest = max(
        experiment.designs, key=lambda design: design.n_assets * (design.n_assets + design.n_rows)
    )
    each = bytes_per_worker(
        list(experiment.estimators.values()), largest.n_rows, largest.n_assets, True
    )
    # Cycling through the designs keeps the progress bar's estimate honest.
    tasks = [
        (design, number)
        for number in range(experiment.replications)
        for design in experiment.designs
    ]
    draws: dict[Design, list[Array]] = {design: [] for design in experiment.designs}
    bugs: dict[str, str] = {}
    has_own = any(isinstance(own, Custom) for own in experiment.estimators.values())
    work = Workload(len(tasks), largest.n_assets, each, runs_users_code=has_own)
    with open_executor(execution, work) as executor:
        shared = executor.share(experiment)
        results = executor.map(lambda task: executor.compute(replicate, shared, *task), tasks)
        for done, ((design, _), (errors, new_bugs)) in enumerate(
            zip(tasks, results, strict=True), 1
        ):
            draws[design].append(errors)
            bugs = new_bugs | bugs
            listener().progress("Replications", done, len(tasks))
    for bug in bugs.values():
        warn("your code", bug)
    rows = []
    for design, drawn in draws.items():
        for method, table in zip(experiment.estimators, np.stack(drawn, axis=1), strict=True):
            cell = design.name, design.n_rows, design.n_assets, method
            flagged = int(np.nansum(table[:, -1]))
            for measure, values in zip(MEASURES, map(pd.Series, table.T), strict=False):
                failed = values.isna().sum()
                rows.append((*cell, measure, values.mean(), values.sem(), failed, flagged))
    keys = ["design", "rows", "assets", "method", "measure"]
    return pd.DataFrame(rows, columns=[*keys, "error", "std_error", "failed", "flagged"])
