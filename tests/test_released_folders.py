"""Folders that earlier releases wrote open whole, in every format."""

import io
import json
import re
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest

import fglbt
from tests.support import REFERENCE

WITH_OUTDATED_TESTS = [
    *("55a04b1/study", "c5fb289/study", "c5fb289/sweep", "0b60ba7/study", "0b60ba7/sweep"),
    *("186ae70/study", "186ae70/sweep"),
]
FOLDERS = [*WITH_OUTDATED_TESTS, "0.4.0/study", "0.4.0/sweep"]
each_folder = pytest.mark.parametrize("folder", FOLDERS)


@pytest.fixture(autouse=True)
def _released(_scratch_folder):
    shutil.copytree(REFERENCE / "released", ".", dirs_exist_ok=True)


def stored_summary(folder):
    return pd.read_csv(Path(folder, "sweep.csv" if "sweep" in folder else "summary.csv"))


def assert_holds(found, stored, **tolerance):
    """Every stored column, in the stored order of rows. None was ruined, or waited in cash."""
    columns = stored.columns.drop(["ruined_on", "waits_until"], errors="ignore")
    pd.testing.assert_frame_equal(found[columns], stored[columns], check_dtype=False, **tolerance)


@each_folder
def test_every_stored_value_is_loaded(folder):
    results = fglbt.load_results(folder)
    for path in [*Path(folder).glob("*.csv"), *Path(folder).glob("*.parquet")]:
        stored = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
        found = getattr(results, path.stem.replace("sweep", "summary").replace("observed_", ""))
        labels = dict.fromkeys({"period", "in_confidence_set"} & set(stored), str)
        assert_holds(found.astype(labels), stored.astype(labels), rtol=1e-12)


@each_folder
def test_every_format_shows_the_stored_figures(folder, command, request):
    if folder not in ("55a04b1/study", "c5fb289/sweep"):  # the oldest of each kind is always drawn
        request.getfixturevalue("_blank_charts")
    stored = stored_summary(folder)
    risk = 100 * stored.query("portfolio == 'gmv' and costs == 'net'").annual_risk.iloc[0]

    def report(form, *flags):
        return command("report", folder, "--format", form, *flags).stdout

    assert_holds(pd.read_csv(io.StringIO(report("csv"))), stored)
    table = json.loads(report("json"))["sweep" if "sweep" in folder else "summary"]
    assert [row["sharpe"] for row in table] == pytest.approx(stored.sharpe.tolist())
    page = Path(report("html").strip()).read_text("utf-8")
    for text in (report("table"), report("markdown"), page):
        assert f"{risk:.1f}" in text or f"{risk:.2f}" in text
    assert f"{risk:.2f}" in report("latex")
    assert "<svg" in page or "<img" in page


@pytest.mark.parametrize("folder", WITH_OUTDATED_TESTS)
def test_a_report_says_that_the_stored_tests_of_risk_are_outdated(folder, command):
    text = " ".join(command("report", folder).stdout.split())
    assert "p-values for risk from an earlier release" in text
    assert "cosine" not in command("report", folder, "--format", "latex").stdout
    if "sweep" in folder:
        assert "run the sweep again" in text
        return
    start = re.search(r"report with --start ([\d-]+)", text)[1]
    assert "earlier release" not in command("report", folder, "--start", start).stdout
    results = fglbt.load_results(folder)
    again = results.select(start=start).summary
    pd.testing.assert_series_equal(again.risk, results.summary.risk)
    assert again.typical_risk_ratio.count() == again.risk_lead_p_value.count() > 0


def test_stored_p_values_get_their_methods_name_and_no_interval_from_another_test():
    for folder in ("186ae70/study", "186ae70/sweep"):
        rows = fglbt.load_results(folder).summary.query("portfolio == 'gmv' and costs == 'gross'")
        assert set(rows.risk_against) == {rows.method[rows.risk.idxmin()]}
        assert rows.typical_risk_ratio_low.isna().all()
        assert rows.whole_risk_ratio.tolist() == pytest.approx(
            rows.risk / rows.risk.min(), rel=0.01
        )
    stored = fglbt.load_results("186ae70/study")
    targets = stored.weights.query("method == 'fgl' and portfolio == 'mrc'").groupby("date").weight
    held = stored.returns.query("method == 'fgl' and portfolio == 'mrc'").set_index("date").invested
    assert held[targets.sum().index[1:]].tolist() == pytest.approx(targets.sum()[:-1].tolist())
    invested = stored.summary.invested
    config = json.loads(Path("186ae70/study/manifest.json").read_text())["config"]
    with warnings.catch_warnings(action="ignore"):
        again = fglbt.run(config | {"output": None}).summary.invested
    assert invested.tolist() == pytest.approx(again.tolist(), abs=0.01)


def test_repricing_an_old_folder_says_that_it_drops_the_assets_own_costs(command):
    ran = command("report", "c5fb289/study", "--cost-bps", 25)
    assert "every asset pays 25 bps" in " ".join(ran.stderr.split())
    assert "unless set by asset" not in " ".join(ran.stdout.split())


@pytest.mark.filterwarnings("ignore:costs:UserWarning")
@pytest.mark.parametrize("folder", FOLDERS[:2])
def test_a_study_takes_the_options_that_came_later(folder, command):
    for table in ("subperiods", "comparison", "attribution", "costs"):
        assert "method" in command("report", folder, "--format", "csv", "--table", table).stdout
    assert "FGL" in command("report", folder, "--format", "latex", "--layout", "paper").stdout
    free = fglbt.load_results(folder).select(cost_bps=0).summary.query("method == 'ew'")
    gross = stored_summary(folder).query("method == 'ew' and costs == 'gross'")
    assert free[free.costs == "net"].sharpe.tolist() == pytest.approx(gross.sharpe.tolist())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "call"), [("orders", "weights"), ("explained", "explain")])
def test_a_record_keeps_its_files_and_columns_when_it_is_written_again(name, call):
    folder = Path("0b60ba7", name)
    stored = {path: list(pd.read_csv(path)) for path in folder.glob("*.csv")}
    with pytest.raises(fglbt.InputError, match=f"`fglbt {call}` wrote it.*plain CSV"):
        fglbt.load_results(folder)
    config = json.loads((folder / "manifest.json").read_text())["config"]
    prices = pd.Series(50.0, [f"S{number}" for number in range(10)])
    getattr(fglbt, call)(config, holdings={"S0": 1.0}, value=1e6, prices=prices, out=folder)
    for path, columns in stored.items():
        assert list(pd.read_csv(path))[: len(columns)] == columns
