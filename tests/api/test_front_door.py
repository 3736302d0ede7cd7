import doctest
import inspect
import os

import numpy as np
import pandas as pd
import pytest
from skfolio.moments import DenoiseCovariance
from sklearn.covariance import OAS

import fglbt
from fglbt.config.sections import Data
from tests.support import assert_identical, panel_frame, settings, weights_of, write

FRAME = panel_frame(40, 5)
ASSETS = pd.Index(FRAME.columns, name="asset")
SOURCES = {
    "returns": FRAME,
    "factors": panel_frame(40, 1, 1).set_axis(["Mkt-RF"], axis=1),
    "risk_free": pd.Series(np.linspace(0.001, 0.003, 40), FRAME.index, name="RF"),
    "benchmark": FRAME.mean(axis=1).rename("SPX"),
    "membership": FRAME < 0.07,
    "delistings": pd.DataFrame({"date": FRAME.index[[38]], "return": -0.3}, ASSETS[:1]),
    "market_caps": 100 * (1 + FRAME).cumprod(),
    "expected_returns": FRAME.expanding().mean(),
    "benchmark_weights": (1 + FRAME).cumprod(),
    "groups": pd.Series(list("xxyyy"), ASSETS, name="group"),
    "asset_cost_bps": pd.Series([5.0, 10, 20, 40, 80], ASSETS, name="cost_bps"),
}
CONFIG = {"data": {"returns": FRAME, "risk_free": 0}, "backtest": {"window": 24}, "output": None}


def study_of(sources):
    costs = {"asset_cost_bps": sources.pop("asset_cost_bps"), "window": 24}
    return fglbt.run(
        {
            "data": sources,
            "backtest": costs,
            "methods": ["fgl_ff1", "vw"],
            "constraints": {"group_weights": {"x": [0, 0.3]}, "max_tracking_error": 0.05},
            "inference": {"resamples": 19},
            "output": None,
        }
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_frames_give_what_files_give_for_every_source():
    keys = {name for name, field in Data.model_fields.items() if "Path" in repr(field.annotation)}
    assert keys <= set(SOURCES)
    files = study_of({key: write(f"{key}.parquet", frame) for key, frame in SOURCES.items()})
    copies = {key: frame.copy() for key, frame in SOURCES.items()}
    frames = study_of(dict(copies))
    assert_identical(frames, files)
    assert [w["topic"] for w in frames.manifest["warnings"]] == [
        w["topic"] for w in files.manifest["warnings"]
    ]
    assert all(copies[key].equals(frame) for key, frame in SOURCES.items())


@pytest.mark.parametrize(
    "source",
    [
        FRAME.to_period("M"),
        FRAME.reset_index(),
        FRAME.stack(),
        FRAME.T,
        FRAME.tz_localize("Asia/Tokyo"),
        FRAME.astype("Float64"),
        {"path": 100 * FRAME, "units": "percent"},
        [FRAME[:20], FRAME[20:]],
    ],
    ids=["periods", "column", "stacked", "transposed", "zone", "nullable", "percent", "list"],
)
def test_a_frame_in_any_shape(source):
    np.testing.assert_allclose(fglbt.check({"data": {"returns": source}}).returns, FRAME)
    assert not os.listdir()


def test_a_frame_gets_the_checks_that_a_file_does():
    with pytest.raises(fglbt.InputError, match="kind: prices"):
        fglbt.run({"data": {"returns": SOURCES["market_caps"]}})


@pytest.mark.parametrize("estimator", [OAS(), DenoiseCovariance()], ids=["scikit-learn", "skfolio"])
def test_a_covariance_estimator_is_a_method(estimator):
    results = fglbt.run(CONFIG | {"methods": ["theirs"]}, estimators={"theirs": estimator})
    assert not hasattr(estimator, "covariance_")
    direction = np.linalg.solve(estimator.fit(FRAME[:24]).covariance_, np.ones(5))
    np.testing.assert_allclose(weights_of(results, "theirs").iloc[0], direction / direction.sum())


def test_a_function_can_ask_for_dates_and_labels_and_wins_over_a_newer_built_in():
    seen = []

    def ewma(window: pd.DataFrame):
        seen.append(window)
        return window.iloc[:, ::-1].cov()

    results = fglbt.run(CONFIG | {"methods": ["ewma", "sample"]}, estimators={"ewma": ewma})
    pd.testing.assert_frame_equal(seen[0], FRAME[:24], check_freq=False, check_names=False)
    np.testing.assert_allclose(weights_of(results, "ewma"), weights_of(results, "sample"))


@pytest.mark.parametrize(
    "call",
    [
        lambda: fglbt.run(FRAME),
        lambda: fglbt.run({"data": {"returns": FRAME.to_numpy()}}),
        lambda: fglbt.run(CONFIG, estimators=[OAS()]),
        lambda: fglbt.run(CONFIG, estimators={"oas": OAS}),
        lambda: fglbt.run(CONFIG, jobs="two"),
        lambda: fglbt.run(CONFIG, overrides=["backtest.window=30"]),
        lambda: fglbt.weights(CONFIG, date=3.5),
        lambda: fglbt.weights(CONFIG, holdings=[0.5, 0.5]),
        lambda: fglbt.weights(CONFIG, methods=3),
        lambda: fglbt.sweep(CONFIG, vary="backtest.window"),
        lambda: fglbt.load_results(None),
        lambda: fglbt.run(CONFIG).report("pdf"),
        lambda: fglbt.run(CONFIG).select(cost_bps="10"),
    ],
)
def test_a_wrong_type_says_what_is_expected(call):
    with pytest.raises(fglbt.InputError, match="Expected"):
        call()


def test_an_override_of_a_target_replaces_it_in_either_unit():
    config = settings(FRAME, ["lw"], targets={"annual_risk": 0.1, "return": 0.01})
    changes = {"targets.risk": 0.02, "targets.annual_return": 1.02**12 - 1}
    targets = fglbt.run(config, overrides=changes).manifest["config"]["targets"]
    assert (targets["risk"], targets["return"]) == pytest.approx((0.02, 0.02))


@pytest.mark.parametrize("name", fglbt.__all__)
def test_every_public_name_is_documented_with_an_example_that_runs(name):
    public = getattr(fglbt, name)
    assert "Examples" in public.__doc__
    if inspect.isfunction(public):
        assert all(word in public.__doc__ for word in inspect.signature(public).parameters)
    for example in doctest.DocTestFinder().find(public, name, globs={}):
        assert doctest.DocTestRunner().run(example).failed == 0
