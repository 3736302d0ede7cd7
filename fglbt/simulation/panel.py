"""A simulated daily stock panel, for trying the backtest at any size."""

import numpy as np
import pandas as pd

from fglbt.errors import ConfigError
from fglbt.execution.memory import available_bytes
from fglbt.maths.arrays import Array
from fglbt.reading.limits import MAX_ASSETS, MAX_CELLS

_MOST_ROWS = 60_000  # business days from 2000 that a timestamp can hold
_INDUSTRY_SIZE = 12
_FACTOR_RISKS = np.array([0.010, 0.005, 0.005, 0.004, 0.003])
_FACTOR_NAMES = ["Mkt-RF", "SMB", "HML", "RMW", "CMA"]
_RISK_FREE = 0.0001
_LATE_LISTINGS = _DELISTINGS = 0.15  # shares of the assets
_TYPICAL_VOLUME, _IDLE_DAYS = 2e7, 0.002
_TYPICAL_SIZE, _FIRST_PRICE, _SECTORS = 5e9, 50, 10
_COUNTRIES = {"North": 0.5, "South": 0.3, "West": 0.2}
_CONFIG = """\
# SIMULATED data, from `fglbt simulate panel --rows {n_rows} --assets {n_assets} --seed {seed}`.
# It shows how the tool works, and says nothing about markets.
data:
  returns: simulated_returns.parquet
  factors: simulated_factors.csv
  volumes: simulated_volumes.parquet
{delistings}backtest:
  window: {window}
  capital: 1e8    # the fund's size; null turns market impact off
methods: [fgl, flw, poet, ew]
"""


def _volatility(n_rows: int, generator: np.random.Generator) -> Array:
    """A persistent, market-wide multiplier whose mean square is 1."""
    level, persistence, spread = np.empty(n_rows), 0.98, 0.3
    current = spread * generator.standard_normal()
    for row, shock in enumerate(generator.standard_normal(n_rows)):
        current = level[row] = persistence * current + spread * np.sqrt(1 - persistence**2) * shock
    return np.exp(level - spread**2)[:, None]


def simulate_panel(
    n_rows: int, n_assets: int, seed: int, industry_share: float = 0.25
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Returns, factors and delistings: five factors, industries, heavy tails and clustered risk.

    `industry_share` is the part of a residual's variance that its industry explains.
    """
    generator = np.random.default_rng(seed)
    dates = pd.bdate_range("2000-01-03", periods=n_rows, name="date")
    names = [f"SIM{i + 1:05}" for i in range(n_assets)]
    volatility = _volatility(n_rows, generator)
    factors = (
        volatility * _FACTOR_RISKS * generator.standard_normal((n_rows, 5)) + np.eye(5)[0] * 0.0003
    )
    loadings = generator.normal(np.eye(5)[0], [0.3, 0.6, 0.6, 0.5, 0.5], (n_assets, 5))
    industries = generator.standard_normal((n_rows, n_assets // _INDUSTRY_SIZE + 1))[
        :, np.arange(n_assets) // _INDUSTRY_SIZE
    ]
    own = generator.standard_t(6, (n_rows, n_assets)) * np.sqrt(4 / 6)
    residuals = (
        volatility
        * generator.uniform(0.008, 0.022, n_assets)
        * (np.sqrt(industry_share) * industries + np.sqrt(1 - industry_share) * own)
    )
    returns = np.maximum(_RISK_FREE + factors @ loadings.T + residuals, -0.95)
    # The first two assets always trade, so that every window has a portfolio.
    changing = np.arange(n_assets) >= 2
    first = generator.integers(1, n_rows // 2, n_assets) * (
        changing & (generator.random(n_assets) < _LATE_LISTINGS)
    )
    leaves = changing & (generator.random(n_assets) < _DELISTINGS)
    last = np.where(leaves, generator.integers(first + 2, n_rows - 1), n_rows)
    row = np.arange(n_rows)[:, None]
    returns[(row < first) | (row >= last)] = np.nan
    delistings = pd.DataFrame(
        {
            "asset": np.array(names)[leaves],
            "date": dates[last[leaves]],
            "return": generator.uniform(-0.6, 0.2, leaves.sum()),
        }
    )
    return (
        pd.DataFrame(returns, dates, names),
        pd.DataFrame(factors, dates, _FACTOR_NAMES).assign(RF=_RISK_FREE),
        delistings,
    )


def simulate_volumes(returns: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Money traded a day: a wide spread across assets, more on large moves, and a few idle days."""
    generator = np.random.default_rng([seed, 1])
    usual = _TYPICAL_VOLUME * generator.lognormal(0, 1.2, returns.shape[1])
    volumes = usual * generator.lognormal(0, 0.4, returns.shape) * (0.7 + 20 * returns.abs())
    return volumes * (generator.random(returns.shape) > _IDLE_DAYS)


def simulate_index(returns: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each asset's size at the month's ends, and its sector and country."""
    generator, n_assets = np.random.default_rng([seed, 2]), returns.shape[1]
    sizes = _TYPICAL_SIZE * generator.lognormal(0, 1, n_assets) * (1 + returns).cumprod()
    sectors = np.arange(n_assets) // _INDUSTRY_SIZE % _SECTORS
    groups = {
        "asset": returns.columns,
        "sector": [f"Sector {number + 1}" for number in sectors],
        "country": generator.choice(list(_COUNTRIES), n_assets, p=list(_COUNTRIES.values())),
    }
    return sizes.groupby(sizes.index.to_period("M")).tail(1), pd.DataFrame(groups)


def panel_files(n_rows: int, n_assets: int, seed: int) -> dict[str, bytes]:
    if not (20 <= n_rows <= _MOST_ROWS and 2 <= n_assets <= MAX_ASSETS):
        raise ConfigError(
            f"--rows must be from 20 to {_MOST_ROWS:,} and --assets from 2 to {MAX_ASSETS:,}, not "
            f"{n_rows} and {n_assets}."
        )
    needed = 64 * n_rows * n_assets
    if n_rows * n_assets > MAX_CELLS or needed > available_bytes():
        raise ConfigError(
            f"{n_rows:,} rows by {n_assets:,} assets needs about {needed / 2**30:.0f} GB of "
            "memory. Choose fewer."
        )
    returns, factors, delistings = simulate_panel(n_rows, n_assets, seed)
    sizes, groups = simulate_index(returns, seed)
    prices = (_FIRST_PRICE * (1 + returns).prod()).round(2).clip(0.01).rename("price")
    files = {
        "simulated_sizes.parquet": sizes.to_parquet(),
        "simulated_prices.csv": prices.rename_axis("asset").to_csv().encode(),
        "simulated_groups.csv": groups.to_csv(index=False).encode(),
        "simulated_returns.parquet": returns.to_parquet(),
        "simulated_volumes.parquet": simulate_volumes(returns, seed).to_parquet(),
        "simulated_factors.csv": factors.to_csv().encode(),
    }
    line = ""
    if len(delistings):
        files["simulated_delistings.csv"] = delistings.to_csv(index=False).encode()
        line = "  delistings: simulated_delistings.csv\n"
    config = _CONFIG.format(
        n_rows=n_rows, n_assets=n_assets, seed=seed, delistings=line, window=min(504, n_rows // 2)
    )
    return files | {"config.yaml": config.encode()}
