import re
import shutil
from contextlib import chdir
from pathlib import Path

import pytest

import fglbt
from fglbt.report.charts import method_styles
from fglbt.report.style import GREY
from tests.support import HOSTILE, backtest, net_row, panel_frame, rows_of, settings, write

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


# A graph scrolls in its frame, since its labels could not be read at a phone's width.
OUT_OF_SIGHT = """[...document.querySelectorAll("#gmv .stacks td, svg:not(.graph svg), .graph")]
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
    for question in page.locator("summary:visible").all():
        question.click()
    assert page.evaluate(OUT_OF_SIGHT) == 0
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


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    methods = [{"method": "fgl", "name": f"m{n}", "penalty": n / 20} for n in range(1, 13)]
    with chdir(tmp_path_factory.mktemp("crowded")):
        return backtest(panel_frame(60, 8), methods, data={"asset_type": "portfolios"})


def test_thirteen_methods_open_short_and_print_in_full(browser, crowded):
    page = opened(browser, crowded)
    page.set_viewport_size({"width": 1280, "height": 800})
    assert page.evaluate("document.documentElement.scrollHeight") < 2500
    assert (page.locator("table:visible").count(), page.locator("svg:visible").count()) == (1, 1)
    assert all(question.endswith("?") for question in page.locator("summary").all_text_contents())
    page.emulate_media(media="print")
    assert page.locator("table:visible").count() == page.locator("table").count()
    page.set_viewport_size({"width": 720, "height": 800})  # A4, within its margins
    assert not page.evaluate(
        "[...document.querySelectorAll('.scroll')].some(box => box.scrollWidth > box.clientWidth)"
    )


@pytest.mark.slow
def test_a_crowded_chart_has_the_leader_and_the_benchmark_in_colours_that_they_keep(crowded):
    leader, colours = net_row(crowded, "m1").risk_against, set()
    for name, chart in crowded.charts().items():
        if name.split("-", 1)[1] in ("risk", "wealth", "drawdown") and name.startswith("gmv"):
            legend = chart.legends[0]
            pairs = zip(legend.texts, legend.get_lines(), strict=True)
            colours.add(tuple((text.get_text(), line.get_color()) for text, line in pairs))
    (shown,) = map(dict, colours)
    assert {leader, "Equal weights", "m1", "8 others"} <= set(shown)
    assert len(set(shown.values())) == len(shown) == 6
    first_table = re.search("(?s)<table.*?</table>", crowded.report("html"))[0]
    assert first_table.count(GREY) == 8


def test_years_stand_by_methods_and_a_short_one_has_no_sharpe_ratio():
    frame = panel_frame(51)
    results = backtest(frame, ["lw"], portfolios=["gmv"])
    net = rows_of(results.returns, "lw").set_index("date").net
    full, short = net["2004"], net["2005"]
    text = results.report("markdown", years=True)
    risk, sharpe = 100 * full.std() * 12**0.5, full.mean() / full.std() * 12**0.5
    assert re.search(rf"\| 2004 +\| +12 \|.* {risk:.1f} / {sharpe:.2f}", text)
    assert re.search(rf"\| 2005 +\| +3 \|.* {100 * short.std() * 12**0.5:.1f} +\|", text)


def test_a_month_of_days_has_no_sharpe_ratio_and_no_stars():
    frame = panel_frame(200, freq="B") / 5
    frame["A00"] += 0.006
    frame["A01"] -= 0.006
    options = {"portfolios": ["mrc"], "periods": {"june": ["2001-06", "2001-06"]}}
    results = backtest(frame, ["lw"], **options)
    assert rows_of(results.subperiods, "lw", "mrc").query("period == 'june'").p_value.max() < 0.1
    table = results.report("latex", tables="periods", fragment=True)
    assert re.search(r"(?m)^LW & .* & -- \\\\$", table)


def test_too_few_rows_are_said_to_be_untested():
    results = backtest(panel_frame(27), ["lw"], portfolios=["mrc"])
    assert "No difference was tested." in " ".join(str(results).split())


@pytest.mark.usefixtures("_blank_charts")
def test_warnings_come_before_the_table_and_commands_are_set_as_code():
    results = backtest(panel_frame(30), ["lw"], portfolios=["gmv"])
    results.manifest["warnings"] = []
    assert "found nothing" in results.report("html")
    results.summary["thin_share"] = 0.9
    assert "found nothing" not in results.report("html")
    results.summary["thin_share"] = 0.0
    results.manifest["warnings"] = [{"topic": "units", "message": "see `fglbt check <b>`."}] * 5
    page = results.report("html")
    assert page.index("see <code>fglbt check &lt;b&gt;</code>.") < page.index("<table")
    assert "3 more: units" in page
    assert "found nothing" not in page
    assert "`" not in page


def test_a_page_is_made_even_from_two_rows_and_a_method_that_never_fits():
    page = backtest(panel_frame(26, 30), ["sample", "fgl"], portfolios=["gmv"]).report("html")
    assert "never held a portfolio" in page
    assert "<svg" in page


def test_a_method_keeps_its_colour_when_others_are_hidden():
    methods = ["fgl", "lw", "nlw", "flw", "poet", "ewma", "sample"]
    results = backtest(panel_frame(30), methods)
    for part in (results.select(methods=["lw", "poet"]), results.select(portfolios="mrc")):
        for name, style in method_styles(part).items():
            assert style.colour == method_styles(results)[name].colour


@pytest.mark.slow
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
