"""No sentence, star, interval or column contradicts another, in any format."""

import html
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fglbt
from fglbt.report.sheet import p_text
from tests.support import garch_strategies

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NAMES = ["ma", "mb", "mc", "md"]
WHO = r"((?:m[a-d](?:, | and ))*m[a-d])"
designs = {
    "seed": st.integers(0, 10_000),
    "n_rows": st.sampled_from([20, 90, 400]),
    "scales": st.lists(st.sampled_from([1, 1.002, 1.1, 1.3, 2]), min_size=4, max_size=4),
    "oddity": st.sampled_from(["none", "burst", "copy", "multiple", "cash"]),
}


def returns_of(seed, n_rows, scales, oddity):
    series = 0.01 * garch_strategies(n_rows, 4, np.random.default_rng(seed)) * scales
    odd = seed % 4
    if oddity == "burst":
        series[:, odd] = 0.8 * series[:, odd - 1] * np.where(np.arange(n_rows) == 15, 15, 1)
    elif oddity in ("copy", "multiple"):
        series[:, odd] = series[:, odd - 1] * (1 if oddity == "copy" else 1.0004)
    elif oddity == "cash":
        series[:12, odd] = 0
    dates = pd.date_range("1980-01", periods=n_rows, freq="ME")
    return pd.DataFrame(series.clip(-0.6, 0.6), dates, NAMES)


def study_of(frame, call=fglbt.run, **keys):
    """Each method holds one asset, or cash while that asset does not move."""

    def holder(name):
        def weights(window: pd.DataFrame):
            moves = frame[name][frame.index > window.index[-1]].iloc[0] != 0
            return 1.0 * (window.columns == name) * moves

        return weights

    config = {
        "data": {"returns": frame.mask(frame == 0, frame.iloc[::-1].to_numpy())},
        "backtest": {"window": 6},
        "methods": [{"method": name, "gives": "weights"} for name in NAMES],
        "portfolios": ["gmv"],
        "inference": {"benchmark": "mb", "resamples": 199},
        "output": None,
    }
    return call(config | keys, estimators={name: holder(name) for name in NAMES}, cache=False)


def words(text):
    return " ".join(str(text).split())


def named(pattern, text):
    return {name for who in re.findall(pattern, text) for name in re.findall("m[a-d]", who)}


def assert_columns_agree(rows, pairs):
    ranked = rows[~rows.holds_cash]
    least = ranked.risk.round(11).idxmin()
    assert set(ranked.risk_against) == {least}
    tested = ranked.drop(least)
    is_riskier = tested.risk_lead_p_value < 0.05
    assert is_riskier.equals(tested.typical_risk_ratio_low > 1)
    assert set(rows.index[rows.in_confidence_set.fillna(False)]) == {
        least,
        *tested.index[~is_riskier],
    }
    assert (tested.typical_risk_ratio_low <= tested.typical_risk_ratio).all()
    assert (tested.typical_risk_ratio <= tested.typical_risk_ratio_high).all()
    if least == "ma":
        assert pairs.variance_p_value[tested.index].equals(tested.risk_lead_p_value)
    else:
        np.testing.assert_equal(pairs.variance_p_value[least], rows.risk_lead_p_value["ma"])
    leaves_out_zero = (pairs.sharpe_difference_low > 0) | (pairs.sharpe_difference_high < 0)
    assert leaves_out_zero.equals(pairs.sharpe_p_value < 0.05)
    above, below = (
        pairs[f"sharpe_difference_{end}"] - pairs.sharpe_difference for end in ("high", "low")
    )
    np.testing.assert_allclose(above, -below, atol=1e-12)


def assert_sentences_agree(text, rows, pairs):
    least, p_values = rows.risk_against.dropna().iloc[0], rows.risk_lead_p_value
    assert named(rf"{WHO} has the lowest", text) == {least}
    riskier = named(rf"(?:; |, and ){WHO} (?:is|are) significantly riskier", text)
    assert riskier == set(rows.index[p_values < 0.05])
    tied = named(rf"; {WHO} (?:is|are) not significantly different", text)
    bursty = named(rf"{WHO} has \S+ times \S+ risk, but", text) | named(rf"holds for {WHO}", text)
    assert tied | bursty == set(rows.index[p_values >= 0.05])
    assert all(rows.typical_risk_ratio_low[n] <= 1 <= rows.typical_risk_ratio_high[n] for n in tied)
    assert named(rf"Leaving out {WHO}", text) == set(rows.index[rows.holds_cash])
    sizes = r"(m.) has (\S+) times (m.)'s risk.*? it has (\S+) times as much "
    sizes += r"\(95% interval (\S+) to (\S+)\)"
    found = re.findall(sizes, text)
    assert found
    for name, whole, against, *ratios in found:
        row, within = rows.loc[name], 0.51 * 10.0 ** -len(whole.partition(".")[2])
        expected = row[["typical_risk_ratio", "typical_risk_ratio_low", "typical_risk_ratio_high"]]
        assert against == least
        assert float(whole) == pytest.approx(row.risk / rows.risk[least], abs=within)
        assert list(map(float, ratios)) == pytest.approx(expected.tolist(), abs=within)
        assert (float(ratios[1]) > 1 and float(whole) > 1) == (name in riskier)
    for name, count, total in re.findall(
        r"(m.) has \S+ times \S+ risk\. .*?riskier in (\d+) of (\d+)", text
    ):
        assert int(count) / int(total) == pytest.approx(rows.riskier_share[name])
    for who, most in re.findall(rf"For {WHO}, the data allow up to (\S+) times", text):
        assert named("m.", who) == tied
        assert most == f"{rows.typical_risk_ratio_high[list(tied)].max():.2f}"
    said = re.search(r"Against ma, .*?; (.*?)\.", text)[1]
    differs = pairs.variance_p_value < 0.05
    assert named(rf"higher for {WHO}", said) == set(pairs.index[differs & (pairs.risk_ratio > 1)])
    assert named(rf"lower for {WHO}", said) == set(pairs.index[differs & (pairs.risk_ratio < 1)])


