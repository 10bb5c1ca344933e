"""The guards on the target: data-quality checks of a run against the last good one of the same source."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Guards
from cdar_dagster.trading.ledger import spans_alike

_FEWEST_MOVES = 12
_MOST_USUAL_MOVES = 40
"""A market's largest move counts as at most this many usual ones, so that one wild day does not hide the next."""
_SLACK_PERIODS = 5
"""How much faster than its end a rolling window's start may move."""
_NOT_FITTING = {"source", "holdings", "current_weights", "walk_forward", "alphas", "levels"}


@dataclass(frozen=True)
class Finding:
    """The worst that a guard found, in the guard's own unit."""

    size: float
    allowed: float
    market: str | None = None
    date: dt.date | None = None
    problem: str | None = None
    """What to say if the size is too large."""

    @property
    def passed(self) -> bool:
        return bool(self.size <= self.allowed)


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
    """Two runs side by side, on the dates of either, in the markets that both have and that are fitted or held."""

    now: FitInputs
    before: FitInputs
    weights_now: Mapping[str, float]
    weights_before: Mapping[str, float]
    held: frozenset[str]
    settings: Guards

    @cached_property
    def markets(self) -> tuple[str, ...]:
        compared = {*self.now.curves.markets, *self.held} & set(self.before.curves.feed.markets)
        return tuple(market for market in self.now.curves.feed.markets if market in compared)

    @cached_property
    def dates(self) -> np.ndarray:
        dates = np.union1d(self.now.curves.feed.dates, self.before.curves.feed.dates)
        return dates[dates <= np.datetime64(self.now.study.source.end or dates[-1])]

    @cached_property
    def new(self) -> Floats:
        return self.now.curves.feed.on(self.dates, self.markets)

    @cached_property
    def old(self) -> Floats:
        return self.before.curves.feed.on(self.dates, self.markets)

    @cached_property
    def moves(self) -> Moves:
        return Moves.of(self.old)

    @property
    def spans_alike(self) -> bool:
        return spans_alike(self.now.study.source, self.before.study.source)


def outlier(both: Comparison) -> Finding:
    """The new or changed return that is largest beside its market's past."""
    moves = both.moves
    bars = np.where(moves.count >= _FEWEST_MOVES, np.minimum(moves.largest, _MOST_USUAL_MOVES * moves.usual), np.inf)
    sizes = np.nan_to_num(np.where(both.new != both.old, np.abs(both.new), 0)) / bars
    if not sizes.any():
        return Finding(0, both.settings.outlier)
    row, j = np.unravel_index(sizes.argmax(), sizes.shape)
    market = both.markets[j]
    date = both.dates[row].item()
    value = both.new[row, j]
    problem = (
        f"{market} moved {value:+.2%} on {date}: {abs(value) / moves.usual[j]:,.0f} times its usual move, and "
        f"{abs(value) / moves.largest[j]:,.1f} times its largest before."
    )
    return Finding(sizes[row, j], both.settings.outlier, market, date, problem)


def restated(both: Comparison) -> Finding:
    """The market whose past has changed most: in one period, or by many small changes that add up."""
    shifts = np.nan_to_num(both.new - both.old)
    usual = both.moves.usual
    moved = np.maximum(np.abs(shifts).max(axis=0), np.abs(shifts.sum(axis=0)))
    sizes = moved / np.where(usual > 0, usual, usual.max(initial=0) or 1)
    if not sizes.any():
        return Finding(0, both.settings.restated)
    j = sizes.argmax()
    row = np.abs(shifts[:, j]).argmax()
    market = both.markets[j]
    date = both.dates[row].item()
    others = int(np.count_nonzero(shifts)) - 1
    problem = f"{market}'s return of {date} was restated from {both.old[row, j]:+.3%} to {both.new[row, j]:+.3%}"
    problem += f", and so were {counted(others, 'other')}." if others else "."
    return Finding(sizes[j], both.settings.restated, market, date, problem)


def lost(both: Comparison) -> Finding:
    """Periods gone from the source, or cut from the fit. A rolling window may drop as many as it gains."""
    now = both.now.curves
    before = both.before.curves
    is_gone = ~np.isnan(both.old) & np.isnan(both.new)
    is_before_start = both.dates < now.feed.dates[0]
    gained = np.count_nonzero(now.feed.dates > before.feed.dates[-1])
    may_drop = gained + _SLACK_PERIODS if gained else 0
    if is_before_start.sum() <= may_drop:
        is_gone[is_before_start] = False
    if is_gone.any():
        j = is_gone.sum(axis=0).argmax()
        market = both.markets[j]
        dates = both.dates[is_gone[:, j]]
        problem = f"{market} has lost {counted(len(dates), 'period')} from the source, {dates[0]} to {dates[-1]}."
        return Finding(len(dates), both.settings.lost_periods, market, dates[0].item(), problem)
    cut = int(before.dates.searchsorted(now.dates[0]))
    if cut <= may_drop or not both.spans_alike:
        return Finding(0, both.settings.lost_periods)
    first_rows = np.isnan(now.feed.on(now.feed.dates, now.markets)).argmin(axis=0)
    youngest = now.markets[first_rows.argmax()]
    problem = (
        f"{youngest} starts on {now.dates[0]}, which cuts the history from {len(before.dates):,} periods to "
        f"{len(now.dates):,}. Set `source.min_history_years` to leave young markets out."
    )
    return Finding(cut, both.settings.lost_periods, youngest, now.dates[0].item(), problem)


