"""The leading eigenpairs by Lanczos. ARPACK takes the GIL at each step, which stalls threads."""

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


def leading_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array] | None:
    """The largest eigenpairs, rising. None if it stalls, as at a low rank, or meets a tie."""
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
        errors = np.abs(lengths[-1] * vectors[-1])
        if (errors <= _TOLERANCE * np.abs(values))[-count:].all():
            settled = vectors[:, errors <= _SETTLED * np.abs(values)].T @ basis[:steps]
            if _misses_a_copy(matrix, settled, values[-count], steps // 3):
                return None
            return values[-count:], basis[:steps].T @ vectors[:, -count:]
    return None