def assert_intervals_agree(text, rows):
    """The table of relative risk, in which the cells are parted by spaces."""
    line = r"(m.) [\d.]+ [\d.]+ ([\d.]+) to [\d.]+ \d+ of \d+ ([\d.]+)"
    found = {name: (float(low), float(p)) for name, low, p in re.findall(line, text)}
    assert set(found) == set(rows.risk_lead_p_value.dropna().index)
    for name, (low, p_value) in found.items():
        assert p_value == pytest.approx(rows.risk_lead_p_value[name], abs=5e-4)
        assert (low > 1) == (p_value < 0.05)


def assert_latex_agrees(latex, rows, pairs):
    panel = latex.split("With costs")[1].split("\\bottomrule")[0]
    for line in re.findall(r"(?m)^m[a-d].*", panel):
        name, cells = line[:2], line.removesuffix(" \\\\").split(" & ")
        p_value = pairs.variance_p_value.get(name, np.nan)
        assert cells[2].count("*") == sum(p_value < level for level in (0.1, 0.05, 0.01))
        assert cells[-2] == ("--" if np.isnan(p_value) else f"${p_value:.3f}$")
        in_set = rows.in_confidence_set[name]
        assert cells[-1] == ("--" if pd.isna(in_set) else "yes" if in_set else "no")
        if name == rows.risk_against[name] or rows.holds_cash[name]:
            assert ("boldmath" in cells[2]) != rows.holds_cash[name]
    assert_intervals_agree(words(re.sub("[$&]", " ", latex)), rows)


def net(table):
    return table[table.costs == "net"].set_index("method")


@settings(max_examples=60)
@given(**designs)
def test_evaluate_agrees_with_itself(**design):
    found = fglbt.evaluate(returns_of(**design), resamples=199)
    rows, pairs = net(found.summary), net(found.comparison)
    assert_columns_agree(rows, pairs)
    for text in (str(found), html.unescape(re.sub("<[^>]*>", " ", found._repr_html_()))):
        assert_sentences_agree(words(text), rows, pairs)
        assert_intervals_agree(words(text), rows)


@settings(max_examples=10)
@given(**designs | {"n_rows": st.sampled_from([30, 130])})
def test_a_study_and_its_sweep_agree_in_every_format(**design):
    frame = returns_of(**design)
    results = study_of(frame)
    rows, pairs = net(results.summary), net(results.comparison)
    assert_columns_agree(rows, pairs)
    for text in (results.report(), results.report("markdown").replace("|", " ")):
        assert_sentences_agree(words(text), rows, pairs)
        assert_intervals_agree(words(text), rows)
    assert_latex_agrees(results.report("latex"), rows, pairs)
    swept = study_of(frame, fglbt.sweep, sweep={"backtest.cost_bps": [10]})
    copies = [
        pd.read_csv(io.StringIO(results.report("csv"))),
        pd.DataFrame(json.loads(results.report("json"))["summary"]),
        swept.summary,
        fglbt.evaluate(
            results.returns.pivot(index="date", columns="method", values="net"),
            window=6,
            resamples=199,
        ).summary,
    ]
    for copy in copies:
        for column in ("risk_lead_p_value", "typical_risk_ratio_low", "holds_cash"):
            np.testing.assert_allclose(net(copy)[column].astype(float), rows[column].astype(float))
    assert net(swept.summary).variance_p_value[1:].equals(pairs.variance_p_value)
    assert ("Its lead is significant" in words(swept)) == (rows.in_confidence_set.sum() == 1)


