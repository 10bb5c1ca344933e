"""The size that the brake allows on a night when some returns are in doubt.

A real crash must cut the target at once, and a typo must not sell everything. So a doubted gain does not count, and a
doubted loss counts only up to the guard's threshold. Each date with such a loss can at most halve the size.
"""

from dataclasses import replace

import numpy as np

from cdar_dagster.curves.feed import Feed
from cdar_dagster.risk.account import full_size_room, size_for
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.trading.bookkeeping import BookedDays
from cdar_dagster.trading.standing import Origin, Standing


def size_in_doubt(origin: Origin, booked: BookedDays, days: BookedDays, doubts: Feed) -> float:
    """`days` has the returns as they were read, and `doubts` the threshold of each that is doubted."""
    thresholds = doubts.on(days.dates, days.markets)
    is_doubted = ~np.isnan(thresholds)
    trusted = np.nan_to_num(booked.on(days.dates, days.markets).returns)
    exposures = np.where(days.is_equity, 1.0, days.weights)
    is_loss = is_doubted & (exposures * (days.returns - trusted) < 0)
    losing_moves = np.where(is_loss, days.returns - trusted, 0.0)

    def standing_with(moves: Floats) -> Standing:
        returns = np.where(is_doubted & ~np.isnan(days.returns), trusted + moves, days.returns)
        return origin.standing(replace(days, returns=returns))

    rule = origin.rule
    certain = standing_with(np.zeros_like(losing_moves))
    at_worst = standing_with(losing_moves)
    capped_loss = certain.room - standing_with(np.clip(losing_moves, -thresholds, thresholds)).room
    # Counted from where the brake starts, or a late brake would not feel a capped crash at all.
    room = max(at_worst.room, min(certain.room, full_size_room(rule)) - capped_loss)
    most = certain.wanted_size(rule)
    least = most / 2 ** int(is_loss.any(axis=1).sum())
    return min(max(float(size_for(rule, room)), least), most)
