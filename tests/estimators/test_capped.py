"""Capped factors and the fixed rule for the penalty, against plain NumPy and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import graphical_lasso

import fglbt
from fglbt.estimators.factors import capped_components, robust_components
from fglbt.estimators.spectral import eigenpairs_above
from fglbt.estimators.window import Window
from tests.support import estimate, factor_returns, panel_frame, precision_of, settings


def in_sectors(n_rows, n_assets, seed=0):
    """A market, three large sectors and many small ones, so the graph is dense."""
    random = np.random.default_rng(seed)
    returns = factor_returns(n_rows, n_assets, seed)
    for count, size in ((3, 0.02), (n_assets // 12 + 1, 0.015)):
        returns += random.normal(0, size, (n_rows, count))[:, random.integers(count, size=n_assets)]
    return returns


def split(centred):
    n_rows, n_assets = centred.shape
    deviations = np.sqrt((centred**2).mean(axis=0))
    standard = centred / deviations
    values, vectors = np.linalg.eigh(standard.T @ standard / n_rows)
    cap = max(10, 1.5 * (1 + (n_assets / n_rows) ** 0.5) ** 2)
    values, vectors = values[values > cap], vectors[:, values > cap]
    keeping = np.eye(n_assets) - vectors * (1 - np.sqrt(cap / values)) @ vectors.T
    return deviations[:, None] * vectors * np.sqrt(values - cap), standard @ keeping * deviations


def weighted(returns):
    """A half-life of 0.6 windows, and rows scaled by their spread across assets."""
    n_rows, n_assets = returns.shape
    decay = 0.5 ** (np.arange(n_rows)[::-1] / (0.6 * n_rows))
    spreads = ((returns - returns.mean(axis=0)) / returns.std(axis=0)).std(axis=1)
    sizes = np.maximum(spreads / np.median(spreads), 0.5) ** (n_assets / (n_assets + 30))

    def centred(weights):
        mean = np.average(returns, axis=0, weights=weights)
        return (returns - mean) * np.sqrt(weights / weights.mean())[:, None]

    scaled = centred(decay / sizes**2)
    return scaled * np.linalg.norm(centred(decay)) / np.linalg.norm(scaled)


@pytest.mark.parametrize(
    ("n_rows", "n_assets", "n_factors"),
    [(60, 8, 0), (60, 30, 1), (300, 160, 2), (40, 100, 1)],
)
def test_the_preset_is_plain_numpy_around_scikit_learn(n_rows, n_assets, n_factors):
    returns = in_sectors(n_rows, n_assets)
    loadings, residuals = split(weighted(returns))
    deviations = np.sqrt((residuals**2).mean(axis=0))
    scales, penalty = np.outer(deviations, deviations), 0.65 * (np.log(n_assets) / n_rows) ** 0.5
    correlation = residuals.T @ residuals / n_rows / scales
    fitted = graphical_lasso(correlation, penalty, tol=1e-8, enet_tol=1e-10, max_iter=500)[0]
    expected = loadings @ loadings.T + fitted * scales
    found = estimate("fgl_capped", returns)
    assert found.diagnostics.factors == loadings.shape[1] >= n_factors
    assert bool(found.diagnostics.factors) == bool(n_factors)
    assert found.diagnostics.penalty == pytest.approx(penalty)
    assert found.diagnostics.converged
    assert not found.diagnostics.factors_at_cap
    np.testing.assert_allclose(found.covariance() / scales, expected / scales, atol=2e-4)
    ours, theirs = precision_of(found).sum(axis=0), np.linalg.inv(expected).sum(axis=0)
    ours, theirs = ours / ours.sum(), theirs / theirs.sum()
    assert np.abs(ours - theirs).sum() <= 1e-4 * np.abs(theirs).sum()


@pytest.mark.parametrize("seed", range(12))
def test_the_two_parts_add_up_to_the_covariance_and_the_residuals_keep_their_rank(seed):
    n_rows, n_assets = np.random.default_rng(seed).integers(12, 330, 2)
    window = Window(in_sectors(n_rows, n_assets, seed))
    model, (loadings, residuals) = capped_components(window), split(window.centred)
    np.testing.assert_allclose(model.common_covariance, loadings @ loadings.T, atol=1e-11)
    np.testing.assert_allclose(model.residuals, residuals, atol=1e-9)
    whole = model.common_covariance + model.residual_covariance
    np.testing.assert_allclose(whole, np.cov(window.returns.T, ddof=0), atol=1e-12)
    assert model.residual_rank == np.linalg.matrix_rank(residuals, tol=1e-8)


def test_the_cap_rises_with_the_noise_of_a_wide_window():
    noise = np.random.default_rng(0).normal(size=(30, 900))
    assert estimate("lw", noise, factors="capped").diagnostics.factors == 0


@pytest.mark.parametrize("noise", [8, 9.99])
@pytest.mark.parametrize(
    "values", [[50, 50, 50, 20], [10.001, 9.999], [10.001], [9.0], [400, 30, 11, 10.5]]
)
def test_no_eigenvalue_over_the_cap_is_missed(values, noise):
    random = np.random.default_rng(0)
    spectrum = np.append(values, random.uniform(0.1, noise, 300))
    axes = np.linalg.qr(random.normal(size=(len(spectrum),) * 2))[0]
    matrix = axes * spectrum @ axes.T
    found, vectors = eigenpairs_above(matrix, 10.0)
    np.testing.assert_allclose(matrix @ vectors, vectors * found, atol=1e-8)
    assert found.tolist() == pytest.approx([value for value in values if value > 10])


_EVERY_KIND = ("gl", "clime", "nodewise", "lw", "nlw", "cv_eigen", "lw_market", "lw_correlation")


@pytest.mark.parametrize("shape", [(90, 40), (40, 70)])
@pytest.mark.parametrize("method", [*_EVERY_KIND, "poet", "pca_diagonal", "dcc_nl"])
def test_every_estimator_works_on_the_residuals_as_it_would_on_returns(method, shape):
    returns = in_sectors(*shape)
    loadings, residuals = split(returns - returns.mean(axis=0))
    expected = loadings @ loadings.T + estimate(method, residuals, factors=0).covariance()
    found = estimate(method, returns, factors="capped")
    assert found.diagnostics.factors == loadings.shape[1] > 0
    np.testing.assert_allclose(found.covariance(), expected, rtol=1e-4, atol=1e-8)


def test_robust_factors_are_capped_too():
    returns = in_sectors(200, 40)
    plain, capped = (estimate("sample", returns, factors=own, robust=True) for own in (0, "capped"))
    assert capped.diagnostics.factors == 1
    assert robust_components(Window(returns), "capped").residual_rank == 40
    np.testing.assert_allclose(capped.covariance(), plain.covariance(), rtol=1e-8)


def test_the_rate_has_no_ceiling():
    penalty = estimate("fgl_capped", in_sectors(5, 60)).diagnostics.penalty
    assert penalty == pytest.approx(0.65 * (np.log(60) / 5) ** 0.5)


def test_the_penalty_for_low_risk_scores_capped_fits_with_their_factors():
    returns = in_sectors(120, 40)
    path = fglbt.explain(
        settings(
            panel_frame(120, 40) * 0 + returns,
            [{"method": "gl", "factors": "capped", "penalty": "risk"}],
            120,
        )
    ).path.query("~chosen")
    expected = np.zeros(len(path))
    for train, test in ((returns[::2], returns[1::2]), (returns[1::2], returns[::2])):
        for place, penalty in enumerate(path.penalty):
            fitted = estimate("gl", train, factors="capped", penalty=penalty * 2**0.5)
            weights = precision_of(fitted).sum(axis=0)
            expected[place] += np.var(test @ weights / weights.sum())
    assert path.criterion.tolist() == pytest.approx(expected / expected.min(), rel=0.02)


@pytest.mark.parametrize(
    ("shape", "twins", "gap"), [((250, 300), 0, 0), ((250, 300), 12, 0.02), ((3000, 80), 40, 0.05)]
)
def test_the_weights_of_a_dense_graph_are_within_1e_4_of_the_exact_ones(shape, twins, gap):
    returns = in_sectors(*shape)
    returns[:, :twins] = returns[:, [0]] + gap * returns[::-1, :twins]
    early = estimate("fgl_capped", returns)
    exact = estimate("fgl_capped", returns, penalty=early.diagnostics.penalty)
    assert early.diagnostics.converged
    assert exact.diagnostics.converged
    assert (1 - early.diagnostics.sparsity) * shape[1] > 20
    ours, right = (own.solve(np.ones((shape[1], 1))) for own in (early, exact))
    ours, right = ours / ours.sum(), right / right.sum()
    assert np.abs(ours - right).sum() <= 1e-4 * np.abs(right).sum()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("n_assets", [5, 70])
def test_a_study_its_orders_its_explanation_and_scikit_learn_agree(n_assets):
    frame = panel_frame(41, n_assets)
    limits = {"long_only": True, "max_weight": 0.3}
    config = settings(frame, ["fgl_capped"], 40, constraints=limits, portfolios=["gmv"])
    fresh, cached = (fglbt.run(config).weights.query("method == 'fgl_capped'") for _ in range(2))
    pd.testing.assert_frame_equal(fresh, cached, check_exact=True)
    options = {"factors": "capped", "penalty": "rate", "half_life": "auto", "row_scaling": True}
    for model in (fglbt.CovarianceEstimator("fgl_capped"), fglbt.FactorGraphicalLasso(**options)):
        expected = fglbt.optimize(model.fit(frame[:40]).covariance_, constraints=limits)
        assert fresh.weight.tolist() == pytest.approx(expected.tolist(), abs=1e-7)
    day = frame.index[39]
    assert fglbt.weights(config, day).weight.tolist() == pytest.approx(fresh.weight.tolist())
    explained = fglbt.explain(config, day)
    assert len(explained.factors) == model.n_factors_ == (n_assets > 10)
    said = " ".join(str(explained).split())
    assert ("only the part of each factor that is over a cap" in said) == (n_assets > 10)
    page = explained.report("html")
    assert ("No eigenvalue of the correlation matrix is over the cap" in page) == (n_assets <= 10)
    assert "grid's smallest" not in page
    assert "Why the factors come first" not in page
