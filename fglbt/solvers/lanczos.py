"""The leading eigenpairs by Lanczos. ARPACK takes the GIL at each step, which stalls threads."""

import numpy as np

from fglbt.arrays import Array
from fglbt.solvers.compiled import kernel
from fglbt.solvers.linear import multiply

_TOLERANCE = 1e-13  # of each eigenvalue
_EXHAUSTED = 1e-9  # of the trace
_STEPS_BETWEEN_CHECKS = 12


@kernel
def _extend(matrix: Array, basis: Array, projected: Array, done: int, steps: int) -> None:
    """Add rows to the orthonormal `basis`, and their entries to the tridiagonal `projected`."""
    size = len(matrix)
    for step in range(done, steps):
        new = basis[step + 1]
        multiply(matrix, size, basis[step], new)
        for _ in range(2):  # the second pass removes what rounding left of the first
            for earlier in range(step, -1, -1):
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


def leading_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array] | None:
    """Rising, as from `eigh`. None if it stalls, as it does on a matrix of low rank."""
    size, matrix = len(matrix), np.ascontiguousarray(matrix)
    most = min(size - 1, 25 * count + 100)
    basis, projected = np.empty((most + 1, size)), np.zeros((most + 1, most + 1))
    start = np.random.default_rng(0).standard_normal(size)
    basis[0], done = start / np.linalg.norm(start), 0
    for steps in range(4 * count + _STEPS_BETWEEN_CHECKS, most + 1, _STEPS_BETWEEN_CHECKS):
        _extend(matrix, basis, projected, done, steps)
        lengths, done = projected.diagonal(-1)[:steps], steps
        if not (lengths > _EXHAUSTED * abs(np.trace(matrix))).all():
            return None
        values, vectors = np.linalg.eigh(projected[:steps, :steps])
        values, vectors = values[-count:], vectors[:, -count:]
        if (np.abs(lengths[-1] * vectors[-1]) <= _TOLERANCE * np.abs(values)).all():
            return values, basis[:steps].T @ vectors
    return None
