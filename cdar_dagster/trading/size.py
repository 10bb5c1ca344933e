"""The size: the share of the mix to hold. It follows the room on booked days, and only a good night lets it grow."""

from dataclasses import replace

import numpy as np

from cdar_dagster.curves.feed import Feed
from cdar_dagster.risk.account_size import Sizing
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Study
from cdar_dagster.trading.booked_days import BookedDays
from cdar_dagster.trading.orders import passed_trade_limits
from cdar_dagster.trading.standing import Origin, Standing
from cdar_dagster.trading.weights import Weights

_GROWTH_STEPS = 1001


def size_on_suspect_data(origin: Origin, booked: BookedDays, days: BookedDays, suspect: Feed, sizing: Sizing) -> float:
    """The size that the room allows. `days` has the returns as read, and `suspect` the threshold of each suspect one.

    A real crash must cut the target at once, and a typo must not sell everything. So a suspect gain does not count, and
    a suspect loss counts only up to the guard's threshold. Each date with such a loss can at most halve the size.
    """
    thresholds = suspect.on(days.dates, days.markets)
    is_suspect = ~np.isnan(thresholds)
    trusted = np.nan_to_num(booked.on(days.dates, days.markets).returns)
    exposures = np.where(days.is_equity, 1.0, days.weights)
    is_loss = is_suspect & (exposures * (days.returns - trusted) < 0)
    losing_moves = np.where(is_loss, days.returns - trusted, 0.0)

    def standing_with(moves: Floats) -> Standing:
        returns = np.where(is_suspect & ~np.isnan(days.returns), trusted + moves, days.returns)
        return origin.standing(replace(days, returns=returns))

    certain = standing_with(np.zeros_like(losing_moves))
    most = float(sizing.wanted(certain.state))
    if not is_loss.any():
        return most
    at_worst = standing_with(losing_moves)
    capped_loss = certain.room - standing_with(np.clip(losing_moves, -thresholds, thresholds)).room
    # Counted from where the brake starts, or a late brake would not feel a capped crash at all.
    room = max(at_worst.room, min(certain.room, sizing.full_size_room) - capped_loss)
    least = most / 2 ** int(is_loss.any(axis=1).sum())
    return min(max(float(sizing.for_room(room)), least), most)


def growth_within_trade_limits(study: Study, mix: Weights, held: Weights, size: float, wanted: float) -> float:
    """The largest size from `size` up to `wanted` whose trades keep the limits. Only a cut overrides them."""

    def is_within(tried: float) -> bool:
        trades = [tried * mix.get(market, 0) - held.get(market, 0) for market in {**mix, **held}]
        return not passed_trade_limits(study, trades)

    if is_within(wanted):
        return wanted
    candidates = np.linspace(wanted, size, _GROWTH_STEPS).tolist()
    return next(filter(is_within, candidates), size)
