import importlib
import pkgutil

from numba.core.dispatcher import Dispatcher

import fglbt.solvers


def test_no_kernel_calls_code_that_the_first_run_would_round_differently():
    """Comparing a first run with a later one shows the same, but compiles for a minute."""
    names = [found.name for found in pkgutil.iter_modules(fglbt.solvers.__path__, "fglbt.solvers.")]
    callees = {
        callee
        for module in map(importlib.import_module, [*names, "fglbt.backtest.ledger"])
        for caller in vars(module).values()
        if isinstance(caller, Dispatcher)
        for name in caller.py_func.__code__.co_names
        if isinstance(callee := caller.py_func.__globals__.get(name), Dispatcher)
    }
    apart = [
        callee.py_func.__name__
        for callee in callees
        if (options := callee.targetoptions)["fastmath"]
        and not (options.get("forceinline") or options.get("inline") == "always")
    ]
    assert (len(callees) > 30, apart) == (True, [])
