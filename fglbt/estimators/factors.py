"""Factor models: returns = loadings times factors + residuals, with unit factor covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from fglbt.errors import EstimationError
from fglbt.estimators.spectral import eigenpairs_above, rebuild, standardise, top_eigenpairs
from fglbt.estimators.window import Window
from fglbt.maths.arrays import Array, mean_squares
from fglbt.maths.low_rank import Covariance, LowRank, dense
from fglbt.solvers.robust import huber_means, kendall_tau

_SMALLEST_BASE = 1e-9  # of the largest; Woodbury's identity divides by each
_EIGENVALUE_FLOOR = 1e-4  # with each asset's variance scaled to 1
_LOWEST_CAP, _CLEAR_OF_NOISE = 10.0, 1.5


@dataclass(frozen=True)
class FactorModel:
    """A window's factors, and the residuals that they leave.

    `loadings` has a row for each asset, and `scores` one for each date unless the model is robust.
    `given_covariance` stands in for the residuals' own. A model that `is_capped` takes only a part
    of each factor, so its `scores` have a variance under 1, and its residuals keep their rank.
    """

    window: Window
    loadings: Array
    scores: Array | None
    principal: bool = False
    given_covariance: Array | None = None
    is_capped: bool = False
    # Not a cached_property, whose one lock in Python 3.11 would make every thread wait.
    _shared: dict[str, Array] = field(default_factory=dict, init=False, repr=False)

    @property
    def residual_covariance(self) -> Array:
        if self.given_covariance is not None:
            return self.given_covariance
        if not self.n_factors:
            return self.window.covariance
        if "covariance" not in self._shared:
            common = self.common_covariance
            self._shared["covariance"] = np.subtract(self.window.covariance, common, out=common)
        return self._shared["covariance"]

    @property
    def rows_are_smaller(self) -> bool:
        """Whether working from the rows spares several assets-by-assets matrices."""
        return self.given_covariance is None and self.window.n_assets > self.window.n_rows

    @property
    def n_factors(self) -> int:
        return int(self.loadings.shape[1])

    @property
    def residuals(self) -> Array:
        assert self.scores is not None, "the options refuse a robust fit where rows are needed"
        if not self.n_factors:
            return self.window.centred
        fitted: Array = self.scores @ self.loadings.T
        return np.subtract(self.window.centred, fitted, out=fitted)

    @property
    def residual_products(self) -> Array:
        """The residual covariance or the residuals' Gram matrix, whichever is smaller."""
        if not self.rows_are_smaller:
            return self.residual_covariance
        if not self.n_factors:
            return self.window.gram
        assert self.scores is not None
        along = self.window.centred @ self.loadings
        half = (along - self.scores @ (self.loadings.T @ self.loadings) / 2) @ self.scores.T
        return np.asarray(self.window.gram - (half + half.T) / self.window.n_rows)

    def covariance_with(self, target: LowRank, share: float = 0.0) -> Covariance:
        """The factors' covariance, plus the target, plus that share of the residual covariance."""
        target = target.plus(self.loadings.T, 1.0)
        if self.rows_are_smaller and target.base.min() > _SMALLEST_BASE * target.base.max():
            return target.plus(self.residuals, share / self.window.n_rows) if share else target
        covariance = dense(target)
        if share:
            covariance += share * self.residual_covariance
        return covariance

    @property
    def common_covariance(self) -> Array:
        return np.asarray(self.loadings @ self.loadings.T)

    @property
    def degrees_of_freedom(self) -> int:
        """The rows, less those that the mean and the factors use up."""
        return self.window.n_rows - 1 - (0 if self.is_capped else self.n_factors)

    @property
    def residual_rank(self) -> int:
        """The most that the residual covariance's rank can be."""
        columns = self.window.n_assets - (self.n_factors if self.principal else 0)
        return min(columns, self.degrees_of_freedom)

    def _above_zero(self, variances: Array) -> Array:
        share = variances / (variances + (self.loadings**2).sum(axis=1))
        if not (share > 1e-12).all():
            raise EstimationError("the factors explain an asset entirely", int(np.argmin(share)))
        return variances

    def residual_variances(self) -> Array:
        """The residuals' variances, which are all above zero."""
        if self.rows_are_smaller:
            return self._above_zero(mean_squares(self.residuals))
        return self._above_zero(self.residual_covariance.diagonal())

    def residual_units(self) -> tuple[Array, Array]:
        """The residuals, with each column scaled to a length of 1; and the standard deviations."""
        residuals = self.residuals
        deviations = np.sqrt(self._above_zero(mean_squares(residuals)))
        return residuals * (1 / (deviations * np.sqrt(self.window.n_rows))), deviations

    def residual_correlation(self) -> tuple[Array, Array]:
        """The correlation matrix, and the standard deviations, which are all above zero."""
        if not self.rows_are_smaller:
            deviations = np.sqrt(self.residual_variances())
            return standardise(self.residual_covariance), deviations
        units, deviations = self.residual_units()
        correlation = units.T @ units
        np.fill_diagonal(correlation, 1.0)
        return correlation, deviations


