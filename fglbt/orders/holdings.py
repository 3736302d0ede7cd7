"""The account after its orders, as a table that `--holdings` reads."""

import pandas as pd

from fglbt.reading.lists.positions import cash_rows


def _one_account(lines: pd.DataFrame, value: float | None, cash_label: str) -> pd.DataFrame:
    """Prices are left out, so that none is used again once it is stale."""
    if value is None:
        unit, amounts = "weight", lines.final
    elif "final_shares" in lines and lines.final_shares[lines.final != 0].notna().all():
        unit, amounts = "shares", lines.final_shares.astype(object)
    else:
        unit, amounts = "value", (lines.final * value).round(6)
    table = pd.DataFrame({"asset": lines.asset, unit: amounts})[lines.final != 0]
    if value is None:
        return table
    cash = {"asset": cash_label, unit: round(lines.cash.iloc[0] * value, 6) + 0.0}
    return pd.DataFrame([*table.to_dict("records"), cash], dtype=object)


def holdings_after(lines: pd.DataFrame, value: float | None, assets: list[str]) -> pd.DataFrame:
    """With several strategies, two more columns say whose each row is."""
    label = "cash" if cash_rows(["cash"], assets)[0] else "cash balance"  # CASH is a ticker too
    accounts = {
        strategy: _one_account(own, value, label)
        for strategy, own in lines.groupby(["method", "portfolio"], sort=False)
    }
    table = pd.concat(accounts, names=["method", "portfolio", None])
    return table if len(accounts) == 1 else table.reset_index(["method", "portfolio"])
