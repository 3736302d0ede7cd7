"""What `data.repair` changes and lists: of errors and real moves, in simulated and real prices."""

import argparse
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fglbt

N_ROWS, N_ASSETS = 750, 120
# Each error is a factor on the price, and how many rows it lasts; None is for good.
ERRORS = {
    "split of 2 to 10 for 1": ([1 / 2, 1 / 3, 1 / 4, 1 / 5, 1 / 10], [None]),
    "split of 3 for 2": ([2 / 3], [None]),
    "reverse split of 1 for 4 to 20": ([4, 5, 10, 20], [None]),
    "price wrong by 2 to 10 times, for 1 to 3 days": ([0.1, 0.3, 0.5, 2, 3.7, 10], [1, 2, 3]),
    "price wrong by 25% to 50%, for a day": ([0.65, 0.75, 1.3, 1.5], [1]),
    "unit wrong by 100, for a month or for good": ([0.01, 100], [21, None]),
}
REAL = {
    "real fall of 25% to 45%": (-0.45, -0.25),
    "real fall of 45% to 80%": (-0.8, -0.45),
    "real rise of 40% to 150%": (0.4, 1.5),
}


def planted(seed: int, with_errors: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A long table of quotes, and its events. Each kind happens to one asset in twelve.

    A real move brings 4 to 30 times the volume. Volatility then jumps up to fourfold and fades
    over two weeks, but after one move in five it stays as it was.
    """
    generator = np.random.default_rng(seed)
    shape = N_ROWS, N_ASSETS
    volatilities = np.ones(shape) * generator.uniform(0.01, 0.03, N_ASSETS)
    volumes = 1e5 * generator.lognormal(0, 0.5, shape)
    shocks, factors, events = np.zeros(shape), np.ones(shape), []
    kinds = [*(name if with_errors else None for name in ERRORS), *REAL, None, None, None]
    for column in range(N_ASSETS):
        kind, row = kinds[column % len(kinds)], int(generator.integers(100, N_ROWS - 50))
        if kind in ERRORS:
            factor, length = (own[generator.integers(len(own))] for own in ERRORS[kind])
            factors[row : row + length if length else None, column] = factor
            if "split" in kind:
                volumes[row:, column] /= factor
        elif kind in REAL:
            shocks[row, column] = np.log1p(generator.uniform(*REAL[kind]))
            fading = 0.8 ** np.arange(N_ROWS - row)
            volumes[row:, column] *= 1 + generator.uniform(3, 29) * fading
            if generator.random() > 0.2:
                volatilities[row:, column] *= 1 + generator.uniform(1, 3) * fading
        events.append((kind, row, f"S{column:03}"))
    market = generator.standard_t(4, (N_ROWS, 1)) * 0.008 * generator.uniform(0.5, 1.5, N_ASSETS)
    moves = market + volatilities * generator.standard_t(4, shape) / 2**0.5 + shocks
    dates = pd.bdate_range("2015-01-01", periods=N_ROWS, name="date")
    columns = {"close": 50 * np.exp(moves.cumsum(axis=0)) * factors, "volume": volumes.round()}
    index = pd.MultiIndex.from_product(
        [dates, [name for *_, name in events]], names=["date", "asset"]
    )
    quotes = pd.DataFrame({name: own.ravel() for name, own in columns.items()}, index)
    table = pd.DataFrame(events, columns=["event", "date", "asset"]).dropna()
    return quotes.reset_index(), table.assign(date=dates[table.date])


def doubts_in(quotes: pd.DataFrame) -> pd.DataFrame:
    """The doubtful returns, with whether repair has `changed` each."""
    with warnings.catch_warnings(action="ignore"):
        found = fglbt.check({"data": {"returns": {"path": quotes, "kind": "prices"}}}).doubtful
    return found.assign(changed=found.repaired != found["return"])


def scores(events: pd.DataFrame, doubts: pd.DataFrame) -> pd.DataFrame:
    found = events.merge(doubts, "left", ["date", "asset"])
    return found.assign(changed=found.changed.eq(True), listed=found.kind.notna())


def by_event(outcomes: list[pd.DataFrame]) -> pd.DataFrame:
    groups = pd.concat(outcomes).groupby("event", sort=False)
    return groups[["changed", "listed"]].mean().assign(events=groups.size())


def simulated_scores(
    seeds: range, with_volumes: bool, with_errors: bool = True
) -> tuple[pd.DataFrame, int]:
    """By kind of event; and the count of changes to assets that had no event."""
    outcomes, strays = [], 0
    for seed in seeds:
        quotes, events = planted(seed, with_errors)
        doubts = doubts_in(quotes if with_volumes else quotes.drop(columns="volume"))
        outcomes.append(scores(events, doubts))
        strays += int((doubts.changed & ~doubts.asset.isin(events.asset)).sum())
    return by_event(outcomes), strays


def with_limits(returns: pd.DataFrame) -> pd.DataFrame:
    """Three times the moves, within a limit of 10%. It is 20% on one board, and later on all."""
    limits = np.full(returns.shape, 0.1)
    limits[:, ::10] = limits[2 * len(limits) // 3 :] = 0.2
    return (3 * returns).clip(-limits, limits)


def _events(is_event: pd.DataFrame, name: str) -> pd.DataFrame:
    rows, columns = np.nonzero(is_event.to_numpy())
    cells: dict[str, Any] = {"date": is_event.index[rows], "asset": is_event.columns[columns]}
    return pd.DataFrame(cells).assign(event=name)


def real_scores(returns: pd.DataFrame, count: int, seed: int) -> pd.DataFrame:
    """From closes alone, with `count` splits and as many bonus issues planted in real returns."""
    generator = np.random.default_rng(seed)
    rows, columns = np.nonzero((returns.notna() & returns.shift().notna()).to_numpy())
    cells, ratios = generator.choice(len(rows), 2 * count, replace=False), np.ones(returns.shape)
    sizes = [generator.choice(own, count) for own in ([2, 3, 4, 5, 10], [1.2, 1.25, 1.5])]
    ratios[rows[cells], columns[cells]] = np.concatenate(sizes)
    doubts = doubts_in(((1 + returns) / ratios).cumprod())
    planted_as = 0 * returns + ratios
    kinds = {
        "split of 2 to 10 for 1": planted_as >= 2,
        "bonus issue of 20% to 50%": (planted_as > 1) & (planted_as < 2),
        "real fall of over 45%": (planted_as == 1) & (returns < -0.45),
        "real fall of 13% to 45%": (planted_as == 1) & (returns < -0.13) & (returns >= -0.45),
    }
    return scores(pd.concat(_events(own, name) for name, own in kinds.items()), doubts)


def real_panels(folder: Path) -> dict[str, pd.DataFrame]:
    ragged = pd.read_parquet(folder / "sp500" / "daily_ragged.parquet")
    with warnings.catch_warnings(action="ignore"):
        quotes = folder / "sp500_members" / "quotes.parquet"
        members = fglbt.check({"data": {"returns": quotes}}).returns
    return {"ragged": ragged, "members": members, "members, with limits": with_limits(members)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="as docs/performance.md describes")
    folder = parser.parse_args().data
    for with_errors, with_volumes in product((True, False), (False, True)):
        shares, strays = simulated_scores(range(20), with_volumes, with_errors)
        print(f"\n{with_errors=}, {with_volumes=}: {strays} other returns changed")
        print(shares.round(2).to_string())
    for (name, returns), count in product(real_panels(folder).items() if folder else (), (0, 40)):
        outcomes = [real_scores(returns, count, seed) for seed in range(5 if count else 1)]
        print(f"\n{name}, with {count} splits")
        print(by_event(outcomes).round(2).to_string())


if __name__ == "__main__":
    main()