def most_factors(n_rows: int, n_assets: int) -> int:
    """The largest count that a criterion may choose."""
    cube_root = next(k for k in count(1) if k**3 >= n_assets)
    return max(1, min(cube_root, min(n_rows, n_assets) // 3))


def eigenpairs_needed(choice: str | int, n_rows: int, n_assets: int) -> int:
    if isinstance(choice, str):
        return min(most_factors(n_rows, n_assets) + 1, n_assets, n_rows)
    if choice >= min(n_assets, n_rows - 1):
        raise EstimationError(
            f"{choice} factors leave no residual with {n_assets} assets and {n_rows} rows"
        )
    return choice


def count_factors(choice: str | int, values: Array, total: float, window: Window) -> int:
    """Apply a criterion of Bai and Ng (2002), or Ahn and Horenstein's (2013) eigenvalue ratio."""
    if isinstance(choice, int):
        return choice
    n_rows, n_assets = window.n_rows, window.n_assets
    tiny = 1e-14 * total
    if choice == "eigenvalue_ratio":
        return int(np.argmax(values[:-1] / np.maximum(values[1:], tiny))) + 1
    rate = (n_assets + n_rows) / (n_assets * n_rows)
    smaller = min(n_assets, n_rows)
    cost = {
        "ic1": -rate * np.log(rate),
        "ic2": rate * np.log(smaller),
        "ic3": np.log(smaller) / smaller,
    }["ic1" if choice == "auto" else choice]
    left = np.maximum(total - np.cumsum(values[:-1]), tiny)
    return int(np.argmin(np.log(left) + cost * np.arange(len(left)))) + 1


def _principal_axes(window: Window, wanted: int) -> tuple[Array, Array]:
    if window.n_assets <= window.n_rows:
        return top_eigenpairs(window.covariance, wanted)
    values, vectors = top_eigenpairs(window.gram, wanted)
    axes = window.centred.T @ vectors
    return values, axes / np.maximum(np.linalg.norm(axes, axis=0), np.finfo(float).tiny)


def principal_components(window: Window, choice: str | int) -> FactorModel:
    wanted = eigenpairs_needed(choice, window.n_rows, window.n_assets)
    values, vectors = window.shared(("axes", wanted), lambda: _principal_axes(window, wanted))
    n_factors = count_factors(choice, values, window.total_variance, window)
    if not values[n_factors - 1] > 1e-12 * values[0]:
        raise EstimationError(f"the returns have fewer than {n_factors} independent directions")
    roots, vectors = np.sqrt(values[:n_factors]), vectors[:, :n_factors]
    loadings = vectors * roots
    scores = window.centred @ vectors / roots
    return FactorModel(window, loadings, scores, principal=True)


def eigenvalue_cap(window: Window) -> float:
    """A level that is clear of the correlation matrix's eigenvalues from noise alone."""
    largest_from_noise = (1 + np.sqrt(window.n_assets / window.n_rows)) ** 2
    return float(max(_LOWEST_CAP, _CLEAR_OF_NOISE * largest_from_noise))


def capped_components(window: Window) -> FactorModel:
    """The factors are the parts of the correlation matrix's eigenvalues that are over the cap."""
    deviations, cap = np.sqrt(mean_squares(window.centred)), eigenvalue_cap(window)
    if window.n_assets <= window.n_rows:
        values, axes = eigenpairs_above(standardise(window.covariance), cap)
    else:
        units = window.centred * (1 / (deviations * np.sqrt(window.n_rows)))
        values, vectors = eigenpairs_above(units @ units.T, cap)
        axes = units.T @ vectors / np.sqrt(values)
    excess = np.sqrt(values - cap)
    loadings = deviations[:, None] * axes * excess
    # This leaves the residuals sqrt(cap / value) of each component.
    shares = excess / (values + np.sqrt(cap * values))
    scores = window.centred @ (axes * shares / deviations[:, None])
    return FactorModel(window, loadings, scores, is_capped=True)


def observed_factors(window: Window, names: Sequence[str]) -> FactorModel:
    """OLS with an intercept. Whitening the factors changes neither the fit nor B Sigma_f B'."""
    raw = np.column_stack([window.factors[name] for name in names])
    sizes = np.maximum(np.linalg.norm(raw, axis=0), np.finfo(float).tiny)
    basis, singular_values, _ = np.linalg.svd(window.centre(raw) / sizes, full_matrices=False)
    if len(names) >= window.n_rows - 1 or singular_values[-1] < 1e-10:
        raise EstimationError("the observed factors are constant or collinear in this window")
    scores = basis * np.sqrt(window.n_rows)
    loadings = window.centred.T @ scores / window.n_rows
    return FactorModel(window, loadings, scores)


def no_factors(window: Window) -> FactorModel:
    loadings, scores = np.zeros((window.n_assets, 0)), np.zeros((window.n_rows, 0))
    return FactorModel(window, loadings, scores)


def huber_deviations(returns: Array) -> Array:
    """The root of each column's Huber mean of squared distances from its Huber mean."""
    series = np.ascontiguousarray(returns.T)
    deviations = np.sqrt(huber_means((series - huber_means(series)[:, None]) ** 2))
    relative = deviations / series.std(axis=1)
    if not (relative > 1e-6).all():
        raise EstimationError(
            "an asset moves too rarely for a Huber variance", int(np.argmin(relative))
        )
    return np.asarray(deviations)


def spatial_kendall(centred: Array) -> Array:
    """The mean over pairs of rows of dd'/|d|^2, where d is their difference."""
    gram = centred @ centred.T
    lengths = gram.diagonal()[:, None] + gram.diagonal()
    distances = lengths - 2 * gram
    # Equal rows leave rounding error here, not zero.
    weights = np.divide(1, distances, out=np.zeros_like(gram), where=distances > 1e-12 * lengths)
    laplacian = np.diag(weights.sum(axis=1)) - weights
    return np.asarray(centred.T @ (laplacian @ centred) / (len(gram) * (len(gram) - 1) / 2))


def robust_components(window: Window, choice: str | int) -> FactorModel:
    """A model for heavy tails, from ranks and Huber variances (Fan, Liu and Wang, 2018)."""
    deviations = huber_deviations(window.centred)
    scales = np.outer(deviations, deviations)
    covariance = np.sin(np.pi / 2 * kendall_tau(window.centred)) * scales
    loadings = np.zeros((window.n_assets, 0))
    if choice == "capped":
        values, vectors = eigenpairs_above(covariance / scales, cap := eigenvalue_cap(window))
        loadings = deviations[:, None] * vectors * np.sqrt(values - cap)
    elif choice != 0:
        wanted = eigenpairs_needed(choice, window.n_rows, window.n_assets)
        values, _ = top_eigenpairs(covariance, wanted)
        n_factors = count_factors(choice, values, float(np.trace(covariance)), window)
        if values[n_factors - 1] <= 0:
            raise EstimationError(f"the returns have fewer than {n_factors} independent directions")
        _, vectors = top_eigenpairs(spatial_kendall(window.centred), n_factors)
        loadings = vectors * np.sqrt(values[:n_factors])
    values, vectors = np.linalg.eigh((covariance - loadings @ loadings.T) / scales)
    residual = rebuild(np.maximum(values, _EIGENVALUE_FLOOR), vectors) * scales
    is_capped = choice == "capped"
    return FactorModel(
        window, loadings, None, not is_capped, given_covariance=residual, is_capped=is_capped
    )
