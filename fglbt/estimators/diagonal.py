"""The classic factor model: the factors' covariance, and residuals that are uncorrelated."""

import numpy as np
from scipy import sparse

from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import Diagnostics, Estimate, PrecisionEstimate
from fglbt.estimators.factors import FactorModel


class Diagonal(Estimator):
    matrices = 2

    def estimate_from(self, model: FactorModel) -> Estimate:
        precision = sparse.diags_array(1 / model.residual_variances(), format="csr")
        return PrecisionEstimate(
            precision, model.loadings, Diagnostics(model.n_factors, np.nan, 1.0)
        )
