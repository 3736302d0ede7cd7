"""Inputs whose meaning, columns or rows were once chosen wrongly, each with its right value."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import fglbt
from tests.support import (
    assert_same,
    backtest,
    load,
    net_row,
    panel_frame,
    read,
    rows_of,
    said,
    settings,
    weights_of,
    write,
)

MONTHLY = panel_frame(26, 3, start="2019-01-01")
DAILY = panel_frame(40, 3, freq="B", start="2021-01-04")
PRICES = 50 * (1 + DAILY).cumprod()


def long(frame, name):
    return frame.stack().rename_axis(["date", "asset"]).rename(name)


def test_a_bill_yield_in_a_file_of_quotes_is_not_a_price():
    quotes = pd.DataFrame({"Close": np.linspace(5.2, 5.0, 40), "Volume": 0}, DAILY.index)
    path = write("^IRX.csv", quotes.assign(**{"Adj Close": quotes.Close}))
    with pytest.raises(
        fglbt.InputError, match=r"set kind: yield\. Also set units: percent\. If it is the"
    ):
        load(DAILY, risk_free=path)
    panel = load(DAILY, risk_free={"path": path, "kind": "yield", "units": "percent"})
    assert (1 + panel.risk_free[1]) ** 252 == pytest.approx(1.052)
    assert not [finding for finding in panel.findings if finding.severity == "warning"]


@pytest.mark.parametrize(
    ("series", "days"), [("TB3MS", 91), ("DTB4WK", 28), ("TB6MS", 182), ("GS1", 0)]
)
def test_a_bill_is_quoted_at_a_discount(series, days):
    months = pd.date_range("2019-01", periods=26, freq="MS", name="observation_date")
    rates = load(MONTHLY, risk_free=write("f.csv", pd.Series(5.0, months, name=series))).risk_free
    expected = (1 - 0.05 * days / 360) ** (-365 / days) if days else 1.05
    np.testing.assert_allclose((1 + rates) ** 12, expected)


def test_forecasts_are_compounded_as_the_returns_are():
    weekly = panel_frame(60, 3, freq="W-FRI")
    panel = load(weekly, expected_returns=weekly[:1] * 0 + 0.002, frequency="monthly")
    np.testing.assert_allclose(panel.expected_returns.values, 1.002 ** (52 / 12) - 1)


def test_yearly_forecasts_are_doubted_and_the_advice_works():
    forecasts = MONTHLY[:1] * 0 + [0.02, 0.04, 0.06]
    advice = said(load(MONTHLY, expected_returns=forecasts).findings, "units")
    assert advice.endswith(
        "48.0% a year, which is unusually high. If each is a return a year, set per: year."
    )
    panel = load(MONTHLY, expected_returns={"path": forecasts, "per": "year"})
    np.testing.assert_allclose((1 + panel.expected_returns.values) ** 12, [[1.02, 1.04, 1.06]])


def test_monthly_forecasts_beside_daily_returns():
    forecasts = DAILY[:1] * 0 + 0.006
    assert "set per: month" in said(load(DAILY, expected_returns=forecasts).findings)
    panel = load(DAILY, expected_returns={"path": forecasts, "per": "month"})
    np.testing.assert_allclose((1 + panel.expected_returns.values) ** 21, 1.006)


def test_a_high_yield_in_percent_is_offered_as_one():
    quotes = pd.Series(21.0, DAILY.index, name="rate")
    with pytest.raises(fglbt.InputError, match=r"kind: yield\. Also set units: percent") as refusal:
        load(DAILY, risk_free=quotes)
    assert "strict" not in str(refusal.value)


def test_a_size_is_a_price_times_shares_and_neither_alone():
    quotes = long(PRICES, "close").to_frame().assign(volume=5, shares_outstanding=[1, 2, 3] * 40)
    np.testing.assert_allclose(
        load(DAILY, market_caps=quotes).market_caps.values, PRICES * [1, 2, 3]
    )
    for column in ("close", "shares_outstanding"):
        with pytest.raises(fglbt.InputError, match="it has no sizes"):
            load(DAILY, market_caps=quotes[[column]])
    changed = PRICES.assign(A01=PRICES.A01 * np.repeat([1, 1000], 20))
    assert "A01 on 2021-02-01" in said(load(DAILY, market_caps=changed).findings, "units")


def test_labels_with_an_exchanges_suffix_are_pointed_out():
    panel = load(MONTHLY, groups=write("g.csv", "asset,group\nA00,x\nA01.N,x\n"))
    assert "A01.N is not A01" in said(panel.findings, "labels")


def test_a_limit_in_percent():
    with pytest.raises(fglbt.InputError, match=r"For 20%, write 0\.2 or 20%"):
        backtest(panel_frame(25), constraints={"long_only": True, "max_weight": 20})
    results = backtest(panel_frame(25), constraints={"long_only": True, "max_weight": "20%"})
    assert results.weights.weight.max() == 0.2


def test_value_weights_do_not_trade_between_the_dates_of_their_sizes():
    caps = {"market_caps": MONTHLY[11:12] * 0 + [100, 50, 25]}
    results = backtest(MONTHLY, ["vw"], 12, caps, portfolios=["gmv"])
    assert rows_of(results.returns, "vw").turnover.max() < 1e-15
    assert net_row(results, "vw").cer == pytest.approx(
        (1 + MONTHLY[12:]).prod() @ [4, 2, 1] / 7 - 1
    )


@pytest.mark.parametrize(("flag", "expected"), [("M", -0.37), ("G", -0.37), ("P", -0.1)])
def test_a_ciz_row_that_lacks_its_delisting_return_takes_the_users(flag, expected):
    ciz = write(
        "r.csv", f"PERMNO,MthCalDt,MthRet,MthDelFlg\n7,20200131,0,N\n7,20200228,-0.1,{flag}\n"
    )
    found = load(ciz, delistings=write("d.csv", "asset,date,return\n7,2020-02-28,-0.3\n"))
    assert found.as_read["7"].iloc[-1] == pytest.approx(expected)
    assert ("CRSP has no delisting return" in said(load(ciz).findings)) == (flag != "P")


def groups(text, **source):
    found = load(MONTHLY, groups={"path": write("g.csv", text), **source}).groups.fractions
    return {name: fractions.tolist() for name, fractions in found.items()}


def test_an_asset_may_be_partly_in_a_group():
    text = "asset,group,weight\nA00,bank,0.25\nA00,tech,0.75\nA01,bank,0.2\n"
    assert groups(text) == {"bank": [0.25, 0.2, 0], "tech": [0.75, 0, 0]}
    limits = {"group_weights": {"bank": [0.5, 0.5]}}
    results = backtest(MONTHLY, ["lw"], data={"groups": "g.csv"}, constraints=limits)
    np.testing.assert_allclose(weights_of(results, "lw") @ [0.25, 0.2, 0], 0.5)


def test_every_column_of_groups_counts_unless_one_is_chosen():
    text = (
        "Company,Ticker,GICSSectorName,Country\nAl Co,A00,Oil,NA\nBo Co,A01,Gas,NA\nX,ZZZ,Oil,EU\n"
    )
    sectors = {"Oil": [1, 0, 0], "Gas": [0, 1, 0]}
    assert groups(text) == sectors | {"NA": [1, 1, 0], "EU": [0, 0, 0]}
    assert groups(text, value_column="GICSSectorName") == sectors
    listed = "Symbol,Security,GICS Sector,GICS Sub-Industry\nA00,Al,Oil,Rigs\nA01,Bo,Gas,Oil\n"
    assert groups(listed) == sectors | {"Rigs": [1, 0, 0], "GICS Sub-Industry: Oil": [0, 1, 0]}


def test_a_funds_list_gives_weights_and_sectors():
    text = (
        'ETF\nHoldings as of,"Dec 31, 2018"\n \nTicker,Name,Sector,Market Value,Weight (%)\n'
        'A00,AL,Oil,"5,000.00",50.00\nA01,BO,Gas,"3,000.00",30.00\nZZZ,ZE,Gas,"2,000.00",20.00\n'
        '-,CASH,Cash,0.00,0.00\n-,FUTURE,Cash,0.00,0.00\n \n"This is a legal notice, for personal '
        'use only.\nAll rights reserved."\n'
    )
    assert groups(text)["Oil"] == [1, 0, 0]
    parent = load(MONTHLY, benchmark_weights="g.csv").parent
    assert parent.shares_at(5).tolist() == pytest.approx([0.5, 0.3, 0])


@pytest.mark.parametrize("source", [{}, {"value_column": "prccd", "kind": "prices"}])
def test_compustats_prices_are_adjusted_and_each_issue_is_an_asset(source):
    splits, dividends = np.where(np.arange(40) < 20, 2.0, 1.0), np.linspace(1, 1.1, 40)
    issues = {"A00": ("001690", "01"), "A01": ("001690", "02"), "A02": ("012141", "01")}
    rows = [
        pd.DataFrame(
            {"gvkey": firm, "iid": iid, "datadate": DAILY.index.strftime("%Y%m%d")}
        ).assign(ajexdi=splits, prccd=PRICES[asset].to_numpy() * splits / dividends, trfd=dividends)
        for asset, (firm, iid) in issues.items()
    ]
    panel = load(
        {"path": write("secd.csv", pd.concat(rows).to_csv(index=False)), **source}, risk_free=0
    )
    assert_same(panel.as_read, DAILY[1:].set_axis(["001690-01", "001690-02", "012141"], axis=1))
    assert not [finding for finding in panel.findings if finding.severity == "warning"]


def test_compustats_monthly_return_is_in_percent():
    text = "gvkey,datadate,prccm,trt1m\n7,20200131,10,2.5\n7,20200229,5,-1.5\n7,20200331,5,3\n"
    assert read(text)["7"].tolist() == [0.025, -0.015, 0.03]


@pytest.mark.parametrize(
    ("header", "last", "expected"),
    [
        ("date,RET,DLRET,PRC", "-0.3,5", "RET, and delistings from DLRET. Not taken: PRC."),
        ("DlyCalDt,DlyRet,DlyDelFlg,X", "Y,1", "and delistings from DlyDelFlg. Not taken: X."),
    ],
)
def test_a_column_of_delistings_is_shown_as_used(header, last, expected):
    rows = "7,20200129,0.01,,5\n7,20200130,-0.02,,5\n7,20200131,0.01,"
    path = write("crsp.csv", f"PERMNO,{header}\n{rows}{last}\n")
    assert expected in str(fglbt.check({"data": {"returns": path}}))


@pytest.mark.parametrize(("total", "price"), [("total_returns", "price"), ("ret", "close")])
def test_total_returns_are_taken_before_prices_and_the_choice_is_shown(total, price):
    path = write("r.csv", long(DAILY, total).to_frame().assign(**{price: 7.0}))
    assert_same(load(path).as_read, DAILY)
    shown = " ".join(str(fglbt.check({"data": {"returns": path}})).split())
    assert f"value_column: {total}. Not taken: {price}." in shown


def test_a_price_that_is_not_known_to_be_adjusted_gets_a_warning():
    path = write("r.csv", long(PRICES, "kurs"))
    assert "come from kurs" in said(load({"path": path, "kind": "prices"}).findings, "prices")


@pytest.mark.parametrize("path", ["prices", "prices/A00.csv"])
def test_one_securitys_fields_are_not_assets_in_any_language(path):
    for name, close in PRICES.items():
        fields = pd.DataFrame({"Цена": close, "Откр.": close.shift().fillna(50)})
        fields = fields.assign(
            **{"Макс.": fields.max(axis=1) + 0.1, "Мин.": fields.min(axis=1) - 0.1}
        )
        write(f"prices/{name}.csv", fields.assign(Объём="1,25M").rename_axis("Дата"))
    with pytest.raises(
        fglbt.InputError,
        match=r"value_column to its close, one of Цена, 'Откр.'. Also set kind: prices",
    ):
        load(path)
    found = load({"path": path, "value_column": "Цена", "kind": "prices"}).as_read
    np.testing.assert_allclose(found, DAILY.iloc[1:, : found.shape[1]])


@given(st.integers(0, 10_000), st.integers(10, 60))
def test_assets_that_start_together_are_not_taken_for_fields(seed, rows):
    prices = 100 * (1 + panel_frame(rows, 8, seed, "B")).cumprod()
    assert load({"path": prices, "kind": "prices"}).as_read.shape[1] == 8


def test_a_remedy_that_does_not_work_is_not_offered():
    with pytest.raises(fglbt.InputError, match="volatility of") as refusal:
        load(10_000 * DAILY)
    assert "units: percent" not in str(refusal.value)
    with pytest.raises(fglbt.InputError, match=r"Set value_column to x\.$"):
        read(long(DAILY, "x").to_frame().assign(y=-500.0))


@pytest.mark.parametrize(
    "text",
    [
        'date,add,remove\n2018-12-31,"A00,A01",\n2020-06-30,A02,a00\n',
        "date,ticker,action\n2018-12-31,A01,add\n2020-06-30,A02,add\n2020-06-30,A00,remove\n",
        "2020-06-30,\"['A01', 'A02']\"\n2018-12-31,\"['A00', 'A01']\"\n",
    ],
)
def test_members_from_changes_or_from_lists_without_a_header(text):
    buyable = load(MONTHLY, membership=write("m.csv", text)).buyable
    assert buyable.tolist() == [[True, True, False]] * 17 + [[False, True, True]] * 9


def test_thinly_traded_stocks_are_not_a_market():
    frame = panel_frame(300, 8, freq="B")
    frame.iloc[[row for row in range(150, 230) if row % 10], 6:] = np.nan
    found = fglbt.check(settings(frame, window=40))
    assert (len(found.returns), found.eligible.min()) == (300, 6)
    assert "calendar" not in set(found.findings.topic)


def test_stray_rows_are_left_out_and_no_move_is_lost():
    prices = 50 * (1 + panel_frame(120, 20, freq="B")).cumprod()
    prices.iloc[[60, -1], 1:] = np.nan
    found = fglbt.check({"data": {"returns": {"path": prices, "kind": "prices"}}})
    assert_same(found.returns, prices.dropna().pct_change()[1:])
    assert "exits" not in set(found.findings.topic)


def test_a_move_across_years_is_no_rows_return():
    prices = 50 * (1 + panel_frame(40, 3)).cumprod()
    prices.iloc[10:25, 0] = prices.iloc[10:15, 1] = np.nan
    found = load({"path": prices, "kind": "prices"}).as_read
    assert found.A00[prices.index[25:27]].isna().tolist() == [True, False]
    assert found.A01[prices.index[15]] == prices.A01.iloc[15] / prices.A01.iloc[9] - 1


def test_the_study_starts_with_its_first_portfolio():
    frame = MONTHLY.copy()
    frame.iloc[:10, 1:] = np.nan
    row = net_row(backtest(frame, ["ew"], 6, backtest={"cost_bps": 0}), "ew")
    assert (row.periods, row.failed_windows) == (10, 0)
    assert row.risk == pytest.approx(frame[16:].mean(axis=1).std())


def test_a_first_portfolio_of_two_in_ten_is_doubted_and_the_advice_works():
    frame = panel_frame(26, 10)
    frame.iloc[0, 2:] = np.nan
    assert "set data.start: 2001-02-28" in str(fglbt.check(settings(frame, window=6)))
    assert fglbt.check(settings(frame, window=6, data={"start": "2001-02-28"})).eligible.min() == 10


def test_a_few_bad_files_do_not_refuse_a_folder():
    prices = 50 * (1 + panel_frame(26, 12)).cumprod()
    prices.iloc[:3, 0] = -0.0004
    for name, series in prices.items():
        write(f"prices/{name}.csv", series.rename("Adj Close"))
    assert list(load("prices").as_read) == list(prices)[1:]
    assert "A00 was left out" in said(load("prices").findings)


@pytest.mark.parametrize(
    "header", ["2018,2019,2020", "x2018,x2019,x2020", "2018-12-31,2019-12-31,2020-12-31"]
)
def test_sizes_with_years_across_and_repeated_rows(header):
    text = (
        f"ISIN,NAME,{header}\n"
        + "A00,AL,35000.25,38333.61,40000.29\nA01,BO,1500.5,1643.4,1714.86\n" * 2
    )
    sizes = load(MONTHLY, market_caps=write("caps.csv", text)).market_caps
    assert sizes.at(np.datetime64("2019-12-31"))[:2].tolist() == [38333.61, 1643.4]


@pytest.mark.parametrize("per_second", [1, 1000, 1_000_000])
def test_unix_times(per_second):
    times = (1609459200 + 86400 * np.arange(40)) * per_second
    for name, close in PRICES.items():
        rows = {"open_time": times, "open": 1.0, "close": close.to_numpy(), "volume": 5}
        write(
            f"k/{name}.csv",
            pd.DataFrame(rows).assign(close_time=times + 86399 * per_second).to_csv(index=False),
        )
    assert_same(
        load("k").as_read, DAILY[1:].set_axis(pd.date_range("2021-01-02", periods=39, unit="ns"))
    )


def test_the_lines_that_every_header_shares_are_not_the_label():
    assert_same(read(DAILY.add_prefix("Retorno\najust p/ prov\n")), DAILY)


def test_an_arrow_table_and_a_mapping_of_sizes():
    panel = load(pa.table(MONTHLY.reset_index()), market_caps={"A00": 3e9, "A01": 2e9, "A02": 1})
    assert_same(panel.as_read, MONTHLY)
    assert panel.market_caps.values.tolist() == [[3e9, 2e9, 1]]


def test_a_sweep_over_a_ticker_with_a_dot():
    config = settings(MONTHLY.rename(columns={"A00": "BRK.B"}), ["lw"], 12, portfolios=["gmv"])
    found = fglbt.sweep(config, {"constraints.asset_weights.BRK.B": [[0, 0], [0.9, 1]]})
    assert found.summary.query("method == 'lw' and costs == 'net'").risk.nunique() == 2


def test_holdings_take_a_sources_keys(command):
    write("h.csv", "wkn;anteil;alt\nA00;60,0;1\nA01;40,0;2\n")
    flags = "--holdings", "{path: h.csv, value_column: anteil, units: percent}", "--format", "csv"
    text = command("weights", settings(MONTHLY, ["ew"], portfolios=["gmv"]), *flags).stdout
    assert [line.split(",")[5] for line in text.splitlines()] == ["held", "0.6", "0.4", "0.0"]


def test_under_reset_an_asset_that_has_ended_is_not_traded():
    frame = panel_frame(60, 2, freq="B")
    frame.iloc[25:, 0] = np.nan
    rules = {"rebalance": 100, "between_rebalances": "reset"}
    turnover = rows_of(backtest(frame, ["ew"], 20, backtest=rules).returns, "ew").turnover
    assert turnover[:5].min() > 0
    assert turnover[5:].max() < 1e-15


@pytest.mark.parametrize(
    ("frame", "spelled"),
    [
        (PRICES, {"kind": "prices", "units": "decimal"}),
        (100 * DAILY, {"kind": "returns", "units": "percent"}),
        (
            long(DAILY, "ret").to_frame().assign(price=5),
            {"value_column": "ret", "asset_column": "asset"},
        ),
    ],
)
def test_init_writes_a_config_that_runs_as_it_is(command, frame, spelled):
    write("mine.csv", frame)
    command("init", "study", "--returns", "mine.csv")
    with open("study/config.yaml", encoding="utf-8") as file:
        assert spelled.items() <= yaml.safe_load(file)["data"]["returns"].items()
    assert_same(fglbt.check("study/config.yaml").returns[-39:], DAILY[1:])
    assert "GMV" in command("run", "study/config.yaml").stdout


def test_init_leaves_a_real_choice_to_the_user(command):
    write("mine.csv", long(DAILY, "x").to_frame().assign(y=long(2 * DAILY, "y")))
    refusal = command("init", "--returns", "mine.csv", status=2).stderr
    assert "one of x, y. Give it to init as --set data.returns.value_column=VALUE" in refusal
    command("init", "--returns", "mine.csv", "--set", "data.returns.value_column=x")
    assert_same(fglbt.check("config.yaml").returns, DAILY)
