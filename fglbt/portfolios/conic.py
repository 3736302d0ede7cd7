"""Any portfolio under any limits, by Clarabel. It is slower than the active set, and certain."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from fglbt.arrays import Array
from fglbt.errors import EstimationError
from fglbt.portfolios.problem import Problem

_TOLERANCE = 1e-11
_LOOSER_TOLERANCE = 1e-7


class _Block(NamedTuple):
    """`values - matrix @ x` lies in a cone. `name` is the limit that it stands for."""

    name: str
    cone: Literal["zero", "positive", "norm", "exponential"]
    matrix: Any
    values: Array


class _Model:
    """The variables are the weights, then their sizes and their trades' sizes where needed."""

    def __init__(self, problem: Problem, spare: int) -> None:
        self.problem, size = problem, len(problem.mean)
        has_sizes = np.isfinite(problem.limits.leverage)
        has_trades = np.isfinite(problem.turnover_left) or problem.has_costs
        self.width = size * (1 + int(has_sizes) + int(has_trades)) + spare
        self.weights = self.pick(0, size)
        self.trades = self.pick(self.width - spare - size, size) if has_trades else None
        self.blocks = self._linear_blocks()
        if has_sizes:
            self._add_norm(
                "max_leverage", self.pick(size, size), np.zeros(size), problem.limits.leverage
            )
        if has_trades:
            self._add_norm("max_turnover", self.trades, problem.held, problem.turnover_left)
        if problem.goal.portfolio == "mrc":
            self._add_risk("risk", np.zeros(size), problem.goal.risk)
        if np.isfinite(problem.limits.tracking_error):
            self._add_risk("max_tracking_error", problem.benchmark, problem.limits.tracking_error)

    def pick(self, first: int, count: int) -> Any:
        return sparse.eye(count, self.width, first, format="csr")

    def _linear_blocks(self) -> list[_Block]:
        limits, blocks = self.problem.limits, []
        for name, sign, bound in (
            ("min_weight", -1, limits.lower),
            ("max_weight", 1, limits.upper),
        ):
            finite = np.isfinite(bound)
            blocks.append(
                _Block(name, "positive", sign * self.weights[finite], sign * bound[finite])
            )
        for name, row, least, most in zip(*self.problem.rows, strict=True):
            matrix = sparse.csr_matrix(row) @ self.weights
            if least == most:
                blocks.append(_Block(name, "zero", matrix, np.array([most])))
                continue
            for sign, end in ((-1, least), (1, most)):
                if np.isfinite(end):
                    blocks.append(_Block(name, "positive", sign * matrix, np.array([sign * end])))
        return blocks

    def _add_norm(self, name: str, sizes: Any, centre: Array, radius: float) -> None:
        for sign in (1, -1):
            self.blocks.append(_Block("", "positive", sign * self.weights - sizes, sign * centre))
        if np.isfinite(radius):
            total = sparse.csr_matrix(sizes.sum(axis=0))
            self.blocks.append(_Block(name, "positive", total, np.array([radius])))

    def _add_risk(self, name: str, centre: Array, most: float) -> None:
        root = np.linalg.cholesky(self.problem.covariance).T / most
        matrix = sparse.csr_matrix(np.vstack([np.zeros(len(root)), root])) @ self.weights
        self.blocks.append(_Block(name, "norm", matrix, np.append(1.0, root @ centre)))

    def solve(self, quadratic: Array | None, linear: Array) -> Array | None:
        """None only on proof that it is infeasible. A stalled solve is tried with shorter steps."""
        import clarabel

        blocks = [block for block in self.blocks if len(block.values)]
        kinds = {
            "zero": clarabel.ZeroConeT,
            "positive": clarabel.NonnegativeConeT,
            "norm": clarabel.SecondOrderConeT,
            "exponential": lambda _: clarabel.ExponentialConeT(),
        }
        cones = [kinds[block.cone](len(block.values)) for block in blocks]
        upper = sparse.csc_matrix((1, 1) if quadratic is None else np.triu(quadratic))
        upper.resize(self.width, self.width)
        matrix = sparse.vstack([block.matrix for block in blocks]).tocsc()
        values = np.concatenate([block.values for block in blocks])
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = _LOOSER_TOLERANCE
        settings.reduced_tol_feas = _LOOSER_TOLERANCE
        for tolerance, step in ((_TOLERANCE, 0.99), (_LOOSER_TOLERANCE, 0.8)):
            settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
            settings.max_step_fraction = step
            solution = clarabel.DefaultSolver(
                upper, linear, matrix, values, cones, settings
            ).solve()
            status = str(solution.status).removeprefix("Almost")
            if status in ("Solved", "PrimalInfeasible"):
                return np.array(solution.x) if status == "Solved" else None
        raise EstimationError(f"the constraints' solver stopped without an answer ({status})")


def _equal_risk(problem: Problem) -> Array | None:
    """Minimise y'Sy/2 - mean(log y), with every limit scaled by k = sum(y). The weights are y/k."""
    size = len(problem.mean)
    model = _Model(problem, spare=size + 1)
    total, logs = model.pick(model.width - 1, 1), model.pick(model.width - 1 - size, size)
    model.blocks = [
        block._replace(
            matrix=block.matrix - sparse.csr_matrix(block.values[:, None]) @ total,
            values=np.zeros(len(block.values)),
        )
        for block in model.blocks
    ]
    nothing = sparse.csr_matrix((1, model.width))
    for j in range(size):
        matrix = -sparse.vstack([logs[j], nothing, size * model.weights[j]])
        model.blocks.append(_Block("", "exponential", matrix, np.array([0.0, 1.0, 0.0])))
    solution = model.solve(problem.covariance / problem.scale, -(np.ones(size) @ logs) / size)
    return None if solution is None or solution[-1] < 1e-6 else solution[:size] / solution[-1]


def solve(problem: Problem) -> Array | None:
    """The weights, to the solver's tolerance; None if there are none."""
    if problem.goal.portfolio == "erc":
        return _equal_risk(problem)
    model = _Model(problem, spare=0)
    if problem.goal.portfolio == "mrc":
        solution = model.solve(None, -(problem.mean / problem.mean_scale) @ model.weights)
    else:
        unit = problem.covariance.diagonal().min() / 10  # near the least variance
        costs = problem.penalties @ model.trades if problem.has_costs else np.zeros(model.width)
        solution = model.solve(problem.covariance / unit, costs / unit)
    return None if solution is None else solution[: len(problem.mean)]


def least_easing(problem: Problem, name: str) -> float | None:
    """How far one limit must give, in its block's units, for the rest to be met. None: no use."""
    model = _Model(problem, spare=1)
    easing, blocks = model.pick(model.width - 1, 1), []
    for block in model.blocks:
        if block.name != name:
            blocks.append(block)
            continue
        eased = (
            np.eye(len(block.values), 1)
            if block.cone == "norm"
            else np.ones((len(block.values), 1))
        )
        for sign in (1, -1) if block.cone == "zero" else (1,):
            matrix = sign * block.matrix - sparse.csr_matrix(eased) @ easing
            cone: Any = "positive" if block.cone == "zero" else block.cone
            blocks.append(_Block(name, cone, matrix, sign * block.values))
    model.blocks = [*blocks, _Block("", "positive", -easing, np.zeros(1))]
    solution = model.solve(None, easing.toarray()[0])
    return None if solution is None else max(float(solution[-1]), 0.0)
