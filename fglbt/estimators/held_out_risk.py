"""Choose the graphical lasso's penalty by the GMV variance that it earns on unseen rows."""

from collections.abc import Callable, Iterator

import numpy as np

from fglbt.arrays import Array
from fglbt.errors import EstimationError
from fglbt.estimators.estimate import with_factors
from fglbt.estimators.window import Window
from fglbt.solvers import glasso

# Fits the factor model to some rows: the correlation matrix, the deviations, and the loadings.
Refit = Callable[[Window], tuple[Array, Array, Array]]

# Of sqrt(log p / T), the size of a correlation's noise: from root 2 down to 1/32.
_MULTIPLES = 2.0 ** (np.arange(1, -11, -1) / 2)
_NEAR_ENOUGH = 0.01  # of the least variance; a larger penalty that comes this near trades less
_WORTH_GOING_ON = 0.005
_FEWEST_ROWS = 12


def _fold_variances(window: Window, fold: int, penalties: Array, refit: Refit) -> Iterator[float]:
    """Fit on every other row and score on the rest, so that both halves span the same regimes."""
    correlation, deviations, loadings = refit(window.select(slice(fold, None, 2)))
    held_out = window.centred[1 - fold :: 2]
    columns = np.column_stack([np.ones(window.n_assets), loadings]) / deviations[:, None]
    # Half the rows call for a penalty larger by the root of two.
    for found in glasso.iterates(correlation, list(penalties * np.sqrt(2)), glasso.ROUGH_TOLERANCE):
        products = found.times(columns) / deviations[:, None]
        direction = with_factors(products[:, 0], products[:, 1:], loadings, np.ones(len(loadings)))
        yield float(np.sum((held_out @ direction / direction.sum()) ** 2))


def held_out_variances(window: Window, refit: Refit) -> tuple[Array, list[float]]:
    """The penalties, from the largest down until the variance stops falling; and each one's."""
    if window.n_rows < _FEWEST_ROWS:
        raise EstimationError(f"penalty: risk needs a window of at least {_FEWEST_ROWS} rows")
    penalties = _MULTIPLES * np.sqrt(np.log(window.n_assets) / window.n_rows)
    folds = [_fold_variances(window, fold, penalties, refit) for fold in (0, 1)]
    variances: list[float] = []
    for multiple, first, second in zip(_MULTIPLES, *folds, strict=True):
        variances.append(first + second)
        # Large penalties can all give the same empty graph, so a plateau there says nothing.
        if multiple < 0.9 and not variances[-1] < (1 - _WORTH_GOING_ON) * variances[-2]:
            break
    return penalties[: len(variances)], variances


def penalty_by_risk(window: Window, refit: Refit) -> float:
    """The largest penalty whose held-out variance is near enough the least."""
    penalties, variances = held_out_variances(window, refit)
    if np.isnan(variances).all():
        raise EstimationError("the held-out risk could not be measured")
    level = (1 + _NEAR_ENOUGH) * np.nanmin(variances)
    reached = int(np.argmax(np.array(variances) <= level))
    if reached == 0:
        return float(penalties[0])
    # Interpolating keeps the penalty, and so the weights, from jumping between windows.
    pair = [reached, reached - 1]
    return float(np.exp(np.interp(level, np.take(variances, pair), np.log(penalties[pair]))))
