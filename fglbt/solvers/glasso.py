"""The graphical lasso on a correlation matrix, with no penalty on the diagonal."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from fglbt.maths.arrays import Array
from fglbt.solvers.correlations import Correlations, FromRows
from fglbt.solvers.glasso_score import (
    compress,
    count_doubtful,
    eliminate_sparse_rows,
    measure,
    times_theta,
)
from fglbt.solvers.glasso_sweep import (
    State,
    Stopping,
    largest_link,
    linkage_order,
    permute,
    shrink_towards,
    solve_blocks,
)
from fglbt.solvers.lapack import factorise

TOLERANCE = 1e-7
ROUGH_TOLERANCE = 1e-2
MAX_SWEEPS = 500
_FIRST_LOOK, _SECOND_LOOK = 3e-4, 3e-5  # tolerances
_SETTLED_WEIGHTS = 2e-4  # their change between the looks; the error that is left is far smaller
SINGLE_PRECISION_FROM = 64  # variables; with fewer it saves no time, and doubles the compiling
_SINGLE_PRECISION_LIMIT = 1e-5
_ORDINARY_DIAGONAL = 50  # of Theta: the others explain 98% of that variable
_CACHE_LINE = 64  # bytes
_FIRST_WIDTH = 16  # edges a variable; the tables grow as needed


def _aligned_zeros(size: int, kind: DTypeLike) -> Array:
    """A square, with spare columns so that each row starts a cache line and loads faster."""
    item = np.dtype(kind).itemsize
    line = _CACHE_LINE // item
    width = ceil(size / line) * line
    room = np.zeros(size * width + line, kind)
    start = -room.ctypes.data % _CACHE_LINE // item
    return room[start : start + size * width].reshape(size, width)


@dataclass(frozen=True)
class Solution:
    """A precision matrix on the correlation scale, as CSR, in the caller's order of variables."""

    entries: tuple[Array, Array, Array]
    penalty: float
    converged: bool
    positive_definite: bool

    def precision(self, deviations: Array | None = None) -> sparse.csr_array:
        """The matrix, on the scale of variables with these `deviations` if they are given."""
        data, indices, indptr = self.entries
        if deviations is not None:
            data = data / (np.repeat(deviations, np.diff(indptr)) * deviations[indices])
        return sparse.csr_array((data, indices, indptr), (len(indptr) - 1,) * 2)


