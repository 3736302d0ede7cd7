"""Stocks that do not move together, and indices among the stocks."""

import numpy as np
import pandas as pd
import pytest

import fglbt

RANDOM = np.random.default_rng(0)
MOVES = RANDOM.normal(0, 0.008, (600, 1)) + RANDOM.normal(0, 0.014, (600, 30))
STOCKS = pd.DataFrame(MOVES, pd.bdate_range("2015", periods=600)).add_prefix("S")


def said(returns, topic, **data):
    findings = fglbt.check({"data": {"returns": returns, "risk_free": 0, **data}}).findings
    return " ".join(findings.message[findings.topic == topic])


def test_histories_under_the_wrong_dates_are_uncorrelated():
    shifted = STOCKS.apply(lambda own: np.roll(own, 17 * int(own.name[1:])))
    mean = shifted.corr().to_numpy()[np.triu_indices(30, 1)].mean()
    assert f"mean correlation is {mean:z.3f}" in said(shifted, "uncorrelated")
    assert not said(shifted, "uncorrelated", asset_type="portfolios")
    assert not said(shifted + 0.25 * STOCKS.mean(axis=1).to_numpy()[:, None], "uncorrelated")


@pytest.mark.parametrize("first_row", [0, 300])
def test_an_index_is_named_but_a_calm_stock_and_a_money_fund_are_not(first_row):
    noise = np.random.default_rng(1).normal(size=(3, 600))
    returns = STOCKS.assign(
        ALL=(0.8 * STOCKS.mean(axis=1) + 0.002 * noise[0])[first_row:],
        CALM=0.5 * STOCKS.mean(axis=1) + 0.006 * noise[1],
        CASH=1e-4 * noise[2],
    )
    assert said(returns, "indices").startswith("ALL may be an index")
    assert said(STOCKS.rename(columns={"S3": "^N20"}), "indices").startswith("^N20 may be")
    assert not said(STOCKS, "indices")
