"""Sets a night's inputs beside the record and its last trusted night, for the guards and the book."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.model import EQUITY, Equity
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Guards
from cdar_dagster.study.policy import Policy
from cdar_dagster.trading.freshness import last_date, last_possible_date
from cdar_dagster.trading.positions import Positions, positions_of, stated_weights
from cdar_dagster.trading.record import LastPeriod, Record
from cdar_dagster.trading.tonight import Tonight

SETTLING_PERIODS = 5
"""How many of a market's last periods may still be corrected."""
_SETTLING_MOVES = 1.0
"""By how many median moves they may change before a guard fails."""
_FEWEST_MOVES = 12
_MOST_USUAL_MOVES = 40
"""A market's largest move counts as at most this many usual ones, so that one wild day does not hide the next."""


@dataclass(frozen=True, eq=False)
class Moves:
    """For each market, how often it has moved, and its usual (median) and largest absolute move."""

    count: Floats
    usual: Floats
    largest: Floats

    @classmethod
    def of(cls, returns: Floats) -> "Moves":
        sizes = [np.abs(column[np.abs(column) > 0]) for column in returns.T]
        return cls(
            count=np.array([len(each) for each in sizes]),
            usual=np.array([np.median(each) if len(each) else 0.0 for each in sizes]),
            largest=np.array([each.max(initial=0) for each in sizes]),
        )


