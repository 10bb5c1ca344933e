"""Replays the walk-forward test's weights without the brake and with it."""

from dataclasses import replace

import numpy as np

from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.results.validation import BrakeOutcome
from cdar_dagster.risk.account import Account
from cdar_dagster.risk.drawdowns import Floats


def replay(rule: Account, weights: Floats, returns: Floats, costs: TradingCosts, years: float) -> list[BrakeOutcome]:
    """From the weights and returns (N, m) of the test periods. The brake acts a period late, and at a cost."""
    return [_replay(each, weights, returns, costs, years) for each in (replace(rule, brake=None), rule)]


def _replay(rule: Account, weights: Floats, returns: Floats, costs: TradingCosts, years: float) -> BrakeOutcome:
    size = 1.0
    drawdown = deepest = earned = traded = 0.0
    held = weights[0]
    sizes = []
    for full_size, period_returns in zip(weights, returns, strict=True):
        size = rule.resized(size, rule.size_at(drawdown))
        trades = size * full_size - held
        held = size * full_size
        net = float(held @ period_returns - costs.of_trades(trades))
        drawdown = max(drawdown - net, 0.0)
        deepest = max(deepest, drawdown)
        earned += net
        traded += np.abs(trades).sum()
        sizes.append(size)
    return BrakeOutcome(
        is_braked=rule.brake is not None,
        net_reward=earned / years,
        max_drawdown=deepest,
        passed_shutdown=deepest > rule.max_drawdown,
        mean_size=float(np.mean(sizes)),
        least_size=min(sizes),
        turnover=traded / years,
    )
