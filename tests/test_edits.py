"""Nothing that fglbt writes replaces a file that the user has edited, or that the run reads."""

import os
from pathlib import Path

import pandas as pd
import pytest

import fglbt
from tests.report.test_caveats import RAW, TRUE, config_of

pytestmark = pytest.mark.filterwarnings("ignore:(caveat|forecast):UserWarning")
FOLDER = Path("results")
SAVED = FOLDER / "doubtful.csv"


def holding(text):
    return sorted(p.name for p in Path().rglob("*") if p.is_file() and text in p.read_bytes())


@pytest.mark.parametrize(("is_edited", "is_read"), [(True, True), (True, False), (False, True)])
def test_the_users_list_of_doubtful_returns_stays_where_it_is(is_edited, is_read):
    fglbt.run(config_of(RAW))
    if is_edited:
        pd.read_csv(SAVED).assign(repaired=0.0123).to_csv(SAVED, index=False)
    mine, config = SAVED.read_bytes(), config_of(RAW, corrections=str(SAVED) if is_read else None)
    with pytest.warns(UserWarning, match="This run's list is in doubtful-found.csv"):
        first, second = fglbt.run(config), fglbt.run(config)
    assert SAVED.read_bytes() == mine
    pd.testing.assert_frame_equal(first.summary, second.summary)
    pd.testing.assert_frame_equal(
        fglbt.load_results(FOLDER).doubtful, second.doubtful, check_dtype=False
    )


def test_an_unedited_list_goes_with_the_errors_that_it_listed():
    fglbt.run(config_of(RAW))
    fglbt.run(config_of(TRUE))
    assert not list(FOLDER.glob("doubtful*"))


@pytest.mark.parametrize("name", ["summary.csv", "report.html", "charts/gmv-forecast.png"])
def test_an_edited_file_is_kept_under_another_name(command, name):
    path = FOLDER / name
    for number in (1, 2):
        fglbt.run(config_of(TRUE))
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(b"my notes")
        with pytest.warns(UserWarning, match=f"kept as {path.stem}.edited-{number}"):
            fglbt.run(config_of(TRUE))
    assert holding(b"my notes") == [f"{path.stem}.edited-{n}{path.suffix}" for n in (1, 2)]
    assert len(fglbt.load_results(FOLDER).summary) == 4


@pytest.mark.usefixtures("_blank_charts")
def test_a_page_is_replaced_unless_it_was_edited(command):
    fglbt.run(config_of(TRUE))
    command("report", FOLDER, "--format", "html")
    command("report", FOLDER, "--format", "html", "--methods", "ew")
    assert not list(FOLDER.glob("*edited*"))
    for name in ("report.html", "summary.csv"):
        with (FOLDER / name).open("ab") as file:
            file.write(b"my notes" if name == "report.html" else b"\n")
    assert "kept as report.edited-1.html" in command("report", FOLDER, "--format", "html").stderr
    with pytest.warns(UserWarning, match="kept as summary"):
        fglbt.run(config_of(TRUE))
    assert holding(b"my notes") == ["report.edited-1.html"]
    assert not (FOLDER / "report.html").exists()


def test_a_folder_without_checksums_is_judged_by_the_files_times():
    fglbt.run(config_of(TRUE))
    (FOLDER / ".fglbt-checksums.json").unlink()
    later = (FOLDER / "manifest.json").stat().st_mtime + 60
    os.utime(FOLDER / "summary.csv", (later, later))
    with pytest.warns(UserWarning, match="summary.csv may hold your edits"):
        fglbt.run(config_of(TRUE))
    assert [path.name for path in FOLDER.glob("*edited*")] == ["summary.edited-1.csv"]


def test_an_output_that_would_replace_an_input_is_refused():
    config = config_of(TRUE) | {"methods": ["ew"]}
    fglbt.weights(config, out="orders")
    before = Path("orders/orders.csv").read_bytes()
    with pytest.raises(fglbt.InputError, match="csv is an input of this run"):
        fglbt.weights(config, holdings="orders/orders.csv", out="orders")
    assert Path("orders/orders.csv").read_bytes() == before


def test_an_export_replaces_neither_an_edited_one_nor_a_result(command):
    command("run", config_of(TRUE))
    command("check", "config.yaml", "--export", "x.parquet")
    Path("x.parquet").write_bytes(b"my notes")
    assert "kept as" in command("check", "config.yaml", "--export", "x.parquet").stderr
    assert holding(b"my notes") == ["x.edited-1.parquet"]
    refused = command("check", "config.yaml", "--export", FOLDER / "returns.parquet", status=2)
    assert "is a file of a study's results" in refused.stderr
