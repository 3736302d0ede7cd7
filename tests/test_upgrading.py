"""Each release's configs and script give its numbers, but for those that Upgrading lists."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fglbt
from tests.support import REFERENCE, ROOT
from tests.test_released_folders import FOLDERS, stored_summary

RELEASED = REFERENCE / "released"
PAGE = (ROOT / "docs" / "upgrading.md").read_text("utf-8")
# A release is subject to its own section of the page, and to those above it.
SECTIONS = {"0.4.0": 0, "186ae70": 1, "0b60ba7": 2, "c5fb289": 3, "55a04b1": 3}
ROUNDING = 1e-9  # between machines
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def _inputs(_scratch_folder):
    for path in RELEASED.glob("*.csv"):
        shutil.copy(path, ".")


def listed_moves(release):
    """The names in a row's first cell, the columns in its second, and its bound."""
    text = "".join(PAGE.split("\n## ")[1 : 1 + SECTIONS[release]])
    for *cells, bound in re.findall(r"(?m)^\| ([^|]+) \| ([^|]+) \| ([^|]+) \|$", text):
        size = re.match(r"([\de.-]+)(%?)", bound)
        names, columns = (re.findall("`(.+?)`", cell) for cell in cells)
        if bound != "By at most":
            yield names, columns, float(size[1]) / (100 if size[2] else 1) if size else np.inf


def is_within(bound, before, now):
    if bound == np.inf or (pd.isna(before) and pd.isna(now)):
        return True
    if isinstance(before, float):
        return abs(now - before) <= bound * abs(before) + 1e-9
    return str(now) == str(before)


def unlisted_differences(release, table, stored, found):
    assert len(found) == len(stored)
    moves = list(listed_moves(release))
    for column in stored:
        for row, (before, now) in enumerate(zip(stored[column], found[column], strict=True)):
            labels = {table, stored.method[row] if "method" in stored else table}
            bound = max(
                (
                    bound
                    for names, columns, bound in moves
                    if (not names or labels & set(names)) and (not columns or column in columns)
                ),
                default=ROUNDING,
            )
            if not is_within(bound, before, now):
                yield f"{table}, row {row}: {column} was {before}, and is {now}"


@pytest.mark.parametrize("release", SECTIONS)
def test_a_releases_script_gives_its_answers(release):
    runpy.run_path(str(RELEASED / release / "script.py"))
    for path in (RELEASED / release / "answers").iterdir():
        stored, found = pd.read_csv(path), pd.read_csv(Path("answers", path.name))
        table = "weights --value" if path.stem == "orders" else path.stem
        assert not list(unlisted_differences(release, table, stored, found))


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_stored_config_gives_its_stored_results(folder):
    manifest = fglbt.load_results(RELEASED / folder).manifest
    config = manifest["config"] | {"output": None}
    again = fglbt.sweep(config, manifest["vary"]) if "sweep" in folder else fglbt.run(config)
    stored = stored_summary(f"{RELEASED}/{folder}")
    assert not list(unlisted_differences(folder.split("/")[0], "summary", stored, again.summary))
