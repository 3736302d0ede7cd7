"""The waits that users notice, as ratios to an earlier commit that is timed in the same run."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import pandas as pd
import yaml
from common import Usage, daily_config, run_fglbt, simulated, whole_market

_ROOT = Path(__file__).parents[1]


class Wait(NamedTuple):
    config: dict[str, Any]
    repeats: int
    command: str = "run"


def _demo(source: Path) -> dict[str, Any]:
    config = yaml.safe_load((source / "fglbt/demo/config.yaml").read_text())
    files = {
        key: str(source / "fglbt/demo" / config["data"][key]) for key in ("returns", "factors")
    }
    return config | {"data": config["data"] | files}


def _whole_market(folder: Path, scratch: Path) -> dict[str, Wait]:
    study = whole_market(folder, scratch)
    changes = {name: {"methods": [name]} for name in ("fgl", "flw", "poet", "nlw", "fgl_tuned")}
    changes["fgl, long only"] = {"constraints": {"long_only": True}}
    changes["fgl, gmv_net"] = {"portfolios": ["gmv_net"]}
    return {
        f"India, {name}": Wait(study | own, 1 if name == "fgl_tuned" else 3)
        for name, own in changes.items()
    }


def _waits(folder: Path, scratch: Path, earlier: Path) -> dict[str, Wait]:
    simulated(600, 2000).to_parquet(path := scratch / "simulated.parquet")
    explained = {"data": {"returns": str(path)}, "methods": ["fgl"], "portfolios": ["gmv"]}
    return {
        "the first demo": Wait(_demo(earlier), 1),
        "a later demo": Wait(_demo(earlier), 11),
        "420 stocks, fgl": Wait(daily_config(folder), 11),
        "420 stocks, fgl_tuned": Wait(daily_config(folder, methods=["fgl_tuned"]), 3),
        **_whole_market(folder, scratch),
        "explain, 2,000 assets": Wait(explained, 3, "explain"),
    }


def _run(source: Path, scratch: Path, wait: Wait) -> tuple[Usage, float]:
    """What it took, and the first risk. Each source's machine code has a folder of its own."""
    os.environ |= {
        "PYTHONPATH": str(source),
        "NUMBA_CACHE_DIR": str(scratch / f"numba-{source.name}"),
    }
    output = scratch / f"results-{source.name}"
    usage = run_fglbt(wait.config | {"output": str(output)}, wait.command)
    return usage, pd.read_csv(output / "summary.csv").risk[0] if wait.command == "run" else 1.0


def _compare(label: str, wait: Wait, earlier: Path, scratch: Path) -> None:
    # A host's load drifts, so each run is set against the one just before it.
    rounds = [[_run(own, scratch, wait) for own in (earlier, _ROOT)] for _ in range(wait.repeats)]
    parts = []
    for name, field in (("CPU", "cpu_seconds"), ("wall", "seconds")):
        times = [[getattr(usage, field) for usage, _ in pair] for pair in rounds]
        ratios = [now / before for before, now in times]
        before, now = map(median, zip(*times, strict=True))
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        parts.append(f"{name} {before:5.1f} s to {now:5.1f}: {median(ratios):.2f} ({spread})")
    (_, risk_before), (_, risk_now) = rounds[0]
    print(f"{label:24}{'; '.join(parts)}; risk {risk_now / risk_before - 1:+.0e}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that docs/performance.md describes")
    parser.add_argument("commit", nargs="?", default="186ae70")
    parser.add_argument("--only", default="", help="the rows whose label has this text")
    given = parser.parse_args()
    folder = given.data.absolute()
    with tempfile.TemporaryDirectory() as name:
        os.chdir(scratch := Path(name))  # or the working folder's fglbt would be the one imported
        (earlier := scratch / "earlier").mkdir()
        archive = subprocess.check_output(["git", "-C", _ROOT, "archive", given.commit, "fglbt"])
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for source in (earlier, _ROOT):
            subprocess.run([sys.executable, "-m", "compileall", "-q", source / "fglbt"], check=True)
        for label, wait in _waits(folder, scratch, earlier).items():
            if given.only in label:
                _compare(label, wait, earlier, scratch)


if __name__ == "__main__":
    main()
