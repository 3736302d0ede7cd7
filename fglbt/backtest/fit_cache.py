"""Fits in the cache, keyed on the window's values, the options and the code.

An entry is a line of JSON, and then the arrays that it lists.
"""

import json
from math import prod

import numpy as np
from scipy import sparse
from xxhash import xxh3_128

from fglbt.backtest.fitting import Fit
from fglbt.estimators.base import Estimator
from fglbt.estimators.custom import Custom
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate, PrecisionEstimate
from fglbt.estimators.window import Window
from fglbt.execution.cache import code_version
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import LowRank

_FITTING_CODE = ("estimators/*.py", "solvers/*.py", "maths/low_rank.py", "backtest/fit*.py")


def fit_key(estimator: Estimator, window: Window, mean: Array) -> str | None:
    """None for a user's function, whose code has no version to key on."""
    if isinstance(estimator, Custom):
        return None
    digest = window.shared("digest", lambda: xxh3_128(window.returns.data)).copy()
    for values in (mean, *(window.factors[name] for name in estimator.observed)):
        digest.update(values.tobytes())
    digest.update(repr((code_version(_FITTING_CODE), window.returns.shape, estimator)).encode())
    return digest.hexdigest()


def encode(fit: Fit) -> bytes:
    arrays, estimate = [fit.directions], fit.estimate
    if isinstance(estimate, PrecisionEstimate):
        precision = estimate.residual_precision
        arrays += [estimate.loadings, precision.data, precision.indices, precision.indptr]
    elif estimate is not None and isinstance(matrix := estimate.matrix, LowRank):
        arrays += [matrix.base, matrix.rows, matrix.weights]
    elif estimate is not None:
        arrays.append(estimate.covariance())
    header = [vars(fit.diagnostics), [(array.dtype.str, array.shape) for array in arrays]]
    line = json.dumps(header, default=lambda value: value.item()).encode()
    return b"".join([line, b"\n", *(array.tobytes() for array in arrays)])


def decode(body: bytes) -> Fit:
    position = body.index(b"\n") + 1
    facts, layouts = json.loads(body[:position])
    arrays, diagnostics = [], Diagnostics(**facts)
    for kind, shape in layouts:
        arrays.append(np.frombuffer(body, kind, prod(shape), position).reshape(shape).copy())
        position += arrays[-1].nbytes
    directions, *rest = arrays
    estimate: Estimate | None = None
    if len(rest) == 1:
        estimate = CovarianceEstimate(rest[0], diagnostics)
    elif len(rest) == 3:
        estimate = CovarianceEstimate(LowRank(*rest), diagnostics)
    elif rest:
        precision = sparse.csr_array(tuple(rest[1:]), (len(directions),) * 2)
        estimate = PrecisionEstimate(precision, rest[0], diagnostics)
    return Fit(directions, diagnostics, estimate)
