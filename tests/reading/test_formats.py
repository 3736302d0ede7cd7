"""Files of statistical packages, and formats that are refused by name."""

import pickle
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import fglbt
from tests.support import REFERENCE, assert_same, load, read, table, write

EXPECTED = table("date,AAA,BBB\n2020-01-31,0.01,-0.02\n2020-02-29,0,0.03\n2020-03-31,-0.04,\n")


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize("dates", ["td", "tm"])
def test_stata(version, dates):
    long = EXPECTED.stack().rename_axis(["date", "ticker"]).rename("ret").reset_index()
    long.to_stata("r.dta", write_index=False, convert_dates={"date": dates}, version=version)
    assert_same(load("r.dta").as_read.to_period("M"), EXPECTED.to_period("M"))


def test_matlab_with_datenums_in_a_struct():
    datenums = [day.toordinal() + 366.0 for day in EXPECTED.index]
    names = np.array(["AAA", "BBB"], object)
    savemat("r.mat", {"panel": {"R": EXPECTED.to_numpy(), "dates": datenums, "tickers": names}})
    assert_same(load("r.mat").as_read, EXPECTED)


@pytest.mark.parametrize("name", ["frame.rds", "matrix.rds", "workspace.RData", "transport.xpt"])
def test_files_from_r_and_sas(name):
    assert_same(load(REFERENCE / "formats" / name).as_read, EXPECTED)


def test_an_r_file_without_the_extra_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(fglbt.InputError, match=r"R file, which needs the extra"):
        load(REFERENCE / "formats" / "frame.rds")


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        EXPECTED.to_sql("returns", connection)
        return connection.serialize()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (pickle.dumps(EXPECTED), "a Python pickle"),
        (database(), "SQLite"),
        (EXPECTED.to_json(date_format="iso"), "JSON"),
        (EXPECTED.to_html(), "HTML"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "save -v7"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5"),
        (b"<stata_dta><header>", "not a readable Stata file"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_any_other_format_is_named(content, name):
    with pytest.raises(fglbt.InputError, match=name):
        read(content, "returns.dat")


def test_a_year_and_a_month_in_two_columns():
    frame = EXPECTED.assign(year=2020, month=[1, 2, 3])[["year", "month", "AAA", "BBB"]]
    assert_same(load(write("r.csv", frame.to_csv(index=False))).as_read, EXPECTED)


def test_a_first_holding_in_any_spelling():
    config = {
        "data": {"returns": pd.concat([EXPECTED.fillna(0.01), EXPECTED.shift(3, "ME").fillna(0)])}
    }
    overrides = {"backtest.window": 4, "portfolios": ["gmv"]}
    path = write("held.csv", "asset,weight\nAAA,5e-05\nBBB,0.5\n")
    assert fglbt.weights(config, None, path, methods="ew", overrides=overrides).held.tolist() == [
        5e-05,
        0.5,
    ]
