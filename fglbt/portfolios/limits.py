"""The constraints as arrays: for all the panel's assets, or for a window's."""

from dataclasses import dataclass, replace

import numpy as np

from fglbt.arrays import Array
from fglbt.config.sections import Constraints
from fglbt.config.values import Range
from fglbt.errors import ConfigError, listing, suggestion
from fglbt.reading.labels import match_labels


@dataclass(frozen=True)
class Limits:
    """A limit that is not in force is infinite. `tracking_error` is per row."""

    given: Constraints
    per_year: float
    lower: Array
    upper: Array
    groups: Array  # a row of ones and zeros for each group that has limits
    group_least: Array
    group_most: Array
    leverage: float
    turnover: float
    tracking_error: float

    def among(self, columns: Array) -> "Limits":
        lower, upper, groups = self.lower[columns], self.upper[columns], self.groups[:, columns]
        return replace(self, lower=lower, upper=upper, groups=groups)


def _ranges(
    key: str, given: dict[str, Range] | None, known: list[str], what: str
) -> tuple[Array, Array, Array]:
    """Each label's place among the known ones, its least and its most."""
    given = given or {}
    places = match_labels(given, known)
    if unknown := [label for label, place in zip(given, places, strict=True) if place is None]:
        raise ConfigError(
            f"constraints.{key} names {listing(unknown)}, not in {what}. "
            f"{suggestion(unknown[0], known)}"
        )
    least = [-np.inf if low is None else low for low, _ in given.values()]
    most = [np.inf if high is None else high for _, high in given.values()]
    return np.array(places, int), np.array(least, float), np.array(most, float)


def make_limits(
    given: Constraints, assets: list[str], groups: dict[str, Array], per_year: float
) -> Limits:
    lower, upper = (
        np.full(len(assets), given.floor),
        np.full(len(assets), given.max_weight or np.inf),
    )
    places, least, most = _ranges("asset_weights", given.asset_weights, assets, "the returns")
    np.maximum.at(lower, places, least)
    np.minimum.at(upper, places, most)
    if len(clash := np.flatnonzero(lower > upper)):
        raise ConfigError(
            f"constraints.asset_weights and the other bounds ask {assets[clash[0]]} to be at least "
            f"{lower[clash[0]]:g} and at most {upper[clash[0]]:g}. Widen one of them."
        )
    places, least, most = _ranges("group_weights", given.group_weights, list(groups), "data.groups")
    members = np.array(list(groups.values()), float).reshape(len(groups), len(assets))[places]
    return Limits(
        given,
        per_year,
        lower,
        upper,
        members,
        least,
        most,
        given.max_leverage or np.inf,
        given.max_turnover or np.inf,
        (given.max_tracking_error or np.inf) / per_year**0.5,
    )
