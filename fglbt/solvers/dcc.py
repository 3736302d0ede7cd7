"""DCC's two parameters, by the composite likelihood of neighbouring pairs (Pakel et al., 2021)."""

import numpy as np

from fglbt.arrays import Array
from fglbt.solvers.compiled import kernel

_MOST_PERSISTENCE = 0.9999
_STARTS = [(a, persistence) for a in (0.003, 0.01, 0.03, 0.1) for persistence in (0.8, 0.95, 0.99)]


@kernel
def composite_loss(s: Array, neighbours: Array, a: float, b: float) -> float:
    """The mean over rows and pairs of twice the negative log-likelihood, from Q = the target."""
    n_rows, p = s.shape
    own, cross, products, rest = np.ones(p), neighbours.copy(), np.ones(p - 1), 1 - a - b
    loss = 0.0
    for t in range(n_rows):
        x = s[t]
        for j in range(p - 1):
            scale = own[j] * own[j + 1]
            left = max(1 - cross[j] * cross[j] / scale, 1e-12)
            together = 2 * cross[j] / np.sqrt(scale) * x[j] * x[j + 1]
            loss += (x[j] * x[j] + x[j + 1] * x[j + 1] - together) / left
            products[j] *= left
            cross[j] = rest * neighbours[j] + a * x[j] * x[j + 1] + b * cross[j]
        for j in range(p):
            own[j] = rest + a * x[j] * x[j] + b * own[j]
        if t % 20 == 19 or t == n_rows - 1:  # one logarithm serves several rows
            for j in range(p - 1):
                loss += np.log(products[j])
                products[j] = 1.0
    return loss / (n_rows * (p - 1))


def fit_dcc(standardised: Array, target: Array) -> tuple[float, float]:
    """a and b. Neighbours are by how much they move with the rest, so no asset's name matters."""
    from scipy.optimize import LinearConstraint, minimize

    order = np.argsort(target.sum(axis=0), kind="stable")
    s, neighbours = np.ascontiguousarray(standardised[:, order]), target[order[:-1], order[1:]]

    def parameters(point: Array) -> tuple[float, float]:
        share, persistence = np.exp(point[0]), 1 - np.exp(point[1])
        return float(share * persistence), float((1 - share) * persistence)

    def loss(point: Array) -> float:
        return 1000 * composite_loss(s, neighbours, *parameters(point))

    start = min((np.log([a / both, 1 - both]) for a, both in _STARTS), key=loss)
    # Not `bounds`, of which older SciPy warns when a step passes one by rounding.
    box = LinearConstraint(np.eye(2), np.log([1e-5, 1 - _MOST_PERSISTENCE]), np.log([0.5, 0.99]))
    # L-BFGS-B can stop short in this flat, bent valley, at a point that the last digits decide.
    options = {"ftol": 1e-16, "maxiter": 100}
    return parameters(
        minimize(loss, start, method="SLSQP", jac="3-point", constraints=box, options=options).x
    )
