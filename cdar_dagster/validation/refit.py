"""Fits the study's portfolios again, on other returns."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cdar_dagster.analysis.allocation import meet
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.errors import InfeasibleError, NoRewardError
from cdar_dagster.risk.measures import Floats
from cdar_dagster.study import Mandate

if TYPE_CHECKING:
    from cdar_dagster.optimize.optimizer import Optimizer
    from cdar_dagster.optimize.portfolio import Portfolio


CONFLICT = "No weights meet the constraints."


def refitter(inputs: Inputs, returns: Floats, years: float) -> Optimizer:
    """Under the study's constraints, less those on trades: today's weights were chosen knowing the whole history."""
    return inputs.fit(returns, years, max_turnover=None, max_trade=None)


def refit(optimizer: Optimizer, mandate: Mandate) -> tuple[str, Portfolio]:
    """A status, and what to hold. If the mandate is infeasible or nothing earns, that is the least risk.

    If the constraints themselves conflict, which they then do on any returns, it raises `InfeasibleError`.
    """
    try:
        return "optimal", meet(optimizer, mandate, mandate.caps)
    except InfeasibleError as error:
        return "no_reward" if isinstance(error, NoRewardError) else "infeasible", optimizer.min_risk(mandate.main_alpha)
