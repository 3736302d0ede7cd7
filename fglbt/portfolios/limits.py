"""The constraints as arrays: for all the panel's assets, or for a window's."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fglbt.arrays import Array
from fglbt.config.constraints import Constraints
from fglbt.config.values import Range
from fglbt.errors import ConfigError, listing, suggestion
from fglbt.matching import among, match_labels
from fglbt.yearly import risk_per_period


def ends(ranges: Iterable[Range]) -> tuple[Array, Array]:
    """Each range's least and most. An open end is infinite."""
    ranges = list(ranges)
    least = [-np.inf if low is None else low for low, _ in ranges]
    most = [np.inf if high is None else high for _, high in ranges]
    return np.array(least, float), np.array(most, float)


@dataclass(frozen=True)
class Limits:
    """`given` holds the numbers, and the arrays say which assets they concern.

    `named` is each asset's place in `asset_weights`, or -1. `groups` and `betas` have a row for
    each entry of `group_weights` and of `factor_exposures`. A limit not in force is infinite.
    """

    given: Constraints
    per_year: float
    named: Array
    excluded: Array
    groups: Array
    betas: Array

    @cached_property
    def own_bounds(self) -> tuple[Array, Array]:
        """Those of `asset_weights` alone."""
        least, most = ends([*(self.given.asset_weights or {}).values(), (None, None)])
        return least[self.named], most[self.named]

    @cached_property
    def lower(self) -> Array:
        return np.where(self.excluded, 0.0, np.maximum(self.own_bounds[0], self.given.floor))

    @cached_property
    def upper(self) -> Array:
        ceiling = self.given.max_weight or np.inf
        return np.where(self.excluded, 0.0, np.minimum(self.own_bounds[1], ceiling))

    @property
    def leverage(self) -> float:
        return self.given.max_leverage or np.inf

    @property
    def turnover(self) -> float:
        return self.given.max_turnover or np.inf

    @property
    def tracking_error(self) -> float:
        """Per row."""
        return risk_per_period(self.given.max_tracking_error or np.inf, self.per_year)

    def changed(self, **constraints: Any) -> "Limits":
        return replace(self, given=self.given.model_copy(update=constraints))

    def among(self, columns: Array, betas: Array | None = None) -> "Limits":
        return Limits(
            self.given,
            self.per_year,
            self.named[columns],
            self.excluded[columns],
            self.groups[:, columns],
            self.betas[:, columns] if betas is None else betas,
        )


def places_of(key: str, labels: Iterable[str] | None, known: list[str], what: str) -> list[int]:
    labels = list(labels or [])
    places = match_labels(labels, known)
    if unknown := [label for label, place in zip(labels, places, strict=True) if place is None]:
        raise ConfigError(
            f"constraints.{key} names {listing(unknown)}, not in {what}. "
            f"{suggestion(unknown[0], known)}"
        )
    found = [place for place in places if place is not None]
    if twice := [known[place] for i, place in enumerate(found) if place in found[:i]]:
        raise ConfigError(f"constraints.{key} names {twice[0]} twice. Keep one.")
    return found


def make_limits(
    given: Constraints,
    assets: list[str],
    groups: dict[str, Array],
    restricted: list[str],
    per_year: float,
) -> Limits:
    """The betas are left for each window to fill in."""
    named = np.full(len(assets), -1)
    excluded = among(assets, restricted)
    places = places_of("asset_weights", given.asset_weights, assets, "the returns")
    named[places] = np.arange(len(places))
    places = places_of("group_weights", given.group_weights, list(groups), "data.groups")
    members = np.array(list(groups.values()), float).reshape(len(groups), len(assets))[places]
    betas = np.zeros((len(given.factor_exposures or {}), len(assets)))
    limits = Limits(given, per_year, named, excluded, members, betas)
    least, most = limits.own_bounds
    if len(clash := np.flatnonzero(excluded & ((least > 0) | (most < 0)))):
        raise ConfigError(
            f"constraints.exclude bars {assets[clash[0]]}, but constraints.asset_weights asks for "
            "a position in it. Remove it from one of them."
        )
    if len(clash := np.flatnonzero(limits.lower > limits.upper)):
        raise ConfigError(
            f"constraints.asset_weights and the other bounds ask {assets[clash[0]]} to be at least "
            f"{limits.lower[clash[0]]:g} and at most {limits.upper[clash[0]]:g}. Widen one of them."
        )
    return limits
