import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fglbt.statistics import differences, multiple_testing
from fglbt.statistics.differences import ledoit_wolf_variance_tests, sharpe_tests
from fglbt.statistics.multiple_testing import romano_wolf
from tests.support import garch_strategies, reference_window


def strategies(n_rows=200, n_series=4, seed=0):
    return garch_strategies(n_rows, n_series, np.random.default_rng(seed))


def test_the_sharpe_difference_and_its_error_agree_with_ledoit_and_wolfs_code():
    window = reference_window("120x30")
    z = differences.paired_moments(window[["NoDur"]].to_numpy(), window.BusEq.to_numpy())
    difference, gradient = differences.difference_and_gradient(z.mean(axis=0), "sharpe", 120)
    assert difference == pytest.approx([0.07242621], abs=1e-8)
    assert differences.hac_standard_errors(z, gradient) == pytest.approx([0.06357058], abs=1e-8)


def test_ledoit_and_wolfs_variance_test_is_pitman_and_morgans_on_normal_returns():
    noise = np.random.default_rng(3).standard_normal((3000, 4))
    reference, series = noise[:, 0], 0.8 * noise[:, :1] + noise[:, 1:] * [0.6, 0.62, 0.64]
    exact = [stats.pearsonr(own + reference, own - reference).pvalue for own in series.T]
    assert max(exact) > 0.2 > 0.05 > min(exact)
    found = ledoit_wolf_variance_tests(series, reference, 1999, 0)
    assert found == pytest.approx(exact, abs=0.04)


def test_ledoit_and_wolfs_variance_test_of_a_copy_a_multiple_and_a_constant():
    reference = strategies()[:, 0]
    found = ledoit_wolf_variance_tests(np.outer(reference, [1, 2, 0]), reference, 99, 0)
    np.testing.assert_equal(found, [1, 0.01, np.nan])


def test_the_fast_bootstrap_equals_resampling_row_by_row():
    series = strategies(50, 2)
    z = differences.paired_moments(series[:, :1], series[:, 1])
    means, covariances, n_blocks = next(differences.resampled_moments(z, 4, 5, seed=7))
    gradient = np.array([1.0, -2.0, 0.5, 3.0])
    errors = differences.block_standard_errors(gradient, covariances, n_blocks)
    for draw, starts in enumerate(np.random.default_rng(7).integers(50, size=(5, 13))):
        blocks = z[(starts[:, None] + np.arange(4)) % 50, 0]
        np.testing.assert_allclose(means[draw, 0], blocks.mean(axis=(0, 1)))
        scaled = 2 * (blocks - blocks.mean(axis=(0, 1))).mean(axis=1)
        expected = np.sqrt(gradient @ (scaled.T @ scaled / 13) @ gradient / 52)
        assert errors[draw, 0] == pytest.approx(expected)


def test_the_stepdown_on_a_worked_example():
    resampled = np.array([[0, 3.5, 0], [2.5, 0, 0], [0, 0, 2.2], [0, 0, 0]])
    # In falling order the raw counts are 1, 2 and 1 of 4; the last is raised to the one before.
    p_values, critical = romano_wolf(np.array([1.0, 3.0, 2.0]), lambda i: resampled.T[i], 4)
    assert p_values == pytest.approx([0.6, 0.4, 0.6])
    assert critical == np.inf  # four draws can reject nothing


@given(st.integers(0, 10_000), st.sampled_from([19, 20, 39, 40, 99, 200]), st.floats(0, 4))
def test_a_p_value_is_significant_exactly_above_the_critical_value(seed, resamples, lead):
    generator = np.random.default_rng(seed)
    observed, draws = lead + generator.normal(size=6), generator.normal(size=(6, resamples))
    for last in np.sort(draws[0])[-12:] + 1e-9:  # on each side of the critical value
        observed[0] = last
        p_values, critical = romano_wolf(observed, lambda i: draws[i], resamples)
        np.testing.assert_equal(p_values < 0.05, observed > critical)


def test_working_in_pieces_changes_nothing(monkeypatch):
    series = strategies(200, 9) + np.linspace(0, 0.3, 9)
    whole = sharpe_tests(series[:, 1:], series[:, 0], True, 199, 0)
    monkeypatch.setattr(multiple_testing, "_DRAWS_AT_ONCE", 500)
    np.testing.assert_allclose(sharpe_tests(series[:, 1:], series[:, 0], True, 199, 0), whole)


def rejection_rate(n_rows, trials, two_sided, edge=0.0):
    found = []
    for trial in range(trials):
        series = strategies(n_rows, 6, trial) + np.eye(6)[1] * edge
        found.append(sharpe_tests(series[:, 1:], series[:, 0], two_sided, 199, trial)[0].min())
    return np.mean(np.array(found) <= 0.05)


@pytest.mark.parametrize("two_sided", [False, True])
def test_the_sharpe_tests_keep_their_level_under_heavy_tails_and_find_a_lead(two_sided):
    assert rejection_rate(300, 400, two_sided) == pytest.approx(0.05, abs=0.02)
    assert rejection_rate(1000, 20, two_sided, edge=0.2) >= 0.95


def test_the_sharpe_interval_is_jobson_and_korkies_on_normal_returns():
    noise = np.random.default_rng(0).normal(0.05, 1, (4000, 2))
    series, reference = noise[:, :1] + noise[:, 1:], noise[:, 1]
    rho = np.corrcoef(series[:, 0], reference)[0, 1]
    one, other = series.mean() / series.std(), reference.mean() / reference.std()
    variance = 2 - 2 * rho + (one**2 + other**2) / 2 - one * other * rho**2  # Memmel's form
    _, margin = sharpe_tests(series, reference, True, 1999, 0)
    assert margin == pytest.approx([1.96 * np.sqrt(variance / 4000)], rel=0.06)


@given(st.integers(0, 1000), st.floats(1e-3, 1e3))
def test_p_values_are_free_of_units_and_order_and_grow_with_the_family(seed, scale):
    series = strategies(80, 4, seed)

    def test(columns, scale=1.0):
        rivals = scale * series[:, columns]
        return sharpe_tests(rivals, series[:, 0], False, 99, 0)[0]

    np.testing.assert_allclose(test([3, 2, 1], scale)[::-1], test([1, 2, 3]))
    assert test([1, 2, 3])[0] >= test([1])[0]


def test_what_cannot_be_tested():
    reference = strategies()[:, 0]
    series = np.column_stack([reference, np.zeros(200)])
    np.testing.assert_equal(sharpe_tests(series, reference, False, 99, 0)[0], [1.0, np.nan])
    assert np.isnan(sharpe_tests(series[:11], reference[:11], False, 99, 0)).all()
