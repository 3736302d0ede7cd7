"""Backtest Factor Graphical Lasso and its competitors.

The names in `__all__` are the whole public interface. They load on first use, so that the
command line starts without pandas, numba or scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fglbt.errors import InputError
from fglbt.version import __version__ as __version__

if TYPE_CHECKING:
    from fglbt.api.advising import weights
    from fglbt.api.checking import check
    from fglbt.api.evaluating import evaluate
    from fglbt.api.explaining import explain
    from fglbt.api.optimizing import optimize
    from fglbt.api.results import Results, load_results
    from fglbt.api.running import run
    from fglbt.api.scikit import CovarianceEstimator, FactorGraphicalLasso
    from fglbt.api.simulating import simulate
    from fglbt.api.sweeping import sweep

__all__ = [
    "CovarianceEstimator",
    "FactorGraphicalLasso",
    "InputError",
    "Results",
    "check",
    "evaluate",
    "explain",
    "load_results",
    "optimize",
    "run",
    "simulate",
    "sweep",
    "weights",
]

_HOMES = {
    "run": "running",
    "check": "checking",
    "weights": "advising",
    "explain": "explaining",
    "optimize": "optimizing",
    "evaluate": "evaluating",
    "simulate": "simulating",
    "sweep": "sweeping",
    "Results": "results",
    "load_results": "results",
    "CovarianceEstimator": "scikit",
    "FactorGraphicalLasso": "scikit",
}


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fglbt' has no attribute '{name}'")
    return getattr(import_module(f"fglbt.api.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one that it gives
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
