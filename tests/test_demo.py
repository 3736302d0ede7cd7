"""The first thing that a new user sees. The README shows its start."""

import re
import shlex

from tests.support import ROOT

ROWS = [
    "1 fgl_capped 11.2 - 0.75* 12.8 1.46 13,565",
    "1 poet 0.99*** 11.6 16.2 9.21 89,301",
    "1 poet 1.40*** 9.5 10.0 18.7 10.90 341,834",
    "GMV fgl 14.5 10.0 0.95*** 38.0 1.92 1.03",
]


def test_the_demo(command):
    command("init")
    ran = command("run", "config.yaml")
    assert "Warning" not in ran.stderr
    assert not re.search(r"\de[-+]?\d", ran.stdout)
    assert max(map(len, ran.stdout.splitlines())) <= 80
    *screen, pointer = ran.stdout.splitlines()
    assert len(screen) <= 29
    assert "sample and ew are significantly riskier" in " ".join(screen)
    rest = command(*shlex.split(pointer.partition("fglbt ")[2])).stdout
    assert set(ROWS) <= {" ".join(line.split()) for line in rest.splitlines()}
    shown = re.search(r"(?s)```text\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))[1]
    assert ran.stdout.startswith(shown)
