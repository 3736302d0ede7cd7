"""The paper's table, an independent implementation's answers, and real vendors' files."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest

import fglbt
from benchmarks.common import daily_config, french_config, windows
from benchmarks.full_grid import disagreements
from benchmarks.replication import prepare
from fglbt.config.loading import load_config
from tests.support import SHARED, assert_same, load, needs_shared, net_row

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::UserWarning")]
DATA = SHARED / "data"
PROJECTED = {"method": "projected_poet", "factors": 1}
# Its mean, risk and Sharpe ratio in the paper's monthly table.
PUBLISHED = {
    "gmv": (0.0069, 0.0612, 0.1128),
    "mwc": (0.0058, 0.0546, 0.1056),
    "mrc": (0.0583, 0.3300, 0.1766),
}


def study(name, **overrides):
    changes = {"output": None, "inference.resamples": 0} | overrides
    results = fglbt.run(SHARED / "reference" / f"{name}.yaml", overrides=changes)
    summary = results.summary.set_index(["costs", "method", "portfolio"]).sort_index()
    return summary, [found["topic"] for found in results.manifest["warnings"]]


def monthly_methods():
    return [*load_config(SHARED / "reference" / "paper_monthly.yaml").methods, PROJECTED]


@pytest.mark.slow
def test_the_papers_table_with_higher_targets():
    higher = {"targets.return": 0.011715, "targets.risk": 0.08}
    assert_as_published(study("paper_monthly", methods=monthly_methods(), **higher)[0], BOLDER, 15)


@pytest.mark.slow
def test_the_papers_monthly_table():
    summary, topics = study("paper_monthly", methods=monthly_methods())
    expected = pd.read_csv(SHARED / "reference" / "paper_monthly.csv")
    assert len(expected) + len(PUBLISHED) == 29
    for portfolio, (mean, risk, sharpe) in PUBLISHED.items():
        found = summary.loc["gross", "projected_poet", portfolio]
        assert (found["mean"], found.risk) == pytest.approx((mean, risk), abs=1e-4, rel=5e-3)
        assert found.sharpe == pytest.approx(sharpe, abs=2e-4)
    for row in expected.itertuples():
        found = summary.loc["gross", row.method, row.portfolio]
        assert found.sharpe == pytest.approx(row.sharpe, abs=2e-4), row
        for column in ("mean", "risk", "turnover"):
            assert found[column] == pytest.approx(getattr(row, column), abs=1e-4, rel=5e-3), row
    assert "lag" in topics


# The paper's Sharpe ratios for MRC, MWC and GMV: with a 240-month window, and with higher targets.
LONGER = {
    "ew": (0.1126,) * 3,
    "index": (0.0692,) * 3,
    "poet": (None, 0.0754, -0.0348),
    "projected_poet": (-0.0430, 0.0708, 0.0174),
    "fgl_ff1": (0.2891, 0.1721, 0.2070),
    "fgl_ff3": (0.2885, 0.1728, 0.2075),
    "fgl_ff5": (0.2887, 0.1719, 0.2058),
    "ff1": (-0.0072, 0.0777, 0.0853),
    "ff3": (0.0252, 0.0726, 0.0796),
    "ff5": (0.0149, 0.0708, 0.0590),
}
BOLDER = {
    "poet": (None, -0.0574),
    "projected_poet": (0.1766, 0.1471),
    "fgl_ff1": (0.3433, 0.2369),
    "fgl_ff3": (0.3437, 0.2385),
    "fgl_ff5": (0.3443, 0.2377),
    "ff1": (0.1789, 0.0706),
    "ff3": (0.1926, 0.0869),
    "ff5": (0.1962, 0.0908),
}


def assert_as_published(summary, table, count):
    cells = [
        (summary.loc["gross", method, portfolio].sharpe, sharpe)
        for method, row in table.items()
        for portfolio, sharpe in zip(("mrc", "mwc", "gmv"), row, strict=False)
        if sharpe is not None
    ]
    assert len(cells) == count
    np.testing.assert_allclose(*zip(*cells, strict=True), atol=2e-4)


@pytest.mark.slow
def test_the_papers_table_with_a_longer_window(tmp_path):
    prepare(DATA / "paper_monthly" / "as_published", tmp_path)
    changes = {"backtest.window": 240, "universe.max_stale": 240}
    changes["data.membership"] = tmp_path / "membership_240.parquet"
    assert_as_published(study("paper_monthly", methods=monthly_methods(), **changes)[0], LONGER, 29)


def test_the_authors_files_become_the_replications_inputs(tmp_path):
    prepare(DATA / "paper_monthly" / "as_published", tmp_path)
    for name in ("returns", "factors"):
        found, expected = (
            pd.read_parquet(f / f"{name}.parquet") for f in (tmp_path, DATA / "paper_monthly")
        )
        assert_same(found.set_axis(expected.index)[list(expected)], expected)


@pytest.mark.slow
def test_the_daily_panel():
    expected = pd.read_csv(SHARED / "reference" / "sp500_daily.csv")
    for between, rows in expected.groupby("between_rebalances"):
        summary, _ = study("sp500_daily", **{"backtest.between_rebalances": between})
        for row in rows.itertuples():
            gross, net = (summary.loc[c, row.method, row.portfolio] for c in ("gross", "net"))
            assert gross.periods == row.periods
            assert (gross.sharpe, net.sharpe) == pytest.approx(
                (row.sharpe, row.net_sharpe), abs=1e-4
            )
            for column in ("mean", "risk", "turnover"):
                assert gross[column] == pytest.approx(getattr(row, column), rel=5e-3), row


@pytest.mark.slow
def test_the_ragged_panel_has_no_failed_window():
    data = {"returns": DATA / "sp500" / "daily_ragged.parquet"}
    config = {"data": data, "methods": ["fgl"], "backtest": {"rebalance": "quarterly"}}
    results = fglbt.run(config | {"inference": {"resamples": 0}})
    assert set(results.diagnostics.status) == {"ok"}


def test_a_backtest_on_unedited_ken_french_files():
    files = {
        "returns": "49_Industry_Portfolios.CSV",
        "factors": "F-F_Research_Data_5_Factors_2x3.csv",
    }
    data = {key: DATA / "french" / name for key, name in files.items()}
    config = {"data": data | {"start": "1963-07", "end": "2024-08"}, "methods": ["fgl_ff5"]}
    row = net_row(fglbt.run(config | {"portfolios": ["gmv"]}), "fgl_ff5")
    assert (row.periods, row.failed_windows) == (614, 0)
    assert 0.1 < row.annual_risk < 0.15


@pytest.mark.parametrize(
    ("name", "source", "asset", "day", "value"),
    [
        ("crsp_ciz_format.csv", {}, "16678", "2020-01-03", 0.001396),
        ("crsp_long_daily_C_codes.csv", {}, "10107", "2008-01-04", -0.02799),
        ("stooq_web_spx_d.csv", {}, "stooq_web_spx_d", "2020-11-16", 0.011648),
        ("yahoo_classic_IBM.csv", {}, "yahoo_classic_IBM", "2000-01-04", -0.033944),
        ("yfinance_multiheader_price_first_single.csv", {}, "7203.T", "2024-03-29", -0.001839),
        ("yfinance_multiheader_ticker_first.csv", {}, "MSTR", "2021-01-05", 0.008019),
        (
            "datastream_RI_transposed.csv",
            {"kind": "prices"},
            "AN8068571086",
            "2000-02-29",
            0.213043,
        ),
    ],
)
def test_real_exports(name, source, asset, day, value):
    returns = load({"path": DATA / "shapes" / name, **source}).as_read
    assert returns.loc[day, asset] == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("name", ["bloomberg_weekly_tidied.xlsx", "capitaliq_style_blank_rows.csv"])
def test_real_price_sheets_ask_for_their_kind(name):
    with pytest.raises(fglbt.InputError, match="kind: prices"):
        load(DATA / "shapes" / name)
    returns = load({"path": DATA / "shapes" / name, "kind": "prices"}).as_read
    assert 0.001 < returns.abs().median(axis=None) < 0.1


@pytest.mark.slow
def test_costs_in_the_objective_and_calibrated_forecasts_on_the_420_stocks():
    config = daily_config(DATA, methods=["fgl", "fgl_tuned"], portfolios=["gmv", "gmv_net", "mrc"])
    changes = {"targets": {"annual_risk": 0.1, "calibrate": True}, "inference.resamples": 0}
    results = fglbt.run(config, overrides=changes)
    plain, ours = net_row(results, "fgl"), net_row(results, "fgl_tuned", "gmv_net")
    assert ours.risk <= 0.95 * plain.risk
    assert ours.turnover <= 0.42 * plain.turnover
    assert_calibrated(results)


def assert_calibrated(results):
    rows = results.summary.dropna(subset="forecast_bias")
    assert rows.forecast_bias.between(0.9, 1.1).all()
    assert rows.query("portfolio == 'mrc'").annual_risk.between(0.085, 0.115).all()
    assert rows.ruined_on.isna().all()


@pytest.mark.slow
def test_calibrated_forecasts_on_the_49_industries():
    config = french_config(DATA, methods=["fgl", "fgl_tuned", "flw", "poet"])
    changes = {"targets": {"annual_risk": 0.1, "calibrate": True}, "inference.resamples": 0}
    assert_calibrated(fglbt.run(config, overrides=changes))


def test_a_near_tie_on_a_short_window_goes_to_the_full_grids_penalty():
    short = windows(french_config(DATA, backtest={"window": 24}))
    assert disagreements(next(islice(short, 580, None))) == 0


def test_the_index_members_run_from_their_raw_files():
    folder = SHARED / "data" / "sp500_members"
    data = {"returns": folder / "quotes.parquet", "membership": folder / "constituents.csv"}
    found = fglbt.check({"data": data})
    prices = pd.read_parquet(data["returns"]).pivot(index="date", columns="ticker", values="close")
    expected = prices.loc[found.returns.index, "AAPL"].ffill().pct_change().loc["2018"]
    np.testing.assert_allclose(found.returns.AAPL.loc["2018"], expected)
    assert (str(found.eligible.index[0].date()), found.eligible.min()) == ("2015-03-02", 409)
    text = str(found)
    assert len(text.splitlines()) < 40
    assert not any(false in text for false in ("AMD returns", "markets of some", "AAPL ends"))


@pytest.mark.slow
def test_an_optimiser_that_knows_of_impact_keeps_the_advantage_at_a_billion():
    quotes = DATA / "sp500_members" / "quotes.parquet"
    data = {"returns": quotes, "volumes": quotes}
    data["membership"] = DATA / "sp500_members" / "constituents.csv"
    config = {"data": data, "methods": ["fgl", "fgl_tuned"], "portfolios": ["gmv", "gmv_net"]}
    results = fglbt.run(config | {"backtest": {"capital": 1e9}, "output": None})
    unaware, aware = net_row(results, "fgl"), net_row(results, "fgl_tuned", "gmv_net")
    assert unaware.annual_cost == pytest.approx(0.052, abs=1e-3)  # from an independent trial
    assert aware.annual_cost < 0.2 * unaware.annual_cost
    assert aware.risk < 0.98 * unaware.risk
