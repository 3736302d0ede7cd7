"""A mixed-integer linear programme, solved by SciPy's HiGHS the same way on every run."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from fglbt.maths.arrays import Array

GAP = 0.01  # of the objective
TOLERANCE = 1e-6  # by which HiGHS lets a row be passed
_WINDOW = 32  # steps to each side
_TIER_RATIO = 16  # so that the window of a tier's finest variable spans two steps of its coarsest
# These solve smaller programmes, whose nodes escape the limit, and here they seldom help.
_WITHOUT_SUB_PROGRAMMES = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}


class IntegerProgramme(NamedTuple):
    """Minimise costs'x for 0 <= x <= highest and least <= matrix x <= most.

    `steps` says how much one unit of each variable amounts to.
    """

    costs: Array
    highest: Array
    is_whole: Array
    steps: Array
    matrix: Any
    least: Array
    most: Array


def _solve(
    programme: IntegerProgramme, is_whole: Array, bounds: tuple[Array, Array], most_nodes: int
) -> Array | None:
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and seldom needed

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy passes them on to HiGHS
        found = milp(
            programme.costs,
            integrality=is_whole,
            bounds=Bounds(*bounds),
            constraints=LinearConstraint(programme.matrix, programme.least, programme.most),
            options={"mip_rel_gap": GAP, "node_limit": most_nodes} | _WITHOUT_SUB_PROGRAMMES,
        )
    return None if found.x is None else np.where(is_whole, found.x.round(), found.x)


def minimise(programme: IntegerProgramme, most_nodes: int) -> Array | None:
    """The best x found, or None. A limit on time would make it depend on the machine's load.

    HiGHS can take a minute over integers that range over thousands, such as a cheap share's count.
    So those start as fractions. Coarsest first, each is then made whole, near its last value.
    """
    lowest, highest = np.zeros(len(programme.costs)), programme.highest.copy()
    waiting = programme.is_whole & (highest > 2 * _WINDOW)
    while True:
        x = _solve(programme, programme.is_whole & ~waiting, (lowest, highest), most_nodes)
        if x is None or not waiting.any():
            return x
        tier = waiting & (programme.steps * _TIER_RATIO >= programme.steps[waiting].max())
        lowest[tier] = np.maximum(x[tier].round() - _WINDOW, 0)
        highest[tier] = np.minimum(x[tier].round() + _WINDOW, highest[tier])
        waiting &= ~tier
