"""Populations whose covariance is known, and samples from them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import brentq

from fglbt.maths.arrays import Array

_EDGE_WEIGHT, _DIAGONAL_MARGIN = 0.3, 0.2  # the paper's v, and 0.1 + u
_DENSER_DEGREE = 3


@dataclass(frozen=True)
class Design:
    """One cell of a study. `rho` is the parameter of whichever Toeplitz matrices it uses."""

    name: str
    n_rows: int
    n_assets: int
    n_factors: int
    loadings: Literal["cholesky", "normal", "gap"]
    residuals: Literal["printed graph", "denser graph", "toeplitz"]
    rho: float = 0.2
    persistence: float = 0.2
    freedom: float = np.inf
    gap: float = np.nan


@dataclass(frozen=True)
class Population:
    """Returns are mean + loadings f + residuals, where f is AR(1) with shocks of variance 1."""

    mean: Array
    loadings: Array
    residual_covariance: Array
    persistence: float
    freedom: float

    @property
    def covariance(self) -> Array:
        common = self.loadings @ self.loadings.T / (1 - self.persistence**2)
        return common + self.residual_covariance

    def sample(self, n_rows: int, generator: np.random.Generator) -> Array:
        factors = generator.standard_normal((n_rows, self.loadings.shape[1]))
        factors[0] /= np.sqrt(1 - self.persistence**2)  # start in the stationary distribution
        for row in range(1, n_rows):
            factors[row] += self.persistence * factors[row - 1]
        root = np.linalg.cholesky(self.residual_covariance)
        noise = generator.standard_normal((n_rows, len(self.mean))) @ root.T
        deviations = factors @ self.loadings.T + noise
        if np.isfinite(self.freedom):  # multivariate t, scaled to keep the covariance
            mixing = generator.chisquare(self.freedom, (n_rows, 1))
            deviations *= np.sqrt((self.freedom - 2) / mixing)
        return self.mean + deviations


def _toeplitz(design: Design) -> Array:
    matrix = toeplitz(design.rho ** np.arange(design.n_assets))
    return np.where(matrix > 1e-60, matrix, 0.0)  # products of smaller entries underflow, slowly


def _residual_covariance(design: Design, generator: np.random.Generator) -> Array:
    if design.residuals == "toeplitz":
        return _toeplitz(design)
    size = design.n_assets
    degree = 1 / design.n_rows**0.8 if design.residuals == "printed graph" else _DENSER_DEGREE
    upper = np.triu(generator.random((size, size)) < degree / size, 1)
    edges = _EDGE_WEIGHT * (upper | upper.T)
    diagonal = abs(np.linalg.eigvalsh(edges)[0]) + _DIAGONAL_MARGIN
    return np.linalg.inv(edges + diagonal * np.eye(size))


def eigenvalue_gap(covariance: Array, n_factors: int) -> float:
    """The last factor's eigenvalue over the next."""
    values = np.linalg.eigvalsh(covariance)
    return float(values[-n_factors] / values[-n_factors - 1])


@lru_cache(maxsize=32)
def _loadings_with_gap(design: Design) -> Array:
    """Directions that touch every asset, just strong enough to give the design's gap."""
    draws = np.random.default_rng(0).standard_normal((design.n_assets, design.n_factors))
    directions, _ = np.linalg.qr(draws)
    common = directions @ directions.T / (1 - design.persistence**2)
    residual = _toeplitz(design)

    def excess(strength: float) -> float:
        return eigenvalue_gap(strength * common + residual, design.n_factors) - design.gap

    strength = brentq(excess, 0, 1000) if excess(0) < 0 else 0.0
    return np.asarray(np.sqrt(strength) * directions)


def draw_population(design: Design, generator: np.random.Generator) -> Population:
    mean = 1 + generator.standard_normal(design.n_assets)
    if design.loadings == "cholesky":
        loadings = np.linalg.cholesky(_toeplitz(design))[:, : design.n_factors]
    elif design.loadings == "normal":
        loadings = generator.standard_normal((design.n_assets, design.n_factors))
    else:
        loadings = _loadings_with_gap(design)
    residual = _residual_covariance(design, generator)
    return Population(mean, loadings, residual, design.persistence, design.freedom)
