"""Portfolios under constraints: PIQP for bounds alone, Clarabel for absolute values and cones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fglbt.arrays import Array
from fglbt.config.sections import Constraints, Targets
from fglbt.errors import EstimationError
from fglbt.portfolios.closed_forms import Target

_SOLVER_TOLERANCE = 1e-11
_SLACK = 1e-7
_DUST = 1e-9  # interior-point solvers stop just short of a bound


@dataclass(frozen=True)
class Holdings:
    """The weights now held in a window's assets, and the turnover of selling all the others."""

    weights: Array
    forced: float


@dataclass(frozen=True)
class Problem:
    portfolio: str
    covariance: Array
    mean: Array
    targets: Targets
    limits: Constraints
    holdings: Holdings | None

    @property
    def ceiling(self) -> float:
        return self.limits.max_weight or np.inf

    def balls(self) -> list[tuple[Array, float]]:
        """The centre and the radius of each limit on a sum of absolute values."""
        found = []
        if self.limits.max_leverage is not None:
            found.append((np.zeros(len(self.mean)), self.limits.max_leverage))
        if self.limits.max_turnover is not None and self.holdings is not None:
            found.append((self.holdings.weights, self.limits.max_turnover - self.holdings.forced))
        return found

    def allows(self, weights: Array, slack: float = 0.0) -> bool:
        bounded = (
            self.limits.floor - slack <= weights.min() and weights.max() <= self.ceiling + slack
        )
        return bounded and all(
            np.abs(weights - centre).sum() <= radius + slack for centre, radius in self.balls()
        )

    def linear_rows(self) -> tuple[Array, Array, int]:
        """A and b, scaled to order one, and n: A w = b in the first n rows, and A w <= b below."""
        rows, values = [np.ones(len(self.mean))], [1.0]
        if self.portfolio == "mwc":
            scale = np.abs(self.mean).max() or 1.0
            rows.append(-self.mean / scale)
            values.append(-(self.targets.return_ or 0.0) / scale)
        count = 0 if self.portfolio == "mrc" else len(rows)
        equalities = count if self.targets.return_constraint == "exact" else min(count, 1)
        return np.array(rows)[:count], np.array(values)[:count], equalities

    def quadratic(self) -> Array:
        """The covariance, scaled so that the least variance is near 1 whatever the units."""
        return self.covariance / (self.covariance.diagonal().min() / 10)


def _solve_bounded(problem: Problem) -> Array | None:
    import piqp

    size = len(problem.mean)
    rows, values, equalities = problem.linear_rows()
    solver = piqp.DenseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = _SOLVER_TOLERANCE
    settings.eps_rel = settings.eps_duality_gap_rel = _SOLVER_TOLERANCE
    settings.max_iter = 60
    inequalities = (
        (np.asfortranarray(rows[equalities:]), None, values[equalities:])
        if len(rows) > equalities
        else (None,) * 3
    )
    solver.setup(
        problem.quadratic().T,
        np.zeros(size),
        np.asfortranarray(rows[:equalities]),
        values[:equalities],
        *inequalities,
        np.full(size, problem.limits.floor),
        np.full(size, problem.ceiling),
    )
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None


def _solve_conic(problem: Problem) -> Array | None:
    """The variables are the weights, then a vector of absolute values for each ball."""
    import clarabel

    size, balls = len(problem.mean), problem.balls()
    total = size * (1 + len(balls))
    pick = [sparse.eye(size, total, size * i, format="csr") for i in range(1 + len(balls))]
    rows, values, equalities = problem.linear_rows()
    blocks = [(sparse.csr_matrix(rows) @ pick[0], values)]
    for sign, bound in ((-1, problem.limits.floor), (1, problem.ceiling)):
        if np.isfinite(bound):
            blocks.append((sign * pick[0], np.full(size, sign * bound)))
    for absolute, (centre, radius) in zip(pick[1:], balls, strict=True):
        blocks += [(pick[0] - absolute, centre), (-pick[0] - absolute, -centre)]
        blocks.append((sparse.csr_matrix(absolute.sum(axis=0)), np.array([radius])))
    inequalities = sum(len(block[1]) for block in blocks) - equalities
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(inequalities)]
    quadratic, linear = sparse.csc_matrix((total, total)), np.zeros(total)
    if problem.portfolio == "mrc":  # the highest mean whose risk is within the target
        root = np.linalg.cholesky(problem.covariance).T / (problem.targets.risk or 1.0)
        blocks.append(
            (sparse.csr_matrix(np.vstack([np.zeros(size), root])) @ pick[0], np.eye(1, size + 1)[0])
        )
        cones.append(clarabel.SecondOrderConeT(size + 1))
        linear[:size] = -problem.mean / (np.abs(problem.mean).max() or 1.0)
    else:
        quadratic = sparse.csc_matrix(np.triu(problem.quadratic()))
        quadratic.resize(total, total)
    matrix = sparse.vstack([block[0] for block in blocks]).tocsc()
    bounds = np.concatenate([block[1] for block in blocks])
    solution = _run_clarabel(quadratic, linear, matrix, bounds, cones)
    return None if solution is None else solution[:size]


def _run_clarabel(*problem: Any) -> Array | None:
    """None only on proof that it is infeasible. A stalled solve is repeated with shorter steps."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = _SLACK
    for tolerance, step in ((_SOLVER_TOLERANCE, 0.99), (_SLACK, 0.8)):
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        settings.max_step_fraction = step
        solution = clarabel.DefaultSolver(*problem, settings).solve()
        status = str(solution.status).removeprefix("Almost")
        if status in ("Solved", "PrimalInfeasible"):
            return np.array(solution.x) if status == "Solved" else None
    raise EstimationError(f"the constraints' solver stopped without an answer ({status})")


def _solve(problem: Problem) -> Array | None:
    plain = problem.portfolio != "mrc" and not problem.balls()
    weights = _solve_bounded(problem) if plain else None
    # Clarabel also settles whether a problem that PIQP gave up on is infeasible.
    weights = _solve_conic(problem) if weights is None else weights
    if weights is None or not problem.allows(weights, 10 * _SLACK):
        return None
    for bound in (problem.limits.floor, problem.ceiling):
        weights[np.abs(weights - bound) < _DUST] = bound
    weights = np.clip(weights, problem.limits.floor, problem.ceiling)
    return weights if problem.portfolio == "mrc" else weights / weights.sum()


def _culprits(problem: Problem) -> list[str]:
    """The constraints at fault: max_turnover if the rest can be met, else the rest."""
    names = [name for name in problem.limits.in_force if name != "max_turnover"]
    trading = problem.limits.max_turnover is not None and problem.holdings is not None
    if trading and (not names or _solve(replace(problem, holdings=None)) is not None):
        return ["max_turnover"]
    return names + {"mwc": ["targets.return"], "mrc": ["targets.risk"]}.get(problem.portfolio, [])


def constrain(free: Target, problem: Problem) -> Target:
    """`free` is the portfolio without constraints, which stands if it breaks none."""
    if problem.allows(free.weights):
        return free
    weights = _solve(problem)
    if weights is None:
        raise EstimationError(f"no portfolio meets {' with '.join(_culprits(problem))}")
    return replace(
        free, weights=weights, predicted_variance=float(weights @ problem.covariance @ weights)
    )
