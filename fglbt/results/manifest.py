"""The manifest: what was run, on which inputs, by which versions."""

import json
import platform
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fglbt.backtest.plan import Plan
from fglbt.config.settled import Settings
from fglbt.errors import DataError
from fglbt.notices.findings import Finding, condensed, serious
from fglbt.results.edits import MANIFEST
from fglbt.results.writing import restore
from fglbt.version import __version__

FORMAT_VERSION = 1
STUDY, SWEEP, ORDERS = "fglbt", "fglbt sweep", "fglbt weights"
EXPLANATION = "fglbt explain"
TODAYS_TEST = {"risk_test": "cosine"}  # without it, the stored p-values of risk are outdated
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "numba")
_KEPT_ON_A_TOPIC = 10
_SECTIONS = {
    STUDY: {"data", "warnings", "versions"},
    SWEEP: {"warnings", "versions", "vary", "studies", "failures", "dates", "methods"},
}


def make_manifest(
    generator: str, plan: Plan, findings: Sequence[Finding], fits: dict[str, int]
) -> dict[str, Any]:
    panel = plan.panel
    return {
        "format_version": FORMAT_VERSION,
        "generator": generator,
        "config": plan.resolved_config(),
        "inputs": plan.inputs,
        "data": {
            "frequency": panel.calendar.frequency.name,
            "rows": len(panel.dates),
            "assets": len(panel.assets),
        },
        "warnings": [asdict(finding) for finding in condensed(serious(findings), _KEPT_ON_A_TOPIC)],
        "fits": fits,
        **TODAYS_TEST,
        "versions": {"fglbt": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
    }


def has_todays_test(manifest: dict[str, Any]) -> bool:
    return TODAYS_TEST.items() <= manifest.items()


def write_manifest(manifest: dict[str, Any], folder: Path) -> None:
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> dict[str, Any]:
    restore(folder.resolve())
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        written_as = manifest["format_version"]
        if isinstance(written_as, int) and written_as > FORMAT_VERSION:
            raise DataError(
                f"{folder}: its format_version is {written_as}, and this fglbt reads up to "
                f"{FORMAT_VERSION}. Upgrade fglbt."
            )
        if manifest["generator"] in (ORDERS, EXPLANATION):
            raise DataError(
                f"{folder}: `{manifest['generator']}` wrote it, and it holds no backtest. "
                "Its tables are plain CSV files, for a spreadsheet or pandas.read_csv."
            )
        if written_as == FORMAT_VERSION and _SECTIONS[manifest["generator"]] <= set(manifest):
            Settings.model_validate(manifest["config"])
            return dict(manifest)
    except DataError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise DataError(
        f"{folder}: it is not a results folder (no readable {MANIFEST} from a backtest). "
        "`fglbt run` writes one."
    )
