"""Figures per period and per year. Each function takes numbers, arrays or pandas objects."""

from typing import Any


def yearly_risk(risk: Any, per_year: Any) -> Any:
    """Variances add up over periods, so a volatility grows with the square root of time."""
    return risk * per_year**0.5


def risk_per_period(yearly: Any, per_year: Any) -> Any:
    return yearly / per_year**0.5


def yearly_sharpe(sharpe: Any, per_year: Any) -> Any:
    """Also for an information ratio: a mean, which grows with time, over a volatility."""
    return sharpe * per_year**0.5


def compounded(rate: Any, periods: Any) -> Any:
    """The return over this many periods, which may be a fraction of one."""
    return (1 + rate) ** periods - 1
