"""Each study's designs and methods."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fglbt.config.methods import Functions, Method, resolve_methods
from fglbt.errors import ConfigError
from fglbt.estimators.base import Estimator
from fglbt.simulation.designs import Design

Sizes = Sequence[int]
_PAPER_ROWS = [int(2 ** (h / 2)) for h in range(14, 20)]
_STATED_GAPS = {0.4: 3.1, 0.5: 2.7, 0.6: 2.6, 0.7: 2.2, 0.8: 1.5, 0.9: 1.1}
_SMALLEST, _MOST_ROWS = 10, 100_000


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
    return _graph_designs(rows, assets, 1, ", fewer assets") + _graph_designs(
        rows, assets, 3, ", more assets"
    )


def _heavy_tails(rows: Sizes, assets: Sizes) -> list[Design]:
    return [
        Design(
            f"t, df={freedom:g}",
            *size,
            "normal",
            "toeplitz",
            rho=0.5,
            persistence=0,
            freedom=freedom,
        )
        for freedom in (4.2, 7, np.inf)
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
STUDIES: dict[str, tuple[Callable[[Sizes, Sizes], list[Design]], list[str]]] = {
    "rates": (_graph_designs, ["fgl"]),
    "competitors": (_competitors, ["fgl", "gl", *_RIVALS]),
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
    for method in (resolved := resolve_methods(methods or defaults, functions)):
        if method.estimator is None or method.estimator.observed or method.estimator.gives_weights:
            raise ConfigError(
                f"methods: {method.name} needs observed series or estimates no covariance, so it "
                "cannot be simulated."
            )
        estimators[method.name] = method.estimator
    return Experiment(
        study,
        designs(sorted(set(rows)), sorted(set(assets))),
        estimators,
        replications,
        seed,
        known_factors,
        resolved,
    )
