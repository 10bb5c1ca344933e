"""Replays the account's whole rule through the past: its refits, its band, its brake, its lag and its costs."""

from dataclasses import replace

import numpy as np

from cdar_dagster.analysis.banding import buffered
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.results.validation import BrakeOutcome
from cdar_dagster.risk.account import Account, Lives, follow
from cdar_dagster.risk.drawdowns import Floats

_NEVER_LOST = Account(max_drawdown=1e9, brake=None)


def banded_mixes(inputs: FitInputs, fits: Floats) -> Floats:
    """The mix (windows, m) that is held after each fit."""
    band = inputs.study.account_rule.band
    unheld = inputs.during(slice(None))
    mixes = [fits[0]]
    for fitted in fits[1:]:
        mixes.append(buffered(unheld, mixes[-1], fitted, band) if band else fitted)
    return np.array(mixes)


def replay(rule: Account, weights: Floats, returns: Floats, costs: TradingCosts) -> Lives:
    """One life from a peak, from the mix (N, m) and its full-size returns (N,). The first purchase is not counted."""

    def cost(period: int, held: Floats, size: Floats) -> float:
        return float(costs.of_trades(size * weights[period] - held * weights[max(period - 1, 0)]))

    return follow(replace(rule, drawdown=0), returns[None], cost=cost)


def turnover(life: Lives, weights: Floats, years: float) -> float:
    """The weight traded a year."""
    return float(np.abs(np.diff(life.sizes[0][:, None] * weights, axis=0)).sum() / years)


def brake_outcomes(
    rule: Account, weights: Floats, returns: Floats, costs: TradingCosts, years: float
) -> list[BrakeOutcome]:
    """The same mix at full size throughout, and under the rule."""
    rows = []
    for followed in (_NEVER_LOST, rule):
        life = replay(followed, weights, returns, costs)
        unbraked = follow(replace(rule, drawdown=0, brake=None), life.returns)
        rows.append(
            BrakeOutcome(
                is_braked=followed is rule,
                net_reward=life.returns.sum() / years,
                max_drawdown=life.drawdowns.max(),
                passed_shutdown=unbraked.is_lost[0, -1],
                mean_size=life.sizes.mean(),
                least_size=life.sizes.min(),
                turnover=turnover(life, weights, years),
            )
        )
    return rows
