"""The wheel is whole, and a user's mypy can follow its types."""

import os
import re
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import yaml
from hatchling.builders.wheel import WheelBuilder

import fglbt
from tests.support import REFERENCE, ROOT, write

SCRIPT = (REFERENCE / "typed_script.py").read_text("utf-8")
SLIPS = {
    "jobs=1": "job=1",
    "fragment=True": "fragments=True",
    'rank_by="risk"': 'rank_by="rsk"',
    "min_trade=0.01": 'min_trade="1%"',
    "replications=2": "replicatons=2",
    "factors=2": "factor=2",
    "constraints=": "constraint=",
    ").comparison": ").comparisons",
    "fglbt.sweep": "fglbt.swep",
}


def test_a_typed_script_passes_strict_mypy_against_the_wheel_and_each_slip_fails(tmp_path):
    assert all(f"fglbt.{name}" in SCRIPT for name in fglbt.__all__)
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    ZipFile(wheel).extractall(installed := tmp_path / "installed")
    for name in ("py.typed", "demo/data/returns.csv", "report/templates/page.css"):
        assert (installed / "fglbt" / name).exists()
    misspelt = SCRIPT
    for right, wrong in SLIPS.items():
        misspelt = misspelt.replace(right, wrong)
    scripts = [Path(write("right.py", SCRIPT)).name, Path(write("wrong.py", misspelt)).name]
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", *scripts],
        env=os.environ | {"PYTHONPATH": str(installed)},
        capture_output=True,
        text=True,
    )
    lines = enumerate(misspelt.splitlines(), 1)
    expected = {f"wrong.py:{n}" for n, line in lines if any(s in line for s in SLIPS.values())}
    assert set(re.findall(r"(?m)^(\S+): error", checked.stdout)) == expected, checked.stdout


def test_the_version_is_the_same_everywhere():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == fglbt.__version__
    release = fglbt.__version__.partition(".dev")[0]
    assert f" to {release}\n" in (ROOT / "docs" / "upgrading.md").read_text("utf-8")
