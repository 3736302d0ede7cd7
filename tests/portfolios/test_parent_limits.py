"""Limits against a parent index, in a study, `weights` and `optimize`, checked with cvxpy."""

import re

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import fglbt
from tests.support import panel_frame, settings, weights_of, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def problem(seed, n_assets=24):
    """The last two assets are too young to be eligible, and the first is excluded."""
    generator = np.random.default_rng(seed)
    frame = panel_frame(61, n_assets, seed)
    frame.iloc[:30, -2:] = np.nan
    parent = pd.Series(generator.dirichlet(np.full(n_assets, 3.0)), frame.columns)
    groups = pd.DataFrame(
        {
            "sector": [f"S{place % 4}" for place in range(n_assets)],
            "country": generator.choice(["North", "South"], n_assets),
            "region": "unused",
        },
        frame.columns,
    )
    limits = {
        "long_only": bool(seed % 2),
        "active_weights": [-0.03, 0.04],
        "max_weight_multiple": 3,
        "active_group_weights": [-0.03, 0.02] if seed % 3 else {"S1": [0.01, None]},
        "exclude": ["A00"],
    }
    return frame, parent, groups, limits


def config_of(frame, parent, groups, limits):
    data = {
        "benchmark_weights": pd.DataFrame([parent], frame.index[[59]]),
        "groups": {
            "path": groups.rename_axis("asset").reset_index(),
            "columns": ["sector", "country"],
        },
    }
    return settings(frame, ["sample"], 60, data, constraints=limits, portfolios=["gmv"])


def by_cvxpy(covariance, parent, groups, limits):
    w, b = cp.Variable(len(parent)), parent.to_numpy()
    free = slice(1, -2)
    rules = [cp.sum(w) == 1, w[0] == 0, w[-2:] == 0, w[free] <= 3 * b[free]]
    rules += [w[free] - b[free] >= -0.03, w[free] - b[free] <= 0.04]
    rules += [w >= 0] * limits["long_only"]
    members, spans = pd.get_dummies(groups.iloc[:, :2], "", ""), limits["active_group_weights"]
    for name, (least, most) in (
        spans if isinstance(spans, dict) else dict.fromkeys(members, spans)
    ).items():
        active = members[name].to_numpy(float) @ (w - b)
        rules += [active >= least, active <= (1 if most is None else most)]
    variance = cp.quad_form(w[:-2], 1e4 * covariance.to_numpy())
    cp.Problem(cp.Minimize(variance), rules).solve(
        solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12
    )
    return w.value[:-2]


@pytest.mark.parametrize("seed", range(6))
def test_all_three_callers_agree_with_cvxpy(seed):
    frame, parent, groups, limits = problem(seed)
    covariance, config = frame.iloc[:60, :-2].cov(), config_of(frame, parent, groups, limits)
    expected = pytest.approx(by_cvxpy(covariance, parent, groups, limits), abs=2e-6)
    assert weights_of(fglbt.run(config), "sample").iloc[0].tolist() == expected
    lines = fglbt.weights(config, frame.index[59])
    assert lines.weight.tolist() == expected
    assert not any(limit["broken"] for limit in lines.attrs["limits"])
    arguments = {"groups": groups.iloc[:, :2], "benchmark_weights": 7 * parent}
    assert fglbt.optimize(covariance, constraints=limits, **arguments).tolist() == expected


@pytest.mark.parametrize("seed", [1, 5])
def test_orders_in_lots_keep_the_limits_and_the_check_measures_each(seed):
    frame, parent, groups, limits = problem(seed)
    limits |= {"max_assets": 19, "min_position": 0.01, "max_turnover": 0.6}
    prices = pd.Series(np.random.default_rng(seed).uniform(10, 300, 24), frame.columns)
    config = config_of(frame, parent, groups, limits) | {"portfolios": ["gmv_net"]}
    lines = fglbt.weights(config, frame.index[59], parent, value=2e5, prices=prices)
    read = pd.DataFrame(lines.attrs["limits"]).set_index("limit")
    assert not read.broken.any()
    final = lines.set_index("asset").final.reindex(parent.index, fill_value=0.0)
    active = final - parent
    expected = {
        "active_weights.least": active[1:-2].min(),
        "active_weights.most": active[1:-2].max(),
        "active_weights.waived": active.iloc[[0, -2, -1]].min(),
        "max_weight_multiple": (final / parent).max(),
    }
    for column in ("sector", "country"):
        expected |= (
            active.groupby(groups[column]).sum().add_prefix("active_group_weights.").to_dict()
        )
    assert read.final[read.index.str.contains("active|multiple")].to_dict() == pytest.approx(
        expected
    )


def test_a_waived_bound_is_named():
    frame, parent, groups, limits = problem(1)
    names = parent.iloc[[0, -2, -1]].loc[lambda weights: weights > 0.03].index
    findings = fglbt.check(config_of(frame, parent, groups, limits)).findings
    assert f"active_weights is waived for {', '.join(names)}," in " ".join(findings.message)


