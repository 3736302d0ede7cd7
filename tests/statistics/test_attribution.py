"""Alpha, betas and the figures against the benchmark, held against statsmodels and pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import fglbt
from tests.report.test_numbers import words
from tests.support import backtest, net_row, panel_frame, rows_of

FRAME = panel_frame(150, 5)
FACTORS = pd.DataFrame({"Mkt-RF": FRAME.mean(axis=1), "<b>": FRAME.A00 - FRAME.A01})
FACTORS += panel_frame(150, 2, 1).to_numpy() / 4


def study(factors=FACTORS, **sections):
    return backtest(FRAME, ["lw", "ew"], 24, {"factors": factors}, portfolios=["gmv"], **sections)


def regression(results, factors, lags):
    net = rows_of(results.returns, "lw").set_index("date").net
    design = sm.add_constant(factors.reindex(net.index))
    return sm.OLS(net, design, missing="drop").fit(cov_type="HAC", cov_kwds={"maxlags": lags})


def assert_agrees(results, expected):
    found = rows_of(results.attribution, "lw").query("costs == 'net'")
    assert found.factor.tolist() == ["alpha", *FACTORS]
    np.testing.assert_allclose(found.beta, expected.params * [12, 1, 1])
    np.testing.assert_allclose(found.t, expected.tvalues)


def test_the_regression_is_stored_and_follows_a_selection():
    study(output="results")
    results = fglbt.load_results("results")
    assert_agrees(results, regression(results, FACTORS, 4))
    pd.testing.assert_frame_equal(pd.read_csv("results/attribution.csv"), results.attribution)
    part = results.select(start=2008, cost_bps=80)
    assert_agrees(part, regression(part, FACTORS, 3))
    backtest(FRAME, ["ew"], output="results")
    assert not Path("results/attribution.csv").exists()


def test_rows_without_a_factor_are_left_out_and_counted():
    factors = FACTORS[:100].copy()
    factors.iloc[60, 1] = np.nan
    results = study(factors)
    assert_agrees(results, regression(results, factors, 3))
    assert "the 75 months out of 126 that have every factor" in words(results.report("markdown"))


@pytest.mark.parametrize("form", ["markdown", "html", "latex"])
def test_the_printed_row(form):
    results = study()
    fit = regression(results, FACTORS, 4)
    net = results.returns.pivot(index="date", columns="method", values="net")
    error = (net.lw - net.ew).std() * 12**0.5
    ratio = 12 * (net.lw - net.ew).mean() / error
    assert net_row(results, "lw")[
        ["tracking_error", "information_ratio"]
    ].tolist() == pytest.approx([error, ratio])
    (alpha, market, _), t = fit.params, fit.tvalues.to_numpy()
    row = f"{100 * error:.1f} {ratio:.2f} {1200 * alpha:.1f} ({t[0]:.1f}) {market:.2f} ({t[1]:.1f})"
    assert row in words(results.report(form).replace("$-$", "-"))
