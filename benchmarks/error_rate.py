"""How often the tests find a difference between placebos, and how often they find a real one."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import daily_config, data_folder, markets
from placebos import Design, Market
from threadpoolctl import threadpool_limits

import fglbt
from fglbt.api.requests import make_request
from fglbt.backtest.planning import Planner

_TRIALS, _LEVEL, _YEAR = 200, 0.05, 252
_DESIGNS: tuple[Design, ...] = ("rows", "stocks")


def panels(folder: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each market's excess returns, as a study reads them."""
    studies: dict[str, dict[str, Any]] = markets(folder)
    studies["545 stocks, ragged"] = {"data": daily_config(folder, "daily_ragged")["data"]}
    for name, keys in studies.items():
        request = make_request({"data": keys["data"]}, None, None)
        panel = Planner().panel(request.config, request.methods)
        yield name, pd.DataFrame(panel.excess, panel.dates)


def findings(placebos: pd.DataFrame, seed: int) -> dict[str, bool]:
    """What each test finds at the 5% level. Only the last has something to find."""
    equal = fglbt.evaluate(placebos, seed=seed)
    one_riskier = fglbt.evaluate(placebos * [1.1, 1, 1, 1, 1, 1], seed=seed)
    start = np.random.default_rng(seed).integers(len(placebos) - _YEAR)
    one_year = fglbt.evaluate(placebos[start : start + _YEAR], seed=seed)
    p_values = {
        "Risk": equal.summary.risk_lead_p_value.min(),
        "Risk, on one year": one_year.summary.risk_lead_p_value.min(),
        "Ledoit-Wolf, one pair": equal.comparison.lw_variance_p_value.iloc[0],
        "Sharpe, one-sided": equal.summary.p_value.min(),
        "Sharpe, two-sided": equal.comparison.sharpe_p_value.min(),
        "Finds 10% more risk": one_riskier.summary.risk_lead_p_value.iloc[0],
    }
    return {name: p_value < _LEVEL for name, p_value in p_values.items()}


def rates(market: Market, design: Design) -> pd.Series:
    warnings.simplefilter("ignore", UserWarning)
    generator = np.random.default_rng(0)
    with threadpool_limits(1):
        found = [findings(market.placebos(design, generator), trial) for trial in range(_TRIALS)]
    return pd.DataFrame(found).mean()


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    table = {}
    with ProcessPoolExecutor(len(_DESIGNS)) as executor:
        for name, excess in panels(data_folder(__doc__)):
            market = Market(excess)
            found = executor.map(rates, [market] * len(_DESIGNS), _DESIGNS)
            label = f"{name}, {len(market.dates) / _YEAR:.0f} years"
            table |= {(label, design): own for design, own in zip(_DESIGNS, found, strict=True)}
    frame = pd.DataFrame(table).T
    print(frame.to_string(float_format="{:.1%}".format))
    print(f"\nMeans:\n{frame.mean().to_string(float_format='{:.1%}'.format)}")


if __name__ == "__main__":
    main()
