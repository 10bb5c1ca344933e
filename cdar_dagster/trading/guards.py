"""The guards on the target. Each holds a run against the last good one of the same source."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Guards
from cdar_dagster.trading.past import spans_alike

_FEWEST_MOVES = 12
_USUAL_MOVES = 40
"""A market's largest move counts as at most this many usual ones, so that one wild day does not hide the next."""
_SLACK_PERIODS = 5
"""How much faster than its end a rolling window's start may move."""
_NOT_FITTING = {"source", "holdings", "current_weights", "walk_forward", "alphas", "levels"}


@dataclass(frozen=True)
class Finding:
    size: float
    allowed: float
    market: str | None = None
    date: dt.date | None = None
    problem: str | None = None
    """What to say if the size is too large."""

    @property
    def passed(self) -> bool:
        return self.size <= self.allowed


@dataclass(frozen=True, eq=False)
class Change:
    """Two runs side by side, on the dates of either, in the markets that both have and that are fitted or held."""

    now: Inputs
    before: Inputs
    held: frozenset[str]
    settings: Guards

    @cached_property
    def markets(self) -> tuple[str, ...]:
        used, earlier = {*self.now.curves.markets, *self.held}, set(self.before.curves.feed.markets)
        return tuple(market for market in self.now.curves.feed.markets if market in used and market in earlier)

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
    def moves(self) -> Floats:
        """(3, markets): how often each moved before, and its usual (median) and largest move."""
        sizes = [np.abs(column[np.abs(column) > 0]) for column in self.old.T]
        return np.array([(len(s), np.median(s), s.max()) if len(s) else (0, 0, 0) for s in sizes]).reshape(-1, 3).T


def outlier(change: Change) -> Finding:
    count, usual, largest = change.moves
    bars = np.where(count >= _FEWEST_MOVES, np.minimum(largest, _USUAL_MOVES * usual), np.inf)
    sizes = np.nan_to_num(np.where(change.new != change.old, np.abs(change.new), 0)) / bars
    if not sizes.any():
        return Finding(0, change.settings.outlier)
    row, j = np.unravel_index(sizes.argmax(), sizes.shape)
    market, date, value = change.markets[j], change.dates[row].item(), change.new[row, j]
    problem = (
        f"{market} moved {value:+.2%} on {date}: {abs(value) / usual[j]:,.0f} times its usual move, and "
        f"{abs(value) / largest[j]:,.1f} times its largest before."
    )
    return Finding(sizes[row, j], change.settings.outlier, market, date, problem)


def restated(change: Change) -> Finding:
    """By one period, or by many small changes that add up."""
    shifts, usual = np.nan_to_num(change.new - change.old), change.moves[1]
    moved = np.maximum(np.abs(shifts).max(axis=0), np.abs(shifts.sum(axis=0)))
    sizes = moved / np.where(usual > 0, usual, usual.max(initial=0) or 1)
    if not sizes.any():
        return Finding(0, change.settings.restated)
    j = sizes.argmax()
    row = np.abs(shifts[:, j]).argmax()
    market, date, others = change.markets[j], change.dates[row].item(), int(np.count_nonzero(shifts)) - 1
    problem = f"{market}'s return of {date} was restated from {change.old[row, j]:+.3%} to {change.new[row, j]:+.3%}"
    problem += f", and so were {counted(others, 'other')}." if others else "."
    return Finding(sizes[j], change.settings.restated, market, date, problem)


def lost(change: Change) -> Finding:
    """Periods gone from the source, or cut from the fit. A rolling window may drop as many as it gains."""
    now, before = change.now.curves, change.before.curves
    gone, early = ~np.isnan(change.old) & np.isnan(change.new), change.dates < now.feed.dates[0]
    gained = np.count_nonzero(now.feed.dates > before.feed.dates[-1])
    slack = gained and gained + _SLACK_PERIODS
    if early.sum() <= slack:
        gone[early] = False
    if gone.any():
        j = gone.sum(axis=0).argmax()
        market, dates = change.markets[j], change.dates[gone[:, j]]
        problem = f"{market} has lost {counted(len(dates), 'period')} from the source, {dates[0]} to {dates[-1]}."
        return Finding(len(dates), change.settings.lost_periods, market, dates[0].item(), problem)
    cut = int(before.dates.searchsorted(now.dates[0]))
    if cut <= slack or not spans_alike(change.now, change.before):
        return Finding(0, change.settings.lost_periods)
    market = now.markets[np.isnan(now.feed.on(now.feed.dates, now.markets)).argmin(axis=0).argmax()]
    problem = (
        f"{market} starts on {now.dates[0]}, which cuts the history from {len(before.dates):,} periods to "
        f"{len(now.dates):,}. Set `source.min_history_years` to leave young markets out."
    )
    return Finding(cut, change.settings.lost_periods, market, now.dates[0].item(), problem)


