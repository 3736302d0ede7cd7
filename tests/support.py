"""Small inputs of our own making, and ways to run them."""

import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fglbt
from fglbt.config.loading import load_config
from fglbt.config.methods import resolve_method
from fglbt.estimators.window import Window
from fglbt.panel.loading import load_panel

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
SHARED = ROOT.parent / "shared"
DEMO = ROOT / "fglbt" / "demo"
HOSTILE = ["<script>", "=SUM(A1)", "[red]x", "A&B_1", "NA"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and /dev/full")
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the real data in ../shared")


def first_quick(count, quick):
    """Seeds to parametrise a test with. All but the first `quick` are marked as slow."""
    slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, count)]
    return [*range(quick), *slow]


def has_latex():
    if not all(map(shutil.which, ("pdflatex", "pdftotext", "kpsewhich"))):
        return False
    return subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode == 0


def cap_memory():
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)


def factor_returns(n_rows, n_assets, seed=0):
    generator = np.random.default_rng(seed)
    common = generator.normal(0.004, 0.03, (n_rows, 2)) @ generator.normal(0.6, 0.4, (2, n_assets))
    noise = generator.standard_normal((n_rows, n_assets))
    noise[:, 1:] += 0.5 * noise[:, :-1]
    return common + noise * generator.uniform(0.01, 0.03, n_assets)


def garch_strategies(n_rows, n_series, generator):
    """Correlated GARCH(1, 1) series with t(5) shocks, unit variance, and a Sharpe ratio of 0.05."""
    normal = 0.8 * generator.standard_normal((n_rows + 200, 1)) + 0.6 * generator.standard_normal(
        (n_rows + 200, n_series)
    )
    series = normal * np.sqrt(3 / generator.chisquare(5, (n_rows + 200, 1)))
    variance = np.ones(n_series)
    for row in series:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.08 * row**2 + 0.87 * variance
    return series[200:] + 0.05


def panel_frame(n_rows=60, n_assets=6, seed=0, freq="ME", start="2001-01-01"):
    dates = pd.date_range(start, periods=n_rows, freq=freq, name="date", unit="ns")
    returns = factor_returns(n_rows, n_assets, seed) / (3 if freq == "B" else 1)
    return pd.DataFrame(returns, dates, [f"A{i:02}" for i in range(n_assets)])


def correlation_of(n_rows, n_assets, seed=0):
    return np.corrcoef(factor_returns(n_rows, n_assets, seed).T)


def reference_window(size):
    return pd.read_csv(REFERENCE / f"window_{size}.csv", index_col=0)


def reference_matrix(name):
    return np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",")


def estimate(method, returns, observed=None, **options):
    estimator = resolve_method({"method": method, **options}).estimator
    return estimator.estimate(Window(np.asarray(returns), observed))


def precision_of(found):
    return found.solve(np.eye(len(found.covariance())))


def write(name, content):
    """Into the working folder, which is a fresh one for each test."""
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pd.Series):
        content = content.to_frame()
    if isinstance(content, pd.DataFrame):
        content = content.to_parquet() if path.suffix == ".parquet" else content.to_csv()
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return str(path.absolute())


def load(returns, observed=(), **data):
    return load_panel(load_config({"data": {"returns": returns, **data}}), observed)


def said(findings, topic=None):
    return " ".join(found.message for found in findings if topic in (None, found.topic))


def read(content, name="returns.csv", **source):
    return load({"path": write(name, content), **source}).as_read


def table(text):
    frame = pd.read_csv(io.StringIO(text), index_col=0).astype(float)
    return frame.set_axis(pd.DatetimeIndex(frame.index).as_unit("ns"))


def assert_same(found, expected):
    pd.testing.assert_frame_equal(
        found,
        expected,
        check_freq=False,
        check_names=False,
        check_column_type=False,
        rtol=1e-9,
        atol=1e-14,
    )


def settings(frame, methods=("fgl",), window=24, data=None, backtest=None, **sections):
    return {
        "data": {"returns": write("returns.parquet", frame), "risk_free": 0.0, **(data or {})},
        "backtest": {"window": window, **(backtest or {})},
        "methods": list(methods),
        "inference": {"resamples": 99},
        "output": None,
        **sections,
    }


def backtest(frame, *arguments, **options):
    return fglbt.run(settings(frame, *arguments, **options), cache=False)


def rows_of(frame, method, portfolio="gmv"):
    return frame[(frame.method == method) & (frame.portfolio == portfolio)]


def weights_of(results, method, portfolio="gmv"):
    rows = rows_of(results.weights, method, portfolio)
    return rows.pivot(index="date", columns="asset", values="weight")


def net_row(results, method, portfolio="gmv"):
    return rows_of(results.summary, method, portfolio).set_index("costs").loc["net"]


def assert_identical(one, other):
    for name in (
        "summary",
        "subperiods",
        "comparison",
        "returns",
        "weights",
        "diagnostics",
        "formations",
    ):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)
