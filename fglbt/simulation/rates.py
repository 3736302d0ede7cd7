"""The paper's theoretical rates of convergence, up to constants."""

import numpy as np
import pandas as pd

from fglbt.arrays import Array

# Each measure's bound is (s rho)^a K^b, as (a, b); see the paper's "Verifying Theoretical Rates".
_EXPONENTS = {
    "precision_spectral": (1, 0),
    "precision_l1": (1, 1.5),
    "weights_gmv": (1, 3),
    "weights_mwc": (1, 3),
    "weights_mrc": (0.5, 3),
    "risk_gmv": (1, 1.5),
    "risk_mwc": (1, 1.5),
    "risk_mrc": (0.5, 0.75),
}


def theoretical_rate(measure: str, n_rows: Array, n_assets: Array) -> Array:
    """With the sparsity s = T^0.05, a bounded degree, and rho at its lower bound omega."""
    factors = 2 * np.log(n_rows) ** 0.5
    omega = factors**2 * np.sqrt(np.log(n_assets) / n_rows) + factors**3 / np.sqrt(n_assets)
    of_error, of_factors = _EXPONENTS[measure]
    return np.asarray((n_rows**0.05 * omega) ** of_error * factors**of_factors)


def with_theory(errors: pd.DataFrame) -> pd.DataFrame:
    """Add `theory`: the rate, scaled to meet each curve at its smallest sample."""
    rate = pd.Series(
        [
            float(theoretical_rate(*cell))
            for cell in zip(errors.measure, errors.rows, errors.assets, strict=True)
        ],
        errors.index,
    )
    scale = (
        (errors.error / rate)
        .groupby([errors.design, errors.method, errors.measure])
        .transform("first")
    )
    return errors.assign(theory=rate * scale)


def slopes(errors: pd.DataFrame) -> pd.DataFrame:
    """Least-squares slopes of log error, and of the log rate, on log T."""
    rows = []
    for key, part in (
        with_theory(errors)
        .dropna(subset="error")
        .groupby(["design", "method", "measure"], sort=False)
    ):
        if part.rows.nunique() > 1:
            rows.append(
                (*key, *np.polyfit(np.log(part.rows), np.log(part[["error", "theory"]]), 1)[0])
            )
    return pd.DataFrame(rows, columns=["design", "method", "measure", "observed", "theory"])
