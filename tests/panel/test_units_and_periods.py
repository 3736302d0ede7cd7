"""Every input in a wrong unit or period is refused or doubted by name, and clean data never is."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fglbt
from fglbt.config.meanings import MEANINGS
from tests.support import ROOT

PER_YEAR = {"B": 252, "W-FRI": 52, "ME": 12, "QE": 4}
seeds, frequencies = st.integers(0, 10_000), st.sampled_from(list(PER_YEAR))


def clean_config(seed, frequency):
    generator, n = np.random.default_rng(seed), PER_YEAR[frequency]
    dates = pd.date_range("1990-01-01", periods=160, freq=frequency)
    market = pd.Series(generator.normal(0.07 / n, 0.16 / n**0.5, 160), dates, name="Mkt-RF")
    noise = generator.normal(0, generator.uniform(0.05, 0.3) / n**0.5, (160, 6))
    returns = pd.DataFrame(noise, dates, list("ABCDEF")).add(market, axis=0)
    returns.iloc[150:, 5] = np.nan
    yearly = generator.uniform(0.02, 0.06)
    data = {
        "returns": returns,
        "asset_type": "portfolios",
        "factors": market,
        "benchmark": market,
        "risk_free": pd.Series(yearly / n, dates, name="cash"),
        "expected_returns": returns[:1] * 0 + generator.uniform(0.08, 0.14, 6) / n,
        "delistings": pd.DataFrame({"asset": ["F"], "date": dates[150], "return": -0.3}),
        "groups": pd.DataFrame({"asset": ["A", "A"], "group": ["x", "y"], "weight": [0.4, 0.6]}),
        "benchmark_weights": returns[:1].assign(F=0).abs(),
        "volumes": returns.abs() * 1e8,
    }
    constraints = {
        "max_weight": 0.4,
        "min_weight": -0.05,
        "min_position": 0.01,
        "max_leverage": 1.6,
        "max_turnover": 0.2,
        "max_participation": 0.1,
        "max_tracking_error": 0.04,
        "asset_weights": {"A": [0, 0.3]},
        "group_weights": {"x": [0, 0.3]},
        "active_weights": [-0.3, 0.3],
        "active_group_weights": [-0.2, 0.2],
        "max_weight_multiple": 20,
        "net_exposure": [0, 1],
        "factor_exposures": {"Mkt-RF": [0, 0.9]},
    }
    backtest = {"window": 40, "cost_bps": 10, "borrow_bps": 50, "asset_cost_bps": {"A": 20}}
    backtest |= {"capital": 1e6, "impact": 0.7}
    return {"data": data, "constraints": constraints, "backtest": backtest, "targets": {}}


def times(value, factor):
    if isinstance(value, dict):
        return {key: times(own, factor) for key, own in value.items()}
    if isinstance(value, list):
        return [own * factor for own in value]
    if isinstance(value, pd.DataFrame):
        return value.assign(**value.select_dtypes("number") * factor)
    return value * factor


def said(config):
    try:
        findings = fglbt.check(config).findings
    except fglbt.InputError as error:
        return str(error)
    return " ".join(findings.message[findings.severity == "warning"])


@given(seeds, frequencies, st.booleans())
def test_clean_data_of_every_frequency_gets_no_warning(seed, frequency, yearly_targets):
    config, n = clean_config(seed, frequency), PER_YEAR[frequency]
    config["targets"] = {"return": 0.08 / n, "risk": 0.1 / n**0.5}
    if yearly_targets:
        config["targets"] = {"annual_return": "8%", "annual_risk": "10%"}
    assert said(config) == ""


# Sizes and benchmark weights have no unit to get wrong.
FACTORS = {
    key: 100 for key in MEANINGS if key not in ("data.market_caps", "data.benchmark_weights")
}
FACTORS |= {key: 1e-4 for key in MEANINGS if key.endswith("_bps")}
FACTORS |= {"data.volumes": 1e-6, "backtest.capital": 1e-6}  # in millions


@pytest.mark.parametrize("key", FACTORS)
@settings(max_examples=3)
@given(seeds, frequencies)
def test_a_wrong_unit_is_named(key, seed, frequency):
    config, (section, name), n = clean_config(seed, frequency), key.split("."), PER_YEAR[frequency]
    targets = {"return": 0.08 / n, "risk": 0.1 / n**0.5, "annual_return": 0.08, "annual_risk": 0.1}
    targets["volatility"] = 0.1
    config[section][name] = times((config[section] | targets)[name], FACTORS[key])
    assert name in said(config)


@pytest.mark.slow
@pytest.mark.parametrize(
    "key",
    [
        *("data.returns", "data.factors", "data.benchmark", "data.risk_free"),
        *("data.expected_returns", "targets.return", "targets.risk"),
    ],
)
@settings(max_examples=8)
@given(seeds, st.sampled_from(["B", "W-FRI", "ME"]))
def test_a_yearly_figure_given_for_a_row_is_named(key, seed, frequency):
    config, (section, name), n = clean_config(seed, frequency), key.split("."), PER_YEAR[frequency]
    if name in ("returns", "factors", "benchmark"):  # such as trailing returns over a year
        config["data"][name] = config["data"][name].rolling(min(n, 26), min_periods=1).sum()
    else:
        per_row = config[section].get(name, 0.1 / n)
        config[section][name] = per_row * n
    assert key in said(config)


def test_the_manual_has_the_table_of_meanings():
    page = (ROOT / "docs" / "inputs.md").read_text("utf-8")
    rows = {
        key: cells
        for cells in (re.split(r" ?\| ?", line) for line in page.splitlines())
        if cells[1:]
        for key in cells[1].split(", ")
    }
    for key, meaning in MEANINGS.items():
        _, _, quantity, slower, measure, plausible, possible, _ = rows[f"`{key}`"]
        assert (quantity, slower, measure) == meaning[:3]
        for text, span in ((plausible, meaning.plausible), (possible, meaning.possible)):
            ends = [float(end) for end in text.split(" to ")] if text else [-np.inf, np.inf]
            assert tuple(ends) == span
