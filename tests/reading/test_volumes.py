"""The money traded, from each shape of quote file."""

import numpy as np
import pandas as pd
import pytest

import fglbt
from tests.support import load, panel_frame, said, write

RETURNS = panel_frame(30, 3, freq="B")
CLOSES = (50 * (1 + RETURNS).cumprod()).round(2)
SHARES = RETURNS * 0 + np.random.default_rng(0).integers(1000, 90_000, RETURNS.shape)
MEDIANS = (CLOSES * SHARES).median()
FIELDS = {"Close": CLOSES, "Adj Close": CLOSES / 3, "Volume": SHARES, "adjVolume": 3 * SHARES}


def long(*fields):
    return pd.concat({name: FIELDS[name].stack() for name in fields}, axis=1).rename_axis(
        ["date", "symbol"]
    )


def folder(*fields):
    for symbol, own in long(*fields).groupby("symbol"):
        write(f"quotes/{symbol}.csv", own.droplevel("symbol"))
    return "quotes"


SHAPES = {
    "long": lambda *fields: write("quotes.csv", long(*fields)),
    "parquet": lambda *fields: write("quotes.parquet", long(*fields).reset_index()),
    "two headers": lambda *fields: write(
        "q.csv", pd.concat({f: FIELDS[f] for f in fields}, axis=1)
    ),
    "folder": folder,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "fields",
    [("Close", "Volume"), ("Adj Close", "Close", "Volume"), ("Adj Close", "Volume", "adjVolume")],
)
def test_a_close_goes_with_the_volume_of_its_own_kind(shape, fields):
    panel = load(RETURNS, volumes=SHAPES[shape](*fields))
    np.testing.assert_allclose(panel.liquidity.volumes[-1], MEDIANS)
    assert not said(panel.findings, "volumes")


@pytest.mark.parametrize("shape", SHAPES)
def test_a_mixed_pair_is_doubted_and_prices_alone_are_refused(shape):
    panel = load(RETURNS, volumes=SHAPES[shape]("Adj Close", "Volume"))
    assert "their product is not the money traded" in said(panel.findings, "volumes")
    with pytest.raises(fglbt.InputError, match="prices but no volumes"):
        load(RETURNS, volumes=SHAPES[shape]("Adj Close", "Close"))


def test_crsp_gives_a_quote_as_a_negative_price():
    rows = long("Close", "Volume").reset_index().assign(RET=RETURNS.stack().to_numpy())
    rows = rows.assign(PERMNO=rows.symbol.str[1:].astype(int) + 10001, PRC=-rows.Close)
    text = rows.rename(columns={"Volume": "VOL"})[["PERMNO", "date", "PRC", "VOL", "RET"]]
    path = write("crsp.csv", text.to_csv(index=False))
    np.testing.assert_allclose(load(path, volumes=path).liquidity.volumes[-1], MEDIANS)


@pytest.mark.parametrize("marks", [",.", ".,"])
@pytest.mark.parametrize("one_file", [True, False])
def test_the_prices_settle_the_thousands_separator_of_the_volumes(marks, one_file):
    rows = long("Close", "Volume").reset_index()
    rows = rows.assign(
        Close=rows.Close.map("{:.2f}".format), Volume=rows.Volume.map("{:,.0f}".format)
    )
    for name, own in [("all", rows)] if one_file else rows.groupby("symbol"):
        text = own.to_csv(index=False, sep=";").translate(str.maketrans(",.", marks))
        write(f"quotes/{name}.csv", text)
    source = "quotes/all.csv" if one_file else "quotes"
    np.testing.assert_allclose(load(RETURNS, volumes=source).liquidity.volumes[-1], MEDIANS)


@pytest.mark.parametrize(("column", "scale"), [(None, 100), ("amount", 1000)])
def test_lots_and_thousands_are_doubted_until_they_are_scaled(column, scale):
    rows = long("Close").assign(vol=SHARES.stack() / 100, amount=(CLOSES * SHARES).stack() / 1000)
    source = {"path": write("quotes.csv", rows), "value_column": column}
    assert "is about 10 times amount" in said(load(RETURNS, volumes=source).findings)
    panel = load(RETURNS, volumes=source | {"scale": scale})
    np.testing.assert_allclose(panel.liquidity.volumes[-1], MEDIANS)
    assert not said(panel.findings, "volumes")
