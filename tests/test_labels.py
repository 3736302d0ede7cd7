"""Every labelled input, with its labels permuted, extended or misspelt."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.covariance import ledoit_wolf

import fglbt
from tests.support import panel_frame

FRAME = panel_frame(30, 4)
ASSETS = list(FRAME)
NUMBERS = pd.Series([0.1, 0.2, 0.3, 0.4, 0.25], [*ASSETS, "EXTRA"])
COVARIANCE = panel_frame(60, 5, 1).set_axis(NUMBERS.index, axis=1).cov()
TYPO = "A0l"


def dated(values):
    return pd.DataFrame([values] * len(FRAME), FRAME.index)


def listed(values, column):
    return values.rename(column).rename_axis("asset").reset_index()


def own(gives, answer):
    return {
        "methods": "own",
        "estimators": {"own": lambda _: answer},
        "overrides": {"methods": [{"method": "own", "gives": gives}]},
    }


def keys(**values):
    return {"overrides": {key.replace("__", "."): value for key, value in values.items()}}


def none_extra(values):
    """An asset that the returns lack can be listed, but not held."""
    return values.where(values.index != "EXTRA", 0.0)


# Each takes numbers and a covariance with the same labels, and gives arguments for `weights`.
INPUTS = {
    "holdings": lambda x, _: {"holdings": none_extra(x)},
    "prices": lambda x, _: {"value": 1e5, "prices": listed(100 * x, "price")},
    "market_caps": lambda x, _: {"methods": "vw", **keys(data__market_caps=dated(x))},
    "volumes": lambda x, _: {
        "holdings": {"A00": 1.0},
        **keys(data__volumes=dated(1e6 * x + 0.5), backtest__capital=1e5),
    },
    "expected_returns": lambda x, _: {
        "portfolios": "mrc",
        **keys(data__expected_returns=dated(x / 30)),
    },
    "benchmark_weights": lambda x, _: keys(
        data__benchmark_weights=dated(none_extra(x)), constraints__max_tracking_error=0.01
    ),
    "membership": lambda x, _: keys(data__membership=dated(1 * (x > 0.1))),
    "groups": lambda x, _: keys(
        data__groups=listed(x.gt(0.15).map({True: "big", False: "small"}), "group"),
        constraints__group_weights={"big": [0.1, 0.2]},
    ),
    "asset_cost_bps": lambda x, _: {
        "holdings": {"A00": 1.0},
        **keys(backtest__asset_cost_bps=listed(100 * x, "cost_bps")),
    },
    "asset_weights": lambda x, _: keys(
        constraints__asset_weights={name: [own / 2, 2 * own] for name, own in x.items()}
    ),
    "exclude": lambda x, _: keys(constraints__exclude=list(x.index[(x > 0.15) & (x < 0.28)])),
    "keep": lambda x, _: {
        "holdings": NUMBERS[ASSETS],
        "keep": list(x.index[(x > 0.15) & (x < 0.28)]),
    },
    "own weights": lambda x, _: own("weights", none_extra(x)),
    "own dict": lambda x, _: own("weights", none_extra(x).to_dict()),
    "own covariance": lambda _, matrix: own("covariance", matrix.iloc[::-1]),
    "own precision": lambda _, matrix: own(
        "precision", pd.DataFrame(np.linalg.inv(matrix), matrix.index, matrix.index)
    ),
}


def outcome(kind, labels, renamed=None):
    """The numbers that a user reads, or None if refused; and all that was said."""
    names = renamed or {}
    matrix = COVARIANCE.loc[labels, labels].rename(index=names, columns=names)
    arguments = INPUTS[kind](NUMBERS[labels].rename(names), matrix)
    config = {"data": {"returns": FRAME, "risk_free": 0}, "backtest": {"window": 30}}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            arguments = {"methods": "sample", "portfolios": "gmv"} | arguments
            found = fglbt.weights(config, cache=False, **arguments)
        except fglbt.InputError as error:
            return None, str(error)
    return found.set_index("asset").select_dtypes("number"), str([str(w.message) for w in said])


@cache
def as_given(kind):
    return outcome(kind, ASSETS)[0]


@pytest.mark.parametrize("kind", INPUTS)
@settings(max_examples=5)
@given(order=st.permutations(NUMBERS.index.tolist()), is_extended=st.booleans())
def test_the_result_is_the_same_or_the_label_is_named(kind, order, is_extended):
    expected = as_given(kind)
    labels = [label for label in order if is_extended or label != "EXTRA"]
    for renamed in ({}, {"A01": "a01"}):
        found, said = outcome(kind, labels, renamed)
        if found is None:
            assert (is_extended, "EXTRA" in said) == (True, True), said
        else:
            pd.testing.assert_frame_equal(found, expected, rtol=1e-7)
    found, said = outcome(kind, [label for label in order if label != "EXTRA"], {"A01": TYPO})
    assert TYPO in said or "A01" in said, said


def weights_from(gives, answer):
    config = {"data": {"returns": FRAME, "risk_free": 0}, "backtest": {"window": 30}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return fglbt.weights(config, portfolios="gmv", **own(gives, answer)).weight.tolist()


def test_a_functions_answer_is_matched_by_label():
    assert weights_from("weights", {"A03": 0.7, "A00": 0.3}) == [0.3, 0, 0, 0.7]
    names = ["A03", "B", "A02", "A01", "A00"]
    risks = pd.DataFrame(np.diag([1.0, 9, 2, 4, 4]) / 1000, names, names)
    assert weights_from("covariance", risks) == pytest.approx([0.125, 0.125, 0.25, 0.5])
    assert weights_from("weights", pd.Series([0.1, 0.2, 0.3, 0.4])[::-1]) == [0.1, 0.2, 0.3, 0.4]


def test_a_tuple_is_told_what_to_return():
    with pytest.raises(fglbt.InputError, match="gave a tuple: return only the covariance matrix"):
        weights_from("covariance", ledoit_wolf(FRAME))
