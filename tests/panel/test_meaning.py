import numpy as np
import pytest

import fglbt
from tests.support import assert_same, load, panel_frame, read, table, write

RETURNS = panel_frame(40, 3, freq="B")
PRICES = 50 * (1 + RETURNS).cumprod()


def changed(frame, value):
    frame = frame.copy()
    frame.loc["2001-01-10", "A01"] = value
    return frame


def test_declared_kinds_and_units_are_converted_once():
    assert_same(read(PRICES, kind="prices"), RETURNS[1:])
    assert_same(read(np.log1p(RETURNS), kind="log_returns"), RETURNS)
    assert_same(read(100 * np.log1p(RETURNS), kind="log_returns", units="percent"), RETURNS)
    assert_same(read(RETURNS.map("{:.12%}".format), units="percent"), RETURNS)


@pytest.mark.parametrize(
    ("frame", "source", "message"),
    [
        (PRICES, {}, "Set kind: prices"),
        (RETURNS.assign(A01=PRICES.A01), {}, "A01 is never negative.*leave it out with columns"),
        (100 * RETURNS, {}, "set units: percent"),
        (100 * panel_frame(), {}, "set units: percent"),
        (RETURNS, {"units": "percent"}, "set units: decimal"),
        (RETURNS, {"kind": "prices"}, "set kind: returns"),
        (changed(PRICES, -3), {"kind": "prices"}, "-3 for A01 on 2001-01-10"),
        (changed(RETURNS, np.inf), {}, "inf for A01 on 2001-01-10"),
        (changed(RETURNS, 3.4e38), {}, r"3.4e\+38 for A01 on 2001-01-10"),
        (changed(RETURNS, -1.5), {}, "below -100%: -1.5 for A01 on 2001-01-10"),
    ],
)
def test_values_that_contradict_the_config_are_refused(frame, source, message):
    with pytest.raises(fglbt.InputError, match=message):
        read(frame, **source)


@pytest.mark.parametrize("value", [1.0, 3.5, -1.0])
def test_one_real_extreme_day_is_kept(value):
    assert_same(read(changed(RETURNS, value)), changed(RETURNS, value))


def test_without_strict_an_impossible_return_is_kept_with_a_warning():
    panel = load(write("r.csv", changed(RETURNS, -1.5)), strict=False)
    assert panel.excess.min() == -1.5
    assert panel.findings[0].topic == "impossible values"


def test_the_move_across_a_gap_in_prices_is_earned_when_trading_resumes():
    prices = "date,A,B\n2020-01-06,10,\n2020-01-07,,\n2020-01-08,,4\n2020-01-09,12,5\n"
    full = table(prices).assign(C=[1.0, 2, 1, 2])
    expected = table("date,A,B,C\n2020-01-07,,,1\n2020-01-08,,,-0.5\n2020-01-09,0.2,0.25,1")
    assert_same(read(full, kind="prices"), expected)
