import pickle

import numpy as np
import pandas as pd
import pytest
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

import fglbt
from fglbt import CovarianceEstimator, FactorGraphicalLasso
from tests.support import backtest, panel_frame, reference_matrix, reference_window, weights_of


@pytest.mark.parametrize(
    "estimator", [FactorGraphicalLasso(), CovarianceEstimator("flw")], ids=repr
)
def test_scikit_learns_own_checks(estimator):
    checks = check_estimator(estimator, on_skip=None, on_fail=None)
    assert [(c["check_name"], c["exception"]) for c in checks if c["status"] == "failed"] == []


def test_fit_gives_rs_answer_and_keeps_feature_names():
    window, expected = reference_window("120x30"), reference_matrix("fgl_precision_120x30")
    fitted = pickle.loads(pickle.dumps(clone(FactorGraphicalLasso(2)).fit(window)))
    np.testing.assert_allclose(fitted.precision_, expected, atol=1e-5 * expected.max())
    np.testing.assert_allclose(fitted.precision_ @ fitted.covariance_, np.eye(30), atol=1e-9)
    assert list(fitted.feature_names_in_) == list(window)


def test_the_score_is_scikit_learns():
    train, test = panel_frame(60)[:40], panel_frame(60)[40:]
    expected = LedoitWolf().fit(train).score(test)
    assert CovarianceEstimator("lw").fit(train).score(test) == pytest.approx(expected)


def test_grid_search():
    search = GridSearchCV(FactorGraphicalLasso(), {"penalty": np.array([0.9, 0.1]), "factors": [0]})
    assert search.fit(panel_frame(120, 10)).best_params_["penalty"] == 0.1


@pytest.mark.parametrize(
    ("estimator", "method"),
    [(FactorGraphicalLasso(), "fgl"), (CovarianceEstimator("poet"), "poet")],
)
def test_skfolios_mean_risk_gives_the_backtests_weights(estimator, method):
    frame = panel_frame(61, 10)
    model = MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=estimator))
    results = backtest(frame, [method], 60, constraints={"long_only": True})
    np.testing.assert_allclose(
        model.fit(frame[:60]).weights_, weights_of(results, method).iloc[0], atol=1e-3
    )


def test_observed_factors_are_matched_by_date():
    frame, market = panel_frame(), panel_frame(70, 1, 4).set_axis(["Mkt-RF"], axis=1)
    one, two = (
        CovarianceEstimator("fgl_ff1").fit(frame, observed=f) for f in (market[:60], market[::-1])
    )
    np.testing.assert_array_equal(one.precision_, two.precision_)
    with pytest.raises(fglbt.InputError, match="observed=frame"):
        CovarianceEstimator("fgl_ff1").fit(frame)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="penalty cannot be 'best'"):
        FactorGraphicalLasso(penalty="best").fit(panel_frame())
    with pytest.raises(ValueError, match="column cash is constant"):
        FactorGraphicalLasso().fit(pd.DataFrame(panel_frame()).assign(cash=0.0))
