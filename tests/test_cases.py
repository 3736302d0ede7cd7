"""Small inputs that have gone wrong, each with its right value."""

import re
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import fglbt
from tests.support import SHARED, cap_memory, needs_shared, net_row, on_linux, rows_of, weights_of

pytestmark = needs_shared


class Case:
    def __init__(self, name, config="config.yaml", **overrides):
        shutil.copytree(SHARED / "cases" / name, name, dirs_exist_ok=True)
        self.config = f"{name}/{config}"
        self.overrides = {key.replace("__", "."): value for key, value in overrides.items()}
        found = fglbt.check(self.config, overrides=self.overrides)
        self.returns, self.findings = found.returns, found.findings

    def said(self, severity="warning"):
        return " ".join(self.findings.message[self.findings.severity == severity])

    def run(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return fglbt.run(self.config, overrides=self.overrides | {"output": None})

    def row(self, method="ew"):
        return net_row(self.run(), method)


def test_freds_rate_is_a_yield():
    case = Case("fred-yield")
    np.testing.assert_allclose(
        (1 + case.run().returns.risk_free) ** 12, (1 - 0.006 * 91 / 360) ** (-365 / 91)
    )
    assert case.said() == ""


def test_an_unnamed_yield_is_doubted_and_the_advice_works():
    assert "set kind: yield" in Case("low-yield-as-rate").said()
    advised = Case("low-yield-as-rate", data__risk_free__kind="yield")
    assert (advised.row().annual_return, advised.said()) == (pytest.approx(0.118, abs=1e-3), "")


def test_a_benchmark_keeps_its_move_on_a_day_that_the_stocks_lack():
    assert Case("benchmark-move-dropped").row("index").cer == pytest.approx(0.10)


def test_a_rate_carries_over_its_holiday():
    case = Case("holiday-in-side-file")
    assert case.run().returns.risk_free.tolist() == [0.0001] * 4
    assert "from 2021-10-11, the rate carries over" in case.said("note")


def test_factors_that_end_early_cut_the_study():
    case = Case("factors-end-early")
    assert str(case.run().returns.date.max().date()) == "2021-07-31"
    assert "lacks 2021-08-31 to 2021-08-31" in case.said()


def test_daily_prices_make_a_monthly_study():
    with pytest.raises(fglbt.InputError, match=r"Set data\.frequency: monthly"):
        Case("no-resampling")
    case = Case("no-resampling", data__frequency="monthly")
    prices = pd.read_csv("no-resampling/prices.csv", index_col=0, parse_dates=True)
    assert len(case.returns) == 7
    np.testing.assert_allclose(case.returns, prices.resample("ME").last().pct_change()[1:])
    assert "set data.frequency" in Case("no-resampling", "periods.yaml").said()


def test_stocks_and_coins_are_all_held():
    case = Case("other-calendar-never-held")
    np.testing.assert_allclose(weights_of(case.run(), "ew"), np.full((2, 4), 0.25))
    assert "data.frequency: weekly" in case.said()
    every_date = Case("other-calendar-never-held", data__calendar="all")
    assert "2 of 4 assets are never eligible (STOCK1, STOCK2)" in every_date.said()
    assert str(every_date.run()).count("2 assets eligible") == 1


def test_empty_rows_do_not_make_monthly_data_weekly():
    row = Case("monthly-read-as-weekly").row()
    assert (round(row.annual_return, 3), round(row.annual_sharpe, 2)) == (0.019, 0.20)


def test_a_six_day_week():
    row = Case("six-day-week").row()
    assert (row.annual_return, row.annual_risk) == pytest.approx((0.625, 0.138), rel=0.02)


@pytest.mark.filterwarnings("ignore:forecast")
@pytest.mark.parametrize("file", ["returns.csv", "returns_month_end.csv"])
def test_a_month_is_not_known_before_it_ends(file):
    case = Case("month-start-lookahead", data__returns=file)
    found = fglbt.weights(case.config, "2020-09-15", overrides=case.overrides)
    assert found.weight[0] == pytest.approx(0.1467, abs=5e-5)


def test_a_halted_stock_takes_its_loss():
    assert Case("halted-stock-sold").row().cer == pytest.approx(-0.20, abs=2e-3)


def test_a_padded_stock_is_not_bought():
    held = weights_of(Case("padded-dead-stock").run(), "sample").B
    assert str(held.last_valid_index().date()) == "2017-07-31"


@pytest.mark.parametrize("delistings", [None, "delists.csv"])
def test_a_ciz_delisting_counts_once_and_is_not_bought(delistings):
    case = Case("ciz-delisting", data__delistings=delistings)
    assert case.returns.loc["2020-02-26", "11999"] == -0.6
    assert str(weights_of(case.run(), "ew")["11999"].last_valid_index().date()) == "2020-02-25"


def test_tables_show_the_drawdown_of_wealth():
    results = Case("drawdown-of-excess").run()
    assert net_row(results, "ew").max_drawdown == pytest.approx(0.067, abs=1e-3)
    assert net_row(results, "ew").wealth_drawdown == 0
    assert re.search(r"\| ew \| \S+ \| -6.9 \| \S+ \| 0.0 \|", results.report("markdown"))


def test_cash_is_shown_as_zeros():
    results = Case("all-cash-blank").run()
    row = net_row(results, "sample", "mrc")
    assert row[["mean", "risk", "turnover", "cer"]].tolist() == [0, 0, 0, 0]
    assert not rows_of(results.weights, "sample", "mrc").weight.any()
    assert "held only cash in 1 of 1 windows" in results.report("markdown")


def test_fields_are_not_assets():
    returns = Case("fields-as-assets").returns
    assert list(returns) == ["HistoricalQuotes"]
    assert returns.iloc[-1, 0] == pytest.approx(48.80 / 49.13 - 1)


@pytest.mark.parametrize("columns", [None, ["AAA US Equity", "BBB LN Equity"]])
def test_each_security_keeps_its_own_dates(columns):
    returns = Case("paired-date-columns", data__returns__columns=columns).returns
    assert returns["BBB LN Equity"]["2021-04-06":"2021-04-07"].tolist() == pytest.approx(
        [0.05, -0.1]
    )


@pytest.mark.parametrize(
    ("file", "labels"),
    [
        ("bloomberg.xlsx", ["AAA US Equity", "BBB US Equity", "CCC US Equity"]),
        ("datastream.csv", ["U:AAA(RI)", "U:BBB(RI)", "D:CCC(RI)"]),
        ("yfinance.xlsx", ["AAA", "BBB", "CCC"]),
        ("yfinance_by_ticker.xlsx", ["AAA", "BBB", "CCC"]),
    ],
)
def test_stacked_headers(file, labels):
    returns = Case("stacked-headers", data__returns={"path": file, "kind": "prices"}).returns
    assert list(returns) == labels
    assert returns.iloc[0].tolist() == pytest.approx(
        [49.66 / 50.13 - 1, 50.02 / 50.08 - 1, 51.14 / 50.9 - 1]
    )


@pytest.mark.parametrize(
    ("name", "shape", "first", "warned"),
    [
        ("stacked-headers", (8, 2), -0.0251, ""),
        ("error-columns", (7, 2), -0.01, "2 of its columns hold Datastream's #ERROR"),
        ("zero-prices", (7, 3), 49.03 / 48.96 - 1, "a price of 0 for CCC on 2021-01-31"),
        ("empty-file-in-folder", (11, 2), 51.01 / 50.16 - 1, "CCC.csv was left out"),
        ("bad-row-outside-range", (6, 3), 49.58 / 50.26 - 1, "but is outside the study"),
        ("several-files", (24, 2), 0.0715, ""),
        ("stats-formats", (8, 3), -0.0047, ""),
        ("dlret-as-returns", (8, 3), 0.0816, "RETX, which lacks dividends"),
        ("sheet-limits", (2, 2), 0.01, "a window of 4 needs"),
        ("false-split-alarms", (8, 3), -0.025, ""),
    ],
)
def test_the_shape_the_first_return_and_the_warning(name, shape, first, warned):
    case = Case(name)
    assert (case.returns.shape, case.returns.iloc[0, 0]) == (shape, pytest.approx(first))
    assert warned in case.said() if warned else case.said() == ""


def test_dlret_is_compounded_into_retx():
    assert Case("dlret-as-returns").returns.iloc[-1, 2] == pytest.approx(0.9798 * 0.7 - 1)


def test_a_folder_from_investing_com():
    assert Case("folder-wrong-advice").returns.iloc[-1].tolist() == pytest.approx(
        [52.03 / 51.48 - 1, 49.76 / 49.53 - 1]
    )


def test_members_in_one_cell():
    weights = weights_of(Case("membership-lists").run(), "ew")
    assert weights.CCC.dropna().index.month.tolist() == [6, 7]
    assert weights.AAA.tolist() == pytest.approx([1 / 2, 1 / 2, 1 / 3, 1 / 3])


def test_serials_from_1904():
    assert str(Case("dates-1904").returns.index[0].date()) == "2020-01-06"


def test_a_near_duplicate_is_named():
    assert "A, A_VENDOR2 are nearly identical" in Case("near-duplicate").said()


@on_linux
def test_a_stray_cell_is_refused_under_a_memory_cap():
    flags = "--set", "data.returns=stray.ods"
    done = subprocess.run(
        [sys.executable, "-m", "fglbt", "check", Case("sheet-limits").config, *flags],
        capture_output=True,
        text=True,
        preexec_fn=cap_memory,
    )
    assert (done.returncode, "Delete any stray cell" in done.stderr) == (2, True)
