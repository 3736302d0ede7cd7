"""Each study's designs and methods, and the rates of convergence that the paper proves."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fglbt.config.methods import Functions, Method, resolve_methods
from fglbt.errors import ConfigError
from fglbt.estimators.base import Estimator
from fglbt.maths.arrays import Array
from fglbt.simulation.designs import Design

Sizes = Sequence[int]
_PAPER_ROWS = [int(2 ** (h / 2)) for h in range(14, 20)]
_STATED_GAPS = {0.4: 3.1, 0.5: 2.7, 0.6: 2.6, 0.7: 2.2, 0.8: 1.5, 0.9: 1.1}
_SMALLEST, _MOST_ROWS = 10, 100_000
# Each measure's bound is (s rho)^a K^b, as (a, b); see the paper's "Verifying Theoretical Rates".
_EXPONENTS = {
    "precision_spectral": (1, 0),
    "precision_l1": (1, 1.5),
    "weights_gmv": (1, 3),
    "weights_mwc": (1, 3),
    "weights_mrc": (0.5, 3),
    "risk_gmv": (1, 1.5),
    "risk_mwc": (1, 1.5),
    "risk_mrc": (0.5, 0.75),
}


@dataclass(frozen=True)
class Experiment:
    study: str
    designs: list[Design]
    estimators: dict[str, Estimator]
    replications: int
    seed: int
    known_factors: bool
    methods: list[Method]


def _growing(rows: Sizes, assets: Sizes, multiple: int = 1) -> Iterator[tuple[int, int, int]]:
    """T, p = multiple T^0.85 unless it is given, and K = 2 sqrt(log T)."""
    for n_rows in rows or _PAPER_ROWS:
        for n_assets in assets or [round(multiple * n_rows**0.85)]:
            yield n_rows, n_assets, round(2 * np.log(n_rows) ** 0.5)


def _graph_designs(rows: Sizes, assets: Sizes, multiple: int = 1, case: str = "") -> list[Design]:
    sizes = list(_growing(rows, assets, multiple))
    return [
        *(Design(f"printed{case}", *size, "cholesky", "printed graph") for size in sizes),
        *(Design(f"pervasive{case}", *size, "normal", "denser graph") for size in sizes),
    ]


def _competitors(rows: Sizes, assets: Sizes) -> list[Design]:
    if assets:
        return _graph_designs(rows, assets)
    fewer = _graph_designs(rows, assets, 1, ", fewer assets")
    return fewer + _graph_designs(rows, assets, 3, ", more assets")


def _heavy_tails(rows: Sizes, assets: Sizes) -> list[Design]:
    return [
        Design(f"t, df={df:g}", *size, "normal", "toeplitz", rho=0.5, persistence=0, freedom=df)
        for df in (4.2, 7, np.inf)
        for size in _growing(rows, assets)
    ]


def _weak_factors(rows: Sizes, assets: Sizes) -> list[Design]:
    sizes = [(n_rows, n_assets, 3) for n_rows in rows or [300] for n_assets in assets or [300, 400]]
    return [
        *(
            Design(f"printed, rho={rho}", *size, "cholesky", "toeplitz", rho)
            for size in sizes
            for rho in _STATED_GAPS
        ),
        *(
            Design(f"stated gap, rho={rho}", *size, "gap", "toeplitz", rho, gap=gap)
            for size in sizes
            for rho, gap in _STATED_GAPS.items()
        ),
    ]


_RIVALS = ["fclime", "flw", "fnlw", "poet", "projected_poet"]
_LATER_RIVALS = ["lw_market", "lw_correlation", "cv_eigen"]  # not in the paper
STUDIES: dict[str, tuple[Callable[[Sizes, Sizes], list[Design]], list[str]]] = {
    "rates": (_graph_designs, ["fgl"]),
    "competitors": (_competitors, ["fgl", "gl", *_RIVALS, *_LATER_RIVALS]),
    "heavy-tails": (_heavy_tails, ["fgl", "robust_fgl"]),
    "weak-factors": (_weak_factors, ["fgl", *_RIVALS]),
}


def make_experiment(
    study: str,
    rows: Sizes,
    assets: Sizes,
    methods: Sequence[Any],
    replications: int,
    seed: int,
    known_factors: bool,
    functions: Functions | None = None,
) -> Experiment:
    for flag, sizes in (("--rows", rows), ("--assets", assets)):
        if any(not _SMALLEST <= size <= _MOST_ROWS for size in sizes):
            raise ConfigError(
                f"{flag} must be from {_SMALLEST} to {_MOST_ROWS:,}, not "
                f"{','.join(map(str, sizes))}."
            )
    designs, defaults = STUDIES[study]
    estimators = {}
    resolved = resolve_methods(methods or defaults, functions)
    for method in resolved:
        if method.estimator is None or method.estimator.observed or method.estimator.gives_weights:
            raise ConfigError(
                f"methods: {method.name} needs observed series or estimates no covariance, so it "
                "cannot be simulated."
            )
        estimators[method.name] = method.estimator
    return Experiment(
        study=study,
        designs=designs(sorted(set(rows)), sorted(set(assets))),
        estimators=estimators,
        replications=replications,
        seed=seed,
        known_factors=known_factors,
        methods=resolved,
    )


def theoretical_rate(measure: str, n_rows: Array, n_assets: Array) -> Array:
    """The paper's rate of convergence, up to a constant.

    It takes the sparsity s = T^0.05, a bounded degree, and rho at its lower bound omega.
    """
    factors = 2 * np.log(n_rows) ** 0.5
    omega = factors**2 * np.sqrt(np.log(n_assets) / n_rows) + factors**3 / np.sqrt(n_assets)
    of_error, of_factors = _EXPONENTS[measure]
    return np.asarray((n_rows**0.05 * omega) ** of_error * factors**of_factors)


def with_theory(errors: pd.DataFrame) -> pd.DataFrame:
    """Add `theory`: the rate, scaled to meet each curve at its smallest sample."""
    cells = zip(errors.measure, errors.rows, errors.assets, strict=True)
    rate = np.array([theoretical_rate(*cell) for cell in cells])
    curves = (errors.error / rate).groupby([errors.design, errors.method, errors.measure])
    return errors.assign(theory=rate * curves.transform("first"))


def slopes(errors: pd.DataFrame) -> pd.DataFrame:
    """Least-squares slopes of log error, and of the log rate, on log T."""
    rows = []
    measured = with_theory(errors).dropna(subset="error")
    for key, part in measured.groupby(["design", "method", "measure"], sort=False):
        if part.rows.nunique() > 1:
            fitted, _ = np.polyfit(np.log(part.rows), np.log(part[["error", "theory"]]), 1)
            rows.append((*key, *fitted))
    return pd.DataFrame(rows, columns=["design", "method", "measure", "observed", "theory"])