def markets_changed(both: Comparison) -> Finding:
    """Markets that joined or left the fit. Where a setting on the span has changed, only the source's count."""
    now = both.now.curves
    before = both.before.curves
    known = set(before.markets if both.spans_alike else before.feed.markets)
    kept = set(now.markets if both.spans_alike else now.feed.markets)
    added = [market for market in now.markets if market not in known]
    dropped = [market for market in before.markets if market not in kept]
    if not added and not dropped:
        return Finding(0, 0)
    date = now.feed.dates[-1].item()
    said = [f"{listed(markets)} {verb} the fit" for markets, verb in ((added, "joined"), (dropped, "left")) if markets]
    return Finding(len(added) + len(dropped), 0, [*added, *dropped][0], date, f"By {date}, {' and '.join(said)}.")


def stale(both: Comparison) -> Finding:
    """A market that has fallen further behind the others: with no values, or with ones that no longer move."""
    worst = Finding(0, both.settings.stale_periods)
    is_new = ~np.isnan(both.new).all(axis=1)
    is_old = ~np.isnan(both.old).all(axis=1)
    dates = both.dates[is_new]
    for market, new, old in zip(both.markets, both.new[is_new].T, both.old[is_old].T, strict=True):
        late = _streaks(np.isnan(new))
        flat = _streaks(~(np.abs(new) > 0))
        # Under the common span any lateness cuts the fit. Otherwise it is judged as gaps in a list of trades must be.
        has_gaps = both.now.study.source.span == "all" and late[-1] < len(late)
        usual_gap = np.quantile(late[: -late[-1] or None], 0.99) if has_gaps else 0
        usual_flat = 2 * flat[: -flat[-1]].max(initial=0) + _SLACK_PERIODS
        for streaks, streaks_before, allowed, verb in (
            (late, _streaks(np.isnan(old)), usual_gap, "had no value"),
            (flat, _streaks(~(np.abs(old) > 0)), usual_flat, "not moved"),
        ):
            count = int(streaks[-1])
            if count > streaks_before[-1:].sum():
                since = dates[-count].item()
                problem = f"{market} has {verb} for {counted(count, 'period')}, since {since}, while others go on."
                found = Finding(count, max(allowed, both.settings.stale_periods), market, since, problem)
                worst = max(worst, found, key=lambda each: (not each.passed, each.size - each.allowed))
    return worst


def weights_moved(both: Comparison) -> Finding:
    """The weight traded, as a share of both allocations' together: 1 if they have nothing in common."""
    now = both.weights_now
    before = both.weights_before
    gross = sum(map(abs, [*now.values(), *before.values()]))
    is_same_fit = both.now.study.fit_settings(_NOT_FITTING) == both.before.study.fit_settings(_NOT_FITTING)
    if not now or not gross or not is_same_fit or not both.spans_alike:
        return Finding(0, both.settings.weights_moved)
    moves = {market: abs(now.get(market, 0) - before.get(market, 0)) for market in {**now, **before}}
    market = max(moves, key=moves.__getitem__)
    date = both.now.curves.dates[-1].item()
    size = sum(moves.values()) / gross
    problem = (
        f"On {date}, {size:.0%} of the allocation moved; {market} most, from {before.get(market, 0):.3g} to "
        f"{now.get(market, 0):.3g}."
    )
    return Finding(size, both.settings.weights_moved, market, date, problem)


def _streaks(flags: np.ndarray) -> np.ndarray:
    """At each period, how many flags in a row end there. Those before the market's first period do not count."""
    steps = np.arange(1, len(flags) + 1)
    return np.where(np.logical_and.accumulate(flags), 0, steps - np.maximum.accumulate(np.where(flags, 0, steps)))


@dataclass(frozen=True)
class Guard:
    name: str
    """The name of its asset check."""
    description: str
    find: Callable[[Comparison], Finding]


GUARDS = [
    Guard("no_outlier", "No new return is over `guards.outlier` times its market's largest before.", outlier),
    Guard("history_not_restated", "No market's past has changed by over `guards.restated` usual moves.", restated),
    Guard("history_not_lost", "No more than `guards.lost_periods` periods are gone from the source or the fit.", lost),
    Guard("same_markets", "No market has joined or left the fit.", markets_changed),
    Guard("no_stale_market", "No market is over `guards.stale_periods` periods behind the others.", stale),
    Guard("weights_are_steady", "No more than `guards.weights_moved` of the allocation has moved.", weights_moved),
]
