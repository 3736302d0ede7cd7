import json
from pathlib import Path

import pandas as pd
import pytest

import fglbt
from fglbt.estimators.presets import PRESETS
from tests.support import HOSTILE, panel_frame, settings

pytestmark = pytest.mark.filterwarnings("ignore:(estimate|failed window):UserWarning")
FRAME = panel_frame(60, 5).set_axis(HOSTILE, axis=1)


def config(methods=("fgl", "lw", "ew")):
    data = {"groups": {"$<i>$": HOSTILE[:2], "_b": HOSTILE[2:4]}}
    return settings(FRAME, methods, 60, data, portfolios=["gmv"])


def test_the_folder_the_page_and_json_agree_and_labels_stay_text(command):
    found = fglbt.explain(config())
    command("explain", config(), "--out", "parts")
    assert command("explain", config(), "--format", "html").stdout == "explain.html\n"
    page = Path("explain.html").read_text("utf-8")
    assert page == Path("parts/explain.html").read_text("utf-8")  # the same picture each time
    assert not any(markup in page for markup in ("<script", "<i>$"))
    assert "&lt;script&gt;</text>" in page
    stored = pd.read_csv("parts/edges.csv", keep_default_na=False)
    assert stored.partial_correlation.tolist() == pytest.approx(
        list(found.edges.partial_correlation)
    )
    assert "'=SUM(A1)" in Path("parts/loadings.csv").read_text()
    printed = json.loads(command("explain", config(), "--format", "json").stdout)
    assert printed["edges"] == found.edges.to_dict("records")
    assert list(found.charts()) == ["fgl-graph", "fgl-factors", "fgl-path"]
    assert "&lt;script&gt;" in found._repr_html_()


def test_every_method_gets_the_parts_that_it_has():
    names = [name for name in PRESETS if "ff" not in name]
    found = fglbt.explain(config(names))
    totals = found.risk.groupby(["method", "by"]).share.sum()
    assert totals.tolist() == pytest.approx([1] * 3 * len(names))
    assert set(found.path.method) == {"fgl", "fgl_tuned", "fgl_capped", "robust_fgl", "gl"}
    assert {"fgl", "gl", "clime", "nodewise"} <= set(found.edges.method)
    assert {"lw", "poet", "sample"}.isdisjoint(found.edges.method)
