"""GARCH(1, 1) variances and DCC correlations, by Gaussian quasi-likelihood.

A variance is h_t = omega + alpha x_(t-1)^2 + beta h_(t-1). Series have unit variance.
The search is over theta = (omega, persistence, share), with alpha = persistence share and
beta = persistence (1 - share), so that every constraint is a bound.
"""

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import allocating, kernel

_LOWER = np.array([1e-8, 0.0, 0.0])
_UPPER = np.array([10.0, 1.0, 1.0])
# The likelihood can have a peak at a short memory and another at a long one, so both are climbed.
_PERSISTENCES = np.array([[0.5, 0.7], [0.9, 0.98]])
_ALPHAS = np.array([0.01, 0.05, 0.1, 0.2])
_BACKCAST_ROWS = 75
_BACKCAST_DECAY = 0.94
_MOST_STEPS = 60
_SETTLED = 1e-7  # in log-likelihood
_MOST_PERSISTENCE, _LEAST_SHARE = 0.9999, 1e-5
_STARTS = [(a, persistence) for a in (0.003, 0.01, 0.03, 0.1) for persistence in (0.8, 0.95, 0.99)]


@allocating
def _variances(squares: Array, first: float, theta: Array, h: Array) -> float:
    """Fill h, one row past the series, and return twice the negative log-likelihood."""
    omega, alpha, beta = theta[0], theta[1] * theta[2], theta[1] * (1 - theta[2])
    h[0] = omega + (alpha + beta) * first
    loss, product = 0.0, 1.0
    for t in range(len(squares)):
        h[t + 1] = omega + alpha * squares[t] + beta * h[t]
        loss += squares[t] / h[t]
        product *= h[t]
        if t % 16 == 15:  # one logarithm serves several rows
            loss, product = loss + np.log(product), 1.0
    return loss + np.log(product)


@allocating
def _scoring(squares: Array, first: float, theta: Array, h: Array, g: Array, F: Array) -> None:
    """The loss's gradient g and its expected curvature F."""
    persistence, share = theta[1], theta[2]
    beta = persistence * (1 - share)
    d0, d1, d2 = 1.0, first, 0.0
    g0 = g1 = g2 = f00 = f01 = f02 = f11 = f12 = f22 = 0.0
    for t in range(len(squares)):
        inverse = 1 / h[t]
        miss, e0, e1, e2 = 1 - squares[t] * inverse, d0 * inverse, d1 * inverse, d2 * inverse
        g0, g1, g2 = g0 + miss * e0, g1 + miss * e1, g2 + miss * e2
        f00, f01, f02 = f00 + e0 * e0, f01 + e0 * e1, f02 + e0 * e2
        f11, f12, f22 = f11 + e1 * e1, f12 + e1 * e2, f22 + e2 * e2
        d0 = 1 + beta * d0
        d1 = share * squares[t] + (1 - share) * h[t] + beta * d1
        d2 = persistence * (squares[t] - h[t]) + beta * d2
    g[0], g[1], g[2] = g0, g1, g2
    F[0, 0], F[1, 1], F[2, 2] = f00, f11, f22
    F[0, 1] = F[1, 0] = f01
    F[0, 2] = F[2, 0] = f02
    F[1, 2] = F[2, 1] = f12


@allocating
def _step(theta: Array, g: Array, F: Array, damping: float, work: Array, trial: Array) -> None:
    """A damped scoring step. A parameter that would pass its bound is put on it, and held."""
    held = np.zeros(3, np.bool_)
    for _ in range(3):
        for i in range(3):
            for k in range(3):
                work[i, k] = (i == k) if held[i] else F[i, k]
            work[i, i] += 0.0 if held[i] else damping * F[i, i] + 1e-9
            work[i, 3] = trial[i] - theta[i] if held[i] else -g[i]
        for i in range(3):
            for k in range(3):
                multiple = 0.0 if k == i else work[k, i] / work[i, i]
                for c in range(4):
                    work[k, c] -= multiple * work[i, c]
        worst, reach = -1, 1.0
        for i in range(3):
            move = work[i, 3] / work[i, i]
            trial[i] = min(max(theta[i] + move, _LOWER[i]), _UPPER[i])
            if not held[i] and abs(trial[i] - theta[i]) < reach * abs(move) * (1 - 1e-9):
                worst, reach = i, abs((trial[i] - theta[i]) / move)
        if worst < 0:
            return
        held[worst] = True


