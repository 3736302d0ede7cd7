"""`fglbt.optimize`, against cvxpy and against a study's own weights."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

import fglbt
from tests.support import panel_frame, settings, weights_of

FRAME = panel_frame(120, 12)
COVARIANCE, MEAN, ASSETS = FRAME.cov(), FRAME.mean(), list(FRAME)
HELD = pd.Series(np.random.default_rng(0).dirichlet(np.ones(12)), ASSETS)
GROUPS = {"first": ASSETS[:5], "rest": ASSETS[5:]}
ARGUMENTS = {
    "holdings": HELD,
    "expected_returns": MEAN,
    "groups": GROUPS,
    "benchmark_weights": pd.Series(5.0, ASSETS),
    "periods_per_year": 12,
}


pytestmark = pytest.mark.filterwarnings("ignore:unused")


def variance(w):
    return cp.quad_form(w, cp.psd_wrap(1e3 * COVARIANCE.to_numpy()))


LIMITS = {
    "long_only": (True, lambda w: [w >= 0]),
    "max_weight": (0.15, lambda w: [w <= 0.15]),
    "max_leverage": (1.2, lambda w: [cp.norm1(w) <= 1.2]),
    "max_turnover": (0.9, lambda w: [cp.norm1(w - HELD.to_numpy()) <= 0.9]),
    "exclude": (["A03"], lambda w: [w[3] == 0]),
    "group_weights": ({"first": [0.5, 0.6]}, lambda w: [sum(w[:5]) >= 0.5, sum(w[:5]) <= 0.6]),
    "max_tracking_error": (0.05, lambda w: [12 * variance(w - 1 / 12) <= 1e3 * 0.05**2]),
}


def by_cvxpy(portfolio, keys):
    w = cp.Variable(12)
    conditions = [own for key in keys for own in LIMITS[key][1](w)]
    loss, mean = variance(w), MEAN.to_numpy() @ w
    if portfolio == "mrc":
        conditions.append(12 * loss <= 1e3 * 0.12**2)
        loss = -1e2 * mean
    else:
        conditions += [sum(w) == 1] + ([1e2 * mean >= 1e2 * MEAN.median()] * ("mwc" in portfolio))
    if "net" in portfolio:
        loss = 3 / 2 * 12 * loss + 1e3 * 0.005 * cp.norm1(w - HELD.to_numpy())
    cp.Problem(cp.Minimize(loss), conditions).solve(
        "CLARABEL", tol_gap_rel=1e-10, tol_gap_abs=1e-10
    )
    return w.value


@pytest.mark.parametrize("portfolio", ["gmv", "mwc", "gmv_net", "mwc_net", "mrc"])
@given(keys=st.sets(st.sampled_from(sorted(LIMITS)), max_size=3))
@pytest.mark.filterwarnings("ignore:limits. mrc. its risk is only")
def test_it_agrees_with_cvxpy(portfolio, keys):
    keys -= {"max_tracking_error"} if portfolio == "mrc" else set()
    targets = {"return": MEAN.median(), "annual_risk": 0.12, "net_risk_aversion": 3}
    limits = {key: LIMITS[key][0] for key in keys}
    found = fglbt.optimize(
        COVARIANCE, portfolio, constraints=limits, targets=targets, cost_bps=50, **ARGUMENTS
    )
    assert list(found.index) == ASSETS
    assert found.to_numpy() == pytest.approx(by_cvxpy(portfolio, keys), abs=3e-5)


def test_equal_risk_contributions_are_equal():
    weights = fglbt.optimize(COVARIANCE, "erc")
    shares = weights * (COVARIANCE @ weights) / (weights @ COVARIANCE @ weights)
    assert shares.tolist() == pytest.approx([1 / 12] * 12)


@pytest.mark.filterwarnings("ignore:forecast")
def test_it_gives_what_weights_gives():
    limits = {"max_assets": 5, "long_only": True}
    config = settings(FRAME, ["sample"], 120, constraints=limits, portfolios=["gmv_net"])
    orders = fglbt.weights(config, holdings=HELD, cache=False).set_index("asset")
    found = fglbt.optimize(FRAME.cov(ddof=0), "gmv_net", constraints=limits, **ARGUMENTS)
    assert found.tolist() == pytest.approx(orders.weight[ASSETS].tolist(), abs=1e-9)


@given(st.permutations(ASSETS), st.permutations(ASSETS))
def test_labels_count_and_their_order_does_not(rows, others):
    costs = pd.Series(np.arange(12.0), ASSETS)
    expected = fglbt.optimize(
        COVARIANCE.to_numpy(),
        "mwc_net",
        holdings=HELD.to_numpy(),
        expected_returns=MEAN.to_numpy(),
        cost_bps=costs.to_numpy(),
        periods_per_year=12,
    )
    found = fglbt.optimize(
        COVARIANCE.loc[rows],
        "mwc_net",
        holdings=HELD[others].to_dict(),
        expected_returns=MEAN[others],
        cost_bps=costs[rows],
        periods_per_year=12,
    )
    assert found.tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"covariance": FRAME}, "shape"),
        ({"covariance": FRAME[:12].to_numpy() + np.eye(12)}, "not symmetric"),
        ({"covariance": FRAME[:8].cov()}, "not positive definite"),
        ({"portfolio": "mwc"}, "needs the argument expected_returns"),
        ({"portfolio": "gmv_net", "holdings": HELD}, "needs the argument periods_per_year"),
        ({"expected_returns": MEAN[1:]}, "no number for A00"),
        ({"holdings": {"ZZZ": 1.0}}, "names ZZZ"),
        ({"holdings": 100 * HELD}, "fractions of wealth"),
        ({"constraints": {"max_weigth": 0.2}}, "max_weight"),
        ({"constraints": {"max_weight": 0.05}}, "max_weight"),
        ({"constraints": {"max_participation": 0.1}}, "fglbt.weights"),
        ({"covariance": FRAME.assign(twin=FRAME.A02).cov()}, "A02 and twin move as one"),
        ({"covariance": np.eye(3), "constraints": {"exclude": ["A00"]}}, "has no labels"),
        ({"covariance": np.eye(12), "holdings": HELD}, "has no labels"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    with pytest.raises(fglbt.InputError, match=cause):
        fglbt.optimize(**{"covariance": COVARIANCE} | arguments)


NEAR_TWINS = FRAME.assign(twin=FRAME.A02 + 1e-3 * (FRAME.A03 + 0.01 * FRAME.A04.shift(1).fillna(0)))


@pytest.mark.parametrize(
    ("arguments", "doubt"),
    [
        ({"constraints": {"exclude": ["ZZZ"]}}, "names ZZZ, not in the covariance"),
        ({"expected_returns": MEAN, "targets": {"return": 0.02}}, "expected_returns, targets.ret"),
        ({"groups": GROUPS}, "does not use groups"),
        ({"holdings": HELD, "cost_bps": 10.0}, "does not use cost_bps, holdings"),
        ({"constraints": {"net_exposure": [0, 0]}}, "does not use constraints.net_exposure"),
        ({"constraints": {"max_turnover": 0.2}, "holdings": 0 * HELD}, "nothing is held"),
        ({"portfolio": "mwc", "expected_returns": 100 * MEAN, "periods_per_year": 12}, "Sharpe"),
        ({"covariance": COVARIANCE / 21, "periods_per_year": 1}, "252 if it is daily"),
        ({"covariance": COVARIANCE * 1e4, "periods_per_year": 12}, "of decimal returns"),
        ({"covariance": NEAR_TWINS.cov()}, "near-twin"),
    ],
)
def test_a_doubtful_argument_gets_a_warning(arguments, doubt):
    with pytest.warns(UserWarning, match=doubt):
        fglbt.optimize(**{"covariance": COVARIANCE} | arguments)


def test_the_remedy_for_too_few_rows_works_and_keeps_the_labels():
    with pytest.raises(fglbt.InputError) as error:
        fglbt.optimize(FRAME[:8].cov())
    shrunk = eval(
        str(error.value).partition("shrink it: ")[2][:-1], globals(), {"returns": FRAME[:8]}
    )
    assert fglbt.optimize(shrunk, constraints={"exclude": ["A03"]}).A03 == 0


def test_mrcs_default_risk_is_that_of_equal_weights():
    weights = fglbt.optimize(COVARIANCE, "mrc", expected_returns=MEAN)
    assert (FRAME @ weights).std() == pytest.approx(FRAME.mean(axis=1).std())


def test_an_exact_return_is_met_even_where_gmv_earns_more():
    least = MEAN @ fglbt.optimize(COVARIANCE)
    for rule, expected in (("exact", least - 0.002), ("at_least", least)):
        targets = {"return": least - 0.002, "return_constraint": rule}
        weights = fglbt.optimize(COVARIANCE, "mwc", expected_returns=MEAN, targets=targets)
        assert MEAN @ weights == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sign", "limits", "why"),
    [(1, {"max_leverage": 1}, r"its risk is only \d+% of the target"), (-1, {}, "holds only cash")],
)
def test_a_risk_far_under_its_target_is_explained(sign, limits, why):
    arguments = {"expected_returns": sign * MEAN.abs(), "constraints": limits | {"long_only": True}}
    with pytest.warns(UserWarning, match=why):
        fglbt.optimize(COVARIANCE, "mrc", targets={"risk": 0.09}, **arguments)


def test_a_remedy_gives_no_yearly_figure_without_the_period():
    arguments = {"expected_returns": MEAN, "constraints": {"long_only": True}}
    for per_year, ending in ((None, r"return [\d.]+\.$"), (12, r"\(annual_return [\d.]+\)\.$")):
        with pytest.raises(fglbt.InputError, match=ending):
            fglbt.optimize(
                COVARIANCE, "mwc", targets={"return": 0.03}, periods_per_year=per_year, **arguments
            )


def test_a_remedy_for_groups_names_only_those_at_fault_and_works():
    groups = {"a": ASSETS[:2], "b": ASSETS[2:6], "c": ASSETS[6:]}
    limits = {"max_weight": 0.15, "group_weights": {"a": [0.4, 1], "b": [0.1, 0.5], "c": [0, 0.9]}}
    with pytest.raises(fglbt.InputError, match=r"group_weights wider by 0.1: a \[0.3, 1\]\.$"):
        fglbt.optimize(COVARIANCE, constraints=limits, groups=groups)
    limits["group_weights"]["a"] = [0.3, 1]
    assert fglbt.optimize(COVARIANCE, constraints=limits, groups=groups)[:2].sum() == pytest.approx(
        0.3
    )


def test_gaps_make_a_covariance_indefinite_and_the_remedy_works_on_them():
    returns = FRAME.iloc[:, :3].mul(np.where(np.arange(120) < 100, 1, 4), axis=0)
    returns.iloc[:100, 2] = np.nan
    with pytest.raises(fglbt.InputError, match=r"indefinite.*gaps") as error:
        fglbt.optimize(returns.cov(), constraints={"long_only": True})
    whole = eval(
        str(error.value).partition("whole rows: ")[2][:-1], globals(), {"returns": returns}
    )
    assert fglbt.optimize(whole).sum() == pytest.approx(1)


def test_more_assets_than_the_limit_are_refused_before_any_copy():
    with pytest.raises(fglbt.InputError, match="limit of 20,000 assets"):
        fglbt.optimize(np.broadcast_to(1e-4, (300_000, 300_000)))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("n_rows", "n_assets"), [(40, 60), (10, 30), (100, 400)])
def test_a_long_only_portfolio_needs_no_inverse(n_rows, n_assets):
    frame, limits = panel_frame(n_rows + 1, n_assets).abs().sub(0.02), {"long_only": True}
    window = frame[:-1] - frame[:-1].mean()
    best = nnls(np.vstack([window, np.ones(n_assets)]), np.eye(n_rows + 1)[-1], maxiter=9999)[0]
    own = {"mine": lambda rows: np.cov(rows.T)}
    config = settings(frame, ["sample", "mine"], n_rows, constraints=limits, portfolios=["gmv"])
    study = fglbt.run(config, estimators=own)
    answers = [fglbt.optimize(window.cov(), constraints=limits).to_numpy()]
    answers += [weights_of(study, name)[window.columns].iloc[0] for name in ("sample", "mine")]
    for weights in answers:
        assert (weights.min(), weights.sum()) == pytest.approx((0, 1), abs=1e-9)
        assert (window @ weights).std() == pytest.approx(
            (window @ best).std() / best.sum(), abs=1e-7
        )
    assert "singular, and used as it was" in " ".join(str(study).split())
    free = fglbt.run(config | {"constraints": {"max_weight": 0.5}}, estimators=own)
    assert free.summary.query("method == 'sample'").failed_windows.tolist() == [1, 1]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("portfolio", ["erc", "mrc"])
def test_a_portfolio_of_risks_is_refused_where_the_assets_can_be_held_without_any(portfolio):
    frame = pd.DataFrame(np.random.default_rng(0).normal(0.01, 0.02, (9, 60)))
    frame = frame.set_axis(pd.date_range("2020", periods=9, freq="ME")).rename(columns=str)
    limits, window = {"long_only": True}, frame[:-1]
    means = window.mean() if portfolio == "mrc" else None
    with pytest.raises(fglbt.InputError, match="gives a long portfolio no risk at all"):
        fglbt.optimize(window.cov(), portfolio, constraints=limits, expected_returns=means)
    config = settings(frame, ["sample"], 8, constraints=limits, portfolios=[portfolio])
    with pytest.raises(fglbt.InputError, match="gives a long portfolio no risk at all"):
        fglbt.weights(config)


def test_a_yearly_risk_target_needs_the_period():
    arguments = {"expected_returns": MEAN, "targets": {"annual_risk": 0.1}}
    with pytest.raises(fglbt.InputError, match="risk target needs the argument periods_per_year"):
        fglbt.optimize(COVARIANCE, "mrc", **arguments)
    weights = fglbt.optimize(COVARIANCE, "mrc", periods_per_year=12, **arguments)
    assert 12 * weights @ COVARIANCE @ weights == pytest.approx(0.1**2)