def markets_changed(change: Change) -> Finding:
    now, before = change.now.curves, change.before.curves
    alike = spans_alike(change.now, change.before)
    known, kept = set(before.markets if alike else before.feed.markets), set(now.markets if alike else now.feed.markets)
    added = [market for market in now.markets if market not in known]
    dropped = [market for market in before.markets if market not in kept]
    if not added and not dropped:
        return Finding(0, 0)
    date = now.feed.dates[-1].item()
    said = [f"{listed(markets)} {verb} the fit" for markets, verb in ((added, "joined"), (dropped, "left")) if markets]
    return Finding(len(added) + len(dropped), 0, [*added, *dropped][0], date, f"By {date}, {' and '.join(said)}.")


def stale(change: Change) -> Finding:
    """A market that has fallen further behind the others: with no values, or with ones that no longer move."""
    worst = Finding(0, change.settings.stale_periods)
    is_new, is_old = ~np.isnan(change.new).all(axis=1), ~np.isnan(change.old).all(axis=1)
    dates = change.dates[is_new]
    for market, new, old in zip(change.markets, change.new[is_new].T, change.old[is_old].T, strict=True):
        late, flat = _runs(np.isnan(new)), _runs(~(np.abs(new) > 0))
        # Under the common span any lateness cuts the fit. Otherwise it is judged as gaps in a list of trades must be.
        usual_gap = np.quantile(late[: -late[-1] or None], 0.99) if late[-1] < len(late) else 0
        for silence, was, allowed, verb in (
            (late, _runs(np.isnan(old)), usual_gap if change.now.study.source.span == "all" else 0, "had no value"),
            (flat, _runs(~(np.abs(old) > 0)), 2 * flat[: -flat[-1]].max(initial=0) + _SLACK_PERIODS, "not moved"),
        ):
            if (count := int(silence[-1])) > was[-1:].sum():
                since = dates[-count].item()
                problem = f"{market} has {verb} for {counted(count, 'period')}, since {since}, while others go on."
                found = Finding(count, max(allowed, change.settings.stale_periods), market, since, problem)
                worst = max(worst, found, key=lambda each: (not each.passed, each.size - each.allowed))
    return worst


def weights_moved(change: Change) -> Finding:
    """The weight traded, as a share of both allocations' together: 1 if they have nothing in common."""
    runs = change.now, change.before
    now, before = (dict(run.tables["allocation"].select("market", "weight").iter_rows()) for run in runs)
    fit_now, fit_before = (run.study.fit_settings(exclude=_NOT_FITTING) for run in runs)
    gross = sum(map(abs, [*now.values(), *before.values()]))
    if not now or not gross or fit_now != fit_before or not spans_alike(*runs):
        return Finding(0, change.settings.weights_moved)
    moves = {market: abs(now.get(market, 0) - before.get(market, 0)) for market in now | before}
    market, date = max(moves, key=moves.__getitem__), change.now.curves.dates[-1].item()
    size = sum(moves.values()) / gross
    problem = (
        f"On {date}, {size:.0%} of the allocation moved; {market} most, from {before.get(market, 0):.3g} to "
        f"{now.get(market, 0):.3g}."
    )
    return Finding(size, change.settings.weights_moved, market, date, problem)


def _runs(flags: np.ndarray) -> np.ndarray:
    """At each row, how many flags in a row end there. Those before the market's first period do not count."""
    steps = np.arange(1, len(flags) + 1)
    return np.where(np.logical_and.accumulate(flags), 0, steps - np.maximum.accumulate(np.where(flags, 0, steps)))


@dataclass(frozen=True)
class Guard:
    name: str
    description: str
    find: Callable[[Change], Finding]


GUARDS = (
    Guard("no_outlier", "No new return is over `guards.outlier` times its market's largest before.", outlier),
    Guard("history_not_restated", "No market's past has changed by over `guards.restated` usual moves.", restated),
    Guard("history_not_lost", "No more than `guards.lost_periods` periods are gone from the source or the fit.", lost),
    Guard("same_markets", "No market has joined or left the fit.", markets_changed),
    Guard("no_stale_market", "No market is over `guards.stale_periods` periods behind the others.", stale),
    Guard("weights_are_steady", "No more than `guards.weights_moved` of the allocation has moved.", weights_moved),
)
