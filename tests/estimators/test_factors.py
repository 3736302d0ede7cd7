import numpy as np
import pytest
from sklearn.decomposition import PCA

from fglbt.errors import EstimationError
from fglbt.estimators.factors import most_factors, observed_factors, principal_components
from fglbt.estimators.window import Window
from tests.support import factor_returns


@pytest.mark.parametrize("shape", [(60, 10), (20, 50), (300, 200), (160, 400)])
def test_principal_components_agree_with_scikit_learn(shape):
    returns = factor_returns(*shape)
    pca = PCA(3, svd_solver="full").fit(returns)
    expected = returns - pca.inverse_transform(pca.transform(returns))
    model = principal_components(Window(returns), 3)
    np.testing.assert_allclose(model.residuals, expected, atol=1e-11)
    np.testing.assert_allclose(model.residual_covariance, np.cov(expected.T, ddof=0), atol=1e-13)


@pytest.mark.parametrize("criterion", ["auto", "ic1", "ic2", "ic3", "eigenvalue_ratio"])
@pytest.mark.parametrize("count", [1, 3])
def test_each_criterion_finds_strong_factors(criterion, count):
    generator = np.random.default_rng(count)
    common = generator.standard_normal((200, count)) @ generator.standard_normal((count, 100))
    window = Window(common + generator.standard_normal((200, 100)))
    assert principal_components(window, criterion).n_factors == count


@pytest.mark.parametrize(
    ("n_rows", "n_assets", "most"),
    [(504, 420, 8), (504, 27, 3), (504, 125, 5), (9, 420, 3), (9, 2, 1)],
)
def test_the_most_factors(n_rows, n_assets, most):
    assert most_factors(n_rows, n_assets) == most


def test_factor_models_that_do_not_exist_are_refused():
    returns = factor_returns(30, 4)
    with pytest.raises(EstimationError, match="4 factors leave no residual"):
        principal_components(Window(returns), 4)
    window = Window(returns, {"a": returns[:, 0], "b": 2 * returns[:, 0]})
    with pytest.raises(EstimationError, match="collinear"):
        observed_factors(window, ["a", "b"])
    with pytest.raises(EstimationError, match="explain an asset entirely"):
        observed_factors(window, ["a"]).residual_correlation()


def test_a_window_is_read_only():
    with pytest.raises(ValueError, match="read-only"):
        Window(factor_returns(10, 3)).returns[0, 0] = 1
