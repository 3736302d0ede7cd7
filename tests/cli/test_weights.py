import io

import numpy as np
import pandas as pd
import pytest

import fglbt
from tests.support import panel_frame, settings, write


def advised(command, config, *flags):
    text = command("weights", config, "--format", "csv", "--no-cache", *flags).stdout
    return pd.read_csv(io.StringIO(text), converters={"weight": float})


@pytest.mark.parametrize("constraints", [{}, {"long_only": True}, {"max_turnover": 0.2}])
def test_the_weights_for_a_date_are_the_backtests(command, constraints):
    frame = panel_frame(34)
    frame.iloc[:4, 0] = np.nan
    config = settings(
        frame, ["fgl", "fgl_tuned", "ew"], constraints=constraints, targets={"return": 0}
    )
    expected = fglbt.run(config, cache=False).weights.set_index("date").loc["2003-08-31"]
    found = advised(command, config, "--date", "2003-08-31")
    merged = expected.merge(found, on=["method", "portfolio", "asset"])
    assert len(merged) == len(expected) > 30
    assert merged.weight_x.tolist() == merged.weight_y.tolist()


def test_the_latest_portfolio_uses_the_last_row(command):
    frame = panel_frame(30)
    found = advised(command, settings(frame, ["sample"]), "--portfolios", "gmv")
    direction = np.linalg.solve(frame[-24:].cov(ddof=0), np.ones(6))
    assert set(found.date) == {"2003-06-30"}
    np.testing.assert_allclose(found.weight, direction / direction.sum())
    np.testing.assert_allclose(found.predicted_risk, direction.sum() ** -0.5)
    np.testing.assert_allclose(found.leverage, found.weight.abs().sum())


def test_trades_and_their_cost(command):
    frame = panel_frame(30, 3)
    frame.iloc[25:, 2] = np.nan
    config = settings(frame, ["ew"], portfolios=["gmv"], backtest={"asset_cost_bps": {"A02": 50}})
    holdings = write(
        "held.csv", "# As of: 2003-06-30\nFund,Growth\nTicker,Weight\nA00,70%\nA02,20%\n"
    )
    found = advised(command, config, "--holdings", holdings)
    assert found.trade.tolist() == pytest.approx([-0.2, 0.5, -0.2])
    assert found.cost.tolist() == pytest.approx([0.0002, 0.0005, 0.001])
    assert command("weights", config, "--holdings", holdings).stdout.split()[-2:] == [
        "90.0",
        "17.00",
    ]


def test_a_turnover_limit_starts_from_the_given_holdings(command):
    config = settings(panel_frame(30), portfolios=["gmv"], constraints={"max_turnover": 0.1})
    found = advised(command, config, "--holdings", write("held.csv", "asset,weight\nA00,1\n"))
    assert found.trade.abs().sum() == pytest.approx(0.1, abs=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("asset,weight\nZZZ,1\n", "ZZZ is not in the returns"),
        ("asset,shares\nA00,100\n", "A00 has no price"),
        ("asset,weight\nA00,60\nA01,40\n", "fractions of wealth"),
        ("asset,weight\nA00,0.5\nA00,0.5\n", "A00 has several rows"),
        ("asset,weight\nA00,\nA01,0.5\n", "A00 has no weight"),
    ],
)
def test_bad_holdings(command, content, message):
    flags = "--holdings", write("held.csv", content)
    assert message in command("weights", settings(panel_frame(30)), *flags, status=2).stderr


def test_the_table_leads_with_the_calibrated_forecast(command):
    config = settings(panel_frame(50), portfolios=["gmv"])
    line = fglbt.weights(config).iloc[0]
    risks = (100 * 12**0.5 * line[name] for name in ("forecast_risk", "predicted_risk"))
    assert "fgl GMV {:.1f} {:.1f}".format(*risks) in " ".join(
        command("weights", config).stdout.split()
    )


def test_every_broken_limit_is_named_however_many_there_are(command):
    config = settings(panel_frame(30), ["ew"], constraints={"asset_weights": {"A00": [0.5, 1]}})
    config |= {"portfolios": ["gmv", "gmv_net", "mwc", "mwc_net", "erc"]}
    assert command("weights", config).stderr.count("breaks a limit") == 5


def test_with_a_kept_holding_positions_are_also_shown_on_the_limits_base(command):
    config = settings(panel_frame(), ["lw"], portfolios=["gmv"], constraints={"max_weight": 0.2})
    holdings = write("held.csv", "asset,weight\nA00,0.5\nFUND,0.5\n")
    shown = command("weights", config, "--holdings", holdings, "--keep", "FUND").stdout
    rows = [line.split() for line in shown.splitlines()]
    largest = next(row for row in rows if row and row[0].startswith("A0"))
    assert (largest[2], largest[4]) == ("10.00", "20.00")
    assert next(row for row in rows if row[:1] == ["max_weight"])[3] == "0.2"
    assert "the rest: the 50.0% of wealth that is not in FUND." in " ".join(shown.split())


def test_the_saved_limits_say_which_are_broken_and_on_what_base(command):
    config = settings(panel_frame(), ["lw"], portfolios=["gmv"], constraints={"max_weight": 0.4})
    holdings = write("held.csv", "asset,weight\nA00,0.3\nA01,0.2\nFUND,0.5\n")
    command("weights", config, "--holdings", holdings, "--keep", "FUND,A00", "--out", "orders")
    saved = pd.read_csv("orders/limits.csv").set_index("limit").loc["max_weight"]
    assert (saved.final, saved.broken, saved.base) == (pytest.approx(0.6), True, 0.5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_kept_holding_is_named_when_it_loosens_or_blocks_the_limits(command):
    limits = {"long_only": True, "group_weights": {"one": [None, 0.5]}}
    config = settings(panel_frame(), ["lw"], portfolios=["gmv"], constraints=limits)
    config["data"]["groups"] = {"one": ["A00"]}
    with pytest.warns(UserWarning, match="the account is 140% of wealth"):
        fglbt.weights(config, holdings={"A00": 1.4, "FUND": -0.4}, keep=["FUND"])
    with pytest.raises(fglbt.InputError, match="limits count A00, which may not be traded"):
        fglbt.weights(config, holdings={"A00": 0.6, "A01": 0.4}, keep=["A00"])


def test_every_sale_of_an_inferred_count_is_named(command):
    frame = panel_frame(60, 12)
    limits = {"long_only": True, "max_assets": 3}
    config = settings(
        frame, ["lw", "poet", "sample"], portfolios=["gmv", "erc", "mrc"], constraints=limits
    )
    rows = "".join(f"{asset},0.08,21.3\n" for asset in frame)
    holdings = write("held.csv", f"asset,weight,price\n{rows}")
    said = command("weights", config, "--holdings", holdings, "--value", 1e6).stderr
    assert said.count("is inferred from the price") > 3
    assert "more like this" not in said
