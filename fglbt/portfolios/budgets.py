"""Risk budgets: from the shares that the user gives assets and groups, to one for each asset."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fglbt.errors import ConfigError, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.text.matching import match_labels

_KEY = "targets.risk_budgets"
_ROUNDING = 1e-6


class Budgets(NamedTuple):
    """Each of the `shares` is divided among the assets in its row of `members`."""

    shares: Array
    members: Array

    def among(self, columns: Array) -> "Budgets":
        return Budgets(self.shares, self.members[:, columns])

    def by_asset(self, may_be_held: Array) -> Array:
        members = self.members * may_be_held
        counts = members.sum(axis=1)
        return np.asarray(self.shares / np.where(counts > 0, counts, np.inf) @ members)


def make_budgets(
    given: Mapping[str, float], assets: list[str], groups: Mapping[str, Array]
) -> Budgets:
    """An asset's own share replaces its group's. Assets with neither share what is left of 1."""
    members, is_an_asset = np.zeros((len(given), len(assets))), np.zeros(len(given), bool)
    places = zip(given, match_labels(given, assets), match_labels(given, list(groups)), strict=True)
    for row, (label, asset, group) in enumerate(places):
        if asset is not None and group is not None:
            raise ConfigError(f"{_KEY} names {label}, which is an asset and a group. Rename one.")
        if asset is not None:
            members[row, asset] = is_an_asset[row] = True
        elif group is not None:
            members[row] = list(groups.values())[group]
        else:
            hint = suggestion(label, [*groups, *assets])
            raise ConfigError(f"{_KEY} names {label}, which is no asset and no group. {hint}")
    members[~is_an_asset] *= ~members[is_an_asset].any(axis=0)
    shares, is_unnamed = np.array(list(given.values()), float), ~members.any(axis=0)
    if shares.min() < 0 or not (shares.any() or is_unnamed.any()):
        raise ConfigError(f"{_KEY} must be 0 or more, and not all 0.")
    if idle := listing(np.array(list(given))[~members.any(axis=1) & (shares > 0)]):
        warn("targets", f"{_KEY} for {idle} is not used, since each asset there has its own share.")
    left, names = 1 - shares.sum(), listing(np.array(assets)[is_unnamed])
    if names and left < -_ROUNDING:
        raise ConfigError(
            f"{_KEY} adds up to {shares.sum():g}, but leaves out {names}. Give every asset a "
            "share, or give shares that add up to at most 1."
        )
    if names and left <= _ROUNDING:
        warn("targets", f"{_KEY} leaves no risk for {names}, so erc does not hold them.")
    return Budgets(np.append(shares, left * (left > _ROUNDING)), np.vstack([members, is_unnamed]))
