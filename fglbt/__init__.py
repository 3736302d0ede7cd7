"""Backtest Factor Graphical Lasso and its competitors.

The names in `__all__` are the whole public interface. They load on first use, so that the
command line starts without pandas, numba or scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fglbt.errors import InputError

if TYPE_CHECKING:
    from fglbt.api.running import run
    from fglbt.api.scikit import CovarianceEstimator, FactorGraphicalLasso
    from fglbt.results.folder import Results, load_results

__version__ = "0.1.0"
__all__ = [
    "CovarianceEstimator",
    "FactorGraphicalLasso",
    "InputError",
    "Results",
    "load_results",
    "run",
]

_HOMES = {
    "run": "fglbt.api.running",
    "Results": "fglbt.results.folder",
    "load_results": "fglbt.results.folder",
    "CovarianceEstimator": "fglbt.api.scikit",
    "FactorGraphicalLasso": "fglbt.api.scikit",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fglbt' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
