"""What must hold for every method."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fglbt.estimators.presets import PRESETS
from tests.support import estimate, factor_returns

REGULARISED = [name for name in PRESETS if name not in ("sample", "ff1", "ff3", "ff5")]
FACTORS = ["Mkt-RF", "SMB", "HML", "RMW", "CMA"]


def sample(n_rows, n_assets, seed):
    returns, factors = np.split(factor_returns(n_rows, n_assets + 5, seed), [n_assets], axis=1)
    return returns, dict(zip(FACTORS, factors.T, strict=True))


def gmv(method, returns, observed, **options):
    direction = estimate(method, returns, observed, **options).solve(np.ones((returns.shape[1], 1)))
    return direction[:, 0] / direction.sum()


@pytest.mark.parametrize("method", REGULARISED)
@settings(max_examples=4)
@given(seed=st.integers(0, 10_000), scale=st.sampled_from([1e-4, 0.37, 100.0]))
def test_more_assets_than_rows_gives_finite_weights_free_of_units_and_order(method, seed, scale):
    returns, observed = sample(30, 45, seed)
    weights, order = gmv(method, returns, observed), np.random.default_rng(seed).permutation(45)
    assert np.isfinite(weights).all()
    np.testing.assert_allclose(gmv(method, scale * returns, observed), weights, atol=1e-6)
    np.testing.assert_allclose(gmv(method, returns[:, order], observed), weights[order], atol=1e-6)


@pytest.mark.parametrize("method", PRESETS)
def test_the_precision_inverts_the_covariance(method):
    found = estimate(method, *sample(90, 15, 0))
    np.testing.assert_allclose(found.solve(found.covariance()), np.eye(15), atol=1e-8)
    assert found.diagnostics.converged


@pytest.mark.parametrize("method", REGULARISED)
@pytest.mark.parametrize("shape", [(90, 12), (20, 30)])
def test_identical_columns_get_finite_weights(method, shape):
    returns, observed = sample(*shape, 1)
    weights = gmv(method, np.column_stack([returns, returns[:, 0]]), observed)
    assert np.abs(weights).sum() < 50


@pytest.mark.parametrize("method", ["gl", "clime", "lw", "nlw", "poet", "nodewise", "sample"])
@pytest.mark.parametrize(("factors", "count"), [(0, 0), (3, 3), (["SMB", "HML"], 2)])
def test_any_estimator_takes_any_factor_model(method, factors, count):
    found = estimate(method, *sample(90, 15, 2), factors=factors)
    assert found.diagnostics.factors == count
    assert np.linalg.eigvalsh(found.covariance())[0] > 0