def test_the_active_weights_of_groups_are_stored_and_drawn():
    frame, parent, groups, limits = problem(1)
    fglbt.run(config_of(frame, parent, groups, limits) | {"output": "out"})
    results = fglbt.load_results("out").select(methods=["sample"])
    active = weights_of(results, "sample").iloc[0].sub(parent, fill_value=0)
    expected = {
        n: w for c in ("sector", "country") for n, w in active.groupby(groups[c]).sum().items()
    }
    found = results.active_groups.set_index("group").active_weight
    assert found.to_dict() == pytest.approx(expected)


PARENT = {"A": 0.5, "B": 0.3, "C": 0.15, "D": 0.05}
GROUPS = {"big": ["A", "B"], "small": ["C", "D"]}


def optimized(**limits):
    covariance = pd.DataFrame(np.diag([4.0, 3, 2, 1]) / 1e4, list(PARENT), list(PARENT))
    return fglbt.optimize(covariance, constraints=limits, benchmark_weights=PARENT, groups=GROUPS)


@pytest.mark.parametrize(
    ("limits", "named", "remedy"),
    [
        (
            {"active_weights": [-0.1, 0.1], "max_weight": 0.35},
            "A must be at least 0.4 and at most 0.35",
            r"active_weights wider by [\d.]+: (.*)\.",
        ),
        (
            {"active_group_weights": [-0.05, 0.05], "max_weight": 0.3},
            "big needs 0.75, but its assets can hold 0.6",
            r"active_group_weights wider by ([\d.]+): big",
        ),
        ({"max_weight_multiple": 1.1, "exclude": ["B"]}, "", r"max_weight_multiple ([\d.]+)\."),
    ],
)
def test_an_infeasible_date_names_the_limit_and_its_remedy_works(limits, named, remedy):
    with pytest.raises(fglbt.InputError, match=named) as error:
        optimized(**limits)
    key, value = next(iter(limits)), eval(re.search(remedy, str(error.value))[1])
    eased = [-0.05 - value, 0.05 + value] if key == "active_group_weights" else value
    assert optimized(**limits | {key: eased}).sum() == pytest.approx(1)


def test_an_asset_outside_the_parent_is_not_bought_under_a_multiple():
    covariance = pd.DataFrame(np.eye(2), ["A", "B"], ["A", "B"])
    limits = {"max_weight_multiple": 20}
    assert fglbt.optimize(covariance, constraints=limits, benchmark_weights={"A": 1}).B == 0


@pytest.mark.parametrize("key", ["active_weights", "active_group_weights"])
def test_a_limit_without_a_parent_is_refused(key):
    config = settings(panel_frame(), constraints={key: [-0.1, 0.1]})
    with pytest.raises(fglbt.InputError, match=f"{key} needs data.benchmark_weights"):
        fglbt.run(config)


def test_columns_may_still_name_assets_in_a_file_of_groups():
    path = write("g.csv", "asset,sector\nA00,x\nA01,x\nA02,y\n")
    data = {"groups": {"path": path, "columns": ["A00", "A02"]}}
    limits = {"group_weights": {"x": [0.7, 0.7]}}
    config = settings(panel_frame(), ["lw"], data=data, constraints=limits, portfolios=["gmv"])
    assert fglbt.weights(config).weight[0] == pytest.approx(0.7)


def test_namesakes_in_two_classifications_are_limited_apart():
    groups = pd.DataFrame(
        {"sector": ["Other", "Oil", "Oil", "Tech"], "country": ["US", "Other", "UK", "US"]}
    )
    arguments = {"groups": groups, "benchmark_weights": np.ones(4)}
    covariance = np.diag([1.0, 9, 3, 3])
    found = fglbt.optimize(
        covariance, constraints={"active_group_weights": [-0.05, 0.05]}, **arguments
    )
    assert found.tolist() == pytest.approx([0.3, 0.2, 0.25, 0.25])
    with pytest.warns(UserWarning, match="not its namesake 'country: Other'"):
        fglbt.optimize(
            covariance, constraints={"active_group_weights": {"Other": [0, 0]}}, **arguments
        )


def test_an_excluded_asset_does_not_widen_the_remedy():
    with pytest.raises(fglbt.InputError, match=r"active_weights wider by 0.05: \[-0.05, 0.1\]"):
        optimized(active_weights=[-0.05, 0.05], exclude=["B"])


def test_the_share_of_the_parent_that_the_returns_lack_is_reported():
    frame, parent, groups, _ = problem(1)
    parent["GONE"] = 0.25
    lines = fglbt.weights(
        config_of(frame, parent, groups, {"max_tracking_error": 0.2}), frame.index[59]
    )
    assert lines.attrs["summary"][0]["benchmark_left_out"] == pytest.approx(
        parent[-3:].sum() / 1.25
    )
