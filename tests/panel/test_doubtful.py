"""Errors in raw prices are found and repaired, and real moves are left alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fglbt
from benchmarks.planted import ERRORS, shares_changed
from fglbt.panel.doubtful import Evidence, find_doubts
from tests.support import assert_same, panel_frame, write

TRUE = panel_frame(140, 6, freq="B")
PRICES = 50 * (1 + TRUE).cumprod()
ROW, DAY = 90, TRUE.index[90]


def checked(source, **data):
    source = source if isinstance(source, dict) else {"path": source, "kind": "prices"}
    return fglbt.check({"data": {"returns": source, "risk_free": 0, **data}})


def scaled(factor, rows=None, assets="A01"):
    prices = PRICES.copy()
    prices.loc[PRICES.index[ROW : rows and ROW + rows], assets] *= factor
    return prices


def long(**fields):
    columns = {name: frame.stack() for name, frame in fields.items()}
    return {"path": pd.DataFrame(columns).rename_axis(["date", "ticker"]).reset_index()}


def test_clean_prices_have_no_doubtful_return():
    doubtful = checked(PRICES).doubtful
    assert list(doubtful) == ["asset", "date", "return", "repaired", "kind", "evidence"]
    assert doubtful.empty


@pytest.mark.parametrize(
    ("factor", "rows", "kinds"),
    [
        (1 / 2, None, ["split"]),
        (1 / 10, None, ["split"]),
        (5, None, ["split"]),
        (100, None, ["unit"]),
        (1 / 1000, 30, ["unit", "unit"]),
    ],
)
def test_a_round_ratio_is_divided_out_and_the_days_own_move_stays(factor, rows, kinds):
    found = checked(scaled(factor, rows), repair=True)
    assert (found.doubtful.kind.tolist(), found.doubtful.date[0]) == (kinds, DAY)
    assert_same(found.returns, TRUE[1:])


@given(st.sampled_from([0.07, 0.4, 0.7, 1.5, 3.3, 10]), st.integers(1, 4))
def test_a_detour_is_dropped_and_the_move_across_it_is_kept(factor, rows):
    found = checked(scaled(factor, rows), repair=True)
    assert found.doubtful.kind.tolist() == ["spike", "spike"]
    np.testing.assert_allclose((1 + found.returns).prod(), (1 + TRUE[1:]).prod())
    assert (found.returns - TRUE[1:]).abs().max(axis=None) < 0.05


def test_a_leap_becomes_the_days_median_move():
    (line,) = checked(scaled(12.3)).doubtful.itertuples()
    assert line.kind == "leap"
    assert line.repaired == pytest.approx(scaled(12.3).pct_change().loc[DAY].median())


def test_two_downloads_joined_are_a_break_but_a_crash_is_not():
    factors = [0.1, 0.35, 0.22, 0.15, 0.3, 0.12]
    doubtful = checked(scaled(factors, assets=list(TRUE))).doubtful
    assert (set(doubtful.kind), set(doubtful.date), len(doubtful)) == ({"break"}, {DAY}, 6)
    assert not doubtful.repaired.any()
    crash = TRUE.copy()
    crash.iloc[ROW] = [-0.23, -0.3, -0.25, -0.35, -0.28, -0.22]
    crash.iloc[ROW + 1 : ROW + 8] *= 6
    assert checked({"path": crash}).doubtful.empty


def test_without_repair_no_return_changes_and_the_table_is_the_same():
    plain, repaired = (checked(scaled(0.2), repair=repair) for repair in (False, True))
    assert plain.returns.A01[DAY] == pytest.approx(0.2 * (1 + TRUE.A01[DAY]) - 1)
    pd.testing.assert_frame_equal(plain.doubtful, repaired.doubtful)
    assert "A01 -80% on 2001-05-07" in str(plain)


def test_volume_tells_a_crash_from_a_split():
    volumes = 0 * PRICES + 1e5
    assert len(checked(long(close=scaled(0.5), volume=volumes)).doubtful) == 1
    volumes.loc[DAY, "A01"] *= 40
    assert checked(long(close=scaled(0.5), volume=volumes)).doubtful.empty


def test_a_range_that_takes_in_the_previous_close_shows_a_real_fall():
    prices = scaled(0.5)
    highs, lows = 1.01 * prices, 0.99 * prices
    assert len(checked(long(close=prices, high=highs, low=lows)).doubtful) == 1
    highs.loc[DAY, "A01"] *= 2
    assert checked(long(close=prices, high=highs, low=lows)).doubtful.empty


BONUS = scaled(1 / 1.12)


@pytest.mark.parametrize(
    "own",
    [
        {"pre_close": BONUS / (1 + TRUE)},
        {"previous": BONUS / (1 + TRUE)},
        {"pct_chg": 100 * TRUE},
        {"per_change": TRUE},
        {"change": BONUS - BONUS / (1 + TRUE)},
        {"split_factor": (PRICES / BONUS).pct_change().fillna(0) + 1},
    ],
    ids=lambda own: next(iter(own)),
)
def test_the_files_own_return_mends_a_bonus_issue(own):
    source = long(close=BONUS, open=BONUS, volume=0 * BONUS + 100, **own)
    found = checked(source, repair=True)
    assert found.doubtful.kind.tolist() == ["disagrees"]
    assert_same(found.returns, TRUE[1:])


def test_columns_that_are_themselves_unadjusted_neither_clear_nor_cause_a_split():
    raw = scaled(0.2)
    source = long(close=raw, open=raw, volume=0 * raw + 100, pre_close=raw.shift())
    assert checked(source).doubtful.kind.tolist() == ["split"]
    splits = 0 * raw
    splits.loc[DAY, "A01"] = 5
    adjusted = long(adj_close=PRICES, close=raw, pre_close=raw.shift(), stock_splits=splits)
    assert checked(adjusted).doubtful.empty


def test_an_adjusted_close_that_jumps_alone_is_an_error():
    found = checked(long(adj_close=scaled(1.25), close=PRICES), repair=True)
    assert_same(found.returns, TRUE[1:])


def test_a_folders_files_each_bring_their_own_columns():
    for name in TRUE:
        columns = {
            "Open": BONUS[name],
            "Close": BONUS[name],
            "Volume": 100,
            "Previous Close": (BONUS / (1 + TRUE))[name],
        }
        write(f"quotes/{name}.csv", pd.DataFrame(columns).iloc[::-1])
    assert_same(checked({"path": "quotes"}, repair=True).returns, TRUE[1:])


def test_what_does_not_split_and_what_is_delisted():
    assert checked(scaled(0.5), asset_type="portfolios").doubtful.empty
    coins = scaled(0.5).set_axis(pd.date_range("2020", periods=len(PRICES)))
    assert checked(coins).doubtful.empty
    currencies = (1 + TRUE / 4).cumprod() * scaled(0.5) / PRICES
    assert checked(currencies).doubtful.empty
    ended = scaled(0.1).mask((PRICES.index > DAY)[:, None] & (PRICES.columns == "A01"))
    delistings = pd.DataFrame({"asset": ["A01"], "date": [DAY], "return": [0.0]})
    assert checked(ended, delistings=delistings).doubtful.empty


def test_returns_are_judged_before_they_are_compounded():
    found = checked(scaled(0.5), repair=True, frequency="weekly")
    assert_same(found.returns, checked(PRICES, frequency="weekly").returns)
    assert found.doubtful.date.tolist() == [DAY]


def test_the_saved_table_can_be_edited_and_given_back(command):
    prices = scaled(0.2).rename(columns={"A01": "=A01"})
    prices.loc[TRUE.index[30] :, "A04"] /= 4
    config = {"data": {"returns": {"path": write("p.csv", prices), "kind": "prices"}}}
    config["backtest"] = {"window": 20}
    command("check", config, "--doubtful", "d.csv")
    saved = pd.read_csv("d.csv")
    assert saved.asset.tolist() == ["A04", "'=A01"]
    saved.loc[0, "repaired"] = saved["return"][0]  # this one is declared real
    saved.to_csv("d.csv", index=False)
    assert "may hold your edits" in command("check", config, "--doubtful", "d.csv", status=2).stderr
    for repair in (False, True):
        found = checked(prices, corrections="d.csv", repair=repair)
        assert found.returns["=A01"][DAY] == pytest.approx(TRUE.A01[DAY])
        assert found.returns.A04.iloc[29] == pytest.approx(saved["return"][0])
        assert set(found.doubtful.kind) == {"corrected"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A1,2001-05-07,0.1", "corrects A1, which is not in the returns"),
        ("A01,2001-05-06,0.1", "A01 on 2001-05-06, but the returns have no such row"),
        ("A01,2001-05-07,-5", "below -100%"),
        ("A01,2001-05-07,", "A01 on 2001-05-07 has no return"),
    ],
)
def test_a_correction_that_cannot_be_applied_is_refused(line, message):
    with pytest.raises(fglbt.InputError, match=f"data.corrections.*{message}"):
        checked(
            PRICES, corrections=write("c.csv", f"asset,date,return\nA02,2001-05-07,0\n{line}\n")
        )


def test_a_correction_that_was_typed_in_percent_is_named():
    def corrected(value):
        return checked(
            PRICES, corrections=write("c.csv", f"asset,date,return\nA02,2001-05-07,{value}\n")
        )

    assert "A02 on 2001-05-07 to 25, which is 2,500%" in str(corrected(25))
    assert "2,500%" not in str(corrected("25%"))
    with pytest.raises(fglbt.InputError, match=r"A02 on 2001-05-07 to 1e\+18"):
        corrected(1e18)


def test_a_symbol_that_changes_inside_one_file_is_one_asset():
    for name in ("A00", "A01", "A02"):
        symbols = np.where((PRICES.index < DAY) & (name == "A01"), "OLD", name)
        write(f"q/{name}.csv", pd.DataFrame({"Symbol": symbols, "Adj Close": PRICES[name]}))
    found = checked({"path": "q"})
    assert_same(found.returns, TRUE.iloc[1:, :3])
    assert "OLD" in str(found)


@pytest.mark.parametrize("with_volumes", [False, True])
def test_planted_errors_are_mostly_changed_and_planted_crashes_mostly_not(with_volumes):
    shares, strays = shares_changed(range(100, 103), with_volumes)
    large = [name for name in ERRORS if "3 for 2" not in name and "25%" not in name]
    assert shares[large].min() >= 0.85
    assert shares[["real fall of 25% to 45%", "real rise of 40% to 150%"]].max() <= 0.1
    assert strays <= 4


def test_volumes_spare_most_real_halvings_in_a_panel_without_errors():
    shares, _ = shares_changed(range(100, 103), with_volumes=True, with_errors=False)
    assert shares["real fall of 45% to 80%"] < 0.5


@given(st.integers(0, 999), st.integers(2, 12), st.integers(1, 4))
def test_any_wild_little_panel_gets_repairs_that_are_returns(seed, n_rows, n_assets):
    generator = np.random.default_rng(seed)
    values = generator.choice([1, 1, 2, 0.3, 100, 1.01, np.nan], (n_rows, n_assets))
    returns = values / generator.choice([1, 1, 2], values.shape) - 1
    evidence = Evidence(is_adjusted=False, may_split=True, is_daily=True)
    for doubt in find_doubts(returns, evidence, np.zeros(returns.shape, bool)):
        assert -1 < doubt.repaired < np.inf


def test_a_fall_past_the_exchanges_daily_limit_is_a_bonus_issue():
    wild = 6 * panel_frame(400, 12, freq="B")
    for returns, count in ((wild.clip(-0.1, 0.1), 1), (wild, 0)):
        prices = (1 + returns).cumprod()
        prices.iloc[200:, 3] *= 0.8 / (1 + returns.iloc[200, 3])
        doubtful = checked(prices).doubtful
        assert doubtful.evidence.str.contains("daily limit of 10%").sum() == len(doubtful) == count


def test_a_column_that_turns_a_calm_day_into_a_crash_is_not_believed():
    own = 100 * TRUE
    own.loc[DAY, "A01"] = -15
    assert checked(long(close=PRICES, open=PRICES, high=PRICES, pct_chg=own)).doubtful.empty


def test_a_thin_stocks_halving_that_is_undone_is_a_spike():
    prices = PRICES.assign(A01=np.repeat(50 * 1.15 ** (np.arange(28) % 2), 5))
    prices.iloc[ROW + 4, 1] *= 0.4
    assert checked(prices).doubtful.kind.tolist() == ["spike", "spike"]
