"""Each method's mean log-likelihood, and whether it is significantly below the best."""

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.statistics.family import Rules
from fglbt.statistics.risk import loss_tests

SCORE = ["log_likelihood", "log_likelihood_p_value"]


def scores_of(by_row: dict[str, Array], rules: Rules) -> pd.DataFrame:
    """By method. Only those that have a score on every row that any has are compared."""
    frame = pd.DataFrame({name: pd.Series(own) for name, own in by_row.items()}).dropna(how="all")
    frame = frame.loc[:, np.isfinite(frame).all() & frame.notna().any()]
    found = pd.DataFrame(np.nan, list(by_row), SCORE)
    if not frame.empty:
        means = found[SCORE[0]] = frame.mean()
        losses, best = -frame.to_numpy(), int(means.argmax())
        p_values = loss_tests(losses, rules.per_year, rules.window, rules.resamples, rules.seed)
        found[SCORE[1]] = pd.Series(np.nan if p_values is None else p_values[best], frame.columns)
    return found
