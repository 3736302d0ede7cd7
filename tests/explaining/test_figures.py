"""Each figure of an explanation, against separate arithmetic, R's answers or statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.covariance import ledoit_wolf

import fglbt
from benchmarks.edges import simulated
from tests import support
from tests.support import REFERENCE, estimate, panel_frame, reference_window, rows_of

pytestmark = pytest.mark.filterwarnings("ignore:forecast:UserWarning")
FRAME = panel_frame(60, 8)
FACTORS = pd.DataFrame({"Mkt-RF": FRAME.mean(axis=1), "SMB": FRAME.A00 + FRAME.A03})
FACTORS += panel_frame(60, 2, 1).to_numpy() / 3
GROUPS = {"low": ["A00", "A01", "A02"], "high": ["A06", "A07"]}


def explained(methods=("fgl",), frame=FRAME, data=None, **arguments):
    data = {"groups": GROUPS, "factors": FACTORS} if data is None else data
    config = support.settings(frame, methods, len(frame), data, portfolios=["gmv", "mwc"])
    return fglbt.explain(config, cache=False, **arguments)


def shares(found, method, portfolio, by):
    return rows_of(found.risk, method, portfolio).query("by == @by").set_index("part").share


def loadings_of(found):
    return found.loadings.pivot(index="asset", columns="factor", values="loading")


@pytest.mark.parametrize("size", ["120x30", "24x30"])
def test_the_path_is_that_of_r(size):
    window = reference_window(size)
    window.index = pd.date_range("2000", periods=len(window), freq="ME")
    path = explained([{"method": "fgl", "factors": 2}], window, {"asset_type": "portfolios"}).path
    expected = pd.read_csv(REFERENCE / f"fgl_path_{size}.csv")
    np.testing.assert_allclose(path[["penalty", "edges", "criterion"]], expected, rtol=1e-6)
    assert path.index[path.chosen].tolist() == [expected.bic.idxmin()]


@pytest.mark.parametrize(
    "method",
    ["fgl_tuned", {"method": "gl", "penalty": 0.3}, {"method": "fclime", "penalty": "bic"}],
)
def test_every_way_to_choose_a_penalty_marks_the_graph_that_is_shown(method):
    found = explained([method])
    assert found.path[found.path.chosen].edges.tolist() == [len(found.edges)]


def test_the_edges_are_the_estimators_and_nearly_all_are_true():
    frame, true = simulated(504, 0.4, 0)
    edges = explained(frame=frame, data={}).edges
    precision = estimate("fgl", frame).dense_precision()
    partial = -precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    expected = pd.DataFrame(np.triu(partial, 1), frame.columns, frame.columns).stack()
    found = edges.set_index(["asset", "other"]).partial_correlation
    np.testing.assert_allclose(found.sort_index(), expected[expected != 0])
    assert found.abs().is_monotonic_decreasing
    assert set(found.index[: len(true)]) == true


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from(["gmv", "mwc", "held"]))
def test_risk_by_source_group_and_asset(seed, portfolio):
    frame = panel_frame(60, 8, seed)
    held = pd.Series(np.random.default_rng(seed).dirichlet(np.ones(8)), frame.columns)
    found = explained([{"method": "flw", "factors": 2}], frame, {"groups": GROUPS}, holdings=held)
    values, vectors = np.linalg.eigh(frame.cov(ddof=0))
    axes = vectors[:, :-3:-1] * np.sign(vectors[:, :-3:-1].sum(axis=0))
    loadings, centred = axes * np.sqrt(values[:-3:-1]), (frame - frame.mean()).to_numpy()
    covariance = loadings @ loadings.T + ledoit_wolf(centred - centred @ axes @ axes.T)[0]
    np.testing.assert_allclose(loadings_of(found), loadings)
    np.testing.assert_allclose(found.factors.variance_share, values[:-3:-1] / values.sum())
    weights = rows_of(found.weights, "flw", portfolio).weight.to_numpy()
    variance = weights @ covariance @ weights
    of_factors, of_assets = (loadings.T @ weights) ** 2, weights * (covariance @ weights) / variance
    expected = {
        "source": np.append(of_factors, variance - of_factors.sum()) / variance,
        "group": [of_assets[:3].sum(), of_assets[6:].sum(), of_assets[3:6].sum()],
        "asset": of_assets,
    }
    for by, own in expected.items():
        np.testing.assert_allclose(shares(found, "flw", portfolio, by), own, atol=1e-10)
    assert portfolio != "held" or weights == pytest.approx(held.to_numpy())


def test_observed_factors_keep_their_names_whatever_their_order():
    one, other = (
        loadings_of(explained([{"method": "fgl", "name": "m", "factors": names}]))
        for names in (["Mkt-RF", "SMB"], ["SMB", "Mkt-RF"])
    )
    pd.testing.assert_frame_equal(one, other)
    values, vectors = np.linalg.eigh(FACTORS.corr())
    nearest = (FACTORS / FACTORS.std(ddof=0)) @ (vectors / np.sqrt(values) @ vectors.T)
    betas = sm.OLS(FRAME.to_numpy(), sm.add_constant(nearest.to_numpy())).fit().params
    np.testing.assert_allclose(one, betas[1:].T)


def test_exposures_stand_beside_the_benchmarks():
    sizes = pd.DataFrame([np.arange(1, 9)], FRAME.index[-1:], FRAME.columns)
    found = explained(data={"groups": GROUPS, "factors": FACTORS, "benchmark_weights": sizes})
    exposures = rows_of(found.exposures, "fgl").set_index("name")
    weights = rows_of(found.weights, "fgl").weight.to_numpy()
    for column, own in (("exposure", weights), ("benchmark", np.arange(1, 9) / 36)):
        betas = sm.OLS(FRAME @ own, sm.add_constant(FACTORS)).fit().params
        expected = [own[:3].sum(), own[6:].sum(), own[3:6].sum(), *betas[1:]]
        np.testing.assert_allclose(exposures[column], expected)


def test_weights_and_limits_are_those_of_the_weights_command():
    rules = {"portfolios": ["gmv_net", "mrc"], "constraints": {"max_weight": 0.2}}
    config = support.settings(FRAME, ["fgl"], 24, targets={"calibrate": True}, **rules)
    found, lines = fglbt.explain(config, "2004-06"), fglbt.weights(config, "2004-06")
    assert found.weights.weight.tolist() == lines.weight.tolist()
    assert found.limits.binds.tolist() == [limit["binds"] for limit in lines.attrs["limits"]]
    assert "max_weight" in found.report()


def test_two_methods_and_the_printed_figures():
    found = explained(["sample", "ew"], estimators={"flat": lambda rows: np.diag(rows.var(axis=0))})
    covariance = FRAME.cov(ddof=0).to_numpy()
    weights = np.linalg.solve(covariance, np.ones(8)) / np.linalg.inv(covariance).sum()
    risks = [
        100 * np.sqrt(12 * weights @ c @ weights)
        for c in (covariance, np.diag(covariance.diagonal()))
    ]
    widest, text = np.abs(weights - 1 / 8).argmax(), " ".join(found.report().split())
    assert f"sample {risks[0]:.1f} {risks[1]:.1f}" in text
    assert (
        f"A0{widest} {100 * weights[widest]:.2f} 12.50 {100 * weights[widest] - 12.5:.2f}" in text
    )
    assert "sample takes out no factors. It has no graph" in text
    assert "flat takes out no factors. Its graph joins 0 of the 28 pairs" in text
    assert "ew estimates nothing" in text


def test_a_users_estimator_with_a_sparse_inverse_has_a_graph_and_one_that_fails_says_so():
    precision = np.eye(8)
    precision[0, 5] = precision[5, 0] = -0.3
    functions = {"own": lambda rows: np.linalg.inv(precision) / 1000, "bad": lambda rows: 1 / 0}
    with pytest.warns(UserWarning, match="bad"):
        found = explained(["ew"], estimators=functions)
    assert found.edges.to_numpy().tolist() == [["own", "A00", "A05", pytest.approx(0.3)]]
    assert "bad has no estimate on this date: ZeroDivisionError" in found.report("html")


def test_the_benchmark_is_as_it_stood_on_the_date():
    dated = pd.DataFrame(1.0, FRAME.index[[0, 50]], FRAME.columns)
    dated.iloc[1, :3] = 5.0
    data = {"groups": GROUPS, "benchmark_weights": dated}
    config = support.settings(FRAME, ["lw"], 24, data, portfolios=["gmv"])
    grown = (1 + FRAME[1:50]).prod()
    drifted = grown[:3].sum() / grown.sum()
    for day, share in ((FRAME.index[49], drifted), (FRAME.index[50], 15 / 20)):
        exposures = fglbt.explain(config, day, cache=False).exposures.set_index("name")
        assert exposures.benchmark["low"] == pytest.approx(share)
