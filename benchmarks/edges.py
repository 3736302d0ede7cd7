"""The share of true edges that `fglbt explain` finds, on simulated returns with a known graph."""

import warnings

import numpy as np
import pandas as pd

import fglbt

_ASSETS, _FACTORS, _TRIALS = 200, 3, 20


def simulated(n_rows: int, partial: float, seed: int) -> tuple[pd.DataFrame, set[tuple[str, str]]]:
    """Three factors, and residuals in chains of five assets with that partial correlation."""
    generator = np.random.default_rng(seed)
    links = np.flatnonzero(np.arange(1, _ASSETS) % 5)
    precision = np.eye(_ASSETS)
    precision[links, links + 1] = precision[links + 1, links] = -partial
    residuals = generator.multivariate_normal(np.zeros(_ASSETS), np.linalg.inv(precision), n_rows)
    loadings = generator.normal([[1], [0], [0]], 0.4, (_FACTORS, _ASSETS))
    returns = (generator.standard_normal((n_rows, _FACTORS)) @ loadings + residuals) / 100
    names = [f"S{i:03}" for i in range(_ASSETS)]
    frame = pd.DataFrame(returns, pd.bdate_range("2015", periods=n_rows), names)
    return frame, {(names[i], names[i + 1]) for i in links}


def shares(n_rows: int, partial: float, seed: int) -> dict[str, float]:
    frame, true = simulated(n_rows, partial, seed)
    config = {"data": {"returns": frame, "risk_free": 0}, "backtest": {"window": n_rows}}
    edges = fglbt.explain(config, methods=["fgl", "gl"], portfolios="gmv", cache=False).edges
    found = {}
    for name in ("fgl", "gl"):
        own = edges[edges.method == name]
        hits = len(true & set(zip(own.asset, own.other, strict=True)))
        found |= {f"{name} found": hits / len(true), f"{name} true": hits / (len(own) or np.nan)}
    return found


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    rows = {
        (n_rows, partial): pd.DataFrame(shares(n_rows, partial, s) for s in range(_TRIALS)).mean()
        for n_rows in (252, 504)
        for partial in (0.2, 0.4)
    }
    print((100 * pd.DataFrame(rows).T).round().to_string())


if __name__ == "__main__":
    main()