class Iterate:
    """The solver's state at one penalty. Variables are held in `linkage_order`."""

    def __init__(self, correlation: Correlations) -> None:
        size = len(correlation)
        self._from_rows = correlation if isinstance(correlation, FromRows) else None
        given = correlation.rough if isinstance(correlation, FromRows) else correlation
        self._given = np.ascontiguousarray(given)
        self.order, self.links = linkage_order(self._given)
        if self._from_rows:  # rounding must not leave an edge at the largest penalty
            self.links = self.links.clip(max=self._from_rows.largest)
        self._breaks = np.append(self.links, 0.0)  # a block ends at a weak link, or at the end
        self._ordered: dict[type, Array] = {}  # shared with every copy
        self._in_blocks: Array | None = None
        kind = np.float32 if size >= SINGLE_PRECISION_FROM else np.float64
        self.covariance = _aligned_zeros(size, kind)
        np.fill_diagonal(self.covariance, 1)
        self.rows = np.zeros((size, _FIRST_WIDTH), np.uint32)
        self.values = np.zeros((size, _FIRST_WIDTH), kind)
        self.counts = np.zeros(size, np.int64)
        self.penalty = float(self.links.max())
        self.bounds = np.arange(size + 1)
        self.movement = 0.0

    @property
    def correlation(self) -> Array:
        """The correlation matrix, in the iterate's order and its present precision."""
        kind = self.values.dtype.type
        if self._from_rows and kind is np.float64:
            if self._in_blocks is None:
                self._in_blocks = self._from_rows.within_blocks(self.order, self.bounds)
            return self._in_blocks
        if kind not in self._ordered:
            self._ordered[kind] = np.empty(self._given.shape, kind)
            permute(self._given, self.order, self._ordered[kind])
        return self._ordered[kind]

    @property
    def edges(self) -> float:
        return float(self.counts.sum() / 2)

    def lowered(self, penalty: float, keep: bool) -> "Iterate":
        """The warm start for a smaller penalty, swept once. Unless `keep`, this one is used up."""
        new = copy(self)
        if keep:
            new.covariance = _aligned_zeros(len(self.order), self.covariance.dtype)
            new.rows, new.values = self.rows.copy(), self.values.copy()
            new.counts = self.counts.copy()
        new.penalty, new._in_blocks = penalty, None
        ratio = penalty / self.penalty if penalty < self.penalty else 1.0
        new.bounds = (self._breaks <= penalty).nonzero()[0]
        shrink_towards(self.correlation, self.covariance, new.bounds, ratio, new.covariance)
        if penalty < self.penalty:
            new.movement = self.penalty - penalty
            # The first sweep only finds the new edges; how far it moves says little of the error.
            new._sweep(0.0, 1)
            new.movement = max(new.movement, 2 * ROUGH_TOLERANCE)
        return new

    def solve(self, tolerance: float) -> None:
        """Sweep to the tolerance, first in single precision, which moves half the memory."""
        if self.values.dtype == np.float32:
            self._sweep(max(tolerance, _SINGLE_PRECISION_LIMIT), min(MAX_SWEEPS, 50))
            if self.movement <= tolerance and tolerance >= _SINGLE_PRECISION_LIMIT:
                return
            self.use_double_precision()
            self.movement = max(self.movement, _SINGLE_PRECISION_LIMIT)
        self._sweep(tolerance, MAX_SWEEPS)
        if tolerance <= TOLERANCE and self.movement <= tolerance:
            self._sweep(self._allowed_movement(tolerance, measure(*self._state())[0]), MAX_SWEEPS)

    @staticmethod
    def _allowed_movement(tolerance: float, diagonal: Array) -> float:
        """Near twins make Theta large. Each sweep then moves less, and each move matters more."""
        return float(tolerance * min(1.0, _ORDINARY_DIAGONAL / np.abs(diagonal).max()) ** 2)

    def use_double_precision(self) -> None:
        single, size = self.covariance, len(self.order)
        self.covariance = _aligned_zeros(size, np.float64)
        self.covariance[:, :size] = single[:, :size]
        self.values = self.values.astype(np.float64)

    def _sweep(self, tolerance: float, max_sweeps: int) -> None:
        if self.movement > tolerance:
            stopping = Stopping(tolerance, self.movement, max_sweeps)
            swept = solve_blocks(self._state(), self.bounds, self.penalty, stopping)
            self.rows, self.values, self.movement = swept

    def _state(self) -> State:
        return State(self.correlation, self.covariance, self.rows, self.values, self.counts)

    def norm(self) -> float:
        """The sum that the penalty multiplies."""
        return measure(*self._state())[2]

    def loss(self) -> float:
        """tr(R Theta) - logdet Theta; NaN if this iterate's Theta is not positive definite."""
        diagonal, trace, _ = measure(*self._state())
        sparsest_first = self.counts.argsort(kind="stable")
        log_pivots, core = eliminate_sparse_rows(
            diagonal, self.rows, self.values, self.counts, self.bounds, sparsest_first
        )
        if not len(core):
            return trace - log_pivots
        if not factorise(core):
            return np.nan
        return float(trace - log_pivots - 2 * np.log(core.diagonal(), dtype=float).sum())

    def times(self, columns: Array) -> Array:
        """Theta times these columns, without building Theta."""
        diagonal, product = measure(*self._state())[0], np.empty(columns.shape)
        ordered = np.ascontiguousarray(columns[self.order])
        product[self.order] = times_theta(diagonal, self.rows, self.values, self.counts, ordered)
        return product

    def doubtful_edges(self, error: float) -> float:
        state = self.correlation, self.covariance, self.values, self.counts, self.bounds
        return count_doubtful(*state, self.penalty, error)

    def entries(self) -> tuple[Array, tuple[Array, Array, Array]]:
        """Theta's diagonal in the iterate's order, and Theta as a `Solution` holds it."""
        diagonal = measure(*self._state())[0]
        return diagonal, compress(diagonal, self.rows, self.values, self.counts, self.order)

    def solution(self, tolerance: float) -> Solution:
        diagonal, entries = self.entries()
        allowed = self._allowed_movement(tolerance, diagonal)
        converged = self.movement <= allowed and bool(np.isfinite(entries[0]).all())
        definite = converged or bool(np.isfinite(self.loss()))  # as every optimum is
        return Solution(entries, self.penalty, converged, definite)


