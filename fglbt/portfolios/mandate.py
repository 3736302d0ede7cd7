"""The user's constraints, with their labels matched to the assets."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fglbt.config.constraints import Constraints
from fglbt.errors import ConfigError, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.portfolios.budgets import Budgets, make_budgets
from fglbt.portfolios.region import ends
from fglbt.text.matching import among, match_labels


@dataclass(frozen=True)
class Mandate:
    """The user's constraints, matched to the panel's assets or to a window's.

    `named` is each asset's place in `asset_weights`, or -1. `groups` and `betas` have a row for
    each entry of `group_weights` and of `factor_exposures`, and `active_groups` for each of
    `active_labels`. `parent` is each asset's weight in the parent index, and `parent_in_groups`
    that of each of those groups, with the assets that are not eligible.
    """

    given: Constraints
    assets: Array
    named: Array
    excluded: Array
    groups: Array
    betas: Array
    active_labels: list[str]
    active_groups: Array
    parent: Array
    parent_in_groups: Array
    budgets: Budgets | None

    @cached_property
    def in_force(self) -> list[str]:
        return self.given.in_force

    @property
    def own_bounds(self) -> tuple[Array, Array]:
        """Those of `asset_weights` alone."""
        least, most = ends([*(self.given.asset_weights or {}).values(), (None, None)])
        return least[self.named], most[self.named]

    @cached_property
    def risk_budgets(self) -> Array:
        """Each asset's, in any one unit."""
        return self.budgets.by_asset(~self.excluded) if self.budgets else np.ones(len(self.assets))

    def among(self, columns: Array, betas: Array, parent: Array | None) -> "Mandate":
        """The mandate on one date. `parent` has the index's weight in each of all the assets."""
        parent = self.parent if parent is None else parent
        return replace(
            self,
            assets=self.assets[columns],
            active_groups=self.active_groups[:, columns],
            parent=parent[columns],
            budgets=self.budgets and self.budgets.among(columns),
            parent_in_groups=self.active_groups @ parent,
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
    budgets: dict[str, float] | None = None,
) -> Mandate:
    """The mandate for all the assets. Each window fills in the betas and the parent."""
    named = np.full(len(assets), -1)
    excluded = among(assets, restricted)
    places = places_of("asset_weights", given.asset_weights, assets, "the returns")
    named[places] = np.arange(len(places))
    names, members = list(groups), np.reshape(list(groups.values()), (len(groups), len(assets)))
    places = places_of("group_weights", given.group_weights, names, "data.groups")
    spans = given.active_group_weights
    active = list(range(len(names)))
    if not isinstance(spans, tuple):
        active = places_of("active_group_weights", spans, names, "data.groups")
    limited = {names[place] for place in (*places, *active)}
    for name in names:
        if name.partition(": ")[2] in limited and name not in limited:
            message = f"a limit names {name.partition(': ')[2]}, but not its namesake '{name}'."
            warn("constraints", f"{message} To limit that too, list it under that name.")
    mandate = Mandate(
        given=given,
        assets=np.array(assets, object),
        named=named,
        excluded=excluded,
        groups=members[places],
        betas=np.zeros((0, len(assets))),
        active_labels=[names[place] for place in active],
        active_groups=members[active],
        parent=np.zeros(len(assets)),
        parent_in_groups=np.zeros(len(active)),
        budgets=make_budgets(budgets, assets, groups) if budgets else None,
    )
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
