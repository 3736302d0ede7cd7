"""Dates and numbers as people write them."""

import contextlib
import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fglbt
from tests.support import assert_same, load, panel_frame, read, write

DAILY = panel_frame(14, 2, freq="B", start="2020-01-27").round(6)
MONTHLY = panel_frame(14, 2).round(6)
DAY_FORMATS = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%b-%d-%Y",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%d %B %Y",
    "%d-%b-%y",
    "%Y/%m/%d %H:%M:%S",
]


@pytest.mark.parametrize("spelling", DAY_FORMATS)
def test_days(spelling):
    assert_same(read(DAILY.to_csv(date_format=spelling)), DAILY)


@pytest.mark.parametrize("spelling", ["%Y%m", "%Y-%m", "%b %Y", "%m/%Y", "%b-%y", "%YM%m"])
def test_a_month_stands_for_its_last_day(spelling):
    assert_same(read(MONTHLY.to_csv(date_format=spelling)), MONTHLY)


def test_excel_serials_and_pandas_periods():
    assert_same(read(DAILY.set_axis((DAILY.index - pd.Timestamp("1899-12-30")).days)), DAILY)
    assert_same(read(MONTHLY.to_period("M"), "r.parquet"), MONTHLY)


def test_dates_that_fit_both_orders_need_a_format():
    text = "date,A,B\n01/02/2020,0.01,0.02\n01/03/2020,-0.01,0.03\n01/04/2020,0.02,-0.01\n"
    with pytest.raises(fglbt.InputError, match=r"'01/02/2020' may be .* Set date_format"):
        read(text)
    assert read(text, date_format="%d/%m/%Y").index.month.tolist() == [2, 3, 4]


def test_an_impossible_date_is_named():
    with pytest.raises(fglbt.InputError, match="'2020-02-30' is not a date"):
        read(DAILY.to_csv().replace("2020-02-03", "2020-02-30"))


@pytest.mark.parametrize("name", ["r.csv", "r.parquet"])
@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/London", "America/New_York"])
def test_time_zones_keep_the_local_date_across_a_change_of_offset(name, zone):
    frame = panel_frame(30, 2, freq="B", start="2020-03-02")
    assert_same(read(frame.tz_localize(zone), name), frame)


def first_cell(cell, **source):
    return read(f'date,A,B\n2020-01-02,"{cell}",0.01\n2020-01-03,-0.01,0.02\n', **source).iloc[0, 0]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.5%", 0.015),
        ("(0.02)", -0.02),
        ("(1.5%)", -0.015),
        ("\u22120.02", -0.02),
        ("+.02", 0.02),
        ("2E-2", 0.02),
        ("#N/A", np.nan),
        ("", np.nan),
        ("null", np.nan),
    ],
)
def test_numbers(cell, value):
    assert first_cell(cell) == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize("cell", ["#DIV/0!", "0.1 est", "0.0.1", "TRUE"])
def test_what_is_not_a_number_is_never_a_gap_or_a_zero(cell):
    with pytest.raises(fglbt.InputError, match="for A on 2020-01-02 is not a number"):
        first_cell(cell)


@pytest.mark.parametrize(
    "prices", [("1,234.5", "$2,469.00"), ("1.234,5", "2.469"), ("1 234,5", "2 469,0")]
)
def test_thousands_separators(prices):
    text = 'date,A\n2020-01-02,"{}"\n2020-01-03,"{}"\n'.format(*prices)
    assert read(text, kind="prices").A.tolist() == [1.0]


def test_a_comma_that_could_be_either_is_not_guessed():
    text = 'date,A\n2020-01-02,"1,234"\n2020-01-03,617\n'
    with pytest.raises(fglbt.InputError, match="Set decimal"):
        read(text, kind="prices")
    assert read(text, kind="prices", decimal=".").A.tolist() == [-0.5]


dialects = st.fixed_dictionaries(
    {
        "layout": st.sampled_from(["wide", "long", "transposed"]),
        "separator": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "number": st.sampled_from(["{:.6f}", "{:.4%}", "{:.6e}"]),
        "brackets": st.booleans(),
        "gap": st.sampled_from(["", "NA", "#N/A", "NaN"]),
        "dates": st.sampled_from(DAY_FORMATS),
        "step": st.sampled_from([1, -1]),
        "title": st.sampled_from([[], [["Returns"]], [["Exported 2021-03-04"], []]]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "newline": st.sampled_from(["\n", "\r\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    }
)


def written(frame, dialect):
    def cell(value):
        if np.isnan(value):
            return dialect["gap"]
        text = dialect["number"].format(value).replace(".", dialect["decimal"])
        return f"({text[1:]})" if dialect["brackets"] and value < 0 else text

    cells = frame.map(cell).set_axis(frame.index.strftime(dialect["dates"]))[:: dialect["step"]]
    rows = {
        "wide": [["Date", *cells], *map(list, cells.itertuples())],
        "long": [["Date", "Ticker", "Return"], *([*k, v] for k, v in cells.stack().items())],
        "transposed": [["Name", *cells.index], *map(list, cells.T.itertuples())],
    }[dialect["layout"]]
    options = {"delimiter": dialect["separator"], "lineterminator": dialect["newline"]}
    csv.writer(text := io.StringIO(), quoting=dialect["quoting"], **options).writerows(
        dialect["title"] + rows
    )
    return text.getvalue().encode(dialect["encoding"])


labels = st.lists(
    st.sampled_from(["AAPL", "BRK.B", "NA", "10107", "Nestlé", "A, Inc", "ON", "x;y", "7203.T"]),
    min_size=2,
    max_size=5,
    unique=True,
)


@settings(max_examples=150)
@given(st.integers(0, 10_000), st.integers(8, 40), labels, dialects)
def test_any_panel_in_any_dialect_reads_back(seed, n_rows, names, dialect):
    frame = (
        panel_frame(n_rows, len(names), seed, "B", "2019-12-23").set_axis(names, axis=1).round(6)
    )
    frame.iloc[:, 1:] = frame.iloc[:, 1:].mask(lambda f: f > 0.015)
    # On so few rows, gaps that coincide look like a closed market.
    assert_same(load(write("r.csv", written(frame, dialect)), calendar="all").as_read, frame)


@settings(max_examples=150)
@given(
    dialects,
    st.lists(
        st.tuples(st.integers(0, 500), st.integers(0, 9), st.binary(max_size=4)),
        min_size=1,
        max_size=4,
    ),
)
def test_a_damaged_file_is_read_or_refused_cleanly(dialect, edits):
    content = bytearray(written(DAILY, dialect))
    for start, length, replacement in edits:
        content[start : start + length] = replacement
    with contextlib.suppress(fglbt.InputError):
        found = read(bytes(content))
        assert found.index.is_monotonic_increasing
        assert not np.isinf(found.to_numpy()).any()
