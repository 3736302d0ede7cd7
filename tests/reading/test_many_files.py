"""Several files as one source, and a few faults among many."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fglbt
from fglbt.notices.findings import Listener, listening
from fglbt.reading.frames import many_files
from tests.support import assert_same, load, panel_frame, read, said, write

FRAME = panel_frame(36, 4)
DAILY = panel_frame(60, 40, freq="B", start="2021-03-01")
PRICES = (50 * (1 + DAILY).cumprod()).round(6)
TEN = PRICES.iloc[:, :10]


def write_downloads(prices=PRICES):
    for name, close in prices.items():
        fields = {"Open": 1.0, "Close": 2 * close, "Adj Close": close, "Volume": 1000}
        write(f"yahoo/{name}.csv", pd.DataFrame(fields).dropna().rename_axis("Date"))


@pytest.mark.parametrize("place", ["by_year", "by_year/r_*.csv", "by_year/**"])
def test_one_file_a_year(place):
    for year, part in FRAME.groupby(FRAME.index.year):
        write(f"by_year/r_{year}.csv", part.iloc[:, ::-1] if year == 2002 else part)
    assert_same(load(place).as_read, FRAME)


def test_one_folder_an_exchange():
    for name, exchange in zip(FRAME, ["nyse", "nyse", "nasdaq", "nasdaq"], strict=True):
        write(f"stocks/{exchange}/{name}.csv", FRAME[name].rename("return"))
    assert_same(load("stocks").as_read.sort_index(axis=1), FRAME)


def test_two_factor_files_side_by_side():
    files = [write("a.csv", FRAME.A00.rename("Mkt-RF")), write("b.csv", FRAME.A01.rename("Mom"))]
    factors = load(FRAME, ["Mkt-RF", "Mom"], factors=files).factors
    np.testing.assert_allclose(list(factors.values()), FRAME.T[:2])


def test_overlaps_must_agree():
    first = write("a.csv", FRAME[:20])
    assert_same(load([first, write("b.csv", FRAME[15:])]).as_read, FRAME)
    with pytest.raises(fglbt.InputError, match=r"a\.csv and b\.csv disagree on A00 on 2002-04-30"):
        load([first, write("b.csv", FRAME[15:] + 0.01)])


def test_one_bad_file_among_many_is_left_out_but_many_are_refused():
    write_downloads()
    write("yahoo/A07.csv", "<html>Too many requests</html>")
    panel = load("yahoo")
    assert_same(panel.as_read, PRICES.drop(columns="A07").pct_change()[1:])
    assert "A07.csv was left out" in said(panel.findings)
    for name in PRICES.columns[:10]:
        write(f"yahoo/{name}.csv", "<html>Too many requests</html>")
    with pytest.raises(fglbt.InputError, match="HTML"):
        load("yahoo")


@pytest.mark.parametrize(
    "edit",
    (
        [
            (",1.0,", ",null,"),
            ("\n", "\r\n"),
            ("2021-03-10,", "2021-03-09,"),
            ("2021-03-10,", "2021-03-10 00:00:00-05:00,"),
            ("Close,Adj Close", "Adj Close,Close"),
            (",1000\n2021-03-10", ",1000\n\n2021-03-10"),
            ("Volume\n", "Volume\n2021-02-26,null,null,null,null\n"),
            (",", ";"),
        ]
    ),
)
def test_a_file_reads_in_a_folder_as_it_does_alone(edit):
    write_downloads(TEN)
    path = Path("yahoo/A05.csv")
    write(path, path.read_text().replace(*edit))
    try:
        alone = load(path).as_read
    except fglbt.InputError:
        assert "A05.csv was left out" in said(load("yahoo").findings)
    else:
        pd.testing.assert_frame_equal(load("yahoo").as_read[["A05"]], alone, check_exact=True)


@pytest.mark.parametrize("endings", [[".gz"], [".zip"], [".gz", "", ".zip"]])
def test_a_folder_of_compressed_files(endings):
    write_downloads(TEN)
    for number, path in enumerate(sorted(Path("yahoo").iterdir())):
        ending, text = endings[number % len(endings)], path.read_bytes()
        path.unlink()
        if ending == ".zip":
            with zipfile.ZipFile(f"{path}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(path.name, text)
        else:
            write(f"{path}{ending}", gzip.compress(text) if ending else text)
    assert_same(load("yahoo").as_read, TEN.pct_change()[1:])


@pytest.mark.parametrize("odd", ["A00", "A05"])
def test_a_file_that_counts_lots_has_its_own_money_traded(odd):
    for name, close in TEN.items():
        lots = 100 if name == odd else 1
        fields = {"Close": close, "Volume": 5000 / lots, "Amount": 5000 * close}
        write(f"quotes/{name}.csv", pd.DataFrame(fields))
    volumes = load(DAILY[TEN.columns], volumes="quotes").liquidity.volumes
    np.testing.assert_allclose(volumes[0], 5000 * TEN.iloc[0])


def test_a_long_read_shows_progress(monkeypatch):
    write_downloads(TEN)
    monkeypatch.setattr(many_files, "_FILES_WORTH_PROGRESS", 10)
    heard = Listener()
    heard.progress = lambda *step: steps.append(step)
    steps = []
    with listening(heard):
        load("yahoo")
    assert steps[-1] == ("Reading files", 10, 10)


def test_one_bad_cell_or_column_among_thousands_is_left_out_but_many_are_refused():
    cells = DAILY.astype(object)
    cells.iloc[7, 3], cells.iloc[2:, 5] = "0.0l2", "$$ER"
    panel = load(write("r.csv", cells))
    assert np.isnan(panel.as_read.iloc[7, 3])
    assert panel.as_read.count().sum() == 60 * 39 - 1
    assert all(name in said(panel.findings) for name in ("A03", "A05"))
    cells.iloc[::9, 10:20] = "0.0l2"
    with pytest.raises(fglbt.InputError, match="0l2"):
        load(write("r.csv", cells))


@pytest.mark.parametrize("pattern", ["{field}_{asset}", "{asset}.{field}", "{asset} {field}"])
def test_fields_joined_to_names(pattern):
    three = PRICES.iloc[:, :3]
    fields = {"Open": three + 1, "Close": three, "Volume": 1000 * three}
    columns = {pattern.format(field=f, asset=a): v[a] for a in three for f, v in fields.items()}
    assert_same(read(pd.DataFrame(columns)), three.pct_change()[1:])
