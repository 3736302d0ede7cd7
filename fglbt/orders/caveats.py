"""What the person who signs the orders must be told."""

import datetime
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fglbt.backtest.fitting import Fit
from fglbt.backtest.forming import Formed
from fglbt.backtest.plan import Plan
from fglbt.backtest.trading import Trader
from fglbt.backtest.universe import MUCH_OF_WEALTH, THIN_BELOW, Formation
from fglbt.errors import counted, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.orders.account import Account
from fglbt.orders.check import LimitReading, Statement
from fglbt.orders.idle import idle_assets
from fglbt.panel.calendar import CLOSING_DAYS, Day
from fglbt.panel.panel import Panel
from fglbt.portfolios.target import Target

_IDLE_CASH = 0.02
_NEARLY_CLOSED = 0.1  # of the position
_LARGE_POSITION = (0.01, 0.05)  # three times an equal weight, within these


def end_of_part_period(panel: Panel) -> Day | None:
    """If the last rows stop just short of their period's end, as before a holiday: that end."""
    last, calendar = panel.days_read[-1], panel.calendar
    if last <= calendar.ends[-1] or calendar.frequency.code == "D":
        return None
    period = calendar.frequency.periods(calendar.dates[-1:])[0] + 1
    end = Day(period.end_time.date())
    return end if last < end < last + CLOSING_DAYS else None


def warn_of_unused_rows(panel: Panel, row: int, day: datetime.date | None) -> None:
    """The rows that are known by the day, but that the portfolio does not rest on."""
    close = panel.calendar.closes[row]
    known = panel.days_read[panel.days_read <= Day(day or datetime.date.max)]
    count = int((known > close).sum())
    if not count:
        return
    message = (
        f"the portfolio is as of {close}, so the last {counted(count, 'row')} of the returns, "
        f"up to {known[-1]}, went unused."
    )
    if known[-1] == panel.days_read[-1] and (end := end_of_part_period(panel)):
        message += f" If the market was closed from then to the period's end, set data.end: {end}."
    warn("unused rows", message)


def warn_of_estimates(formed: Formed, day: object) -> None:
    for name, fit in formed.fits.items():
        if isinstance(fit, Fit) and not (
            fit.diagnostics.positive_definite and fit.diagnostics.converged
        ):
            state = "not positive definite" if fit.diagnostics.converged else "unconverged"
            if fit.diagnostics.cleaned:
                state += ", and was cleaned"
            warn("estimate", f"{name}'s estimate on {day} is {state}.")


def warn_of_doubtful_returns(plan: Plan, sizes: Array) -> None:
    """Name those in the last window whose asset is a large position. `sizes` are by asset."""
    repairs, formation = plan.panel.repairs, plan.formations[-1]
    # A wrong return can also push out an asset that would otherwise have been large.
    equal_weight = 1 / max(len(formation.columns), 1)
    large = np.clip(3 * equal_weight, *_LARGE_POSITION)
    sizes = np.maximum(
        sizes[repairs.columns], equal_weight * np.isin(repairs.columns, formation.columns)
    )
    is_in_window = (repairs.rows >= formation.start) & (repairs.rows <= formation.row)
    order = np.argsort(-sizes * np.abs(np.log1p(repairs.table["return"].to_numpy())), kind="stable")
    remedy = "Check them, then set data.repair: true or data.corrections."
    if repairs.are_applied:
        remedy = "They were repaired. If one is real, restore it with data.corrections."
    left_alone = "They may be real, so repair leaves them alone. data.corrections can set them."
    for is_kind, advice in ((repairs.growth != 1, remedy), (repairs.is_left_alone, left_alone)):
        matters = is_in_window & (sizes >= large) & is_kind
        lines = repairs.table.iloc[order[matters[order]]].to_numpy()
        if len(lines):
            moves = (f"{asset} {given:+.0%} on {day.date()}" for asset, day, given, *_ in lines)
            found = f"large positions have some in their window: {listing(moves, 4)}."
            warn("doubtful returns", f"{found} {advice}")


def _warn_of_artefacts(who: str, formation: Formation, weights: Array) -> None:
    thin, cash_like = weights[formation.is_thin].sum(), weights[formation.is_cash_like].sum()
    if thin > MUCH_OF_WEALTH:
        message = f"{who} holds {thin:.0%} in thinly traded assets, whose stale prices hide risk."
        warn("low risk", f"{message} Set universe.min_active: {THIN_BELOW}.")
    if cash_like > MUCH_OF_WEALTH:
        message = f"{who} holds {cash_like:.0%} in pegged or cash-like assets."
        warn("low risk", f"{message} If that is not meant, list them under constraints.exclude.")


def warn_of_strategy(trader: Trader, target: Target) -> None:
    who, plan = " ".join(trader.strategy), trader.plan
    _warn_of_artefacts(who, plan.formations[-1], target.weights)
    for caveat in target.caveats:
        warn("limits", f"{who}: {caveat}.")
    row = trader.book.ruined_on
    if row is not None:
        message = f"{who} was ruined on {plan.panel.dates[row].date()} in the backtest."
        warn("ruin", f"{message} Set targets.calibrate: true, or limit leverage.")
    if target.predicted_variance > 0 and not trader.calibration.is_ready:
        history = counted(trader.calibration.rows, "row")
        message = f"{who} has too little history ({history}) to calibrate its forecast of risk"
        warn("forecast", f"{message}, which is a cautious guess.")


