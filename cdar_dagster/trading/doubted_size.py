"""The size that the brake allows on a night when some returns are in doubt.

A real crash must cut the target at once, and a typo must not sell everything. So a doubted gain does not count, and a
doubted loss counts only up to the guard's threshold. Each date with such a loss can at most halve the size.
"""

import datetime as dt
from dataclasses import replace

import numpy as np

from cdar_dagster.curves.feed import Feed
from cdar_dagster.risk.account import Account
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.trading.book import Origin
from cdar_dagster.trading.bookkeeping import BookedDays


def size_in_doubt(rule: Account, origin: Origin, booked: BookedDays, days: BookedDays, doubts: Feed) -> float:
    """`days` has the returns as they were read, and `doubts` the threshold of each that is doubted."""
    thresholds = doubts.on(days.dates, days.markets)
    is_doubted = ~np.isnan(thresholds)
    trusted = np.nan_to_num(booked.on(days.dates, days.markets).returns)
    exposures = np.where(days.is_equity, 1.0, days.weights)
    is_loss = is_doubted & (exposures * (days.returns - trusted) < 0)
    losing_moves = np.where(is_loss, days.returns - trusted, 0.0)
    is_counted = days.dates > np.datetime64(origin.fresh_start or dt.date.min)

    def drawdown_with(moves: Floats) -> float:
        returns = np.where(is_doubted & ~np.isnan(days.returns), trusted + moves, days.returns)
        return origin.drawdowns(replace(days, returns=returns).period_returns[is_counted])[-1]

    certain = drawdown_with(np.zeros_like(losing_moves))
    at_worst = drawdown_with(losing_moves)
    capped_loss = drawdown_with(np.clip(losing_moves, -thresholds, thresholds)) - certain
    # Counted from where the brake starts, or a late brake would not feel a capped crash at all.
    drawdown = min(at_worst, max(certain, rule.brake_drawdown) + capped_loss)
    least = rule.size_at(certain) / 2 ** int(is_loss.any(axis=1).sum())
    return max(rule.size_at(drawdown), least)
