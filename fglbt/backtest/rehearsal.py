"""Load or compile kernels in this process, while a worker does the same for the sweeps."""

import numpy as np

from fglbt.backtest.forming import uses_holdings
from fglbt.backtest.ledger import Book
from fglbt.backtest.plan import Plan
from fglbt.backtest.trading import venues_of
from fglbt.estimators.graphical_lasso import GraphicalLasso
from fglbt.portfolios.closed_forms import Target
from fglbt.solvers.active_set import load_solver
from fglbt.solvers.glasso import SINGLE_PRECISION_FROM, load_scores


def rehearse(plan: Plan) -> None:
    formation = plan.formations[0]
    has_lasso = any(isinstance(method.estimator, GraphicalLasso) for method in plan.methods)
    if has_lasso and len(formation.columns) >= SINGLE_PRECISION_FROM:  # else the worker has time
        load_scores()
    book = Book(venues_of(plan)[0], plan.settings.backtest, formation.row)
    book.order(formation.columns, Target(np.zeros(len(formation.columns))))
    book.advance_to(formation.row + 1)
    if any(uses_holdings(plan, portfolio) for portfolio in plan.settings.portfolios):
        load_solver()
