"""A backtest from Python."""

import warnings
from collections.abc import Sequence

from fglbt.api.study import run_study
from fglbt.backtest.engine import Execution
from fglbt.config.loading import ConfigLike, load_config, naming
from fglbt.config.methods import Functions, resolve_methods
from fglbt.findings import Finding, condensed
from fglbt.results.folder import Results


def _warn(findings: Sequence[Finding]) -> None:
    for finding in condensed(findings, 3):
        warnings.warn(f"{finding.topic}: {finding.message}", stacklevel=4)


def run(
    config: ConfigLike,
    *,
    estimators: Functions | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> Results:
    """Backtest a config, given as a YAML file's path or as a mapping, and write its `output`.

    `estimators` maps a new method's name to a function from a window of excess returns
    (n_rows, n_assets) to a covariance matrix. `jobs` defaults to every core, and `scheduler` is
    the address of a Dask scheduler. Bad input raises `fglbt.InputError`; doubts about the data are
    issued as warnings, and kept in the manifest.
    """
    with naming(config):
        settings = load_config(config)
        methods = resolve_methods(settings.methods, estimators)
        return run_study(settings, methods, Execution(jobs, scheduler, cache), _warn)
