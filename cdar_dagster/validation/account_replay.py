"""Replays the account's whole rule through the past: its refits, its band, its brake, its lag and its costs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cdar_dagster.analysis.banding import buffered
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.results.validation import BrakeOutcome
from cdar_dagster.risk.account import Account
from cdar_dagster.risk.account_size import Lives, Sizing, drifted, follow
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.validation.windows import Window

_NO_LIMIT = 1e9


def banded_mixes(inputs: FitInputs, windows: list[Window], fits: Floats, is_fitted: np.ndarray) -> Floats:
    """The mix (windows, m) that is held after each fit. As in a real account, there is no band when a market joins.

    `is_fitted` says which markets each fit had.
    """
    band = inputs.study.account_rule.band
    mixes = fits.copy()
    for place, (window, markets) in enumerate(zip(windows, is_fitted, strict=True)):
        if place == 0 or (markets != is_fitted[place - 1]).any():
            constrained = inputs.during(window.train)
        elif band:
            mixes[place, markets] = buffered(constrained, mixes[place - 1, markets], fits[place, markets], band)
    return mixes


def replay(by_period: Mapping[int, Sizing], weights: Floats, returns: Floats, costs: TradingCosts) -> Lives:
    """One life, from the mix (N, m) and its full-size returns (N,). The first purchase is not counted."""

    def cost(period: int, held: Floats, size: Floats) -> float:
        return float(costs.of_trades(size * weights[period] - held * weights[max(period - 1, 0)]))

    return follow(by_period[0], returns[None], cost=cost, refits=by_period)


def turnover(life: Lives, weights: Floats, years: float) -> float:
    """The weight traded a year."""
    held = life.sizes[0][:, None] * weights
    carried = drifted(life.account, held[:-1], life.returns[0, :-1, None])
    return float(np.abs(held[1:] - carried).sum() / years)


def brake_outcomes(
    by_period: Mapping[int, Sizing], weights: Floats, returns: Floats, costs: TradingCosts, years: float
) -> list[BrakeOutcome]:
    """The same mix at full size throughout, and under the rule."""
    rule = by_period[0].account
    never_lost = {0: Sizing(Account(_NO_LIMIT, brake=None, kind=rule.kind))}
    rows = []
    for followed in (never_lost, by_period):
        life = replay(followed, weights, returns, costs)
        unbraked = follow(Sizing(replace(rule, brake=None)), life.returns)
        rows.append(
            BrakeOutcome(
                is_braked=followed is by_period,
                net_reward=life.returns.sum() / years,
                max_drawdown=life.drawdowns.max(),
                passed_shutdown=unbraked.is_lost[0, -1],
                mean_size=life.sizes.mean(),
                least_size=life.sizes.min(),
                turnover=turnover(life, weights, years),
            )
        )
    return rows
