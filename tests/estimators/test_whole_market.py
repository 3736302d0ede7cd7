"""With more assets than rows, the short cuts give what the whole matrices give."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.covariance import ledoit_wolf

import fglbt
from fglbt.estimators import graphical_lasso
from fglbt.maths.low_rank import LowRank, dense
from fglbt.solvers import glasso
from fglbt.solvers.correlations import FromRows
from tests.support import assert_identical, estimate, factor_returns, panel_frame, settings

SHRINKAGE = ["lw", "flw", "nlw", "fnlw", "lw_market", "lw_correlation", "cv_eigen"]


@given(st.integers(0, 99), st.integers(0, 6))
def test_a_low_rank_matrix_multiplies_and_solves_as_the_whole_one(seed, rank):
    generator = np.random.default_rng(seed)
    base, rows = generator.uniform(1, 2, 9), generator.normal(0, 1, (rank, 9))
    weights, vectors = generator.uniform(-0.01, 1, rank), generator.normal(0, 1, (9, 2))
    compact, whole = LowRank(base, rows, weights), np.diag(base) + rows.T * weights @ rows
    assert dense(compact) == pytest.approx(whole)
    assert compact.diagonal() == pytest.approx(whole.diagonal())
    assert compact @ vectors == pytest.approx(whole @ vectors)
    assert vectors[:, 0] @ compact == pytest.approx(vectors[:, 0] @ whole)
    assert compact.solve(vectors) == pytest.approx(np.linalg.solve(whole, vectors))


def test_linear_shrinkage_of_many_assets_is_scikit_learns():
    returns = factor_returns(30, 200)
    expected = np.linalg.solve(ledoit_wolf(returns)[0], np.ones((200, 1)))
    assert estimate("lw", returns).solve(np.ones((200, 1))) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("method", SHRINKAGE)
def test_shrinkage_makes_no_matrix_of_assets_by_assets(method):
    returns = factor_returns(24, 2000)
    estimate(method, returns[:, :50])  # so that imports are not counted
    tracemalloc.start()
    found = estimate(method, returns)
    direction = found.solve(np.ones((2000, 1)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000**2 / 4
    assert found.covariance() @ direction == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("constraints", [{}, {"long_only": True}])
def test_low_rank_results_do_not_depend_on_the_cache_or_the_threads(constraints):
    config = settings(panel_frame(20, 70), [*SHRINKAGE, "poet"], 16, constraints=constraints)
    config["portfolios"] = ["gmv", "gmv_net", "mwc", "mrc"]
    fresh = fglbt.run(config, cache=False, jobs=1)
    assert_identical(fresh, fglbt.run(config, jobs=2))
    assert_identical(fresh, cached := fglbt.run(config))
    assert cached.manifest["fits"]["computed"] == 0


@pytest.mark.parametrize("share", [1.0, 0.8, 0.4])
def test_single_precision_in_the_search_leaves_the_answer_optimal(share):
    rows = np.random.default_rng(0).standard_normal((40, 100))
    rows[:, 1:] += 0.7 * rows[:, :-1]
    units = (rows - rows.mean(axis=0)) / rows.std(axis=0) / np.sqrt(40)
    sample, given = np.corrcoef(rows.T), FromRows(units)
    assert given.largest == pytest.approx(np.abs(np.triu(sample, 1)).max(), rel=1e-14)
    penalty = share * given.largest
    precision = glasso.solve(given, penalty, 1e-11).precision().toarray()
    gap, signs = np.linalg.inv(precision) - sample, np.sign(precision) - np.eye(100)
    assert np.abs(gap).max() < penalty + 1e-9
    assert gap[signs != 0] == pytest.approx(penalty * signs[signs != 0], abs=1e-9)
    assert signs.any() == (share < 1)


@pytest.mark.parametrize("method", ["fgl", "fgl_tuned"])
def test_a_whole_markets_graph_is_the_one_that_the_whole_matrix_gives(method, monkeypatch):
    returns = factor_returns(80, 120)
    returns[:, :10] = returns[:, [0]]  # ties, which rounding must not break
    whole = estimate(method, returns)
    monkeypatch.setattr(graphical_lasso, "_WHOLE_MARKET", 100)
    found = estimate(method, returns)
    assert found.diagnostics.penalty == pytest.approx(whole.diagnostics.penalty, rel=1e-12)
    assert found.covariance() == pytest.approx(whole.covariance(), rel=1e-4, abs=1e-9)
    precision = found.solve(np.eye(120))
    assert precision @ found.covariance() == pytest.approx(np.eye(120), abs=1e-9)


def test_the_penalty_chart_ends_at_the_first_large_graph_past_the_choice(monkeypatch):
    config = settings(panel_frame(60, 30), ["fgl"], 60, portfolios=["gmv"])
    whole = fglbt.explain(config).path
    chosen = whole.chosen.idxmax()
    monkeypatch.setattr(graphical_lasso, "_LARGE_GRAPH", whole.edges[chosen] - 1)
    found = fglbt.explain(config)
    short = found.path
    assert "last score is approximate" in found.report("html")
    assert len(short) == chosen + 2 < len(whole)
    assert short[:-1].equals(whole[: chosen + 1])
    assert short.criterion.iloc[-1] == pytest.approx(whole.criterion[chosen + 1], rel=1e-3)


def test_explain_fits_a_method_once():
    calls = []

    def own(returns):
        calls.append(returns.shape)
        return np.cov(returns.T)

    fglbt.explain(settings(panel_frame(), ["own"], portfolios=["gmv"]), estimators={"own": own})
    assert len(calls) == 1
