"""Hierarchical risk parity (López de Prado 2016)."""

import numpy as np

from fglbt.maths.arrays import Array


def _similar_together(covariance: Array) -> Array:
    from scipy.cluster.hierarchy import leaves_list, linkage  # slow to import
    from scipy.spatial.distance import squareform

    deviations = np.sqrt(covariance.diagonal())
    correlations = squareform(covariance / np.outer(deviations, deviations), checks=False)
    return np.asarray(leaves_list(linkage(np.sqrt((1 - correlations).clip(0) / 2), "single")))


def risk_parity(covariance: Array) -> Array:
    """Halve the ordered assets again and again. The half with less variance gets more weight."""
    if len(covariance) == 1:
        return np.ones(1)
    order = _similar_together(covariance)
    inverses = 1 / covariance.diagonal()[order]
    # Running totals give each part's variance, at inverse-variance weights, in four terms.
    products = covariance[np.ix_(order, order)] * np.outer(inverses, inverses)
    totals = np.pad(products.cumsum(axis=0).cumsum(axis=1), (1, 0))
    sums = np.append(0.0, inverses.cumsum())

    def variance(low: Array, high: Array) -> Array:
        inside = totals[high, high] - totals[low, high] - totals[high, low] + totals[low, low]
        return np.asarray(inside / (sums[high] - sums[low]) ** 2)

    weights = np.empty(len(order))
    low, high, shares = np.array([0]), np.array([len(order)]), np.ones(1)
    while len(low):
        middle = (low + high) // 2
        left, right = variance(low, middle), variance(middle, high)
        shares = np.append(shares * right, shares * left) / np.tile(left + right, 2)
        low, high = np.append(low, middle), np.append(middle, high)
        is_alone = high - low == 1
        weights[order[low[is_alone]]] = shares[is_alone]
        low, high, shares = low[~is_alone], high[~is_alone], shares[~is_alone]
    return weights