@allocating
def _climb(squares: Array, first: float, theta: Array, h: Array) -> float:
    g, F, work, trial = np.empty(3), np.empty((3, 3)), np.empty((3, 4)), np.empty(3)
    loss, damping = _variances(squares, first, theta, h), 1e-3
    for _ in range(_MOST_STEPS):
        _scoring(squares, first, theta, h, g, F)
        gain = 0.0
        for _ in range(12):
            _step(theta, g, F, damping, work, trial)
            gain = loss - _variances(squares, first, trial, h)
            if gain > 0:
                break
            damping = 8 * damping + 1e-4
        if not gain > 0:
            break
        theta[:], loss, damping = trial, loss - gain, damping / 4
        if gain < _SETTLED:
            break
    return loss


@kernel
def fit_garch(series: Array) -> tuple[Array, Array]:
    """For each row of `series`: omega, alpha and beta; and its variances, up to the next one."""
    n_series, n_rows = series.shape
    parameters, variances = np.empty((n_series, 3)), np.empty((n_series, n_rows + 1))
    weights = _BACKCAST_DECAY ** np.arange(min(_BACKCAST_ROWS, n_rows))
    start, theta, best = np.empty(3), np.empty(3), np.empty(3)
    for j in range(n_series):
        squares, h, least = series[j] ** 2, variances[j], np.inf
        first = (weights * squares[: len(weights)]).sum() / weights.sum()
        for persistences in _PERSISTENCES:
            lowest = np.inf
            for persistence in persistences:
                for alpha in _ALPHAS:
                    start[0], start[1], start[2] = 1 - persistence, persistence, alpha / persistence
                    loss = _variances(squares, first, start, h)
                    if loss < lowest:
                        theta[:], lowest = start, loss
            loss = _climb(squares, first, theta, h)
            if loss < least:
                best[:], least = theta, loss
        _variances(squares, first, best, h)
        parameters[j, 0], parameters[j, 1] = best[0], best[1] * best[2]
        parameters[j, 2] = best[1] * (1 - best[2])
    return parameters, variances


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
    """DCC's a and b, by the composite likelihood of neighbouring pairs (Pakel et al., 2021).

    Assets are ordered by how much they move with the rest, so that no asset's name matters.
    """
    from scipy.optimize import LinearConstraint, minimize

    order = np.argsort(target.sum(axis=0), kind="stable")
    s, neighbours = np.ascontiguousarray(standardised[:, order]), target[order[:-1], order[1:]]

    def parameters(point: Array) -> tuple[float, float]:
        # A trial step can land far outside the box. Under this cap it is still a DCC process.
        share, fading = np.exp(np.minimum(point, 0))
        persistence = 1 - fading
        return float(share * persistence), float((1 - share) * persistence)

    def loss(point: Array) -> float:
        return 1000 * composite_loss(s, neighbours, *parameters(point))

    start = min((np.log([a / both, 1 - both]) for a, both in _STARTS), key=loss)
    # Not `bounds`, of which older SciPy warns when a step passes one by rounding.
    lowest = np.log([_LEAST_SHARE, 1 - _MOST_PERSISTENCE])
    box = LinearConstraint(np.eye(2), lowest, np.log([0.5, 0.99]))
    # L-BFGS-B can stop short in this flat, bent valley, at a point that the last digits decide.
    options = {"ftol": 1e-16, "maxiter": 100}
    best = minimize(loss, start, method="SLSQP", jac="3-point", constraints=box, options=options).x
    # With no response to news, the correlations are constant, and the data says nothing of b.
    is_constant = best[0] < np.log(2 * _LEAST_SHARE)
    return (0.0, 0.0) if is_constant else parameters(best)
