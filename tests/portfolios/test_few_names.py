"""max_assets and min_position, against the optimum that a mixed-integer solver proves."""

import cvxpy as cp
import numpy as np
import pytest

import fglbt
from fglbt.portfolios import cardinality
from tests.support import backtest, first_quick, net_row, panel_frame, rows_of, weights_of, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def seeded_problem(seed):
    generator = np.random.default_rng(seed)
    frame = panel_frame(60, int(generator.integers(8, 15)), seed)
    limits = {"long_only": bool(seed % 2), "max_weight": float(generator.choice([0.4, 0.6]))}
    if seed % 3:
        limits["max_assets"] = int(generator.integers(3, 6))
    if seed % 3 != 1:
        limits["min_position"] = float(generator.choice([0.08, 0.12, 0.2]))
    if seed % 5 < 2:
        limits["group_weights"] = {"first": [0.3, 0.45]}
    return frame, limits


def proven_risk(frame, limits):
    size = frame.shape[1]
    w, long, short = cp.Variable(size), *(cp.Variable(size, boolean=True) for _ in range(2))
    least, most = limits.get("min_position", 0), limits["max_weight"]
    rules = [
        cp.sum(w) == 1,
        long + short <= 1,
        cp.sum(long + short) <= limits.get("max_assets", size),
    ]
    rules += [w <= most * long - least * short, w >= least * long - 2 * short]
    if limits["long_only"]:
        rules.append(short == 0)
    if "group_weights" in limits:
        rules += [cp.sum(w[:4]) >= 0.3, cp.sum(w[:4]) <= 0.45]
    root = 100 * np.linalg.cholesky(frame.cov(ddof=0)).T
    problem = cp.Problem(cp.Minimize(cp.norm(root @ w)), rules)
    # These two only slow SCIP down on problems this small.
    problem.solve(cp.SCIP, scip_params={"nlp/disable": True, "separating/aggregation/freq": -1})
    assert problem.status == "optimal"
    return problem.value / 100


@pytest.mark.parametrize("seed", first_quick(54, 18))
def test_risk_is_within_one_percent_of_the_proven_optimum(seed, monkeypatch):
    frame, limits = seeded_problem(seed)
    data = {"returns": frame, "risk_free": 0, "groups": {"first": list(frame.columns[:4])}}
    config = {"data": data, "backtest": {"window": 60}, "constraints": limits}
    best = proven_risk(frame, limits)
    for branched in (64, 0):  # the second is the way of a large universe
        monkeypatch.setattr(cardinality, "_MOST_ASSETS_BRANCHED", branched)
        w = fglbt.weights(config, methods="sample", portfolios="gmv", cache=False).weight.to_numpy()
        assert w.sum() == pytest.approx(1)
        assert np.count_nonzero(w) <= limits.get("max_assets", len(w))
        assert np.abs(w[w != 0]).min() >= limits.get("min_position", 0)
        most = 1.01 if branched else 1.05
        assert 0.9999 <= np.sqrt(w @ frame.cov(ddof=0) @ w) / best <= most


@pytest.mark.parametrize("portfolio", ["gmv", "mwc", "mrc", "gmv_net", "erc"])
def test_every_portfolio_keeps_them_in_a_backtest(portfolio):
    limits = {"max_assets": 4, "min_position": 0.1, "exclude": ["A03"]}
    options = {"portfolios": [portfolio], "targets": {"return": 0.002}}
    results = backtest(panel_frame(30, 9), ["lw", "ew"], constraints=limits, **options)
    weights = weights_of(results, "lw", portfolio)
    assert len(weights) == 6
    assert ((weights != 0).sum(axis=1) <= 4).all()
    assert ((weights == 0) | (weights.abs() >= 0.1)).all(axis=None)
    assert (results.weights.query("asset == 'A03'").weight == 0).all()
    assert weights_of(results, "ew", portfolio).max(axis=None) == 1 / 8


def test_equal_risk_among_the_few_names_chosen():
    config = {"data": {"returns": panel_frame(60, 9), "risk_free": 0}, "backtest": {"window": 60}}
    found = fglbt.weights(
        config | {"constraints": {"max_assets": 4}}, methods="lw", portfolios="erc"
    )
    assert found.risk_share[found.weight != 0].tolist() == pytest.approx([0.25] * 4, abs=1e-6)


def test_a_soft_turnover_limit_fails_no_window_and_is_footnoted():
    limits = {"long_only": True, "max_weight": 0.17, "max_turnover": 0.002}
    hard, soft = (
        backtest(panel_frame(40), ["lw"], constraints=limits | own, portfolios=["gmv"])
        for own in ({}, {"soft": "max_turnover"})
    )
    assert net_row(hard, "lw").failed_windows > 5
    assert net_row(soft, "lw").failed_windows == 0
    weights = weights_of(soft, "lw")
    grown = weights * (1 + panel_frame(40).shift(-1).loc[weights.index])
    excess = (grown.div(grown.sum(axis=1), axis=0) - 0.17).clip(lower=0).sum(axis=1)
    traded = rows_of(soft.returns, "lw").turnover
    np.testing.assert_allclose(traded[:-1], np.maximum(2 * excess, 0.002)[:-1], atol=1e-9)
    assert "max_turnover gave way" in " ".join(str(soft).split())


@pytest.mark.parametrize(
    "text",
    ["A01\nA03\n", "Ticker\nA01\nA03\nZZZ\n", "A01, A03", "name,symbol\nOne,A01\nThree,a03\n"],
)
def test_a_restricted_list_from_a_file(text):
    limits = {"exclude": write("barred.csv", text)}
    results = backtest(panel_frame(25), constraints=limits, portfolios=["gmv"])
    weights = weights_of(results, "fgl").iloc[0]
    assert weights.index[weights == 0].tolist() == ["A01", "A03"]
    assert "constraints.exclude" in results.manifest["inputs"]


def test_a_restricted_name_in_another_spelling_is_pointed_out():
    frame = panel_frame(25).rename(columns={"A00": "BRK-B"})
    with pytest.warns(UserWarning, match="lists BRK.B, which does not bar BRK-B"):
        backtest(frame, constraints={"exclude": ["BRK.B"]})


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"constraints": {"max_assets": 3, "max_weight": 0.3}}, "max_assets to at least 4"),
        ({"constraints": {"min_position": 0.4, "max_weight": 0.3}}, "is above max_weight"),
        ({"constraints": {"net_exposure": [1, 0]}}, "put the least first"),
        ({"constraints": {"soft": ["max_weight"]}}, "max_turnover, max_tracking_error or both"),
        ({"constraints": {"factor_exposures": {"SMB": [0, 0]}}}, "needs data.factors"),
        ({"constraints": {"max_assets": 3}, "backtest": {"trade_fraction": 0.5}}, "never closes"),
        ({"constraints": {"exclude": ["A00"], "asset_weights": {"A00": [0.1, 1]}}}, "bars A00"),
    ],
)
def test_settings_that_contradict_each_other(sections, message):
    with pytest.raises(fglbt.InputError, match=message):
        backtest(panel_frame(25), **sections)
