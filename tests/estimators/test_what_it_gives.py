"""A user's function may give a covariance, a precision matrix or weights."""

import numpy as np
import pandas as pd
import pytest
from skfolio.optimization import HierarchicalRiskParity

import fglbt
from tests.support import net_row, panel_frame, settings, weights_of

FRAME = panel_frame(40, 6)


def covariance(returns):
    return np.cov(returns.T) + 1e-4 * np.eye(returns.shape[1])


@pytest.mark.parametrize("factors", [0, 1])
@pytest.mark.parametrize("constraints", [{}, {"max_weight": 0.3}])
def test_a_covariance_and_its_inverse_give_the_same_results(factors, constraints):
    methods = [
        {"method": gives, "gives": gives, "factors": factors}
        for gives in ("covariance", "precision")
    ]
    own = {"covariance": covariance, "precision": lambda rows: np.linalg.inv(covariance(rows))}
    config = settings(FRAME, methods, constraints=constraints, portfolios=["gmv", "mrc", "gmv_net"])
    returns = fglbt.run(config, estimators=own).returns
    np.testing.assert_allclose(*(returns.net[returns.method == name] for name in own), atol=1e-10)


def test_a_skfolio_optimisers_weights_are_its_own_and_are_tested_after_costs():
    own = {"hrp": HierarchicalRiskParity()}
    results = fglbt.run(settings(FRAME, ["lw"], portfolios=["gmv"]), estimators=own)
    for day, weights in weights_of(results, "hrp").iterrows():
        np.testing.assert_array_equal(
            weights, HierarchicalRiskParity().fit(FRAME[:day][-24:]).weights_
        )
    row = net_row(results, "hrp")
    assert (row.annual_cost > 0, 0 < row.p_value <= 1) == (True, True)
    lines = fglbt.weights(settings(FRAME, ["hrp"], portfolios=["gmv"]), estimators=own)
    np.testing.assert_array_equal(lines.weight, HierarchicalRiskParity().fit(FRAME[-24:]).weights_)


def test_a_rule_obeys_only_the_restricted_list_and_says_what_it_ignores():
    def rule(returns: pd.DataFrame):
        return pd.Series([0.1, 0.1, 0.1, 0.1, 0.2, 0.4], returns.columns[::-1])

    limits = {"max_weight": 0.3, "exclude": ["A01"]}
    config = settings(FRAME, [{"method": "rule", "gives": "weights"}], constraints=limits)
    with pytest.warns(UserWarning, match=r"settings: constraints\.max_weight, mwc, mrc"):
        results = fglbt.run(config, estimators={"rule": rule})
    assert weights_of(results, "rule", "mrc").iloc[0].tolist() == pytest.approx(
        [0.5, 0, *[0.125] * 4]
    )


def broken(returns):
    singular = np.zeros((2, 2))
    return np.linalg.inv(singular)


def test_a_bug_shows_its_file_and_line_once():
    place = f"{__file__}, line {broken.__code__.co_firstlineno + 2}"
    with pytest.warns(UserWarning, match="your code") as heard:
        results = fglbt.run(settings(FRAME, ["lw"]), estimators={"mine": broken})
    assert (" ".join(str(w.message) for w in heard) + results.report("markdown")).count(place) == 1
    with pytest.raises(fglbt.InputError, match="Singular matrix") as refusal:
        fglbt.run(settings(FRAME, ["mine"]), estimators={"mine": broken})
    assert place in str(refusal.value)
    with pytest.warns(UserWarning, match="your code") as heard:
        fglbt.simulate("rates", estimators={"mine": broken}, rows=30, assets=10, replications=2)
    assert [place in str(w.message) for w in heard] == [True]


@pytest.mark.usefixtures("_blank_charts")
def test_a_simulation_takes_the_users_estimator_and_gives_latex():
    own = {"mine": lambda rows: np.linalg.inv(np.cov(rows.T, bias=True))}
    methods = [{"method": "mine", "gives": "precision", "latex_label": "$x_1$"}, "sample", "fgl"]
    sizes = {"rows": 60, "assets": 10, "replications": 3}
    errors = fglbt.simulate("competitors", estimators=own, methods=methods, out="out", **sizes)
    np.testing.assert_allclose(
        *(errors.error[errors.method == name] for name in ("mine", "sample"))
    )
    np.testing.assert_allclose(pd.read_csv("out/errors.csv").error, errors.error)
    first = errors.query("measure == 'precision_spectral'").error.tolist()
    assert f"{{$x_1$}} & ${first[0]:.3f}$" in errors.attrs["latex"]
    assert f"FGL & {{\\boldmath${first[2]:.3f}$}}" in errors.attrs["latex"]
