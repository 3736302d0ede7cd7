"""Total returns from the dividends, splits and adjustment factors beside raw closes."""

import numpy as np
import pandas as pd
import pytest

import fglbt
from tests.panel.test_doubtful import checked, long
from tests.support import assert_same, panel_frame, write

TOTAL = panel_frame(500, 8, freq="B") / 2
ADJUSTED = 40 * (1 + TOTAL).cumprod()


def raw(paid=0.02, stagger=7):
    """Raw closes with a 3-for-1 split on one ex-date, and the columns that explain them."""
    is_ex = (np.arange(500)[:, None] + stagger * np.arange(8)) % 63 == 30
    splits = 0 * TOTAL + 1
    splits.iloc[93, 0] = 3
    close = 40 * ((1 + TOTAL - paid * is_ex) / splits).cumprod()
    return close, (close.shift() * paid * is_ex / splits).fillna(0), splits


@pytest.mark.parametrize("stagger", [0, 7])
def test_dividends_and_splits_are_added_to_raw_closes(stagger):
    close, dividends, splits = raw(stagger=stagger)
    found = checked(long(close=close, dividends=dividends, split_factor=splits), repair=True)
    assert_same(found.returns, TOTAL[1:])
    count = np.count_nonzero(dividends)
    assert f"the returns include {count} payouts from dividends" in str(found)
    assert "the returns allow for 1 split from split_factor" in str(found)
    assert found.doubtful.empty
    assert "miss dividends" not in str(found)


def test_an_adjustment_factor_is_used_once():
    close, dividends, splits = raw()
    source = long(close=close, adj_factor=ADJUSTED / close, dividends=dividends, splits=splits)
    assert_same(checked(source, repair=True).returns, TOTAL[1:])


@pytest.mark.parametrize("name", ["close", "adj_close"])
@pytest.mark.parametrize("beside", ["dividends", "adj_factor"])
def test_prices_that_allow_for_their_payouts_get_none(name, beside):
    close, dividends, splits = raw()
    columns = {"dividends": dividends * ADJUSTED / close, "adj_factor": ADJUSTED / close}
    source = long(**{name: ADJUSTED, beside: columns[beside], "stock_splits": splits})
    found = checked(source, repair=True)
    assert_same(found.returns, TOTAL[1:])
    assert ("prices do not drop on the" in str(found)) == (name == "close")


def test_yahoos_close_has_its_splits_but_not_its_dividends():
    close, dividends, splits = raw()
    for name in TOTAL:
        shares = splits[name].cumprod()
        columns = {"Close": close[name] * shares, "Dividends": dividends[name] * shares}
        columns |= {"Stock Splits": splits[name].where(splits[name] > 1, 0)}
        if name == "A03":  # one file of the folder is adjusted already
            columns["Adj Close"] = ADJUSTED[name]
        write(f"q/{name}.csv", pd.DataFrame(columns))
    assert_same(checked({"path": "q"}).returns, TOTAL[1:])


def test_payouts_too_small_to_see_are_left_to_the_key():
    close, dividends, splits = raw(paid=0.0005)
    close, dividends = (own * splits.cumprod() for own in (close, dividends))
    source = long(close=close, dividends=dividends)
    found = checked(source)
    assert_same(found.returns, close.pct_change()[1:])
    assert "set dividends: add" in str(found)
    for choice, expected in (("add", TOTAL), ("included", close.pct_change())):
        found = checked(source | {"dividends": choice})
        assert_same(found.returns, expected[1:])
        assert "(dividends)" not in str(found)


def test_a_dividend_on_a_day_without_a_price_is_earned_with_the_next_price():
    close, dividends, _ = raw()
    row = int(np.flatnonzero(dividends.A01)[1])
    close.iloc[row, 1] = np.nan
    found = checked(long(close=close, dividends=dividends)).returns.A01
    expected = (close.A01.iloc[row + 1] + dividends.A01.iloc[row]) / close.A01.iloc[row - 1] - 1
    assert found[TOTAL.index[row + 1]] == pytest.approx(expected)


def test_one_dividend_in_the_wrong_unit_is_named_and_left_out():
    close, dividends, splits = raw()
    row = int(np.flatnonzero(dividends.A01)[1])
    dividends.iloc[row, 1] *= 100
    found = checked(long(close=close, dividends=dividends, splits=splits))
    assert found.returns.A01.max() < 0.1
    assert f"large payout for A01 on {TOTAL.index[row].date()}" in str(found)


