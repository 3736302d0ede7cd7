"""The last step of estimators that find the precision matrix one column at a time."""

import numpy as np

from fglbt.arrays import Array
from fglbt.estimators.estimate import Diagnostics, PrecisionEstimate, sparsity
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import clean, keep_smaller


def join_columns(
    columns: Array, deviations: Array, model: FactorModel, penalty: float, converged: bool = True
) -> PrecisionEstimate:
    """Symmetrise and clean on the correlation scale, so that no asset's units matter."""
    symmetric = keep_smaller(columns)
    precision, cleaned = clean(symmetric)
    diagnostics = Diagnostics(
        model.n_factors, penalty, sparsity(symmetric), not cleaned, cleaned, converged
    )
    return PrecisionEstimate(
        precision / np.outer(deviations, deviations), model.loadings, diagnostics
    )
