"""Replays the walk-forward test's weights without the brake and with it."""

import numpy as np

from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.results.validation import BrakeOutcome
from cdar_dagster.risk.brake import brake_size
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Mandate


def replay(mandate: Mandate, weights: Floats, returns: Floats, costs: TradingCosts, years: float) -> list[BrakeOutcome]:
    """From the weights and returns (N, m) of the test periods. The brake acts a period late, and at a cost."""
    return [
        _replay(mandate.shutdown_drawdown, brake, weights, returns, costs, years) for brake in (None, mandate.brake)
    ]


def _replay(
    shutdown: float, brake: float | None, weights: Floats, returns: Floats, costs: TradingCosts, years: float
) -> BrakeOutcome:
    drawdown = deepest = earned = traded = 0.0
    held = weights[0]
    sizes = []
    for full_size, period_returns in zip(weights, returns, strict=True):
        size = brake_size(drawdown, shutdown, brake)
        trades = size * full_size - held
        held = size * full_size
        net = float(held @ period_returns - costs.of_trades(trades))
        drawdown = max(drawdown - net, 0.0)
        deepest = max(deepest, drawdown)
        earned += net
        traded += np.abs(trades).sum()
        sizes.append(size)
    return BrakeOutcome(
        is_braked=brake is not None,
        net_reward=earned / years,
        max_drawdown=deepest,
        passed_shutdown=deepest > shutdown,
        mean_size=float(np.mean(sizes)),
        least_size=min(sizes),
        turnover=traded / years,
    )
