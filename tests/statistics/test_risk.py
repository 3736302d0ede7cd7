"""The test of risk, through `evaluate`, against SciPy's cosine transform and Student's t."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, stats

import fglbt
from fglbt.statistics import multiple_testing
from fglbt.statistics.risk import risk_tests
from tests.support import garch_strategies

SIZES = ["typical_risk_ratio_low", "typical_risk_ratio", "typical_risk_ratio_high"]


def strategies(n_rows, scales, seed=0, freq="B"):
    series = 0.01 * garch_strategies(n_rows, len(scales), np.random.default_rng(seed)) * scales
    dates = pd.date_range("1950-01-02", periods=n_rows, freq=freq)
    return pd.DataFrame(series, dates, list("abcdefgh")[: len(scales)])


def summary(frame, **options):
    return fglbt.evaluate(frame, **options).summary.set_index("method")


def log_variances(frame, n_blocks):
    blocks = np.array_split((frame - frame.mean()).to_numpy(), n_blocks)
    return np.log([(block**2).mean(axis=0) for block in blocks])


@pytest.mark.parametrize(
    ("freq", "n_rows", "window", "n_blocks", "freedom"),
    [
        ("B", 2600, None, 123, 9),
        ("B", 2600, 252, 123, 14),
        ("B", 300, 20, 14, 13),
        ("B", 60, None, 6, 4),
        ("W-FRI", 700, None, 53, 8),
        ("ME", 500, None, 41, 8),
        ("QE", 200, None, 16, 6),
    ],
)
def test_one_pair_is_students_t_on_cosine_coefficients(freq, n_rows, window, n_blocks, freedom):
    frame = strategies(n_rows, [1, 1.12], seed=1, freq=freq)
    frame = frame[frame.std().sort_values().index]
    gaps = np.diff(log_variances(frame, n_blocks))[:, 0]
    level, *swings = fft.dct(gaps, norm="ortho")[: freedom + 1]
    error = np.sqrt(np.mean(np.square(swings)))
    ends = level + np.array([-1, 0, 1]) * stats.t.ppf(0.975, freedom) * error
    row = summary(frame, window=window, resamples=19_999).iloc[1]
    expected = min(2 * stats.t.sf(level / error, freedom), 1)
    assert row.risk_lead_p_value == pytest.approx(expected, abs=0.01)
    logs = np.log(row[SIZES].to_numpy(float)) * 2 * np.sqrt(n_blocks)
    assert logs == pytest.approx(ends, abs=0.08 * error)
    assert row.typical_risk_ratio == pytest.approx(np.exp(gaps.mean() / 2))
    assert (row.riskier_share, row.risk_blocks) == ((gaps > 0).mean(), n_blocks)


def test_every_pair_is_adjusted_for_as_a_plain_stepdown_does_it():
    frame = strategies(1500, [1, 1.03, 1.1, 1.15, 1.3], seed=2)
    coefficients = fft.dct(log_variances(frame, 71), norm="ortho", axis=0)[:8]
    pairs = {(i, j): coefficients[:, j] - coefficients[:, i] for j in range(5) for i in range(j)}
    pairs = {pair: c / np.linalg.norm(c) for pair, c in pairs.items()}
    turns = stats.uniform_direction(8).rvs(20_000, random_state=1)
    expected, highest = {}, 0
    while pairs:
        top = max(pairs, key=lambda pair: abs(pairs[pair][0]))
        largest = np.abs(turns @ np.transpose(list(pairs.values()))).max(axis=1)
        expected[top] = highest = max(highest, np.mean(largest >= abs(pairs.pop(top)[0])))
    found = fglbt.evaluate(frame, resamples=9999).comparison.variance_p_value
    assert found.tolist() == pytest.approx([expected[0, j] for j in range(1, 5)], abs=0.015)


def test_pairs_can_be_taken_in_pieces(monkeypatch):
    frame = strategies(800, np.linspace(1, 1.5, 8))
    whole = summary(frame)
    monkeypatch.setattr(multiple_testing, "_DRAWS_AT_ONCE", 3000)
    pd.testing.assert_frame_equal(summary(frame), whole)


@given(st.integers(0, 1000), st.floats(0.2, 1.5), st.permutations("abcd"))
def test_the_findings_are_free_of_units_means_and_order(seed, scale, order):
    frame, columns = strategies(300, [1, 1.1, 1.2, 1.5], seed), ["risk_lead_p_value", *SIZES]
    changed = summary(scale * frame[order] + [0, 1e-4, 0, -1e-4], resamples=99)
    expected = summary(frame, resamples=99)
    pd.testing.assert_frame_equal(changed[columns].sort_index(), expected[columns])


def test_the_seed_sets_the_draws():
    frame = strategies(600, [1, 1.1])
    one, again, other = (
        summary(frame, seed=seed).typical_risk_ratio_high.max() for seed in (1, 1, 2)
    )
    assert one == again != other


def test_a_copy_has_a_p_value_of_one_and_a_multiple_is_certain():
    frame = strategies(400, [1])
    rows = summary(frame.assign(copy=frame.a * (1 + 1e-13), more=1.001 * frame.a))
    assert rows.risk_lead_p_value[["copy", "more"]].tolist() == [1, 0.001]
    assert rows.loc["copy", [*SIZES, "riskier_share"]].tolist() == [1, 1, 1, 0]
    assert rows.loc["more", [*SIZES, "riskier_share"]].tolist() == pytest.approx([1.001] * 3 + [1])
    assert rows.in_confidence_set.tolist() == [True, True, False]


def test_risk_that_comes_only_in_a_burst_is_not_counted_and_is_named():
    frame = strategies(2520, [1])
    frame["bursty"] = 0.9 * frame.a * np.where(np.arange(2520) // 21 == 50, 12, 1)
    found = fglbt.evaluate(frame)
    row = found.summary.iloc[1]
    assert row.risk > 1.1 * found.summary.risk[0]
    assert (row.risk_lead_p_value, row.in_confidence_set) == (1, True)
    assert row.typical_risk_ratio_high < 1
    headline = " ".join(str(found).split("\n\n")[0].split())
    assert f"bursty has {frame.bursty.std() / frame.a.std():.2f} times a's risk, but" in headline
    assert "significantly" not in headline


def test_a_strategy_that_is_riskier_in_every_quarter_is_found_despite_its_worst_one():
    generator = np.random.default_rng(0)
    common, extra = generator.normal(0, [[0.005], [0.004]], (2, 26 * 63))
    extra[900:963] *= 6
    frame = pd.DataFrame({"calm": common, "risky": common + extra})
    for name in "abc":
        frame[name] = common + 0.001 * generator.standard_normal(len(frame))
    assert summary(frame, periods_per_year=252).risk_lead_p_value["risky"] < 0.02


def test_an_erratic_rival_costs_no_more_than_bonferronis_bound():
    generator = np.random.default_rng(2)
    base, one, other = generator.normal(0, [[0.006], [0.0012], [0.002]], (3, 2520))
    other[1000:1020] *= 50
    frame = pd.DataFrame({"base": base, "worse": base + one, "erratic": base + other})
    alone, beside = (
        summary(own, periods_per_year=252, resamples=9999).risk_lead_p_value["worse"]
        for own in (frame.iloc[:, :2], frame)
    )
    assert alone <= beside <= 3 * alone < 0.05


def test_equal_strategies_are_seldom_told_apart():
    found = []
    for trial in range(400):
        series = garch_strategies(1000, 6, np.random.default_rng(trial))
        least = series.std(axis=0).argmin()
        found.append(np.nanmin(risk_tests(series, least, 252, 504, 199, trial).p_values[least]))
    assert 0.01 <= np.mean(np.array(found) < 0.05) <= 0.08


def test_too_few_rows_or_no_resamples_give_no_test():
    for rows in (summary(strategies(11, [1, 2])), summary(strategies(99, [1, 2]), resamples=0)):
        assert rows[["risk_lead_p_value", "in_confidence_set", *SIZES]].isna().all(axis=None)
    assert summary(strategies(12, [1, 3])).risk_blocks["b"] == 6


@pytest.mark.parametrize("window", [0, -5, 2.5, "504", True])
def test_a_window_must_be_a_count_of_rows(window):
    with pytest.raises(fglbt.InputError, match="window"):
        fglbt.evaluate(strategies(50, [1, 2]), window=window)


def test_too_much_work_is_refused_at_once_with_a_number_that_is_allowed():
    frame = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (30, 100)))
    with pytest.raises(fglbt.InputError, match=r"4,950 pairs.*Set resamples to 404040 or less"):
        fglbt.evaluate(frame, resamples=10**6, periods_per_year=12)
    multiple_testing.check_workload(100, 404040, "resamples")
    config = {
        "data": {"returns": strategies(40, [1, 1, 1], freq="ME")},
        "backtest": {"window": 20},
        "methods": [{"method": "ew", "name": f"m{number}"} for number in range(70)],
        "inference": {"resamples": 10**6},
        "output": None,
    }
    with pytest.raises(fglbt.InputError, match=r"Set inference[.]resamples to"):
        fglbt.run(config)
    with pytest.raises(fglbt.InputError, match=r"inference[.]resamples"):
        fglbt.sweep(config, {"backtest.cost_bps": [0, 5]})


@pytest.mark.parametrize("months", [3, 12])
def test_the_variance_from_monthly_returns_is_unbiased(months):
    frame = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (21 * months, 1500)))
    risks = summary(frame, resamples=0, periods_per_year=252).annual_risk_monthly
    assert (risks**2).mean() == pytest.approx(252 * 0.01**2, rel=0.05)