@pytest.mark.parametrize("oddity", ["burst", "cash"])
def test_the_page_agrees_and_its_first_chart_draws_the_intervals(oddity):
    results = study_of(returns_of(1, 200, [1.3, 1, 1.05, 1], oddity))
    rows, page = net(results.summary), results.report("html")
    text = words(html.unescape(re.sub("(?s)<svg.*?</svg>|<[^>]*>", " ", page)))
    assert_sentences_agree(text, rows, net(results.comparison))
    assert_intervals_agree(text, rows)
    least = rows.risk_against.dropna().iloc[0]
    assert re.search('<figure role="img" aria-label="(.*?)"', page)[1].startswith(
        f"Risk as a multiple of {least}"
    )
    name, figure = next(iter(results.charts().items()))
    (axes,) = figure.axes
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert (name, labels) == ("gmv-relative", list(rows[~rows.holds_cash].risk.sort_values().index))
    for place, method in enumerate(labels[1:], 1):
        drawn = [
            x for line in axes.lines[1:] if line.get_ydata()[0] == place for x in line.get_xdata()
        ]
        row = rows.loc[method]
        ends = row.typical_risk_ratio_low, row.typical_risk_ratio_high
        assert drawn == pytest.approx([*ends, row.typical_risk_ratio, row.risk / rows.risk[least]])


def test_the_method_that_the_p_values_are_against_is_named_when_it_is_hidden():
    labelled = [{"method": name, "gives": "weights", "label": name.upper()} for name in NAMES]
    results = study_of(returns_of(0, 200, [1, 1.5, 2, 2], "none"), methods=labelled)
    shown, risks = results.select(methods=["mb", "mc"]), net(results.summary).risk
    assert "among those shown" in words(shown.report(rank_by="sharpe"))
    assert words(shown).startswith("MB has the lowest GMV risk")
    for text in (shown.report(), shown.report("markdown"), shown.report("html")):
        assert "among those shown. MA has less risk but is not shown" in words(text)
        assert "against it; MB and MC are significantly riskier" in words(text)
        assert f"MB has {risks['mb'] / risks['ma']:.2f} times MA" in words(text)
        assert "vs MA" in text
        assert "significantly riskier than MA, which is not shown" in words(text)
    assert "not significantly riskier than MA at" in shown.report("latex")


@pytest.mark.parametrize(
    ("freq", "n_rows", "block"),
    [
        ("B", 700, "month"),
        ("W", 400, "quarter"),
        ("ME", 200, "year"),
        ("ME", 30, "block of 5 rows"),
    ],
)
def test_the_typical_block_has_its_own_name(freq, n_rows, block):
    frame = returns_of(0, n_rows, [1, 2, 2, 2], "none")
    found = fglbt.evaluate(frame.set_axis(pd.date_range("2000", periods=n_rows, freq=freq)))
    assert f"In the typical {block} it has" in words(found)


@pytest.mark.parametrize(("n_rows", "resamples"), [(11, 999), (90, 0), (90, 19)])
def test_a_lead_that_was_not_tested_says_so(n_rows, resamples):
    found = fglbt.evaluate(returns_of(0, n_rows, [1, 2, 2, 2], "none"), resamples=resamples)
    assert "a year. Its lead was not tested: a test needs 12 rows" in words(found)


def test_a_sweep_that_hides_its_winner_names_it():
    frame = returns_of(0, 200, [1, 1.5, 2, 2], "none")
    swept = study_of(frame, fglbt.sweep, sweep={"backtest.cost_bps": [0, 5]})
    assert "among those shown" not in words(swept)
    for form in ("table", "latex", "json"):
        text = words(swept.select(methods=["mb", "mc"]).report(form))
        assert "among those shown, which leave out ma and md. ma has less risk" in text


@pytest.mark.parametrize(("usual", "outcome"), [(1, "is not significant"), (0.7, "usually calmer")])
def test_a_burst_is_never_called_not_significantly_different(usual, outcome):
    frame = returns_of(3, 600, [1, 1, 1, 1], "none")[["ma", "mb"]]
    frame["mb"] *= usual * np.where(np.arange(600) // 12 == 20, 14, 1)
    found = fglbt.evaluate(frame.clip(-0.9))
    row = found.summary.iloc[1]
    assert row.whole_risk_ratio > 1.2
    assert (row.typical_risk_ratio_high > 1) == (usual == 1)
    assert "came in bursts" in words(found)
    assert outcome in words(found)
    assert "not significantly different" not in words(str(found).split("\n\n")[0])


@pytest.mark.parametrize(
    ("p_value", "text"),
    [(0.0496, "0.0496"), (0.04996, "0.04996"), (0.05, "0.050"), (0.0099, "0.0099"), (0.3, "0.300")],
)
def test_a_p_value_is_not_rounded_up_to_a_level(p_value, text):
    assert p_text(p_value) == text


def test_a_sharpe_ratio_is_significantly_higher_only_under_five_percent():
    results = study_of(returns_of(0, 60, [1, 1, 1, 1], "none"))
    for p_value, verdict in (
        (0.049, "is significantly above"),
        (0.07, "is not significantly above"),
    ):
        results.summary["p_value"] = p_value
        assert verdict in words(results.report(rank_by="sharpe").split("\n\n")[0])
