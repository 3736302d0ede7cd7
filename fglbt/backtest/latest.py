"""The strategies as they stand on a plan's last formation date."""

from fglbt.backtest.engine import Backtest, formed_windows
from fglbt.backtest.forming import Formed
from fglbt.backtest.plan import Plan, Strategy
from fglbt.backtest.trading import Trader
from fglbt.execution.options import Execution
from fglbt.listening import listener


def replay(plan: Plan, execution: Execution) -> tuple[dict[Strategy, Trader], Formed]:
    """The traders of the methods that were asked for, before they decide; and the last window.

    The backtest runs up to then, since each forecast of risk rests on the strategy's record.
    """
    backtest = Backtest(plan, keep_weights=False)
    last = plan.formations[-1]
    for _, formed in formed_windows([plan], execution, {"computed": 0, "reused": 0}):
        if formed.formation.row != last.row:
            backtest.rebalance(formed)
    listener().warn(backtest.bugs(formed))
    requested = {method.name for method in plan.methods[: plan.requested]}
    traders = {key: trader for key, trader in backtest.traders.items() if key[0] in requested}
    for trader in traders.values():
        trader.advance_to(last.row)
    return traders, formed
