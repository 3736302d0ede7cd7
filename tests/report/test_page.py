import shutil
from pathlib import Path

import pytest

from fglbt.report.charts import method_styles
from tests.support import HOSTILE, backtest, panel_frame

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
def test_the_page_loads_offline_without_errors_and_names_stay_text(command):
    from playwright.sync_api import sync_playwright

    methods = [{"method": "fgl", "name": name} for name in [*HOSTILE, "$x_1$"]]
    backtest(panel_frame(), methods, portfolios=["gmv", "mrc"], targets={"risk": 0.5}, output="out")
    command("report", "out", "--format", "html")
    address, requests, errors = Path("out/report.html").absolute().as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER, args=QUIET).new_page(
            offline=True
        )
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.set_viewport_size({"width": 375, "height": 800})
        page.goto(address)
        assert (requests, errors) == ([address], [])
        assert page.locator("script").count() == 0
        for place in ("#gmv table", "#gmv svg"):
            assert all(name in page.locator(place).first.text_content() for name in HOSTILE)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        page.click("[for=show-mrc]")
        assert "ruined on" in page.inner_text("main")


def test_a_page_is_made_even_from_two_rows_and_a_method_that_never_fits():
    page = backtest(panel_frame(26, 30), ["sample", "fgl"], portfolios=["gmv"]).report("html")
    assert "never held a portfolio" in page
    assert "<svg" in page


def test_a_method_keeps_its_colour_when_others_are_hidden():
    results = backtest(panel_frame(30), ["fgl", "lw"])
    assert method_styles(results.select(methods="lw"))["lw"] == method_styles(results)["lw"]


@pytest.mark.parametrize(("kind", "mark"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_charts_are_saved_as_files(command, kind, mark):
    backtest(panel_frame(), ["lw"], portfolios=["gmv"], output="out")
    command("report", "out", "--charts", kind)
    saved = {path.name: path.read_bytes()[:4] for path in Path("out/charts").iterdir()}
    names = (
        "wealth",
        "drawdown",
        "risk",
        "forecast",
        "calibration",
        "tradeoff",
        "turnover",
        "leverage",
        "cost",
    )
    assert saved == {f"gmv-{name}.{kind}": mark for name in names}
