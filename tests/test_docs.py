"""Run every example in the README and the docs, on the last years of the demo."""

import doctest
import inspect
import json
import re
import shlex
import subprocess
from operator import attrgetter
from pathlib import Path

import griffe
import pandas as pd
import pytest

import fglbt
from fglbt.config.yaml_text import parse_yaml
from tests.support import ROOT, has_latex, panel_frame, write

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
SMALL_SIMULATION = {
    "panel": ["--rows", "40"],
    "": ["--rows", "30", "--assets", "12", "--replications", "1"],
}


def examples(page):
    return re.findall(r"(?ms)^```(sh|python|yaml|latex)\n(.*?)^```", page.read_text("utf-8"))


def check_it_compiles(document):
    if not has_latex():
        pytest.skip("needs LaTeX")
    write("paper.tex", document)
    for _ in range(2):
        subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True)
    assert "Overfull" not in Path("paper.log").read_text("latin-1")
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], text=True)
    assert "??" not in text
    assert all(part in text for part in ("Table 1", "Window: 96", "Figure 1"))


def write_vendors_files():
    frame = panel_frame(124, 3, start="1963-07")
    french = (100 * frame).round(2).set_axis(frame.index.strftime("%Y%m")).rename_axis(None)
    preamble = "This file was created by CMPT using the 202001 CRSP database.\n\n"
    write("49_Industry_Portfolios.CSV", preamble + french.to_csv())
    factors = french[["A00"]].set_axis(["Mkt-RF"], axis=1).assign(RF=0.2)
    write("F-F_Research_Data_5_Factors_2x3.csv", preamble + factors.to_csv())
    long, prices = frame.stack(), (1 + frame).cumprod()
    write("crsp.csv", long.rename_axis(["date", "PERMNO"]).rename("RET"))
    months = frame.index.to_period("M").to_timestamp().rename("observation_date")
    write("TB3MS.csv", pd.Series(3.5, months, name="TB3MS"))
    write("panel.csv", (100 * long).rename_axis(["when", "firm"]).rename("tr"))
    prices.to_excel("book.xlsx", sheet_name="Prices")
    for name, series in prices.items():
        write(f"downloads/{name}.csv", pd.DataFrame({"Close": 1.0, "Adj Close": series}))


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, command, request):
    if "latex" not in dict(examples(page)):  # a paper includes its charts
        request.getfixturevalue("_blank_charts")
    command("init")
    for path in Path("data").glob("*.csv"):
        pd.read_csv(path).tail(126).to_csv(path, index=False)
    write("config.yaml", Path("config.yaml").read_text().replace("window: 60 ", "window: 120"))
    write("holdings.csv", "asset,weight\nNoDur,0.6\nUtils,0.4\n")
    write(
        "prices.csv",
        pd.Series(20.0, pd.read_csv("data/returns.csv").columns[1:], name="price").rename_axis(
            "asset"
        ),
    )
    write_vendors_files()
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(text, names)
        elif language == "latex":
            check_it_compiles(text)
        elif language == "yaml":
            results = fglbt.run({"data": {"returns": "data/returns.csv"}} | parse_yaml(text))
            assert results.summary.query("portfolio == 'gmv'").sharpe.notna().all()
        else:
            for line in re.findall(r"(?m)^fglbt ([^>#\n]*)", text):
                words = shlex.split(line)
                if words[0] == "simulate":
                    words += SMALL_SIMULATION["panel" if "panel" in words else ""]
                if words[0] == "sweep":
                    words += ["--set", "inference.resamples=0"]
                if words == ["init"]:
                    words.append("another")
                assert command(*words).stdout


def test_the_python_page_goes_from_a_frame_to_trades_without_a_file(command, tmp_path):
    command("init")
    before = set(tmp_path.rglob("*"))
    page = str(ROOT / "docs" / "python.md")
    outcome = doctest.testfile(
        page, module_relative=False, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert (outcome.failed, outcome.attempted > 10) == (0, True)
    assert set(tmp_path.rglob("*")) == before


def test_the_notebook_runs():
    cells, names = json.loads((ROOT / "docs" / "tour.ipynb").read_text("utf-8"))["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert (names["weights"].sum(), names["weights"].max()) == pytest.approx((1, 0.25))
    risks = names["results"].summary.query("costs == 'net'").set_index("method").risk
    assert risks["fgl"] < risks["sample"]


def test_the_api_reference_shows_each_parameters_own_default():
    extensions = griffe.load_extensions(str(ROOT / "docs" / "true_defaults.py"))
    package = griffe.load("fglbt", search_paths=[ROOT], extensions=extensions)
    names = [name for name in fglbt.__all__ if inspect.isfunction(getattr(fglbt, name))]
    for name in [*names, "Results.report", "Results.charts"]:
        sections = package[name].docstring.parse("numpy")
        (listed,) = (own.value for own in sections if own.kind.value == "parameters")
        real = inspect.signature(attrgetter(name)(fglbt)).parameters
        shown = {own.name: eval(str(own.default)) for own in listed if own.default is not None}
        assert shown == {k: v.default for k, v in real.items() if v.default is not v.empty}, name


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
