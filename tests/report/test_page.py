import shutil
from pathlib import Path

import pytest

import fglbt
from fglbt.report.charts import method_styles
from tests.support import HOSTILE, backtest, panel_frame, settings, write

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


OUT_OF_SIGHT = """[...document.querySelectorAll("#gmv .stacks td, svg")]
    .filter(cell => cell.getBoundingClientRect().right > innerWidth).length"""


@pytest.fixture(scope="module")
def browser():
    if BROWSER is None:
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=QUIET)


def opened(browser, results):
    """On a phone, offline, and with no error, script or request."""
    address, requests, errors = Path(write("page.html", results.report("html"))).as_uri(), [], []
    page = browser.new_page(offline=True, viewport={"width": 375, "height": 800})
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto(address)
    assert (requests, errors, page.locator("script").count()) == ([address], [], 0)
    for width in (1280, 375):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(OUT_OF_SIGHT) == 0
    return page


@pytest.mark.filterwarnings("ignore:targets:UserWarning")
def test_a_studys_page_shows_every_column_and_names_stay_text(browser):
    methods = [{"method": "fgl", "name": name} for name in [*HOSTILE, "$x_1$"]]
    results = backtest(panel_frame(), methods, portfolios=["gmv", "mrc"], targets={"risk": 0.5})
    page = opened(browser, results)
    for place in ("#gmv table", "#gmv svg"):
        assert all(name in page.locator(place).first.text_content() for name in HOSTILE)
    charts = [chart.get_attribute("aria-label") for chart in page.locator("figure:visible").all()]
    assert "Risk, % a year, against turnover" in charts
    assert any(title.startswith("Realised over forecast risk") for title in charts)
    assert "Number of factors" not in charts  # it is constant
    assert "Factor Graphical Lasso: principal components" in page.inner_text("dl")
    page.click("[for=show-mrc]")
    assert "ruined on" in page.inner_text("main")


def test_a_sweeps_page_has_its_verdict_and_a_chart_for_each_key(browser):
    config = settings(panel_frame(), ["lw", "nlw", "flw", "poet"], portfolios=["gmv"])
    vary = {"backtest.window": [24, 36], "backtest.cost_bps": [0, 50]}
    page = opened(browser, fglbt.sweep(config, vary))
    assert "lowest GMV risk" in page.inner_text(".tab .verdict")
    assert all(page.locator("svg", has_text=key).count() == 2 for key in vary)


def test_warnings_come_before_the_ranking_and_commands_are_set_as_code():
    results = backtest(panel_frame(30), ["lw"], portfolios=["gmv"])
    results.manifest["warnings"] = [{"topic": "units", "message": "see `fglbt check <b>`."}] * 5
    page = results.report("html")
    assert page.index("see <code>fglbt check &lt;b&gt;</code>.") < page.index("lowest GMV risk")
    assert "2 more" in page
    assert "`" not in page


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
        "relative",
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


def test_an_explanations_page_fits_a_phone_and_names_stay_text(browser):
    frame = panel_frame(60, 5).set_axis(HOSTILE, axis=1)
    page = opened(browser, fglbt.explain(settings(frame, ["fgl", "lw"], 60, portfolios=["gmv"])))
    assert page.locator("#method-0 svg").count() == 3
    assert "<script>" in page.locator("#method-0").inner_text()
    page.get_by_role("navigation").get_by_text("lw").click()
    assert "has no graph" in page.locator("#method-1").inner_text()
