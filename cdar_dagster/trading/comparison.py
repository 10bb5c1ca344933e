"""Sets a night's inputs beside those of the last trusted night, for the guards and the book."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.model import EQUITY
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Guards
from cdar_dagster.trading.mix import Mix

SETTLING_PERIODS = 5
"""How many of a market's last periods may still be corrected."""
_SETTLING_MOVES = 1.0
"""By how many usual moves they may change before a guard fails."""
_FEWEST_MOVES = 12
_MOST_USUAL_MOVES = 40
"""A market's largest move counts as at most this many usual ones, so that one wild day does not hide the next."""
_TIME_ZONE_DAYS = np.timedelta64(2, "D")


def last_possible_date(run: Run, today: dt.date) -> np.datetime64:
    """A period in progress may bear its closing date, so this lies a period ahead."""
    dates = run.inputs.curves.feed.dates
    period = np.median(np.diff(dates)) if len(dates) > 2 else _TIME_ZONE_DAYS
    return np.datetime64(today) + max(period, _TIME_ZONE_DAYS)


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

    now: Run
    before: Run | None
    """None if no night has been trusted yet."""
    mix: Mix | None = None
    held: frozenset[str] = frozenset()
    """The markets that are held, or in the standing target."""
    is_record_lost: bool = False
    today: dt.date = field(kw_only=True)

    @property
    def settings(self) -> Guards:
        """The thresholds. With the guards off, the defaults still say which corrections the book takes."""
        return self.now.study.guards or Guards()

    @cached_property
    def last_possible_date(self) -> np.datetime64:
        return last_possible_date(self.now, self.today)

    @cached_property
    def feed(self) -> Feed:
        """Tonight's returns, and the account's own, without any that are dated in the future."""
        return self.now.feed.until(self.last_possible_date)

    @cached_property
    def feed_before(self) -> Feed:
        if self.before is None:
            return Feed(self.feed.dates[:0], (), np.zeros((0, 0)))
        return self.before.feed.until(self.last_possible_date).renamed(self.now.study.renamed)

    @cached_property
    def markets(self) -> tuple[str, ...]:
        """Those that are fitted or held, a benchmark, and the account's own returns."""
        watched = {*self.now.record.markets, *self.held, self.now.study.benchmark}
        compared = (watched & set(self.feed_before.markets)) | {EQUITY}
        return tuple(market for market in self.feed.markets if market in compared)

    @cached_property
    def dates(self) -> np.ndarray:
        dates = np.union1d(self.feed.dates, self.feed_before.dates)
        return dates[dates <= np.datetime64(self.now.study.source.end or dt.date.max)]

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
        """By market, the move that a new one is measured against; infinite where too few are known.

        Until the account has moves of its own, it gets that of the whole mix.
        """
        moves = self.moves
        extremes = np.where(
            moves.count >= _FEWEST_MOVES, np.minimum(moves.largest, _MOST_USUAL_MOVES * moves.usual), np.inf
        )
        weights: Mapping[str, float] = self.mix.weights if self.mix else {}
        of_mix = sum(
            abs(weights.get(market, 0)) * largest for market, largest in zip(self.markets, moves.largest, strict=True)
        )
        return np.where(self.is_equity & np.isinf(extremes), of_mix or np.inf, extremes)

    @cached_property
    def outlier_sizes(self) -> Floats:
        """Each new or changed return, in multiples of its market's extreme move; 0 for all others."""
        return np.nan_to_num(np.where(self.new != self.old, np.abs(self.new), 0)) / self.extreme_moves

    @cached_property
    def shifts(self) -> Floats:
        """The change in each return that both have, in its market's usual moves; 0 for all others."""
        usual = self.moves.usual
        return np.nan_to_num(self.new - self.old) / np.where(usual > 0, usual, usual.max(initial=0) or 1)

    @cached_property
    def is_settling(self) -> np.ndarray:
        """Each market's last few periods of the trusted night."""
        is_known = ~np.isnan(self.old)
        return is_known & (is_known[::-1].cumsum(axis=0)[::-1] <= SETTLING_PERIODS)

    @property
    def settling_allowance(self) -> float:
        return max(_SETTLING_MOVES, self.settings.restated)

    def restatements(self, among: np.ndarray) -> Floats:
        """By market, how far these periods have changed, in usual moves: one of them, or their sum."""
        shifts = np.where(among, self.shifts, 0)
        return np.maximum(np.abs(shifts).max(axis=0, initial=0), np.abs(shifts.sum(axis=0)))

    @property
    def changed_capital(self) -> tuple[float, float] | None:
        """The capital behind the account's value, before and now, if that has changed."""
        was, capital = (run.equity.capital if run and run.equity else None for run in (self.before, self.now))
        return (was, capital) if was and capital and was != capital else None

    @cached_property
    def correctable(self) -> Feed:
        """The trusted returns that tonight's may replace in the book; NaN for all others.

        They are the settling ones. But a market whose older history changed too was rebuilt, not corrected; and so was
        the account's value if its capital changed.
        """
        is_rebuilt = self.restatements(~self.is_settling) > self.settings.restated
        is_rebuilt |= self.is_equity & (self.changed_capital is not None)
        return Feed(self.dates, self.markets, np.where(self.is_settling & ~is_rebuilt, self.old, np.nan))

    @cached_property
    def doubts(self) -> Feed:
        """For each return that a guard doubts, the largest move that would have passed; NaN for all others."""
        is_large_correction = self.is_settling & (np.abs(self.shifts) > self.settling_allowance)
        is_doubted = (self.outlier_sizes > self.settings.outlier) | is_large_correction
        return Feed(self.dates, self.markets, np.where(is_doubted, self.settings.outlier * self.extreme_moves, np.nan))
