"""Errors in raw prices are found and repaired, and real moves are left alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fglbt
from benchmarks.planted import ERRORS, simulated_scores
from fglbt.panel.doubtful.rules import find_doubts
from fglbt.panel.doubtful.signs import Evidence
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


def kinds(source, **data):
    return checked(source, **data).doubtful.kind.tolist()


def test_clean_prices_have_no_doubtful_return():
    doubtful = checked(PRICES).doubtful
    assert list(doubtful) == ["asset", "date", "return", "repaired", "kind", "evidence"]
    assert doubtful.empty


@pytest.mark.parametrize(
    ("factor", "rows", "expected"),
    [
        (1 / 2, None, ["split"]),
        (1 / 10, None, ["split"]),
        (5, None, ["split"]),
        (100, None, ["unit"]),
        (1 / 1000, 30, ["unit", "unit"]),
    ],
)
def test_a_round_ratio_is_divided_out_and_the_days_own_move_stays(factor, rows, expected):
    found = checked(scaled(factor, rows), repair=True)
    assert (found.doubtful.kind.tolist(), found.doubtful.date[0]) == (expected, DAY)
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
    assert kinds(long(close=scaled(0.5), volume=volumes)) == ["split"]
    volumes.loc[DAY, "A01"] *= 40
    assert kinds(long(close=scaled(0.5), volume=volumes)) == ["unsure"]


def test_a_range_that_takes_in_the_previous_close_shows_a_real_fall():
    prices = scaled(0.5)
    highs, lows = 1.01 * prices, 0.99 * prices
    assert kinds(long(close=prices, high=highs, low=lows)) == ["split"]
    highs.loc[DAY, "A01"] *= 2
    assert kinds(long(close=prices, high=highs, low=lows)) == ["unsure"]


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
    assert kinds(coins) == ["unsure"]
    currencies = (1 + TRUE / 4).cumprod() * scaled(0.5) / PRICES
    assert kinds(currencies) == ["unsure"]
    assert kinds(currencies, asset_type="stocks") == ["split"]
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
    scores, strays = simulated_scores(range(20), with_volumes)
    shares, large = scores.changed, [n for n in ERRORS if "3 for 2" not in n and "25%" not in n]
    assert shares[large].min() >= 0.9
    assert scores.listed[large].min() == 1
    assert shares[["real fall of 25% to 45%", "real rise of 40% to 150%"]].max() <= 0.03
    assert shares["real fall of 45% to 80%"] <= (0.08 if with_volumes else 0.25)
    assert strays <= 4


@given(st.integers(0, 999), st.integers(2, 12), st.integers(1, 4))
def test_any_wild_little_panel_gets_repairs_that_are_returns(seed, n_rows, n_assets):
    generator = np.random.default_rng(seed)
    values = generator.choice([1, 1, 2, 0.3, 100, 1.01, np.nan], (n_rows, n_assets))
    returns = values / generator.choice([1, 1, 2], values.shape) - 1
    evidence = Evidence(is_adjusted=False, may_split=True, is_daily=True)
    for doubt in find_doubts(returns, evidence, np.zeros(returns.shape, bool)):
        assert -1 < doubt.repaired < np.inf or doubt.kind == "unsure"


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
    assert kinds(long(close=PRICES, open=PRICES, high=PRICES, pct_chg=own)) == ["unsure"]


def test_a_thin_stocks_halving_that_is_undone_is_a_spike():
    prices = PRICES.assign(A01=np.repeat(50 * 1.15 ** (np.arange(28) % 2), 5))
    prices.iloc[ROW + 4, 1] *= 0.4
    assert checked(prices).doubtful.kind.tolist() == ["spike", "spike"]


def test_a_move_that_is_left_alone_is_listed_as_it_is_and_stays():
    returns = TRUE.copy()
    returns.iloc[ROW - 1 : ROW + 4, 1] = [-0.32, -5 / 6, 0.007, -0.22, 0.13]
    found = checked((1 + returns).cumprod(), repair=True)
    assert_same(found.returns, returns[1:])
    (line,) = found.doubtful.to_dict("records")
    assert (line["date"], line["repaired"]) == (DAY, line["return"])
    assert "repair leaves alone 1 large move that may be real, such as A01 -83%" in str(found)


@pytest.mark.parametrize(
    ("row", "move", "expected"),
    [(-1, -0.2, "unsure"), (-2, 0.2, "unsure"), (-3, -0.2, "split"), (2, 0.2, "unsure")],
)
def test_a_wild_row_beside_a_halving_speaks_for_news(row, move, expected):
    returns = scaled(0.5).pct_change().fillna(0)
    returns.iloc[ROW + row, 1] = move
    assert kinds((1 + returns).cumprod()) == [expected]


def test_a_doubling_is_listed_and_with_a_lower_volume_repaired():
    volumes = 0 * PRICES + 1e5
    volumes.loc[DAY:, "A01"] /= 2
    assert kinds(scaled(2)) == ["unsure"]
    (line,) = checked(long(close=scaled(2), volume=volumes)).doubtful.itertuples()
    assert line.repaired == pytest.approx(TRUE.A01[DAY])
    assert "the volume is 0.5 times the usual" in line.evidence


def test_a_week_of_heavy_trading_hides_no_split():
    volumes = 0 * PRICES + 1e5
    volumes.iloc[ROW - 5 : ROW + 1, 1] *= [2, 3, 5, 7, 6, 11]
    (line,) = checked(long(close=scaled(0.5), volume=volumes)).doubtful.itertuples()
    assert line.kind == "split"
    assert "the money traded is 1.1 times the usual" in line.evidence


def test_every_flip_between_pounds_and_pence_is_mended():
    flips = 40 + np.cumsum(np.random.default_rng(0).integers(1, 6, 24))
    prices = PRICES.copy()
    prices.loc[np.searchsorted(flips, np.arange(140), side="right") % 2 == 1, "A01"] /= 100
    assert_same(checked(prices, repair=True).returns, TRUE[1:])


@pytest.mark.parametrize(("split", "slip"), [(1, 1.5), (5, 3.7)])
def test_a_wrong_previous_close_is_not_believed(split, slip):
    close = scaled(1 / split)
    previous = close / (1 + TRUE)
    previous.loc[DAY, "A01"] /= slip
    assert_same(checked(long(close=close, pre_close=previous), repair=True).returns, TRUE[1:])


@pytest.mark.parametrize("ratio", [1.05, 1.5])
def test_a_listed_split_is_not_applied_to_prices_that_allow_for_it(ratio):
    splits = 0 * PRICES
    splits.iloc[10::9] = ratio * (TRUE.iloc[10::9] < 0.01)
    assert_same(checked(long(close=PRICES, stock_splits=splits), repair=True).returns, TRUE[1:])


@pytest.mark.parametrize(("missing", "is_repaired"), [(3, True), (40, False)])
def test_a_previous_close_speaks_for_a_short_halt_but_not_for_a_hole(missing, is_repaired):
    close = scaled(0.7)
    source = long(close=close, pre_close=close / (1 + TRUE))
    table = source["path"]
    is_missing = table.date.isin(TRUE.index[ROW - missing : ROW]) & (table.ticker == "A01")
    found = checked({"path": table[~is_missing]}, repair=True).returns.A01[DAY]
    across = close.A01.iloc[ROW] / close.A01.iloc[ROW - missing - 1] - 1
    assert found == pytest.approx(TRUE.A01[DAY] if is_repaired else across)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("wide", [np.s_[:, :6], np.s_[-80:], np.s_[:50]], ids=str)
def test_a_daily_limit_belongs_to_an_asset_and_a_time(wide, seed):
    generator, limits = np.random.default_rng(seed), np.full((750, 60), 0.1)
    limits[wide] = 0.2
    moves = generator.normal(0, 0.01, (750, 1)) + 0.022 * generator.standard_t(3, limits.shape)
    moves[49] -= 0.14
    dates = pd.bdate_range("2020", periods=750, unit="ns")
    returns = pd.DataFrame(moves.clip(-limits, limits), dates).add_prefix("S")
    assert_same(checked((1 + returns).cumprod(), repair=True).returns[returns.columns], returns[1:])


def test_a_move_across_a_shared_hole_of_over_a_year_is_no_return():
    dates = PRICES.index.where(PRICES.index < DAY, PRICES.index + pd.Timedelta(weeks=60))
    found = checked(scaled(1.3, assets=list(TRUE)).set_axis(dates)).returns
    assert found.abs().max(axis=None) < 0.1
    assert found.count().tolist() == [len(TRUE) - 2] * 6


def test_an_empty_file_of_corrections_is_refused_but_a_header_alone_is_not():
    with pytest.raises(fglbt.InputError, match="For no corrections, give the header"):
        checked(PRICES, corrections=write("c.csv", ""))
    assert checked(PRICES, corrections=write("c.csv", "asset,date,return\n")).doubtful.empty


def test_files_of_a_close_and_a_change_need_no_key():
    for name in TRUE:
        write(f"q/{name}.csv", pd.DataFrame({"Close": PRICES[name], "per_change": TRUE[name]}))
    assert_same(checked({"path": "q"}).returns, TRUE[1:])


def test_a_fall_past_the_limit_is_real_if_the_price_traded_through_it():
    returns = (6 * panel_frame(400, 12, freq="B")).clip(-0.1, 0.1)
    returns.iloc[200, 3] = -0.3
    close = (1 + returns).cumprod()
    highs, lows = 1.01 * close, 0.99 * close
    assert kinds(long(close=close, high=highs, low=lows)) == ["split"]
    highs.iloc[200, 3] = close.iloc[199, 3]
    assert kinds(long(close=close, high=highs, low=lows)) == ["unsure"]


def test_a_halving_on_a_day_of_panic_is_left_alone():
    returns = panel_frame(140, 40, freq="B")
    returns.iloc[ROW] = np.linspace(-0.16, 0.16, 40)
    returns.iloc[ROW, 20] = -0.5
    assert_same(checked((1 + returns).cumprod(), repair=True).returns, returns[1:])
