"""Bookkeeping: adds a night's new periods and corrections to the booked days, and says what to log of them.

A booked day keeps its numbers, whatever the source says later. It changes only if a missing return arrives, if one of
the last few is corrected, if a holding is corrected, if a fund's value arrives late, or if a person asks for it.
"""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cdar_dagster.curves.feed import Feed, differ
from cdar_dagster.curves.model import EQUITY
from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import Booking, BookingReason
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study.policy import Costs
from cdar_dagster.trading.booked_days import BookedDays
from cdar_dagster.trading.capital import NO_CAPITALS, CapitalHistory

_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which weights were held when."""

    changes: Feed
    """It holds weights, and not returns. A date's are the whole portfolio from the first period after it."""
    benchmark: str | None
    """It counts as held short."""
    capitals: CapitalHistory = NO_CAPITALS
    stated_on: Floats | float = 1.0
    """The capital that the weights of each change are shares of."""

    @property
    def start(self) -> dt.date | None:
        """The date after which something was first held."""
        return self.changes.dates[0].item() if len(self.changes.dates) else None

    @property
    def markets(self) -> set[str]:
        return {*self.changes.markets, *([self.benchmark] if self.benchmark and self.start else [])}

    def covers(self, dates: np.ndarray) -> np.ndarray:
        return dates > np.datetime64(self.start or dt.date.max)

    def weights_on(self, dates: np.ndarray, markets: tuple[str, ...]) -> Floats:
        """The weights (dates, markets) held in those periods. A position stays the same money until it is changed."""
        changes = np.nan_to_num(self.changes.on(self.changes.dates, markets))
        nothing = np.zeros((1, len(markets)))
        in_force = self.changes.dates.searchsorted(dates)
        stated_on = np.r_[1.0, np.broadcast_to(self.stated_on, len(changes))][in_force]
        weights = np.vstack([nothing, changes])[in_force] * (stated_on / self.capitals.during(dates))[:, None]
        return weights - np.outer(in_force > 0, [market == self.benchmark for market in markets])


def extended(
    booked: BookedDays,
    feed: Feed,
    schedule: Schedule,
    costs: Costs,
    correctable: Feed,
    rebook_from: dt.date | None,
    *,
    corrects_weights: bool,
    values: Feed | None = None,
    follows_value: bool = False,
) -> BookedDays:
    """The booked days with all that tonight's feed and schedule add to them.

    A booked return that still equals its value in `correctable` takes the feed's. From `rebook_from` on, every return
    does, and every trade is costed again. With `corrects_weights`, the schedule replaces the booked weights.
    `values` has the account's, where they can be believed.

    With `follows_value`, as for a fund, each period's weights are shares of the value before it. A value or a flow that
    is reported late then changes the weights since, but not the money that they stand for.
    """
    markets = _markets_to_book(booked, feed, schedule)
    dates = np.union1d(booked.dates, feed.dates)
    before = booked.on(dates, markets)
    is_booked = np.isin(dates, booked.dates)
    is_held = schedule.covers(dates)

    is_open = is_held if corrects_weights else ~is_booked
    weights = np.where(is_open[:, None], schedule.weights_on(dates, markets), before.weights)

    read = feed.on(dates, markets)
    is_missing = np.isnan(before.returns) | np.outer(before.is_frozen, before.is_equity)
    may_change = is_missing | (before.returns == correctable.on(dates, markets))
    returns = np.where(may_change & ~np.isnan(read), read, before.returns)
    if rebook_from:
        is_asked = (dates >= np.datetime64(rebook_from)) & (dates >= feed.dates[0]) & (dates <= feed.dates[-1])
        returns = np.where(is_asked[:, None] & np.isin(markets, feed.markets), read, returns)

    has_return = (((weights != 0) | before.is_equity) & ~np.isnan(returns)).any(axis=1)
    is_in_cash = is_held & ~weights.any(axis=1)
    days = replace(before, weights=weights, returns=returns)
    is_real = days.is_real  # so a value that covers several periods has each of them in the book
    is_period = is_booked | has_return | is_in_cash | is_real

    # A value that is not read again stands only as long as the returns that led to it.
    is_outdated = np.logical_or.accumulate(differ(days.real_returns, before.real_returns))
    kept = np.where(is_outdated, np.nan, before.values) if values is None else before.values
    read_values = values.on(dates, (EQUITY,))[:, 0] if values else np.full(len(dates), np.nan)
    days = replace(days, values=np.where(np.isnan(read_values), kept, read_values)).on(dates[is_period], markets)
    before = before.on(days.dates, markets)

    stated_on = schedule.capitals.during(days.dates)
    is_valued = follows_value & schedule.capitals.covers(days.dates)
    booked_on = _where_known(is_valued, before.opening_values(), stated_on)
    capitals = np.where(is_open[is_period], stated_on, booked_on)
    may_keep_cost = days.dates < np.datetime64(rebook_from or dt.date.max)
    days = replace(days, costs=_costs(days, capitals, before, booked_on, is_booked[is_period], may_keep_cost, costs))
    if not follows_value:
        return days
    factors = (capitals / _where_known(is_valued, days.opening_values(capitals), capitals))[:, None]
    weights = _unless_same(factors * days.weights, before.weights)
    return replace(days, weights=weights, costs=_unless_same(factors * days.costs, before.costs))


