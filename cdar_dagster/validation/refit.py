"""Fits the study's portfolios again, on other returns."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cdar_dagster.analysis.mandate import meet
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.study import Mandate

if TYPE_CHECKING:
    from cdar_dagster.optimize.optimizer import Optimizer
    from cdar_dagster.optimize.portfolio import Portfolio


CONFLICT = "No weights meet the constraints."
FREE_TRADES = {"max_turnover": None, "max_trade": None}
"""A refit drops the limits on trades: today's weights were chosen knowing the whole history."""


def refit(optimizer: Optimizer, mandate: Mandate) -> tuple[str, Portfolio]:
    """A status, and what to hold. If the mandate is infeasible, that is the least risk.

    If the constraints themselves conflict, which they then do on any returns, it raises `InfeasibleError`.
    """
    try:
        return meet(optimizer, mandate)
    except InfeasibleError:
        return "infeasible", optimizer.min_risk(mandate.main_alpha)
