"""One cold graphical lasso at `fgl_capped`'s penalty, against glassoFast, on one thread."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from common import daily_config, data_folder, glasso_fast, timed, whole_market, windows
from solvers import residual

from fglbt.config.methods import resolve_method
from fglbt.estimators.graphical_lasso import gmv_weights, rate_penalty
from fglbt.estimators.window import Window
from fglbt.solvers import glasso

_WHOLE_MARKET = 1400  # stocks


def compare(window: Window) -> None:
    estimator = resolve_method("fgl_capped").estimator
    model = estimator.fitted_model(window)
    correlation, deviations = model.residual_correlation()
    penalty, weights_of = rate_penalty(window), partial(gmv_weights, deviations, model.loadings)
    seconds, found = timed(lambda: glasso.solve_for(weights_of, correlation, penalty))
    precision = found.precision().toarray()
    edges = np.count_nonzero(precision) / window.n_assets - 1
    line = f"{window.n_assets:5} stocks, {edges:3.0f} edges each: {seconds:.3f} s, "
    line += f"error {residual(correlation, precision, penalty):.0e}"
    if peer := glasso_fast(correlation[None], np.array([[penalty]])):
        line += f"; glassoFast takes {peer[0] / seconds:.1f} times as long, "
        line += f"error {residual(correlation, peer[1], penalty):.0e}"
    print(line, flush=True)


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    folder = data_folder(__doc__)
    for window in windows(daily_config(folder), 5):
        compare(window)
    with tempfile.TemporaryDirectory() as scratch:
        for window in windows(whole_market(folder, Path(scratch)), 20):
            if window.n_assets >= _WHOLE_MARKET:
                compare(window)


if __name__ == "__main__":
    main()
