"""What looks wrong in a panel that was read without error."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fglbt.errors import counted, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import note, warn
from fglbt.panel.comovement import check_comovement
from fglbt.panel.date_checks import warn_of_holes, warn_of_lag
from fglbt.panel.gaps import UNCHANGED, runs
from fglbt.panel.panel import Panel
from fglbt.reading.table import folded

_SCREENED_ROWS = 256
_BLOCK = 1024
_MOST_ASSETS = 20_000
_MOST_PAIRS = 1000
_FEWEST_ROWS = 20
# The squared difference over the sum of squares, or 1 less the correlation. Two share classes of
# one firm are further apart than this.
_NEAR = 0.002
_LONG_STALE = 20


def _identical_groups(total: Array) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    n_moves = ((total > UNCHANGED) | (total < -UNCHANGED)).sum(axis=0)
    for column in np.flatnonzero(n_moves > 2):  # flat is no likeness
        groups.setdefault(hash(total[:, column].round(12).tobytes()), []).append(int(column))
    return [columns for columns in groups.values() if len(columns) > 1]


def _is_near(one: Array, other: Array) -> bool:
    both = ~np.isnan(one + other)
    one, other = one[both], other[both]
    if both.sum() < _FEWEST_ROWS:
        return False
    return bool(np.var(one - other) < _NEAR * (np.var(one) + np.var(other)))


def _near_pairs(total: Array) -> Iterator[tuple[int, int]]:
    """Series that differ only by rounding. Pairs are screened on a sample of the rows first."""
    if total.shape[1] > _MOST_ASSETS:
        return
    sample = total[:: -(-len(total) // _SCREENED_ROWS)]
    there = (~np.isnan(sample)).astype(np.float32)
    values = np.clip(np.nan_to_num(sample), -1, 1).astype(np.float32)
    squares, checked = values**2, 0
    for start in range(0, total.shape[1], _BLOCK):
        block, later = slice(start, start + _BLOCK), slice(start, None)
        sizes = squares[:, block].T @ there[:, later] + there[:, block].T @ squares[:, later]
        distances = sizes - 2 * values[:, block].T @ values[:, later]
        overlaps = there[:, block].T @ there[:, later]
        close = np.triu((distances < 3 * _NEAR * sizes) & (overlaps >= 4), 1)
        for one, other in (start + np.argwhere(close)[: _MOST_PAIRS - checked]).tolist():
            checked += 1
            if _is_near(total[:, one], total[:, other]):
                yield one, other


@dataclass(frozen=True)
class _Audit:
    panel: Panel
    total: Array
    present: Array
    market: Array

    def day(self, row: int | np.integer) -> str:
        return str(self.panel.dates[row].date())


def _gaps(audit: _Audit) -> None:
    for column in np.flatnonzero(~audit.present.all(axis=0)):
        asset = audit.panel.assets[column]
        rows = np.flatnonzero(audit.present[:, column])
        if audit.panel.life.padded[:, column].any():
            continue
        if not len(rows):
            warn("empty series", f"{asset} has no return at all.")
            continue
        starts, lengths = runs(~audit.present[rows[0] : rows[-1], column])
        if len(starts):
            longest = (
                f"the longest gap is {lengths.max()} from "
                f"{audit.day(rows[0] + starts[lengths.argmax()])}"
            )
            if asset not in audit.panel.closed_assets or lengths.max() > audit.panel.max_stale:
                note(
                    "gaps",
                    f"{asset} misses {counted(lengths.sum(), 'row')} while listed; {longest}.",
                )
        has_ended = rows[-1] < len(audit.present) - 1 - audit.panel.max_stale
        if has_ended and audit.panel.buyable[rows[-1], column]:
            note("exits", f"{asset} ends on {audit.day(rows[-1])} with no delisting return.")


def _padding(audit: _Audit) -> None:
    panel = audit.panel
    columns = np.flatnonzero(panel.life.padded.any(axis=0))
    if len(columns):
        firsts = panel.life.padded[:, columns].argmax(axis=0)
        cases = (
            f"{panel.assets[column]} from {audit.day(row)}"
            for column, row in zip(columns, firsts, strict=True)
        )
        warn(
            "flat prices",
            f"an asset whose price is unchanged for {panel.max_flat} rows is not bought "
            f"until it moves: {listing(cases, 4)}. universe.max_flat sets that.",
        )


def _halts(audit: _Audit) -> None:
    halted = audit.panel.life.halted
    columns = np.flatnonzero(halted.any(axis=0))
    if len(columns):
        cases = (
            f"{audit.panel.assets[c]} from {audit.day(halted[:, c].argmax())}" for c in columns
        )
        note("halts", f"a halted asset is held until it trades again: {listing(cases, 4)}.")


def _stale_prices(audit: _Audit) -> None:
    shortest = 5 if audit.panel.calendar.frequency.code == "D" else 3
    flat = (audit.total < UNCHANGED) & (audit.total > -UNCHANGED)
    unpadded = ~audit.panel.life.padded.any(axis=0)
    for column in np.flatnonzero(unpadded & (flat.sum(axis=0) >= shortest)):
        starts, lengths = runs(flat[:, column])
        if lengths.max() >= shortest:
            message = (
                f"does not move for {lengths.max()} rows from {audit.day(starts[lengths.argmax()])}"
            )
            report = warn if lengths.max() >= _LONG_STALE else note
            report(
                "stale prices",
                f"{audit.panel.assets[column]} {message}, which understates its risk.",
            )


def _duplicates(audit: _Audit) -> None:
    assets = audit.panel.assets
    groups = _identical_groups(audit.total)
    grouped = {column: number for number, columns in enumerate(groups) for column in columns}
    cases = [(columns, "identical") for columns in groups] + [
        ([one, other], "nearly identical")
        for one, other in _near_pairs(audit.total)
        if grouped.get(one, -1) != grouped.get(other, -2)
    ]
    for columns, how in cases:
        rows = np.flatnonzero(audit.present[:, columns].all(axis=1))
        if audit.panel.buyable[:, columns].sum(axis=1).max() < 2:
            continue  # one asset under its old name and its new, which are members in turn
        warn(
            "duplicates",
            f"{listing(assets[column] for column in columns)} are {how} from {audit.day(rows[0])} "
            f"to {audit.day(rows[-1])}. An optimiser bets on the difference; keep one.",
        )


def _odd_labels(audit: _Audit) -> None:
    groups: dict[str, list[int]] = {}
    for column, asset in enumerate(audit.panel.assets):
        groups.setdefault(folded(unicodedata.normalize("NFKC", asset)), []).append(column)
    for name, columns in groups.items():
        names = listing(audit.panel.assets[column] for column in columns)
        if len(columns) > 1 and audit.present[:, columns].sum(axis=1).max() == 1:
            warn("labels", f"{names} never share a date. Is it one asset, spelt two ways?")
        if name in ("total", "grandtotal", "sum", "mean", "average", "median"):
            warn("labels", f"{names} is held as an asset. If it is a summary, remove it.")


def _lags(audit: _Audit) -> None:
    panel, market = audit.panel, audit.market
    references = {}
    if names := panel.factor_names:
        label = next((name for name in names if folded(name) == "mktrf"), names[0])
        references[f"the factor {label}"] = panel.every_factor[label]
    if panel.benchmark is not None:
        references["the benchmark"] = panel.benchmark
    for name, series in references.items():
        warn_of_lag(market, series, name, panel.calendar)


def _survivors(audit: _Audit) -> None:
    panel = audit.panel
    if (
        panel.of_portfolios
        or len(panel.assets) < 10
        or (panel.dates[-1] - panel.dates[0]).days < 730
    ):
        return
    leaves = (panel.buyable[:-1] & ~panel.buyable[1:]).any()
    if not leaves and (audit.present[-3:].any(axis=0) == audit.present.any(axis=0)).all():
        warn(
            "survivorship",
            f"no asset ever leaves between {audit.day(0)} and {audit.day(-1)}. "
            "If these are stocks, they are survivors, and mean returns and Sharpe ratios are "
            "inflated. If not, set data.asset_type: portfolios.",
        )


def _calendar_holes(audit: _Audit) -> None:
    warn_of_holes(audit.panel.calendar)


def _odd_scales(audit: _Audit) -> None:
    distances = np.array([np.nansum(np.abs(series)) for series in audit.total.T])
    sizes = distances / np.maximum(audit.present.sum(axis=0), 1)
    usual = np.median(sizes)
    for column in np.flatnonzero((sizes > 25 * usual) & (usual > 0)):
        message = (
            f"moves {sizes[column] / usual:.0f} times as much as the usual asset. "
            "Are its units the same?"
        )
        warn("units", f"{audit.panel.assets[column]} {message}")


def audit(panel: Panel) -> None:
    present = ~np.isnan(panel.excess)
    # Clipping keeps a few wild cells from hiding the market.
    sums = np.clip(panel.excess, -0.5, 0.5).sum(axis=1, where=present)
    market = sums / np.maximum(present.sum(axis=1), 1)
    total = np.add(panel.excess, panel.risk_free[:, None], order="F")  # it is read by column
    subject = _Audit(panel, total, np.asfortranarray(present), market)
    checks = (
        _lags,
        _duplicates,
        _odd_labels,
        _odd_scales,
        _survivors,
        _calendar_holes,
        _padding,
        _halts,
        _stale_prices,
        _gaps,
    )
    for check in checks:
        check(subject)
    check_comovement(panel)
