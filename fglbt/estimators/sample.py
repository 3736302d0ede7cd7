"""The residuals' sample covariance, used whole or by its diagonal alone."""

import numpy as np
from scipy import sparse

from fglbt.errors import EstimationError, SingularError
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate, PrecisionEstimate
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import is_positive_definite, rebuild

_RELATIVE_CUTOFF = 1.5e-8


class Unregularised(Estimator):
    """The sample covariance, alone or as what observed factors leave."""

    def estimate_from(self, model: FactorModel) -> Estimate:
        n_rows, n_assets = model.window.n_rows, model.window.n_assets
        if self.observed:
            return self._pseudo_inverse(model)
        covariance = model.residual_covariance + model.common_covariance
        if n_assets >= n_rows:
            problem = f"needs more rows ({n_rows}) than assets ({n_assets})"
            raise SingularError(f"the sample covariance {problem}", covariance)
        if not is_positive_definite(covariance):
            problem = "is singular: some assets are collinear"
            raise SingularError(f"the sample covariance {problem}", covariance)
        return CovarianceEstimate(covariance, Diagnostics(model.n_factors, sparsity=0.0))

    def _pseudo_inverse(self, model: FactorModel) -> Estimate:
        values, vectors = np.linalg.eigh(model.residual_covariance)
        if values[-1] <= 1e-12 * np.trace(model.window.covariance):
            raise EstimationError("the factors leave no residual")
        kept = values > _RELATIVE_CUTOFF * values[-1]
        diagnostics = Diagnostics(model.n_factors, sparsity=0.0, positive_definite=bool(kept.all()))
        return PrecisionEstimate(
            rebuild(1 / values[kept], vectors[:, kept]), model.loadings, diagnostics
        )


class Diagonal(Estimator):
    """The classic factor model, whose residuals are uncorrelated."""

    matrices = 2

    def estimate_from(self, model: FactorModel) -> Estimate:
        precision = sparse.diags_array(1 / model.residual_variances(), format="csr")
        return PrecisionEstimate(
            precision, model.loadings, Diagnostics(model.n_factors, sparsity=1.0)
        )
