"""Gather the site's pages in build/pages, with those made from the README and a real run."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import fglbt

_ROOT = Path(__file__).parents[1]
_RETURNED = ["results.Sweep", "checking.Check", "explaining.Explanation", "evaluating.Evaluation"]
_SAMPLES = """# Samples

- [A report](samples/report.html) of the demo, from `fglbt report results --format html`.
- [An explanation](samples/explain.html) of simulated stocks, from `fglbt explain --format html`.
- [A notebook](tour.ipynb) to download and run.
"""
_COMMANDS = [
    "init",
    "run config.yaml --quiet",
    "report results --format html",
    "simulate panel --out simulated",
    "explain simulated/config.yaml --methods fgl,poet --portfolios gmv --format html",
]


def _home() -> str:
    text = (_ROOT / "README.md").read_text("utf-8")
    text = text.replace("(data/README.md)", "(credits.md)")
    return re.sub(r'(?<=[("])docs/', "", text)


def _reference() -> str:
    public = [f"::: fglbt.{name}" for name in sorted(fglbt.__all__, key=str.swapcase)]
    returned = [f"::: fglbt.api.{path}" for path in _RETURNED]
    note = "The functions above return the classes below, which you need not import."
    return "\n\n".join(["# API reference", *public, "---", note, *returned])


def _sample_pages() -> dict[str, str]:
    with tempfile.TemporaryDirectory() as scratch:
        for command in _COMMANDS:
            words = [sys.executable, "-m", "fglbt", *command.split()]
            subprocess.run(words, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        pages = [Path(scratch, "results/report.html"), Path(scratch, "explain.html")]
        # A page quotes its config, whose paths are of no use to a reader.
        folder = f"{Path(scratch).resolve()}/"
        return {f"samples/{p.name}": p.read_text("utf-8").replace(folder, "") for p in pages}


def _with_checked_images(markdown: str) -> str:
    """The builder checks the path of a Markdown image, and not of an HTML one."""
    return re.sub(r'<img src="(.+?)".*? alt="(.+?)">', r"![\2](\1)", markdown)


def main() -> None:
    folder = _ROOT / "build" / "pages"
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(_ROOT / "docs", folder, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    pages = {
        **{path.name: path.read_text("utf-8") for path in folder.glob("*.md")},
        "index.md": _home(),
        "credits.md": (_ROOT / "data/README.md").read_text("utf-8").replace("../docs/", ""),
        "CITATION.cff": (_ROOT / "CITATION.cff").read_text("utf-8"),
        "api.md": _reference(),
        "samples.md": _SAMPLES,
        **_sample_pages(),
    }
    for name, content in pages.items():
        (folder / name).parent.mkdir(exist_ok=True)
        text = _with_checked_images(content) if name.endswith(".md") else content
        (folder / name).write_text(text, "utf-8")


if __name__ == "__main__":
    main()
