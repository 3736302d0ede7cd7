"""The leading eigenpairs by Lanczos. ARPACK takes the GIL at each step, which stalls threads."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import inner, kernel

_TOLERANCE = 1e-13  # of each eigenvalue
_SETTLED = 1e-4
_EXHAUSTED = 1e-9  # of the trace
_STEPS_BETWEEN_CHECKS = 12


@inner
def _multiply(matrix: Array, x: Array, out: Array) -> None:
    """out += matrix x, from the lower triangle alone, which fits in the processor's cache."""
    for a in range(len(x)):
        row, own, total = matrix[a], x[a], 0.0
        for c in range(np.uint64(a)):
            total += row[c] * x[c]
            out[c] += row[c] * own
        out[a] = total + row[a] * own


@kernel
def _extend(matrix: Array, basis: Array, projected: Array, done: int, steps: int) -> None:
    """Add rows to the orthonormal `basis`, and their entries to the tridiagonal `projected`."""
    size = len(matrix)
    for step in range(done, steps):
        new = basis[step + 1]
        _multiply(matrix, basis[step], new)
        # Only the last two rows overlap it, but for rounding, which a pass over all then removes.
        for oldest in (max(step - 1, 0), 0):
            for earlier in range(step, oldest - 1, -1):
                row, overlap = basis[earlier], 0.0
                for i in range(size):
                    overlap += row[i] * new[i]
                for i in range(size):
                    new[i] -= overlap * row[i]
                if earlier == step:
                    projected[step, step] += overlap
        length = 0.0
        for i in range(size):
            length += new[i] * new[i]
        projected[step + 1, step] = length = np.sqrt(length)
        for i in range(size):
            new[i] /= length


def _misses_a_copy(matrix: Array, known: Array, smallest: float, more: int) -> bool:
    """Whether a second start finds a large eigenvalue. One start sees only one copy of a tie."""
    done, size = len(known), len(matrix)
    steps = done + min(max(_STEPS_BETWEEN_CHECKS, more), size - 1 - done)
    basis, projected = np.empty((steps + 1, size)), np.zeros((steps + 1, steps + 1))
    start = np.random.default_rng(1).standard_normal(size)
    start -= known.T @ (known @ start)
    basis[:done], basis[done] = known, start / np.linalg.norm(start)
    _extend(matrix, basis, projected, done, steps)
    outside = projected[done:steps, done:steps]
    if not (len(outside) and np.isfinite(outside).all()):
        return True
    return bool(np.linalg.eigvalsh(outside)[-1] > smallest * (1 + 1e-9))


class _Ritz(NamedTuple):
    """Estimates of the eigenvalues, rising, each within its error of a true one."""

    values: Array
    errors: Array
    mixes: Array  # of the basis' rows, which give the eigenvectors
    basis: Array

    def leading(self, matrix: Array, count: int, level: float) -> tuple[Array, Array] | None:
        """The last `count` pairs, unless another eigenvalue is over the level."""
        is_settled = self.errors <= _SETTLED * np.abs(self.values)
        settled, first = self.mixes[:, is_settled].T @ self.basis, len(self.values) - count
        if _misses_a_copy(matrix, settled, level, len(self.basis) // 3):
            return None
        return self.values[first:], self.basis.T @ self.mixes[:, first:]

    @property
    def is_exact(self) -> Array:
        return self.errors <= _TOLERANCE * np.abs(self.values)


def _estimates(matrix: Array, fewest_steps: int, most_steps: int) -> Iterator[_Ritz]:
    """Ever better estimates. They end early if the search stalls, as at a low rank."""
    size = len(matrix)
    most = min(size - 1, most_steps)
    basis, projected = np.empty((most + 1, size)), np.zeros((most + 1, most + 1))
    start = np.random.default_rng(0).standard_normal(size)
    basis[0], done = start / np.linalg.norm(start), 0
    for steps in range(fewest_steps, most + 1, _STEPS_BETWEEN_CHECKS):
        _extend(matrix, basis, projected, done, steps)
        lengths, done = projected.diagonal(-1)[:steps], steps
        if not (lengths > _EXHAUSTED * abs(np.trace(matrix))).all():
            return
        values, mixes = np.linalg.eigh(projected[:steps, :steps])
        yield _Ritz(values, np.abs(lengths[-1] * mixes[-1]), mixes, basis[:steps])


def leading_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array] | None:
    """The largest eigenpairs, rising. None if it stalls, or meets a tie."""
    matrix = np.ascontiguousarray(matrix)
    for found in _estimates(matrix, 4 * count + _STEPS_BETWEEN_CHECKS, 25 * count + 100):
        if found.is_exact[-count:].all():
            return found.leading(matrix, count, found.values[-count])
    return None


def eigenpairs_over(matrix: Array, level: float) -> tuple[Array, Array] | None:
    """The eigenpairs whose value is over the level, rising. None if it stalls, or meets a tie."""
    matrix = np.ascontiguousarray(matrix)
    for found in _estimates(matrix, 3 * _STEPS_BETWEEN_CHECKS, len(matrix) // 3):
        is_over = found.values > level
        next_is_under = not is_over.all() and (found.values + found.errors)[~is_over][-1] <= level
        if found.is_exact[is_over].all() and next_is_under:
            return found.leading(matrix, int(is_over.sum()), level)
    return None