def _where_known(is_wanted: np.ndarray, values: Floats, otherwise: Floats) -> Floats:
    return np.where(is_wanted & ~np.isnan(values), values, otherwise)


def _unless_same(new: Floats, booked: Floats) -> Floats:
    """So that rounding changes no booked number."""
    return np.where(np.isclose(new, booked, rtol=_ROUNDING, atol=0), booked, new)


def _markets_to_book(booked: BookedDays, feed: Feed, schedule: Schedule) -> tuple[str, ...]:
    """Every market that has ever been held: in the order of the source, and then those that have left it."""
    wanted = {*booked.markets, *schedule.markets} | ({EQUITY} & set(feed.markets))
    return (*(market for market in feed.markets if market in wanted), *sorted(wanted - set(feed.markets)))


def _costs(
    days: BookedDays,
    capitals: Floats,
    before: BookedDays,
    booked_on: Floats,
    is_booked: np.ndarray,
    may_keep_cost: np.ndarray,
    costs: Costs,
) -> Floats:
    """A trade that is booked keeps its cost, where it may.

    The weights of `days` are shares of `capitals`, and those of `before` are shares of `booked_on`.
    """
    trades = _trades(days.weights, capitals[:, None])
    rescaled = (booked_on / capitals)[:, None]
    booked_trades = np.zeros_like(trades)
    booked_trades[is_booked] = _trades(before.weights[is_booked], booked_on[is_booked, None])
    is_same_trade = np.isclose(trades, rescaled * booked_trades, rtol=0, atol=_ROUNDING)
    is_as_booked = (is_booked & may_keep_cost)[:, None] & is_same_trade
    return np.where(is_as_booked, rescaled * before.costs, np.abs(trades) * costs.rates(days.markets))


def _trades(weights: Floats, capital: Floats) -> Floats:
    """The weight traded before each period. As in the walk-forward test, the first purchase is not counted."""
    trades = np.diff(weights * capital, axis=0, prepend=0) / capital
    first_held = np.flatnonzero(weights.any(axis=1))[:1]
    trades[first_held] = 0
    trades[np.abs(trades) < _ROUNDING] = 0
    return trades


def changed_dates(booked: BookedDays, days: BookedDays) -> np.ndarray:
    """Which of the days are new, or make something other than what is booked."""
    before = booked.on(days.dates, days.markets)
    is_changed = (days.parts != before.parts).any(axis=1) | differ(days.real_returns, before.real_returns)
    return is_changed | ~np.isin(days.dates, booked.dates)


def bookings(
    logged: BookedDays, days: BookedDays, study: str, now: dt.datetime, rebook_from: dt.date | None = None
) -> Table[Booking]:
    """The rows that take the log from `logged` to `days`. A market that was renamed is emptied under its old name."""
    markets = tuple(dict.fromkeys([*days.markets, *logged.markets]))
    before = logged.on(days.dates, markets)
    after = days.on(days.dates, markets)
    is_kept = np.isin(markets, days.markets)
    is_new = ~np.isin(days.dates, logged.dates)[:, None] & is_kept
    is_reweighted = (before.weights != after.weights) | (before.costs != after.costs)
    matters = (after.weights != 0) | after.is_equity
    is_settled = differ(before.returns, after.returns) & matters
    is_settled |= np.outer(differ(before.values, after.values), after.is_equity)
    is_asked = (days.dates >= np.datetime64(rebook_from or dt.date.max))[:, None]
    reasons = np.select(
        [is_new, is_asked, is_reweighted],
        [BookingReason.BOOKED.value, BookingReason.REBOOKED.value, BookingReason.REWEIGHTED.value],
        BookingReason.SETTLED.value,
    )
    cells = (is_new | is_reweighted | is_settled).nonzero()
    returns = np.where(is_kept, after.returns, before.returns)
    columns = {
        "date": days.dates[cells[0]],
        "market": pl.Series(markets, dtype=pl.String).gather(cells[1]),
        "weight": after.weights[cells],
        "market_return": returns[cells],
        "cost": after.costs[cells],
        "reason": reasons[cells],
        "value": np.where(after.is_equity, after.values[:, None], np.nan)[cells],
    }
    rows = pl.DataFrame(columns, nan_to_null=True)
    return Table(Booking, rows.with_columns(published_at=pl.lit(now), study=pl.lit(study)))
