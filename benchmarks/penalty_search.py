"""Check that the pruned search picks the full grid's penalty, on real and on made-up windows."""

import sys
from collections.abc import Iterator

from common import daily_config, data_folder, french_config, windows
from full_grid import CHOICES_A_WINDOW, disagreements, structured_window

from fglbt.estimators.window import Window
from fglbt.execution.executors import Executor, one_blas_thread
from fglbt.execution.memory import available_cores


def samples() -> Iterator[tuple[str, Iterator[Window]]]:
    folder = data_folder(__doc__)
    for rows in (504, 252, 120, 36):
        config = daily_config(folder, backtest={"window": rows})
        yield f"420 stocks, {rows} days", windows(config, None if rows == 504 else 40)
    yield "ragged panel, 504 days", windows(daily_config(folder, "daily_ragged"), 40)
    for rows in (120, 36, 24):
        config = french_config(folder, backtest={"window": rows})
        yield f"49 industries, {rows} months", windows(config)
    yield "simulated structures", (structured_window(seed, 10 + seed) for seed in range(400))


if __name__ == "__main__":
    differing = 0
    with one_blas_thread(), Executor(available_cores()) as executor:
        for name, sample in samples():
            counts = list(executor.map(disagreements, sample))
            print(
                f"{name}: {sum(counts)} of {CHOICES_A_WINDOW * len(counts)} choices differ",
                flush=True,
            )
            differing += sum(counts)
    sys.exit(differing > 0)
