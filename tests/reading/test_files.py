"""Containers and layouts: each gives the same panel as its clean twin."""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile

import pandas as pd
import pytest

import fglbt
from fglbt.reading import limits
from tests.support import assert_same, load, panel_frame, read, write

CLEAN = panel_frame(14, 3, freq="B", start="2020-01-15").round(6)
LONG = CLEAN.stack().rename_axis(["date", "ticker"]).rename("ret").reset_index()
SERIALS = (CLEAN.index - pd.Timestamp("1899-12-30")).days
CSV = CLEAN.to_csv().encode()


def saved(save, **options):
    save(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


TWINS = {
    "parquet": CLEAN.to_parquet(),
    "parquet with a date column": CLEAN.reset_index().to_parquet(),
    "long parquet": LONG.to_parquet(),
    "long parquet with two index levels": LONG.set_index(["date", "ticker"]).to_parquet(),
    "categorical tickers": LONG.astype({"ticker": "category"}).to_parquet(),
    "transposed parquet": CLEAN.T.rename(columns=str).to_parquet(),
    "feather": saved(CLEAN.reset_index().to_feather),
    "xlsx": saved(CLEAN.to_excel),
    "xlsx away from the corner": saved(CLEAN.to_excel, startrow=3, startcol=2),
    "long xlsx": saved(LONG.to_excel, index=False),
    "transposed xlsx": saved(CLEAN.T.to_excel),
    "tsv": CLEAN.to_csv(sep="\t"),
    "aligned text": CLEAN.reset_index().to_string(index=False),
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped(**{"r.csv": CSV, "__MACOSX/._r.csv": b"junk"}),
    "long": LONG.to_csv(index=False),
    "long with row numbers": LONG.to_csv(),
    "long with names beside": LONG.assign(company="Acme, Inc").to_csv(index=False),
    "transposed": CLEAN.T.to_csv(),
    "transposed, with serials": CLEAN.T.set_axis(SERIALS, axis=1).rename_axis("name").to_csv(),
    "a row of units": CSV.replace(b"A02\n", b"A02\n,USD,EUR,\n"),
    "date last": CLEAN.assign(date=CLEAN.index).to_csv(index=False),
    "unnamed index": CLEAN.rename_axis(None).to_csv(),
    "R's short header": CLEAN.to_csv(index_label=False),
    "newest first": CLEAN[::-1].to_csv(),
    "a row repeated exactly": CLEAN.iloc[[0, *range(14)]].to_csv(),
    "byte-order mark": b"\xef\xbb\xbf" + CSV,
    "UTF-16": CSV.decode().encode("utf-16"),
    "UTF-16 without a mark": CSV.decode().encode("utf-16-le"),
    "CRLF": CSV.replace(b"\n", b"\r\n"),
    "semicolons and decimal commas": CLEAN.to_csv(sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(decimal=","),
    "Excel's sep line": "sep=;\n" + CLEAN.to_csv(sep=";"),
    "a title": b"Daily returns, as of 2020-02-03\nSource: our desk\n\n" + CSV,
    "blank rows": CSV.replace(b"\n2020-01-2", b"\n,,,\n\n2020-01-2"),
    "a footnote": CSV + b"\nSource: our desk\n",
    "padded, upper-case headers": CSV.replace(b"date,", b" DATE , ").replace(b",", b" , "),
    "trailing separators": CSV.replace(b"\n", b",\n"),
}


@pytest.mark.parametrize("twin", TWINS)
def test_an_ordinary_file_gives_the_same_panel(twin):
    assert_same(read(TWINS[twin], "returns.dat"), CLEAN)


def test_a_folder_of_one_file_a_ticker():
    for name in CLEAN:
        write(f"stocks/{name}.csv", CLEAN[name].rename("return").iloc[int(name[-1]) :])
    write("stocks/.DS_Store", "junk")
    expected = CLEAN.apply(lambda column: column.iloc[int(column.name[-1]) :])
    assert_same(load("stocks").as_read, expected)


def test_windows_1252_is_read_with_a_warning_and_other_code_pages_by_name():
    panel = load(write("r.csv", CSV.replace(b"A00", "Société".encode("cp1252"))))
    assert panel.as_read.columns[0] == "Société"
    assert "Windows-1252" in panel.findings[0].message
    assert read(CSV.replace(b"A00", "Газ".encode("cp1251")), encoding="cp1251").columns[0] == "Газ"


def test_a_column_of_remarks_is_left_out_with_a_warning():
    panel = load(write("r.csv", CLEAN.assign(Remarks="checked")))
    assert_same(panel.as_read, CLEAN)
    assert "Remarks holds only text, such as 'checked'" in panel.findings[0].message


def test_a_workbooks_error_cell_is_named():
    broken = CLEAN.astype(object)
    broken.iloc[1, 0], broken.iloc[0, 1] = "#DIV/0!", "#N/A"
    panel = load(write("r.xlsx", saved(broken.to_excel)))
    assert "cell B3 of a sheet holds #DIV/0!" in panel.findings[0].message


@pytest.mark.parametrize(
    ("twin", "library_call"),
    [("xlsx", "python_calamine.CalamineWorkbook"), ("parquet", "pyarrow.parquet.ParquetFile")],
)
def test_a_librarys_warning_is_not_blamed_on_the_file(twin, library_call, monkeypatch):
    """As in this suite, a user may have turned warnings into errors."""

    def deprecated(*_, **__):
        warnings.warn("this will change", DeprecationWarning, stacklevel=2)

    deprecated.from_filelike = deprecated
    monkeypatch.setattr(library_call, deprecated)
    with pytest.raises(DeprecationWarning, match="this will change"):
        read(TWINS[twin], "returns.dat")


def test_both_encodings_of_an_accent_name_one_asset():
    text = LONG.to_csv(index=False).replace("A00", "e\u0301", 3).replace("A00", "\xe9")
    assert_same(read(text), CLEAN.rename(columns={"A00": "\xe9"}))


def test_a_workbook_with_two_tables_needs_a_sheet():
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        (2 * CLEAN).to_excel(book, sheet_name="Old")
        CLEAN.to_excel(book, sheet_name="New")
    with pytest.raises(fglbt.InputError, match="Set sheet to one of Old, New"):
        read(buffer.getvalue())
    for sheet in ("New", 1):
        assert_same(read(buffer.getvalue(), sheet=sheet), CLEAN)


def test_columns_can_be_named_and_chosen():
    odd = LONG.set_axis(["when", "who", "tr"], axis=1).assign(px=3.0).to_csv(index=False)
    with pytest.raises(fglbt.InputError, match="Set value_column"):
        read(odd, asset_column="who")
    found = read(odd, date_column="when", asset_column="who", value_column="tr", columns=["A01"])
    assert_same(found, CLEAN[["A01"]])


def test_labels_that_look_like_something_else_stay_text():
    labels = ["NA", "0700", "NaN"]
    assert list(read(CLEAN.set_axis(labels, axis=1))) == labels
    assert (
        list(read(LONG.replace(dict(zip(CLEAN, labels, strict=True))).to_csv(index=False)))
        == labels
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace(b"A01", b"A00"), "labels A00 are repeated"),
        (CSV + b"2020-01-15,0.5,0.1,0.1\n", "2020-01-15 is repeated with different values for A00"),
        (LONG.to_csv(index=False) + "2020-01-16,A02,0.3\n", "2020-01-16 is repeated.* for A02"),
        (CLEAN.assign(size="12 bn"), "'12 bn' for size on 2020-01-15 is not a number"),
        (CSV + b"2020-02-05,0.1,0.1,0.1,0.1\n", "has 5 cells, but the header has 4"),
        (CSV + b",0.1,0.1,0.1\n", "has no date"),
        (CSV + b'2020-02-05,"0.1,0.1,0.1\n', "quotation mark is never closed"),
        (CLEAN.to_csv(header=False), "no header row"),
        (CLEAN.to_csv(index=False), "no column holds dates"),
        (b"", "no rows of data"),
        (b"\x00\x01\x02\xff" * 50, "not parquet, Feather, a workbook or text"),
        (CLEAN.to_parquet()[:-20], "not a readable parquet"),
        (gzip.compress(CSV)[:-20], "damaged"),
        (zipped(a=CSV, b=CSV), "holds 2 files"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_broken_file_is_named_with_its_fault(content, message):
    with pytest.raises(fglbt.InputError, match=rf"returns\.csv.*{message}"):
        read(content)


def test_a_missing_file_suggests_its_neighbour():
    write("returns.csv", CSV)
    with pytest.raises(fglbt.InputError, match=r"no such file. Did you mean 'returns.csv'"):
        load("retruns.csv")


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(r=content)])
def test_decompression_is_limited(monkeypatch, pack):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 2**20)
    with pytest.raises(fglbt.InputError, match="unpacks to over the limit"):
        read(pack(b"0" * 2**22))


def test_the_size_of_a_panel_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ASSETS", 2)
    with pytest.raises(fglbt.InputError, match="14 dates by 3 assets is over the limit"):
        read(CSV)