def largest_penalty(correlation: Correlations) -> float:
    """The smallest penalty at which the graph has no edge."""
    if isinstance(correlation, FromRows):
        return correlation.largest
    return float(largest_link(np.ascontiguousarray(correlation)))


def iterates(
    correlation: Correlations, penalties: Sequence[float], tolerance: float
) -> Iterator[Iterate]:
    iterate = Iterate(correlation)
    for penalty in penalties:
        iterate = iterate.lowered(float(penalty), keep=False)
        iterate.solve(tolerance)
        yield iterate


def path(
    correlation: Correlations, penalties: Sequence[float], tolerance: float = TOLERANCE
) -> Iterator[Solution]:
    """The solution at each of the decreasing `penalties`, each started from the one before."""
    return (iterate.solution(tolerance) for iterate in iterates(correlation, penalties, tolerance))


def fits(
    correlation: Correlations, penalties: Sequence[float], is_exact: Callable[[Iterate], bool]
) -> Iterator[tuple[int, float]]:
    """The number of edges and the loss at each of the decreasing `penalties`, exact or rough."""
    for iterate in iterates(correlation, penalties, ROUGH_TOLERANCE):
        loss = np.nan if is_exact(iterate) else iterate.loss()
        if not np.isfinite(loss):
            iterate.solve(TOLERANCE)
            loss = iterate.loss()
        diagonal, (values, _, _) = iterate.entries()
        yield (len(values) - len(diagonal)) // 2, loss


def _roughly(correlation: Correlations, penalty: float) -> Iterate:
    """A rough solution at one positive penalty, approached by halving it from the largest."""
    iterate = Iterate(correlation)
    halvings = int(np.log2(max(iterate.penalty / penalty, 1)))
    for power in range(halvings, -1, -1):
        iterate = iterate.lowered(float(penalty * 2**power), keep=False)
        iterate.solve(ROUGH_TOLERANCE)
    return iterate


def solve(correlation: Correlations, penalty: float, tolerance: float = TOLERANCE) -> Solution:
    iterate = _roughly(correlation, penalty)
    iterate.solve(tolerance)
    return iterate.solution(tolerance)


def solve_for(
    weights_of: Callable[[Iterate], Array], correlation: Correlations, penalty: float
) -> Solution:
    """A solution whose weights are within 1e-4 of the exact ones, as a share of their sizes' sum.

    A dense graph takes twice as long to solve exactly, and its weights settle well before that.
    """
    iterate = _roughly(correlation, penalty)
    if len(correlation) >= SINGLE_PRECISION_FROM:
        iterate.solve(_FIRST_LOOK)
        before = weights_of(iterate)
        tolerance = min(_SECOND_LOOK, max(iterate.movement / 3, TOLERANCE))
        iterate.solve(tolerance)
        after = weights_of(iterate)
        have_settled = np.abs(after - before).sum() <= _SETTLED_WEIGHTS * np.abs(after).sum()
        if have_settled and (solution := iterate.solution(tolerance)).converged:
            return solution
    iterate.solve(TOLERANCE)
    return iterate.solution(TOLERANCE)


def load_scores() -> None:
    """Score an empty graph in both precisions."""
    iterate = Iterate(np.eye(SINGLE_PRECISION_FROM))
    for _ in ("single", "double"):
        iterate.loss()
        iterate.doubtful_edges(0.0)
        iterate.use_double_precision()
    iterate.solution(TOLERANCE)
