"""The user's constraints, with their labels matched to the assets."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fglbt.config.constraints import Constraints
from fglbt.errors import ConfigError, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.portfolios.region import ends
from fglbt.text.matching import among, match_labels


@dataclass(frozen=True)
class Mandate:
    """The user's constraints, matched to the panel's assets or to a window's.

    `named` is each asset's place in `asset_weights`, or -1. `groups` and `betas` have a row for
    each entry of `group_weights` and of `factor_exposures`.
    """

    given: Constraints
    named: Array
    excluded: Array
    groups: Array
    betas: Array

    @cached_property
    def in_force(self) -> list[str]:
        return self.given.in_force

    @property
    def own_bounds(self) -> tuple[Array, Array]:
        """Those of `asset_weights` alone."""
        least, most = ends([*(self.given.asset_weights or {}).values(), (None, None)])
        return least[self.named], most[self.named]

    def among(self, columns: Array, betas: Array) -> "Mandate":
        return replace(
            self,
            named=self.named[columns],
            excluded=self.excluded[columns],
            groups=self.groups[:, columns],
            betas=betas,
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


def make_mandate(
    given: Constraints,
    assets: list[str],
    groups: dict[str, Array],
    restricted: list[str],
) -> Mandate:
    """The mandate for all the assets. The betas are left for each window to fill in."""
    named = np.full(len(assets), -1)
    excluded = among(assets, restricted)
    places = places_of("asset_weights", given.asset_weights, assets, "the returns")
    named[places] = np.arange(len(places))
    places = places_of("group_weights", given.group_weights, list(groups), "data.groups")
    members = np.array(list(groups.values()), float).reshape(len(groups), len(assets))[places]
    mandate = Mandate(given, named, excluded, members, np.zeros((0, len(assets))))
    least, most = mandate.own_bounds
    for place in np.flatnonzero(excluded & ((least > 0) | (most < 0))):
        raise ConfigError(
            f"constraints.exclude bars {assets[place]}, but constraints.asset_weights asks for "
            "a position in it. Remove it from one of them."
        )
    least, most = np.maximum(least, given.floor), np.minimum(most, given.max_weight or np.inf)
    for place in np.flatnonzero(~excluded & (least > most)):
        raise ConfigError(
            f"constraints.asset_weights and the other bounds ask {assets[place]} to be at least "
            f"{least[place]:g} and at most {most[place]:g}. Widen one of them."
        )
    return mandate
