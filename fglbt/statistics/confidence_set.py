"""The model confidence set on variance (Hansen, Lunde and Nason, 2011), by the range statistic."""

import numpy as np

from fglbt.arrays import Array
from fglbt.statistics.differences import resampled_means, short_sample_allowance

LEVEL = 0.05
_ROUNDING = 1e-9


def confidence_p_values(series: Array, resamples: int, seed: int) -> Array:
    """For each column of `series` (n_rows, n_series), the highest level at which it is in the set.

    The loss is the squared deviation. The worst series leaves at each step, and its p-value is
    that of the hypothesis that all those left are equally good, or any earlier one's if higher.
    """
    losses = (series - series.mean(axis=0)) ** 2
    means, size = losses.mean(axis=0), series.shape[1]
    draws = resampled_means(losses, int(np.sqrt(len(losses))), resamples, seed) - means
    draws *= short_sample_allowance(len(losses))
    errors = np.array([(draws - draws[:, [i]]).std(axis=0) for i in range(size)])
    # Series that are the same but for rounding differ by nothing, however steadily.
    errors[np.maximum(errors, np.abs(means[:, None] - means)) <= _ROUNDING * means.max()] = np.inf
    errors = np.maximum(errors, np.finfo(float).tiny)
    observed = (means[:, None] - means) / errors
    left, p_values, highest = list(range(size)), np.ones(size), 0.0
    while len(left) > 1:
        worst = observed[np.ix_(left, left)].max(axis=1)
        largest = np.zeros(resamples)
        for i in left:
            largest = np.maximum(
                largest, ((draws[:, [i]] - draws[:, left]) / errors[i, left]).max(axis=1)
            )
        highest = max(highest, (1 + (largest >= worst.max()).sum()) / (resamples + 1))
        p_values[left.pop(int(worst.argmax()))] = highest
    return p_values
