"""Several sources, aligned by date and label."""

import numpy as np
import pandas as pd
import pytest

import fglbt
from tests.support import backtest, load, panel_frame, said, write

RETURNS = panel_frame(12, 3)
FACTORS = (
    panel_frame(12, 1, 5).set_axis(["Mkt-RF"], axis=1).assign(RF=np.linspace(0.001, 0.002, 12))
)


def with_sources(**sources):
    paths = {key: write(f"{key}.csv", content) for key, content in sources.items()}
    return load(write("r.csv", RETURNS), **paths)


def test_month_starts_join_month_ends_and_the_factors_give_the_rate():
    factors = write("factors.csv", FACTORS.to_period("M").to_timestamp())
    panel = load(RETURNS, ["mkt_rf"], factors=factors)
    np.testing.assert_allclose(panel.factors["mkt_rf"], FACTORS["Mkt-RF"])
    np.testing.assert_allclose(panel.excess, RETURNS.sub(FACTORS.RF, axis=0))


def test_excess_returns_are_not_reduced_again():
    source = {"path": write("r.csv", RETURNS), "kind": "excess_returns"}
    panel = load(source, risk_free=0.05, benchmark=source | {"columns": "A00"})
    np.testing.assert_allclose(panel.excess, RETURNS)
    np.testing.assert_allclose(panel.benchmark, RETURNS.A00)


@pytest.mark.parametrize(("freq", "per_year"), [("B", 252), ("D", 365), ("W", 52), ("ME", 12)])
def test_a_yearly_rate_compounds_back_to_itself(freq, per_year):
    panel = load(write("r.csv", panel_frame(30, freq=freq)), risk_free=0.04)
    np.testing.assert_allclose((1 + panel.risk_free) ** per_year, 1.04)


def test_no_rate_is_zero_with_a_notice():
    panel = with_sources()
    assert (panel.risk_free.any(), panel.findings[0].topic) == (False, "risk-free rate")


def test_a_yield_given_as_a_rate_is_refused():
    with pytest.raises(fglbt.InputError, match="If it is a yearly yield, set kind: yield"):
        with_sources(risk_free=FACTORS.RF + 0.05)


@pytest.mark.parametrize("key", ["factors", "risk_free", "benchmark"])
def test_a_side_file_that_ends_early_cuts_the_study_and_one_elsewhere_is_refused(key):
    series = FACTORS.RF if key != "factors" else FACTORS
    panel = with_sources(**{key: series[:9]})
    assert len(panel.dates) == 9
    assert f"{key}.csv): it lacks 2001-10-31 to 2001-12-31" in said(panel.findings)
    with pytest.raises(fglbt.InputError, match="shares no date with the returns"):
        with_sources(**{key: series.shift(36, "ME")})


def test_start_and_end_cut_the_returns():
    panel = load(write("r.csv", RETURNS), start="2001-03", end="2001-05-15")
    assert panel.dates.month.tolist() == [3, 4, 5]


def test_a_file_name_matches_a_label_whose_accent_is_encoded_the_other_way():
    for name in ("e\u0301", "B"):
        write(f"stocks/{name}.csv", RETURNS.A00)
    members = write("members.csv", "asset,start,end\ne\u0301,2000-01-01,\nB,2000-01-01,\n")
    assert load("stocks", membership=members).buyable.all()


def test_delistings_need_a_column_of_assets():
    with pytest.raises(fglbt.InputError, match="no column names the assets"):
        with_sources(delistings="date,firm,return\n2001-03-31,Acme,-0.3\n")


def test_irregular_dates_need_periods_per_year():
    frame = panel_frame(30, freq="17D")
    with pytest.raises(fglbt.InputError, match="periods_per_year"):
        backtest(frame)
    assert len(backtest(frame, data={"periods_per_year": 21.5}).diagnostics) > 0


MEMBERS = pd.DataFrame(True, RETURNS.index, RETURNS.columns)
MEMBERS.iloc[:3, 0] = MEMBERS.iloc[8:, 2] = False
LISTED = MEMBERS.stack().rename_axis(["date", "asset"]).rename("member").reset_index()


@pytest.mark.parametrize(
    "content",
    [
        MEMBERS,
        MEMBERS.astype(int).iloc[:, ::-1].assign(other=1, comment="checked"),
        MEMBERS.iloc[[0, 3, 8]].astype(float).map("{:.2E}".format),
        LISTED.to_csv(index=False),
        LISTED[LISTED.member].drop(columns="member").to_csv(index=False),
        "asset,start,end\nA00,2001-04-15,\nA01,1990-01-01,present\nA02,,2001-09-29\nZZZ,,\n",
        "Ticker;Sector;From;To\nA02;x;01.01.2001;31.08.2001\nA01;y;;\nA00;z;01.04.2001;\n",
        ',date,tickers,note\n0,2001-01-01,"A01,A02",\n1,2001-04-01,"A00,A01,A02",A00 joins\n'
        '2,2001-09-01,"A00,A01",\n',
    ],
    ids=[
        "flags",
        "extra columns",
        "changes only",
        "long",
        "lists",
        "spans",
        "day-first spans",
        "cells",
    ],
)
def test_membership_is_read_as_of_each_date(content):
    assert with_sources(membership=content).buyable.tolist() == MEMBERS.to_numpy().tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MEMBERS.add_prefix("x"), "none of its assets"),
        (MEMBERS.assign(A01="maybe"), "'maybe' for A01 on 2001-01-31"),
        ("asset,start,end\nA00,2002-01-01,2001-01-01\n", "A00 starts .* after it ends"),
    ],
)
def test_bad_membership_is_refused(content, message):
    with pytest.raises(fglbt.InputError, match=message):
        with_sources(membership=content)


@pytest.mark.parametrize("other", ["TECH", "Tech."])
def test_two_spellings_of_a_group_are_refused(other):
    with pytest.raises(fglbt.InputError, match=f"Tech is also spelt {other}"):
        with_sources(groups=f"asset,group\nA00,Tech\nA01,{other}\n")
    assert list(load(RETURNS, groups={"A00": "A+", "A01": "A-"}).groups.fractions) == ["A+", "A-"]


def test_freds_file_is_known_whatever_its_columns_order():
    rows = "".join(f"0.6,checked,2001-{month:02}-01\n" for month in range(1, 13))
    panel = with_sources(risk_free=f"TB3MS,remark,observation_date\n{rows}")
    np.testing.assert_allclose((1 + panel.risk_free) ** 12, (1 - 0.006 * 91 / 360) ** (-365 / 91))