@dataclass(frozen=True, eq=False)
class Comparison:
    """Its arrays are (dates, markets): on the dates of either run, in the markets that both have and that matter."""

    tonight: Tonight
    record: Record
    """Under today's market names."""
    policy: Policy
    """The one that tonight's settings ask for."""

    @property
    def now(self) -> Run:
        return self.tonight.run

    @property
    def before(self) -> Run | None:
        """None if no night has been trusted yet."""
        return self.record.reference.run if self.record.reference else None

    @property
    def settings(self) -> Guards:
        """The thresholds. With the guards off, the defaults still say which corrections the book takes."""
        return self.now.study.guards or Guards()

    @cached_property
    def last_possible_date(self) -> np.datetime64:
        return last_possible_date(self.now, self.tonight.time)

    @cached_property
    def feed(self) -> Feed:
        """Tonight's returns, and the account's own, without any that are dated in the future."""
        return self.feed_under(self.policy)

    def feed_under(self, policy: Policy) -> Feed:
        """With the account's returns as that policy measures them."""
        return self._beside(self.now.inputs.curves.feed, self.now.equity if policy.has_equity else None, policy)

    def _beside(self, source: Feed, equity: Equity | None, policy: Policy) -> Feed:
        return (source.beside(equity.feed(policy.kind)) if equity else source).until(self.last_possible_date)

    @cached_property
    def feed_before(self) -> Feed:
        if self.record.reference is None:
            return Feed(self.feed.dates[:0], (), np.zeros((0, 0)))
        return self._beside(self.record.reference.feed, self.record.reference.run.equity, self.policy)

    @cached_property
    def read_to(self) -> dt.date:
        """The last date that is known tonight. No target or stated weight can count for a period up to it."""
        return max(*self.feed.dates[-1:], *self.record.booked.dates[-1:], np.datetime64(dt.date.min)).item()

    @cached_property
    def last_period(self) -> LastPeriod | None:
        """The record's, until the source ends on another date."""
        date = last_date(self.now, self.tonight.time)
        known = self.record.last_period
        return known if date is None or (known and known.date == date) else LastPeriod(date, self.tonight.time)

    @property
    def is_bound(self) -> bool:
        """Whether the last accepted policy holds until a person accepts another."""
        return self.record.binds(self.read_to)

    @cached_property
    def held(self) -> frozenset[str]:
        """The markets that are held, or in the standing target."""
        stated = [market for market, weight in (stated_weights(self.now) or {}).items() if weight]
        return frozenset([*stated, *(self.record.target.held if self.record.target else ())])

    def positions_under(self, policy: Policy) -> Positions:
        """As they are stated, before any guard has judged them."""
        return positions_of(self.now, self.record, self.tonight.time, self.read_to, policy)

    @cached_property
    def markets(self) -> tuple[str, ...]:
        """Those that are fitted or held, a benchmark, and the account's own returns."""
        watched = {*self.now.record.markets, *self.held, self.now.study.benchmark}
        compared = (watched & set(self.feed_before.markets)) | {EQUITY}
        return tuple(market for market in self.feed.markets if market in compared)

    @cached_property
    def dates(self) -> np.ndarray:
        """Research may set an earlier `end`. Once money follows the book, the periods after it count as lost."""
        dates = np.union1d(self.feed.dates, self.feed_before.dates)
        end = None if self.is_bound else self.now.study.source.end
        return dates[dates <= np.datetime64(end or dt.date.max)]

    @cached_property
    def new(self) -> Floats:
        return self.feed.on(self.dates, self.markets)

    @cached_property
    def old(self) -> Floats:
        return self.feed_before.on(self.dates, self.markets)

    @cached_property
    def is_equity(self) -> np.ndarray:
        return np.array([market == EQUITY for market in self.markets], bool)

    @cached_property
    def has_overlap(self) -> bool:
        """Whether some market has a return for the same date in both."""
        return bool((~np.isnan(self.new - self.old))[:, ~self.is_equity].any())

    @cached_property
    def moves(self) -> Moves:
        return Moves.of(self.old)

    @cached_property
    def extreme_moves(self) -> Floats:
        """By market, the move that a new one is measured against."""
        return self._extremes(self.moves)

    def _extremes(self, moves: Moves) -> Floats:
        """Infinite where too few moves are known. Until the account has its own, it gets that of the whole mix."""
        extremes = np.where(
            moves.count >= _FEWEST_MOVES, np.minimum(moves.largest, _MOST_USUAL_MOVES * moves.usual), np.inf
        )
        weights = self.record.mix.weights if self.record.mix else {}
        of_mix = sum(
            abs(weights.get(market, 0)) * largest for market, largest in zip(self.markets, moves.largest, strict=True)
        )
        extremes = np.where(self.is_equity & np.isinf(extremes), of_mix or np.inf, extremes)
        return np.where(self.is_equity, np.maximum(extremes, self._move_between_values), extremes)

    @cached_property
    def _move_between_values(self) -> float:
        """Where a new value of the account covers several periods, what the mix could make in that many; else 0."""
        if not (self.now.equity and self.record.mix):
            return 0.0
        source = self.now.inputs.curves.feed
        valued = self.now.equity.rows["date"].to_numpy()
        is_new = np.isnan(self.feed_before.on(valued, (EQUITY,))[1:, 0])
        periods = int(np.diff(source.dates.searchsorted(valued, side="right"))[is_new].max(initial=0))
        if periods < 2:
            return 0.0
        returns = np.nan_to_num(source.on(source.dates, tuple(self.record.mix.weights)))
        totals = np.pad(returns.cumsum(axis=0), ((1, 0), (0, 0)))
        over_span = np.abs((totals[periods:] - totals[:-periods]) @ self.record.mix.as_array).max()
        return float(over_span)

    @cached_property
    def outlier_sizes(self) -> Floats:
        """Each new or changed return, in multiples of its market's extreme move; 0 for all others."""
        return np.nan_to_num(np.where(self.new != self.old, np.abs(self.new), 0)) / self.extreme_moves

    @cached_property
    def shifts(self) -> Floats:
        """The change in each return that both have, in its market's median moves; 0 for all others.

        A market's last value may have been taken during its period. The close may move it as far as a new return may.
        """
        changes = np.nan_to_num(self.new - self.old)
        is_last = self._periods_from_end == 1
        if changes[is_last].any():
            allowed = self.settings.outlier * self._extremes(Moves.of(np.where(is_last, np.nan, self.old)))
            changes[is_last & (np.abs(changes) <= allowed)] = 0
        usual = self.moves.usual
        return changes / np.where(usual > 0, usual, usual.max(initial=0) or 1)

    @cached_property
    def _periods_from_end(self) -> np.ndarray:
        """On the trusted night, 1 for each market's last return, 2 for the one before, and so on; 0 for no return."""
        is_known = ~np.isnan(self.old)
        return np.where(is_known, is_known[::-1].cumsum(axis=0)[::-1], 0)

    @cached_property
    def is_settling(self) -> np.ndarray:
        """Each market's last few periods of the trusted night."""
        return (self._periods_from_end > 0) & (self._periods_from_end <= SETTLING_PERIODS)

    @property
    def settling_allowance(self) -> float:
        return max(_SETTLING_MOVES, self.settings.restated)

    def restatements(self, among: np.ndarray) -> Floats:
        """By market, how far these periods have changed, in median moves: one of them, or their sum."""
        shifts = np.where(among, self.shifts, 0)
        return np.maximum(np.abs(shifts).max(axis=0, initial=0), np.abs(shifts.sum(axis=0)))

    @cached_property
    def correctable(self) -> Feed:
        """The trusted returns that tonight's may replace in the book; NaN for all others.

        They are the settling ones. But a market whose older history changed too was rebuilt, not corrected; and so was
        the account's value if its capital changed.
        """
        is_rebuilt = self.restatements(~self.is_settling) > self.settings.restated
        was, capital = (run.equity.capital if run and run.equity else None for run in (self.before, self.now))
        is_rebuilt |= self.is_equity & bool(was and capital and was != capital)
        return Feed(self.dates, self.markets, np.where(self.is_settling & ~is_rebuilt, self.old, np.nan))

    @cached_property
    def suspect_returns(self) -> Feed:
        """For each return that a guard finds suspect, the largest move that would have passed; NaN for all others."""
        is_large_correction = self.is_settling & (np.abs(self.shifts) > self.settling_allowance)
        is_suspect = (self.outlier_sizes > self.settings.outlier) | is_large_correction
        return Feed(self.dates, self.markets, np.where(is_suspect, self.settings.outlier * self.extreme_moves, np.nan))
