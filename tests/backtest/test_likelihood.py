"""The out-of-sample likelihood, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import fglbt
from tests.support import net_row, panel_frame, rows_of, settings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FRAME = panel_frame(200, 6, freq="B")


def scored(frame, methods=("sample",), window=40, delay=0, **sections):
    config = settings(frame, methods, window, None, {"rebalance": 25, "delay": delay}, **sections)
    config["inference"]["score"] = True
    return config | {"portfolios": ["gmv"], "universe": {"min_coverage": 0.8}}


@pytest.mark.parametrize("delay", [0, 3])
def test_the_score_is_scipys_density_of_the_rows_that_are_held(delay):
    frame = FRAME.copy()
    frame.iloc[[70, 130], 1] = frame.iloc[130, 4] = np.nan
    fglbt.run(scored(frame, delay=delay, output="out"))
    results, expected = fglbt.load_results("out"), []
    for row in range(40 + delay, 200):
        end = 40 + (row - 40 - delay) // 25 * 25
        window, later = frame.iloc[end - 40 : end], frame.iloc[row].dropna()
        covariance = window.fillna(window.mean())[later.index].cov(ddof=0)
        expected.append(multivariate_normal(cov=covariance).logpdf(later) / len(later))
    np.testing.assert_allclose(rows_of(results.returns, "sample").log_likelihood, expected)
    assert net_row(results, "sample").log_likelihood == pytest.approx(np.mean(expected))
    assert f"sample {np.mean(expected):.4f}" in " ".join(results.report().split())
    assert np.isnan(net_row(results, "ew").log_likelihood)
    last = results.select(start=frame.index[150])
    assert net_row(last, "sample").log_likelihood == pytest.approx(np.mean(expected[-50:]))


def test_a_row_with_no_return_in_any_eligible_asset_has_no_score():
    frame = FRAME.assign(late=FRAME.A00[::-1].to_numpy())
    frame.iloc[:150, -1] = frame.iloc[155, :-1] = np.nan
    config = scored(frame)
    config["data"]["calendar"] = "all"
    results = fglbt.run(config)
    scores = rows_of(results.returns, "sample").log_likelihood
    assert scores.isna().sum() == 1
    assert net_row(results, "sample").log_likelihood == pytest.approx(scores.mean())


def test_a_worse_estimate_is_significantly_below_the_best():
    def too_wide(window):
        return 9 * np.cov(window.T)

    results = fglbt.run(scored(FRAME, ["too_wide", "lw"]), estimators={"too_wide": too_wide})
    p_values = results.summary.groupby("method").log_likelihood_p_value.first()
    assert (p_values["too_wide"], np.isnan(p_values["lw"])) == (0.01, True)
    for form in ("table", "html", "latex"):
        assert "is significantly below the best" in " ".join(results.report(form).split())


def test_an_estimate_that_is_not_positive_definite_has_no_score_and_says_so():
    config = scored(panel_frame(60, 12), ["sample", "lw"], 10, constraints={"long_only": True})
    results = fglbt.run(config)
    assert np.isnan(net_row(results, "sample").log_likelihood)
    assert np.isfinite(net_row(results, "lw").log_likelihood)
    assert "sample has no likelihood" in " ".join(str(results).split())


def test_no_later_row_reaches_a_fit_or_the_cache():
    first = fglbt.run(scored(FRAME, ["fgl", "lw"]))
    changed = FRAME.copy()
    changed.iloc[-5:] *= 3
    again = fglbt.run(scored(changed, ["fgl", "lw"]))
    assert again.manifest["fits"]["computed"] == 0
    pd.testing.assert_frame_equal(again.weights, first.weights)
    fresh = fglbt.run(scored(changed, ["fgl", "lw"]), cache=False)
    pd.testing.assert_frame_equal(again.summary, fresh.summary)
    assert net_row(again, "lw").log_likelihood < net_row(first, "lw").log_likelihood


def test_a_sweep_has_the_score_and_a_plain_study_has_none():
    summary = fglbt.sweep(scored(FRAME, ["lw"]), {"backtest.cost_bps": [0, 5]}).summary
    assert rows_of(summary, "lw").log_likelihood.nunique() == 1
    assert "log_likelihood" not in fglbt.run(settings(FRAME, ["lw"], 40)).summary
