import numpy as np
import pandas as pd
import pytest

import fglbt
from fglbt.notices.findings import collecting
from fglbt.panel.audit import audit
from tests.support import assert_same, load, panel_frame, settings, write


def clean():
    return panel_frame(120, 5, freq="B")


def messages(frame, topic=None, **data):
    with collecting() as found:
        audit(load(write("r.csv", frame), **data))
    return " ".join(finding.message for finding in found if topic in (None, finding.topic))


def test_clean_data_has_no_finding():
    assert messages(clean(), factors=write("f.csv", clean().mean(axis=1).rename("Mkt-RF"))) == ""


@pytest.mark.parametrize(
    ("rows", "value", "topic", "message"),
    [
        (
            slice(7, 10),
            np.nan,
            "gaps",
            "A01 misses 3 rows while listed; the longest gap is 3 from 2001-01-10",
        ),
        (slice(7, 22), 0.0, "stale prices", "A01 does not move for 15 rows from 2001-01-10"),
        (slice(7, 37), 0.0, "flat prices", "until it moves: A01 from 2001-02-06"),
        (slice(8, None), np.nan, "exits", "A01 ends on 2001-01-10 with no delisting return"),
    ],
)
def test_each_finding_names_its_asset_and_date(rows, value, topic, message):
    frame = clean()
    frame.iloc[rows, 1] = value
    assert message in messages(frame, topic)


@pytest.mark.parametrize(("shift", "side"), [(-1, "behind"), (1, "ahead of")])
def test_factors_one_row_apart(shift, side):
    market = clean().mean(axis=1).shift(shift).fillna(0).rename("Mkt-RF")
    assert f"one row {side} the factor Mkt-RF" in messages(
        clean(), "lag", factors=write("f.csv", market)
    )


def test_labels_that_are_probably_not_assets_of_their_own():
    frame = clean().assign(a00=clean().A00[60:], A00=clean().A00[:60], Average=clean().mean(axis=1))
    assert "A00, a00 never share a date" in messages(frame, "labels")
    assert "Average is held as an asset" in messages(frame, "labels")


def test_a_delisting_return_is_not_taken_for_a_split():
    frame = clean()
    frame.iloc[7:, 1] = np.nan
    assert (
        messages(frame, delistings=write("d.csv", "asset,date,return\nA01,2001-01-10,-0.5")) == ""
    )


def test_a_universe_that_nothing_leaves():
    frame = panel_frame(60, 12)
    assert "no asset ever leaves" in messages(frame, "survivorship")
    frame.iloc[40:, 0] = np.nan
    assert messages(frame, "survivorship") == ""


def test_check_says_what_it_understood_and_run_repeats_what_is_serious(command):
    frame = clean()
    frame.iloc[7, 1] = -0.5
    frame.iloc[9, 2] = np.nan
    report = command("check", settings(frame, ["lw"])).stdout
    for fact in (
        "wide, returns, decimal",
        "daily, 252",
        "2001-01-01 to 2001-06-15",
        "Eligible assets",
        "A01 -50% on 2001-01-10",
        "A02 misses 1",
    ):
        assert fact in report
    printed = " ".join(command("run", "config.yaml").output.split())
    assert ("A01's -50% on 2001-01-10" in printed, "A02 misses" in printed) == (True, False)


def test_check_never_breaks_a_path_across_lines(command):
    write(path := "a folder with a long name " * 4 + "for returns.csv", clean())
    assert f"({path}): wide" in command("check", {"data": {"returns": path}}, status=2).stdout


def test_a_panel_too_small_to_backtest_is_still_exported(command):
    frame = clean()[:5]
    source = {
        "path": write("r.csv", (100 * frame).to_csv(sep=";", decimal=",")),
        "units": "percent",
    }
    result = command(
        "check",
        {"data": {"returns": source, "risk_free": 0.05}},
        "--export",
        "clean.parquet",
        status=2,
    )
    assert "cannot run" in result.stdout
    assert pd.read_parquet("clean.parquet").index.name == "date"
    assert_same(pd.read_parquet("clean.parquet"), frame)


def test_the_export_never_replaces_an_input(command):
    result = command("check", settings(clean()), "--export", "returns.parquet", status=2)
    assert "one of the inputs" in result.stderr


def test_a_day_that_the_vendor_lost_is_no_closed_market():
    frame = panel_frame(700, 12, freq="B")
    frame.iloc[350, :6] = np.nan
    frame.iloc[::3, 11] = np.nan
    findings = fglbt.check(settings(frame, ["lw"], 60)).findings
    text = " ".join(findings.message)
    assert "many assets have no return on 2002-05-06" in text
    assert "(A11): too many gaps" in text
    assert "closed" not in text