def _passed(limit: LimitReading) -> str:
    side, end = ("under", limit.least) if limit.final < limit.least else ("over", limit.most)
    digits = next(n for n in range(4, 18) if f"{limit.final:.{n}g}" != f"{end:.{n}g}")
    value = np.format_float_positional(limit.final, digits, fractional=False, trim="-")
    return f"{limit.limit} is {value}, {side} {end:.{digits}g}"


def warn_of_idle_assets(plan: Plan, trades: pd.Series, account: Account) -> None:
    """`trades` has the largest order in each asset that has one."""
    idle = idle_assets(plan.panel, plan.formations[-1].row)
    names = [asset for asset in trades.sort_values(ascending=False).index if asset in idle]
    if not names:
        return
    cases = listing(
        f"{asset} ({idle[asset]}; an order of {trades[asset]:.1%} of wealth)" for asset in names
    )
    remedy = "List them under constraints.exclude."
    if account.has_holdings:
        remedy = f"To leave them alone, use --keep {','.join([*account.terms.keep, *names])}."
    message = f"these have not traded lately, so their orders may not be filled: {cases}."
    warn("idle assets", f"{message} The other orders count on them. {remedy}")


def effect_of_keeping(account: Account) -> str:
    """What to add to a message on limits that cannot be met."""
    text = ""
    if names := listing(np.array(account.assets)[account.pinned]):
        text += f" The limits count {names}, which may not be traded."
    if names := listing(account.kept_names):
        text += f" The limits apply to the {account.managed:.1%} of wealth that is not in {names}."
    return text


def warn_of_kept_shorts(account: Account) -> None:
    if account.managed > 1:
        names = listing(np.array(account.assets)[account.kept & (account.held < 0)])
        message = f"{names} is short and kept, so the rest of the account is {account.managed:.0%}"
        warn("orders", f"{message} of wealth. Every weight and limit is scaled up by that much.")


def _misses(account: Account, wanted: Array, aim: Array, statement: Statement) -> Iterator[str]:
    """Where the final weights are not what the target asked for."""
    final, assets = statement.final, account.assets
    far = (i for i in np.argsort(-np.abs(final - wanted), kind="stable") if statement.is_far[i])
    if cases := listing(f"{assets[i]} is {final[i]:z.1%} and not {wanted[i]:z.1%}" for i in far):
        yield f"after costs and any rounding, some weights are far from their targets: {cases}."
    idle = aim.sum() - final.sum()
    if idle > _IDLE_CASH:
        names = listing(assets[i] for i in np.argsort(final - aim)[:3] if final[i] < aim[i])
        yield (
            f"whole shares or lots leave {idle:.1%} of wealth uninvested, most of it meant for "
            f"{names}. To invest it elsewhere, list the costly assets under constraints.exclude."
        )


def _warn_of_inferred_counts(account: Account, final: Array) -> None:
    is_nearly_closed = np.abs(final) < _NEARLY_CLOSED * np.abs(account.held)
    unsure = np.flatnonzero(is_nearly_closed & account.is_inferred & account.trades_shares)
    if cases := listing(f"{account.assets[i]} ({account.shares[i]:,.10g})" for i in unsure):
        message = (
            f"the number of shares held is inferred from the price for {cases}. If the price has "
            "moved since the holdings were valued, the order may trade more than is held. "
            "Add a shares column to the holdings."
        )
        warn("holdings", message)


def warn_of_orders(
    trader: Trader,
    formed: Formed,
    account: Account,
    wanted: Array,
    aim: Array,
    statement: Statement,
) -> None:
    who, is_optimised = " ".join(trader.strategy), trader.strategy[0] in formed.fits
    _warn_of_inferred_counts(account, statement.final)
    least = account.terms.min_trade
    messages = []
    passed = [limit for limit in statement.limits if limit.is_broken]
    if broken := [_passed(limit) for limit in passed if limit.limit != "min_trade"]:
        cause = "" if is_optimised else " A baseline does not take limits."
        if account.pinned.any():
            cause += " A kept holding stays as it is, whatever the limits."
        messages.append(f"the final portfolio breaks a limit: {'; '.join(broken)}.{cause}")
    if any(limit.limit == "min_trade" for limit in passed):
        sizes = np.abs(statement.trades)
        is_small, closes = (sizes > 0) & (sizes < least - 1e-11), statement.final == 0
        reasons = {"to close the position": closes, "to keep a limit or the cash": ~closes}
        for reason, own in reasons.items():
            if names := listing(np.array(account.assets)[is_small & own]):
                messages.append(
                    f"a trade under the minimum trade (min_trade {least:g}) is made in {names}, "
                    f"{reason}."
                )
    messages += _misses(account, wanted, aim, statement)
    if least and account.has_orders and not statement.trades.any():
        messages.append(f"there are no orders: no trade of at least {least:g} is worth making.")
    for limit in statement.limits:
        if limit.limit == "benchmark_left_out":
            messages.append(
                f"{limit.final:.1%} of the benchmark is in assets that are not eligible, so the "
                "tracking error is against the rest, and the true one may be higher."
            )
    for message in messages:
        warn("orders", f"{who}: {message}")
