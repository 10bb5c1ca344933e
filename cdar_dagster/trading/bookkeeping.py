"""Bookkeeping: adds a night's new periods and corrections to the booked days, and says what to log of them.

A booked day keeps its numbers, whatever the source says later. It changes only if a missing return arrives, if one of
the last few is corrected, if a holding is corrected, or if a person asks for it.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cdar_dagster.curves.feed import Feed, cell_indices, differ
from cdar_dagster.curves.model import EQUITY
from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import Booking, BookingReason
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study.policy import Costs

_MOST_UNMOVED_VALUES = 2


@dataclass(frozen=True, eq=False)
class BookedDays:
    """The book as arrays (dates, markets). The account's real returns are the market `EQUITY`, which has no weight."""

    dates: np.ndarray
    markets: tuple[str, ...]
    weights: Floats
    returns: Floats
    """NaN where there is none yet."""
    costs: Floats

    @classmethod
    def logged(cls, log: Table[Booking]) -> "BookedDays":
        """From a log in order of time."""
        rows = log.frame.unique(["date", "market"], keep="last")
        dates = rows["date"].unique().sort().to_numpy()
        markets = tuple(rows["market"].unique().sort())
        cells = cell_indices(rows, dates, markets)

        def spread(column: str, empty: float) -> Floats:
            values = np.full((len(dates), len(markets)), empty)
            values[cells] = rows[column].to_numpy()
            return values

        return cls(dates, markets, spread("weight", 0.0), spread("market_return", np.nan), spread("cost", 0.0))

    def on(self, dates: np.ndarray, markets: tuple[str, ...]) -> "BookedDays":
        """On other dates and markets. Those that are not booked have no weight, return or cost."""

        def moved(values: Floats) -> Floats:
            return Feed(self.dates, self.markets, values).on(dates, markets)

        weights = np.nan_to_num(moved(self.weights))
        return BookedDays(dates, markets, weights, moved(self.returns), np.nan_to_num(moved(self.costs)))

    def renamed(self, new_names: Mapping[str, str]) -> "BookedDays":
        """What was booked under an old name moves to the new one."""
        if not new_names.keys() & set(self.markets):
            return self
        returns = Feed(self.dates, self.markets, self.returns).renamed(new_names)
        moves_to = np.array([[new_names.get(old, old) == new for new in returns.markets] for old in self.markets])
        return BookedDays(self.dates, returns.markets, self.weights @ moves_to, returns.returns, self.costs @ moves_to)

    @property
    def is_equity(self) -> np.ndarray:
        """(markets,): which holds the account's own returns."""
        return np.array([market == EQUITY for market in self.markets], bool)

    @property
    def parts(self) -> Floats:
        """What each market made in each period, after costs. One with no return yet counts as flat."""
        return self.weights * np.nan_to_num(self.returns) - self.costs

    @property
    def real_returns(self) -> Floats:
        """(dates,): the account's own, and NaN where it has none."""
        return Feed(self.dates, self.markets, self.returns).on(self.dates, (EQUITY,))[:, 0]

    @property
    def is_frozen(self) -> np.ndarray:
        """The periods since the account's value last moved, if it has repeated that value too often to be believed."""
        real = self.real_returns
        moves = np.flatnonzero(np.abs(real) > 0)
        is_since = np.arange(len(real)) > (moves[-1] if len(moves) else len(real))
        return is_since & (np.count_nonzero(real[is_since] == 0) > _MOST_UNMOVED_VALUES)

    @property
    def is_real(self) -> np.ndarray:
        """The periods that the account's own returns cover. Its first value is only their base."""
        known = np.flatnonzero(~np.isnan(self.real_returns) & ~self.is_frozen)
        is_covered = np.zeros(len(self.dates), bool)
        if len(known):
            first = known[0] + (self.real_returns[known[0]] == 0)
            is_covered[first : known[-1] + 1] = True
        return is_covered

    @property
    def period_returns(self) -> Floats:
        """(dates,): the account's own returns where they cover a period, and else the model's."""
        return np.where(self.is_real, np.nan_to_num(self.real_returns), self.parts.sum(axis=1))


NO_DAYS = BookedDays(np.array([], "datetime64[D]"), (), *np.zeros((3, 0, 0)))


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which weights were held when."""

    changes: Feed
    """It holds weights, and not returns. A date's are the whole portfolio from the first period after it."""
    benchmark: str | None
    """It counts as held short."""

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
        """The weights (dates, markets) held in those periods."""
        changes = np.nan_to_num(self.changes.on(self.changes.dates, markets))
        changes -= np.array([market == self.benchmark for market in markets])
        nothing = np.zeros((1, len(markets)))
        return np.vstack([nothing, changes])[self.changes.dates.searchsorted(dates)]


def extended(
    booked: BookedDays,
    feed: Feed,
    schedule: Schedule,
    costs: Costs,
    correctable: Feed,
    rebook_from: dt.date | None,
    *,
    corrects_weights: bool,
) -> BookedDays:
    """The booked days with all that tonight's feed and schedule add to them.

    A booked return that still equals its value in `correctable` takes the feed's. From `rebook_from` on, every return
    does, and every trade is costed again. With `corrects_weights`, the schedule outranks the booked weights.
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
    is_period = is_booked | has_return | is_in_cash
    days = BookedDays(dates[is_period], markets, weights[is_period], returns[is_period], before.costs[is_period])
    return _with_costs(days, before.on(days.dates, markets), is_booked[is_period], costs, rebook_from)


def _markets_to_book(booked: BookedDays, feed: Feed, schedule: Schedule) -> tuple[str, ...]:
    """Every market that has ever been held: in the order of the source, and then those that have left it."""
    wanted = {*booked.markets, *schedule.markets} | ({EQUITY} & set(feed.markets))
    return (*(market for market in feed.markets if market in wanted), *sorted(wanted - set(feed.markets)))


def _with_costs(
    days: BookedDays, before: BookedDays, is_booked: np.ndarray, costs: Costs, rebook_from: dt.date | None
) -> BookedDays:
    """A trade that is booked keeps its cost, unless its day is booked again."""
    trades = _trades(days.weights)
    booked_trades = np.zeros_like(trades)
    booked_trades[is_booked] = _trades(before.weights[is_booked])
    is_kept = is_booked & (days.dates < np.datetime64(rebook_from or dt.date.max))
    is_as_booked = is_kept[:, None] & (trades == booked_trades)
    return replace(days, costs=np.where(is_as_booked, before.costs, np.abs(trades) * costs.rates(days.markets)))


def _trades(weights: Floats) -> Floats:
    """The change in the weights before each period. As in the walk-forward test, the first purchase is not counted."""
    trades = np.diff(weights, axis=0, prepend=0)
    first_held = np.flatnonzero(weights.any(axis=1))[:1]
    trades[first_held] = 0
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
    }
    rows = pl.DataFrame(columns, nan_to_null=True)
    return Table(Booking, rows.with_columns(published_at=pl.lit(now), study=pl.lit(study)))
