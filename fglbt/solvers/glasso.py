"""The graphical lasso on a correlation matrix, with no penalty on the diagonal."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from fglbt.arrays import Array
from fglbt.solvers.glasso_score import assemble, count_doubtful, eliminate_sparse_rows
from fglbt.solvers.glasso_sweep import linkage_order, shrink_towards, solve_blocks

TOLERANCE = 1e-7
MAX_SWEEPS = 500
_SINGLE_PRECISION_LIMIT = 1e-5
# A grid point is solved to the next of these only while it could still win.
_SEARCH_TOLERANCES = (1e-2, 1e-3, 1e-4, TOLERANCE)
# The typical entry's error is under a fiftieth of the largest last move; allow it a quarter.
_ERROR_SHARE = 0.25


@dataclass(frozen=True)
class Solution:
    """A precision matrix on the correlation scale, in the caller's order of variables."""

    precision: Array
    penalty: float
    converged: bool
    positive_definite: bool


class _Iterate:
    """The solver's state at one penalty. Variables are held in `linkage_order`."""

    def __init__(self, correlation: Array) -> None:
        size = len(correlation)
        self.order, self.links = linkage_order(correlation)
        self.exact = correlation.take(self.order, 0).take(self.order, 1)
        self.correlation = self.exact.astype(np.float32)
        self.covariance = np.eye(size, dtype=np.float32)
        self.rows = np.zeros((size, size), np.uint32)
        self.values = np.zeros((size, size), np.float32)
        self.counts = np.zeros(size, np.int64)
        self.penalty = float(self.links.max())
        self.movement = 0.0

    def _bounds(self) -> Array:
        return np.append(np.flatnonzero(self.links <= self.penalty), len(self.links))

    def lowered(self, penalty: float) -> "_Iterate":
        """A copy, warm-started for a smaller penalty and swept once."""
        new = copy(self)
        new.covariance, new.counts = self.covariance.copy(), self.counts.copy()
        new.rows, new.values = self.rows.copy(), self.values.copy()
        new.penalty = penalty
        if penalty < self.penalty:
            shrink_towards(new.correlation, new.covariance, new._bounds(), penalty / self.penalty)
            new.movement = self.penalty - penalty
            # The first sweep only finds the new edges; how far it moves says little of the error.
            new._sweep(0.0, 1)
            new.movement = max(new.movement, 2 * _SEARCH_TOLERANCES[0])
        return new

    def solve(self, tolerance: float) -> None:
        """Use single precision as far as it goes: it moves half the memory."""
        if self.values.dtype == np.float32:
            self._sweep(max(tolerance, _SINGLE_PRECISION_LIMIT), min(MAX_SWEEPS, 50))
            if self.movement <= tolerance and tolerance >= _SINGLE_PRECISION_LIMIT:
                return
            self.correlation = self.exact
            self.covariance = self.covariance.astype(np.float64)
            self.values = self.values.astype(np.float64)
            self.movement = max(self.movement, _SINGLE_PRECISION_LIMIT)
        self._sweep(tolerance, MAX_SWEEPS)

    def _sweep(self, tolerance: float, max_sweeps: int) -> None:
        if self.movement > tolerance:
            self.movement = solve_blocks(
                *self._arrays(), self._bounds(), self.penalty, tolerance, self.movement, max_sweeps
            )

    def _arrays(self) -> tuple[Array, Array, Array, Array, Array]:
        return self.correlation, self.covariance, self.rows, self.values, self.counts

    def loss(self) -> float:
        """tr(R Theta) - logdet Theta; NaN if this iterate's Theta is not positive definite."""
        theta, trace = assemble(*self._arrays())
        log_pivots, core = eliminate_sparse_rows(theta, np.argsort(self.counts, kind="stable"))
        try:
            return float(trace - log_pivots - 2 * np.log(np.linalg.cholesky(core).diagonal()).sum())
        except np.linalg.LinAlgError:
            return np.nan

    def criterion_range(self, n_rows: int, edge_cost: float) -> tuple[float, float]:
        """Where the criterion lies if every entry is still off, all in the same direction."""
        edges = self.counts.sum() / 2
        value = n_rows * self.loss() + edge_cost * edges
        if not np.isfinite(value):
            return -np.inf, np.inf
        error = _ERROR_SHARE * self.movement
        doubtful = count_doubtful(
            self.correlation, self.covariance, self.values, self.counts, self.penalty, error
        )
        margin = edge_cost * doubtful + 2 * n_rows * self.penalty * error * edges
        return value - margin - 1e-3, value + margin + 1e-3

    def solution(self, tolerance: float) -> Solution:
        theta, _ = assemble(*self._arrays())
        back = np.argsort(self.order)
        converged = self.movement <= tolerance and bool(np.isfinite(theta).all())
        definite = converged or bool(np.isfinite(self.loss()))  # as every optimum is
        return Solution(theta.take(back, 0).take(back, 1), self.penalty, converged, definite)


def largest_penalty(correlation: Array) -> float:
    """The smallest penalty at which the graph has no edge."""
    sizes = np.abs(correlation)
    np.fill_diagonal(sizes, 0)
    return float(sizes.max())


def _walk(correlation: Array, penalties: Sequence[float], tolerance: float) -> Iterator[_Iterate]:
    iterate = _Iterate(correlation)
    for penalty in penalties:
        iterate = iterate.lowered(float(penalty))
        iterate.solve(tolerance)
        yield iterate


def path(
    correlation: Array, penalties: Sequence[float], tolerance: float = TOLERANCE
) -> Iterator[Solution]:
    """The solution at each of the decreasing `penalties`, each started from the one before."""
    for iterate in _walk(correlation, penalties, tolerance):
        yield iterate.solution(tolerance)


def solve(correlation: Array, penalty: float, tolerance: float = TOLERANCE) -> Solution:
    """The solution at one positive penalty, approached by halving it from the largest."""
    halvings = int(np.log2(max(largest_penalty(correlation) / penalty, 1)))
    steps = [penalty * 2**power for power in range(halvings, -1, -1)]
    for iterate in _walk(correlation, steps, _SEARCH_TOLERANCES[0]):
        last = iterate
    last.solve(tolerance)
    return last.solution(tolerance)


def select(
    correlation: Array, penalties: Sequence[float], n_rows: int, edge_cost: float
) -> Solution:
    """The grid point that minimises n_rows (tr(R Theta) - logdet Theta) + edge_cost edges.

    Every point is solved roughly, since the criterion can rise and fall again. A point is dropped
    only when its best case is worse than another's worst case; the rest are solved further.
    """
    contenders: Iterator[_Iterate] | list[_Iterate]
    contenders = _walk(correlation, penalties, _SEARCH_TOLERANCES[0])
    for tolerance in _SEARCH_TOLERANCES:
        scored: list[tuple[float, float, _Iterate]] = []
        for iterate in contenders:
            iterate.solve(tolerance)
            scored.append((*iterate.criterion_range(n_rows, edge_cost), iterate))
            ceiling = min(worst for _, worst, _ in scored)
            scored = [entry for entry in scored if entry[0] <= ceiling]
        contenders = [iterate for _, _, iterate in scored]
        if len(contenders) == 1:
            break
    winner = min(scored, key=lambda entry: entry[1])[2]
    winner.solve(TOLERANCE)
    return winner.solution(TOLERANCE)
