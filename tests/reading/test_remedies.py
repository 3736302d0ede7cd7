"""Each message that names a remedy, and the right result from following it."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import fglbt
from fglbt.notices.findings import Finding
from tests.support import assert_same, load, panel_frame, read, said, write

CLEAN = panel_frame(30, 3, freq="B", start="2021-03-01").round(4)
PRICES = (
    50
    * (1 + CLEAN.reindex(CLEAN.index.insert(0, pd.Timestamp("2021-02-26")), fill_value=0)).cumprod()
)
LONG = CLEAN.stack().rename_axis(["date", "asset"]).rename("return").reset_index()
FEW = CLEAN[:10]


def rows(frame, **options):
    return frame.to_csv(index=False, **options)


def workbook():
    with pd.ExcelWriter(buffer := io.BytesIO()) as writer:
        (2 * CLEAN).to_excel(writer, sheet_name="Old")
        CLEAN.to_excel(writer, sheet_name="New")
    return buffer.getvalue()


def matlab():
    dates, names = CLEAN.index.strftime("%Y%m%d").astype(int), np.array(CLEAN.columns, object)
    values = {
        "ret": CLEAN.to_numpy(),
        "size": PRICES[1:].to_numpy(),
        "dates": dates,
        "names": names,
    }
    savemat(buffer := io.BytesIO(), values)
    return buffer.getvalue()


def whole_prices():
    return 'date,A\n2021-03-01,"1,000"\n2021-03-02,"1,100"\n'


REFUSALS = {
    "prices": (PRICES, {}, "Set kind: prices", {"kind": "prices"}, CLEAN),
    "penny prices": (PRICES / 100, {}, "Set kind: prices", {"kind": "prices"}, CLEAN),
    "returns": (CLEAN, {"kind": "prices"}, "set kind: returns", {"kind": "returns"}, CLEAN),
    "percent": (100 * CLEAN, {}, "units: percent", {"units": "percent"}, CLEAN),
    "decimals": (CLEAN, {"units": "percent"}, "set units: decimal", {"units": "decimal"}, CLEAN),
    "a level among returns": (
        CLEAN.assign(level=PRICES.A00),
        {},
        "leave it out with columns",
        {"columns": list(CLEAN)},
        CLEAN,
    ),
    "a negative price among few": (
        PRICES.assign(BAD=-1.7),
        {"kind": "prices"},
        r"more\)\. To go without BAD, list the others under columns\.$",
        {"columns": list(CLEAN)},
        CLEAN,
    ),
    "a rate among prices": (
        PRICES.assign(RATE=np.linspace(-1, 1, 31)),
        {},
        "not a return. If they are prices, set kind: prices and leave out RATE with columns",
        {"kind": "prices", "columns": list(CLEAN)},
        CLEAN,
    ),
    "two faults": (
        PRICES[1:11].to_csv(date_format="%d/%m/%Y"),
        {},
        "Set date_format to .*%d/%m/%Y.* another fault.* so it is not a return",
        {"date_format": "%d/%m/%Y", "kind": "prices"},
        FEW[1:],
    ),
    "day or month first": (
        FEW.to_csv(date_format="%d/%m/%Y"),
        {},
        "Set date_format to .*%d/%m/%Y",
        {"date_format": "%d/%m/%Y"},
        FEW,
    ),
    "odd dates": (
        CLEAN.to_csv(date_format="%Y day %j"),
        {},
        "date_column|date_format",
        {"date_column": "date", "date_format": "%Y day %j"},
        CLEAN,
    ),
    "two date columns": (
        rows(
            LONG[["asset", "date", "return"]]
            .rename(columns={"date": "traded"})
            .assign(settled=LONG.date + pd.Timedelta("2D"))
        ),
        {},
        "Set date_column",
        {"date_column": "traded"},
        CLEAN,
    ),
    "two value columns": (
        rows(LONG.rename(columns={"return": "x"}).assign(y=0.5)),
        {},
        "Set value_column",
        {"value_column": "x"},
        CLEAN,
    ),
    "numbered assets": (
        rows(LONG.assign(asset=[1, 2, 3] * 30).rename(columns={"asset": "k"})),
        {},
        "set asset_column",
        {"asset_column": "k"},
        CLEAN.set_axis(["1", "2", "3"], axis=1),
    ),
    "fields without a close": (
        pd.concat({"Open": PRICES, "High": 2 * PRICES}, axis=1).to_csv(),
        {},
        "Set value_column",
        {"value_column": "Open", "kind": "prices"},
        CLEAN,
    ),
    "a comma": (
        whole_prices(),
        {"kind": "prices"},
        "Set decimal",
        {"decimal": "."},
        pd.DataFrame({"A": 0.1}, CLEAN.index[1:2]),
    ),
    "sheets": (workbook(), {}, "Set sheet to one of Old, New", {"sheet": "New"}, CLEAN),
    "variables": (matlab(), {}, "Set sheet to one of ret, size", {"sheet": "ret"}, CLEAN),
}


@pytest.mark.parametrize(
    ("content", "source", "advice", "remedy", "right"), REFUSALS.values(), ids=REFUSALS
)
def test_following_a_refusals_advice(content, source, advice, remedy, right):
    with pytest.raises(fglbt.InputError, match=advice):
        read(content, **source)
    assert_same(read(content, **source | remedy), right)


def test_a_loss_beyond_everything():
    logs = CLEAN.copy()
    logs.iloc[5, 0] = -1.5
    with pytest.raises(fglbt.InputError, match=r"kind: log_returns.*data\.strict: false"):
        load(logs)
    assert_same(load({"path": logs, "kind": "log_returns"}).as_read, np.expm1(logs))
    assert_same(load(logs, strict=False).as_read, logs)


def test_a_benchmark_with_several_series():
    with pytest.raises(fglbt.InputError, match="Choose one with columns"):
        load(CLEAN, benchmark=CLEAN)
    assert load(CLEAN, benchmark={"path": CLEAN, "columns": "A01"}).benchmark.tolist() == list(
        CLEAN.A01
    )


def test_a_rate_in_percent_or_named_like_a_yield():
    rate = pd.Series(0.01, CLEAN.index, name="RF")
    with pytest.raises(fglbt.InputError, match="set units: percent"):
        load(CLEAN, risk_free=rate)
    np.testing.assert_allclose(
        load(CLEAN, risk_free={"path": rate, "units": "percent"}).risk_free, 1e-4
    )
    named = (rate / 100).rename("sofr")
    assert "set kind: returns" in said(load(CLEAN, risk_free=named).findings)
    assert not load(CLEAN, risk_free={"path": named, "kind": "returns"}).findings


def test_forecasts_in_percent_or_for_other_assets():
    forecasts = CLEAN[:1] * 0 + 0.04
    assert "set units: percent" in said(load(CLEAN, expected_returns=forecasts).findings)
    source = {"path": forecasts.assign(GOLD=0.01), "units": "percent"}
    np.testing.assert_allclose(load(CLEAN, expected_returns=source).expected_returns.values, 4e-4)


def test_a_warning_does_not_overrule_a_key_that_was_set():
    forecasts = {"path": CLEAN[:1] * 0 + 0.31, "per": "year"}
    findings = load(CLEAN, expected_returns=forecasts).findings
    assert said(findings, "units").endswith(
        "the typical forecast comes to 31.0% a year, which is unusually high."
    )
    assert {type(finding) for finding in findings} == {Finding}


def test_prices_that_give_no_return():
    with pytest.raises(fglbt.InputError, match="no asset has two prices"):
        read("date,A,B\n2021-03-01,50,\n2021-03-02,,60\n", kind="prices")


def test_delistings_whose_assets_have_an_odd_header():
    path = write(
        "d.csv", "date,firm,return\n2021-04-09,A00,-0.3\n2021-04-08,A01,0\n2021-04-07,A02,0\n"
    )
    with pytest.raises(fglbt.InputError, match="set asset_column"):
        load(CLEAN, delistings=path)
    found = load(CLEAN, delistings={"path": path, "asset_column": "firm"}).as_read
    assert found.A00.iloc[-1] == pytest.approx(0.7 * (1 + CLEAN.A00.iloc[-1]) - 1)


def test_a_folder_with_subfolders_beside_its_files():
    for name, place in zip(CLEAN, ["stocks", "stocks", "stocks/more"], strict=True):
        write(f"{place}/{name}.csv", CLEAN[name])
    assert "The path stocks/** reads all" in said(load("stocks").findings)
    assert_same(load("stocks/**").as_read, CLEAN)


@pytest.mark.parametrize(
    ("rows_missing", "advice", "remedy"),
    [
        (slice(1, None, 4), "Lower universe.min_coverage", {"universe.min_coverage": 0.6}),
        (slice(0, 20), "Lower backtest.window", {"backtest.window": 5}),
    ],
)
def test_an_asset_that_is_never_eligible(rows_missing, advice, remedy):
    frame = CLEAN.copy()
    frame.iloc[rows_missing, 0] = np.nan
    config = {"data": {"returns": frame}, "backtest": {"window": 12, "rebalance": "daily"}}
    assert advice in str(fglbt.check(config))
    assert fglbt.check(config, overrides=remedy).eligible.max() == 3


def test_portfolios_are_not_audited_for_splits_or_survivors():
    frame = panel_frame(130, 30)
    frame.iloc[50, 0] = -0.5
    config = {"data": {"returns": frame, "risk_free": 0}}
    assert "set data.asset_type: portfolios" in str(fglbt.check(config))
    assert fglbt.check(config, overrides={"data.asset_type": "portfolios"}).findings.empty


def test_an_asset_that_is_always_stale():
    frame = panel_frame(30, 3)
    frame.iloc[1::2, 0] = np.nan
    rules = {"backtest": {"window": 12, "rebalance": 2}, "universe": {"min_coverage": 0}}
    config = {"data": {"returns": frame}, **rules}
    assert "Raise universe.max_stale" in str(fglbt.check(config))
    assert fglbt.check(config, overrides={"universe.max_stale": 1}).eligible.min() == 3


def refusal(frame, **data):
    with pytest.raises(fglbt.InputError) as refused:
        fglbt.check({"data": {"returns": frame, **data}})
    return str(refused.value)


def test_a_remedy_that_would_read_but_corrupt_the_data_is_not_offered():
    true = panel_frame(60, 8)
    coded = true.copy()
    coded.iloc[5, 1] = -99.99
    rate = pd.Series(3.5 + np.sin(np.arange(60)), true.index, name="rate")
    for message, cause, wrong in (
        (refusal(coded), "code for a missing value", "log_returns"),
        (refusal(true.assign(A03=100 * true.A03)), "A03 seems to be in percent", "log_returns"),
        (refusal(1 + true), "Subtract the 1", "kind: prices"),
        (refusal(true, risk_free=rate), "kind: yield", "kind: prices"),
    ):
        assert (cause in message, wrong in message) == (True, False), message