def test_add_is_refused_or_doubted_where_it_would_count_twice():
    close, dividends, _ = raw()
    with pytest.raises(fglbt.InputError, match="dividends is add, but it has no unadjusted"):
        checked(long(adj_close=ADJUSTED, close=close, dividends=dividends) | {"dividends": "add"})
    found = checked(long(close=ADJUSTED, dividends=dividends) | {"dividends": "add"})
    assert "may count them twice" in str(found)


def test_a_benchmark_that_may_lack_dividends_is_named():
    level = ADJUSTED.mean(axis=1)
    index = pd.DataFrame({"Open": level, "Close": level, "Adj Close": level})
    adjusted = index.assign(Close=level * np.linspace(1.05, 1, 500))
    cases = [
        ({"path": TOTAL}, {"path": index}, True),
        ({"path": TOTAL}, {"path": index, "dividends": "included"}, False),
        ({"path": TOTAL}, {"path": adjusted}, False),
        (long(close=ADJUSTED), {"path": index}, False),
    ]
    for assets, benchmark, is_named in cases:
        assert ("may lack dividends" in str(checked(assets, benchmark=benchmark))) == is_named


def test_every_form_of_factor_gives_the_total_returns():
    close, dividends, splits = raw()
    factor, shares = ADJUSTED / close, splits.cumprod()
    for fields in (
        {"close": close, "adj_factor": shares, "dividend": dividends},
        {"close": close, "adj_factor": 1 / factor},
        {"close": close * shares, "adj_factor": factor},
    ):
        found = checked(long(**fields)).returns
        is_split_day = found.index == TOTAL.index[93]
        assert_same(found[~is_split_day], TOTAL[1:][~is_split_day])


def test_a_factor_that_is_given_only_when_it_changes_survives_a_gap():
    close, _, _ = raw()
    factor = (ADJUSTED / close).round(12)
    changes = factor.where(factor.pct_change().fillna(1).abs() > 1e-6)
    row = int(np.flatnonzero(changes.A01.notna())[2])
    close.iloc[row, 1] = np.nan
    found = checked(long(close=close, adj_factor=changes)).returns.A01[TOTAL.index[row + 1]]
    assert found == pytest.approx((1 + TOTAL.A01.iloc[row : row + 2]).prod() - 1)


@pytest.mark.parametrize("choice", ["auto", "included"])
def test_listed_splits_count_even_if_no_dividend_does(choice):
    close, _, splits = raw(paid=0)
    source = long(close=close, dividend=0 * close, split=splits) | {"dividends": choice}
    assert_same(checked(source).returns, TOTAL[1:])


def test_the_only_dividend_may_fall_on_a_split():
    close, _, splits = raw(paid=0)
    dividends = 0 * close
    dividends.iloc[93, 0] = close.iloc[93, 0] / 10
    close.iloc[93:, 0] *= 0.9
    assert_same(checked(long(close=close, dividend=dividends, split=splits)).returns, TOTAL[1:])


def test_dividends_as_paid_are_divided_by_the_splits_that_the_prices_allow_for():
    close, dividends, splits = raw(paid=0.03)
    later = splits.prod() / splits.cumprod()
    found = checked(long(close=close / later, dividend=dividends, split=splits))
    assert_same(found.returns, TOTAL[1:])


def test_a_file_that_mixes_raw_and_adjusted_prices_is_told_apart():
    close, dividends, splits = raw(paid=0.03)
    dividends["A05"] *= ADJUSTED.A05 / close.A05
    found = checked(long(close=close.assign(A05=ADJUSTED.A05), dividend=dividends, split=splits))
    assert_same(found.returns, TOTAL[1:])
    assert "the prices of A05 do not drop" in str(found)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (lambda paid: 100 * paid, "Check its unit"),
        (lambda paid: paid / 100, "Check its unit"),
        (lambda paid: paid.where(paid > 0).ffill(), "may repeat each dividend"),
    ],
)
def test_dividends_that_cannot_be_right_get_a_warning_and_are_not_added(changed, message):
    close, dividends, splits = raw()
    found = checked(long(close=close, dividend=changed(dividends), split=splits))
    assert_same(found.returns, (close * splits.cumprod()).pct_change()[1:])
    assert message in " ".join(found.findings.query("severity == 'warning'").message)


def test_a_previous_close_does_not_repair_a_dividend_away():
    close, dividends, splits = raw(paid=0.03)
    source = long(close=close, dividend=dividends, split=splits, prev_close=close.shift())
    assert_same(checked(source, repair=True).returns, TOTAL[1:])
