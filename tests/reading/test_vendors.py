import pytest

import fglbt
from tests.support import assert_same, load, read, table, write

FRENCH = """\
This file was created by CMPT_IND_RETS using the 202001 CRSP database.
Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,Food ,Toys
200001,    1.50,  -99.99
200002,   -2.00,    -999
200003,    0.25,    3.00
{rest}
"""
SECTIONS = """
  Average Equal Weighted Returns -- Monthly
,Food ,Toys
200001,    9.00,    9.00
"""
ANNUAL = """
 Annual Factors: January-December
,Food ,Toys
  2000,   12.00,   14.00

Copyright 2020 Kenneth R. French
"""
HALVING = "date,{}\n2020-01-03,0.1\n2020-01-06,-0.5\n"


@pytest.mark.parametrize("rest", ["", SECTIONS, ANNUAL, SECTIONS + ANNUAL])
def test_ken_french_gives_the_first_section_in_decimals(rest):
    expected = table("date,Food,Toys\n2000-01-31,0.015,\n2000-02-29,-0.02,\n2000-03-31,0.0025,0.03")
    assert_same(read(FRENCH.format(rest=rest)), expected)


def test_a_declaration_that_contradicts_the_format_is_refused():
    with pytest.raises(fglbt.InputError, match="Ken French file holds percent"):
        read(FRENCH.format(rest=""), units="decimal")


@pytest.mark.parametrize("header", ["PERMNO,date,RET,DLRET", "permno,DlyCalDt,DlyRet,dlret"])
def test_crsp_codes_are_gaps_and_the_delisting_return_is_compounded(header):
    rows = """
1,20200102,0.01,
1,20200103,0.10,-0.50
2,20200102,C,
2,20200103,-66,
2,20200106,B,-0.30
3,20200102,-77.0,
3,20200103,-88,
3,20200106,-99,S
4,20200106,0.02,
"""
    expected = "date,1,2,3,4\n2020-01-02,0.01,,,\n2020-01-03,-0.45,,,\n2020-01-06,,-0.3,,0.02"
    assert_same(read(header + rows), table(expected))


@pytest.mark.parametrize("value", ["-30", "inf"])
def test_an_impossible_delisting_return_is_refused(value):
    with pytest.raises(fglbt.InputError, match=f"{value} for 7 on 2020-01-03"):
        read(f"PERMNO,date,RET,DLRET\n7,20200102,0.01,\n7,20200103,0.1,{value}\n")


def test_a_delisting_given_twice_counts_once_and_must_agree():
    crsp = write("r.csv", "PERMNO,date,RET,DLRET\n7,20200102,0.01,\n7,20200103,0.1,-0.5\n")
    same = load(crsp, delistings=write("d.csv", "asset,date,return\n7,2020-01-03,-0.5\n"))
    assert same.as_read["7"].tolist() == pytest.approx([0.01, 1.1 * 0.5 - 1])
    with pytest.raises(fglbt.InputError, match=r"of -0\.5 in DLRET and of -0\.4"):
        load(crsp, delistings=write("d.csv", "asset,date,return\n7,2020-01-03,-0.4\n"))


@pytest.mark.parametrize(
    "header",
    [
        "Date,Open,Close,Adj Close\n",
        "Price,Open,Close,Adj Close\nTicker,IBM,IBM,IBM\nDate,,,\n",
        "Ticker,IBM,IBM,IBM\nPrice,Open,Close,Adj Close\nDate,,,\n",
        ",Open,Close,Adj Close\nDate,IBM,IBM,IBM\n",
    ],
)
@pytest.mark.parametrize("adjusted", [True, False])
def test_yahoo_prices_come_from_adj_close_else_from_close_with_a_notice(header, adjusted):
    if not adjusted:
        header = header.replace("Close,Adj Close", "High,Close")
    panel = load(
        write("IBM.csv", header + "2020-01-02,5,7,100\n2020-01-03,6,9,110\n2020-01-06,7,8,55\n")
    )
    assert_same(panel.as_read, table(HALVING.format("IBM")))
    assert any("no Adj Close" in found.message for found in panel.findings) != adjusted
