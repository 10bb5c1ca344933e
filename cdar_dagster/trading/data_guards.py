"""The guards on the curves: outliers, restated or lost history, changed markets, and stale or misdated feeds."""

import numpy as np

from cdar_dagster.curves.model import EQUITY
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.episodes import streaks
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.finding import Finding, worst
from cdar_dagster.trading.freshness import feed_age, future_date, period_length
from cdar_dagster.trading.mix import SLACK_PERIODS
from cdar_dagster.trading.record import Reference

_LONGEST_GAPS = 3
_GRACE_DAYS = 7
"""A new date may follow the last by `_LONGEST_GAPS` times the longest gap before, and this many days more."""
_HOLIDAY_PERIODS = 5
"""How long a market with daily data may be closed while others trade, unless `stale_periods` says otherwise."""
_SPARSE_SHARE = 0.25
"""A market that lacks over this share of the dates in its life reports less often than the others."""
_MOST_REVALUED = 0.1
_FEWEST_VALUES = 3
_LONGEST_WAIT = np.timedelta64(62, "D")
"""Until an account has `_FEWEST_VALUES`, it may have one a month, each up to a month late. Its first gap is a stub."""


def nothing_to_compare(both: Comparison) -> Finding:
    """With an account that has a target, a night must share some returns with the last trusted one."""
    is_blind = bool(both.policy.is_account and both.record.target and not both.has_overlap)
    problem = (
        "Nothing in this data can be compared with the last trusted night, so no guard could run. "
        "If markets were renamed, say so in `account.renamed`."
    )
    return Finding(int(is_blind), 0, problem=problem)


def record_lost(both: Comparison) -> Finding:
    study = both.now.study
    remedy = (
        "If you have a later backup, move everything out of the remote, and put the backup there as results.duckdb."
        if study.remote
        else "Keep `out` on a disk that lasts, or set `remote`. To restore a backup, copy it over results.duckdb."
    )
    problem = (
        f"Dagster has an earlier target of this study, but {study.remote or study.folder} has no record of it, so the "
        f"guards and the brake no longer know the account's past. {remedy} If you accept, the study continues from "
        "the record that is there."
    )
    return Finding(int(both.tonight.is_record_lost), 0, problem=problem)


def outlier(both: Comparison) -> Finding:
    """The new or changed return that is largest beside its market's past."""
    sizes = both.outlier_sizes
    if not sizes.any():
        return Finding(0, both.settings.outlier)
    row, j = np.unravel_index(sizes.argmax(), sizes.shape)
    market = both.markets[j]
    date = both.dates[row].item()
    value = both.new[row, j]
    if both.extreme_moves[j] > both.moves.largest[j]:
        beside = f"{sizes[row, j]:,.1f} times what the mix would make if each market had its largest move"
    else:
        beside = (
            f"{abs(value) / both.moves.usual[j]:,.0f} times its median move, and "
            f"{abs(value) / both.moves.largest[j]:,.1f} times its previous largest"
        )
    return Finding(
        sizes[row, j], both.settings.outlier, market, date, f"{market} moved {value:+.2%} on {date}: {beside}."
    )


def restated(both: Comparison) -> Finding:
    """The market whose past has changed most. Its last few periods may change by more than its older ones."""
    older = _restated_among(both, ~both.is_settling, both.settings.restated)
    recent = _restated_among(both, both.is_settling, both.settling_allowance)
    found = older if recent.passed or not older.passed else recent
    return _revalued(both) or found if found.passed else found


def _revalued(both: Comparison) -> Finding | None:
    """A fund's value that was changed with no change in its returns, as by another unit. It would move every order."""
    booked = both.record.booked
    if both.policy.kind != "fund" or not both.now.equity:
        return None
    values = both.now.equity.values.on(booked.dates, (EQUITY,))[:, 0]
    changes = np.nan_to_num(np.abs(values / booked.values - 1))
    if changes.max(initial=0) <= _MOST_REVALUED:
        return None
    row = changes.argmax()
    date = booked.dates[row].item()
    problem = f"{EQUITY}'s value of {date} was restated from {booked.values[row]:,.0f} to {values[row]:,.0f}."
    return Finding(changes[row], _MOST_REVALUED, EQUITY, date, problem)


def _restated_among(both: Comparison, periods: np.ndarray, allowed: float) -> Finding:
    sizes = both.restatements(periods)
    if not sizes.any():
        return Finding(0, allowed)
    j = sizes.argmax()
    row = np.abs(both.shifts[:, j] * periods[:, j]).argmax()
    market = both.markets[j]
    date = both.dates[row].item()
    others = int(np.count_nonzero(both.shifts)) - 1
    problem = f"{market}'s return of {date} was restated from {both.old[row, j]:+.3%} to {both.new[row, j]:+.3%}"
    problem += f", and so were {counted(others, 'other')}." if others else "."
    if both.policy.is_live and not both.is_settling[row, j]:
        first = both.dates[both.shifts.any(axis=1).argmax()]
        problem += f" Booked days keep their numbers, unless it is accepted with `--rebook {first}`."
    return Finding(sizes[j], allowed, market, date, problem)


def lost(both: Comparison) -> Finding:
    """Periods gone from the source, or cut from the fit. A rolling window may drop as many as it gains."""
    is_known = ~np.isnan(both.new)
    is_gone = ~np.isnan(both.old) & ~is_known
    may_drop = _may_drop(both.feed.dates, both.feed_before.dates)
    for columns in (~both.is_equity, both.is_equity):  # each has a file, and so a window, of its own
        is_before_start = ~np.logical_or.accumulate(is_known[:, columns].any(axis=1))
        if is_gone[is_before_start][:, columns].any(axis=1).sum() <= may_drop:
            is_gone[np.ix_(is_before_start, columns)] = False
    if not is_gone.any():
        return _cut_from_fit(both)
    j = is_gone.sum(axis=0).argmax()
    market = both.markets[j]
    dates = both.dates[is_gone[:, j]]
    problem = f"{market} has lost {counted(len(dates), 'period')} from the source, {dates[0]} to {dates[-1]}."
    if both.policy.is_live and np.isin(dates, both.record.booked.dates).any():
        problem += (
            " Booked periods are kept, so one whose date merely changed counts twice unless you accept with "
            f"`--rebook {dates[0]}`."
        )
    return Finding(len(dates), both.settings.lost_periods, market, dates[0].item(), problem)


def _cut_from_fit(both: Comparison) -> Finding:
    if both.before is None or not both.now.study.source.spans_like(both.before.study.source):
        return Finding(0, both.settings.lost_periods)
    now = both.now.inputs.curves
    before = both.before.inputs.curves
    cut = int(before.dates.searchsorted(now.dates[0]))
    if cut <= _may_drop(np.union1d(now.dates, both.feed.dates), before.dates):
        return Finding(0, both.settings.lost_periods)
    youngest = now.youngest
    problem = (
        f"{youngest} starts on {now.dates[0]}, which cuts the history from {len(before.dates):,} periods to "
        f"{len(now.dates):,}. Set `source.span` to backfill, or `source.min_history_years` to leave young markets out."
    )
    return Finding(cut, both.settings.lost_periods, youngest, now.dates[0].item(), problem)


def _may_drop(dates: np.ndarray, dates_before: np.ndarray) -> int:
    """How many periods a rolling window may lose from its start."""
    gained = np.count_nonzero(dates > dates_before[-1])
    return int(gained + SLACK_PERIODS) if gained else 0


def markets_changed(both: Comparison) -> Finding:
    """Markets that joined or left the fit. Where a setting on the span has changed, only the source's count.

    One that was retired, with bounds of 0, and is no longer held may leave.
    """
    reference = both.record.reference
    if reference is None:
        return Finding(0, 0)
    fitted_now = Reference.of(both.now).renamed(both.now.study.renamed).fitted_markets  # a failed night has an old fit
    fitted_before = reference.fitted_markets
    is_same_rule = both.now.study.source.spans_like(reference.run.study.source)
    known = set(fitted_before if is_same_rule else both.feed_before.markets)
    in_source = set(both.feed.markets)
    kept = in_source & set(fitted_now) if is_same_rule else in_source
    added = [market for market in fitted_now if market not in known]
    retired = {market for market, bounds in reference.run.study.market_bounds.items() if not any(bounds)} - both.held
    dropped = [market for market in fitted_before if market not in kept | retired]
    if not added and not dropped:
        return Finding(0, 0)
    date = both.feed.dates[-1].item()
    said = [f"{listed(markets)} {verb} the fit" for markets, verb in ((added, "joined"), (dropped, "left")) if markets]
    return Finding(len(added) + len(dropped), 0, [*added, *dropped][0], date, f"By {date}, {' and '.join(said)}.")


def stale(both: Comparison) -> Finding:
    """A market that has fallen further behind the others: with no values, or with ones that no longer move."""
    is_daily = period_length(both.now) <= np.timedelta64(1, "D")
    least = _HOLIDAY_PERIODS if is_daily and not both.settings.states("stale_periods") else both.settings.stale_periods
    is_new = ~np.isnan(both.new[:, ~both.is_equity]).all(axis=1)
    is_old = ~np.isnan(both.old[:, ~both.is_equity]).all(axis=1)
    dates = both.dates[is_new]

    def silence(market: str, tonight: np.ndarray, before: np.ndarray, allowed: float, verb: str) -> Finding:
        count = int(tonight[-1])
        if count <= before[-1]:  # a person has accepted that much, and it has not grown
            return Finding(0, least)
        since = dates[-count].item()
        problem = (
            f"{market} has {verb} for {counted(count, 'period')}, since {since}, while other markets have moved on."
        )
        allowed = max(allowed, both.settings.stale_periods if market == EQUITY else least)
        return Finding(count, allowed, market, since, problem)

    based = both.now.equity.with_base(both.feed) if both.now.equity else both.feed
    findings = []
    for market, new, old in zip(both.markets, based.on(dates, both.markets).T, both.old[is_old].T, strict=True):
        late = _streaks(np.isnan(new))
        fewest_gaps = 1 if market == EQUITY else 2
        usual_gap = _usual_lateness(late, fewest_gaps, has_own_span=both.now.study.source.span == "all")
        if market != EQUITY or _is_equity_due(both):
            findings.append(silence(market, late, _streaks(np.isnan(old)), usual_gap, "had no value"))
        # The account's value stands still while nothing is held, and between its reports.
        if market != EQUITY or (both.held and _last_value(new) == 0):
            flat = _streaks(~(np.abs(new) > 0))
            usual_flat = 2 * flat[: -flat[-1]].max(initial=0) + SLACK_PERIODS
            findings.append(silence(market, flat, _streaks(~(np.abs(old) > 0)), usual_flat, "not moved"))
    return worst(Finding(0, least), *findings)


def _is_equity_due(both: Comparison) -> bool:
    """Whether the account's value is judged by how often it has come so far."""
    account = both.now.study.account
    if not (account and account.equity and both.now.equity) or account.equity.max_age_days is not None:
        return False
    dates = both.now.equity.rows["date"].to_numpy()
    return len(dates) >= _FEWEST_VALUES or both.feed.dates[-1] - dates[-1] > _LONGEST_WAIT


def _last_value(returns: np.ndarray) -> float | None:
    known = returns[~np.isnan(returns)]
    return known[-1] if len(known) else None


def _usual_lateness(late: np.ndarray, fewest_gaps: int, *, has_own_span: bool) -> float:
    """From a market's streaks of missing values, how many periods it may be behind without being stale.

    It takes `fewest_gaps` to show that it reports less often than the others.
    """
    earlier = late[: len(late) - late[-1]]
    life = earlier[np.argmax(earlier > 0) :] if earlier.any() else earlier
    if not len(life):
        return 0
    if np.mean(life > 0) > _SPARSE_SHARE and np.count_nonzero(life == 1) >= fewest_gaps:
        return 2 * life.max()  # a monthly figure comes up to a month after its date
    # Under the common span any lateness cuts the fit. Otherwise it is judged as gaps in a list of trades must be.
    return float(np.quantile(earlier, 0.99)) if has_own_span else 0


def _streaks(flags: np.ndarray) -> np.ndarray:
    """At each period, how many flags in a row end there. Those before the market's first period do not count."""
    return np.where(np.logical_and.accumulate(flags), 0, streaks(flags))


def misdated(both: Comparison) -> Finding:
    """A date in the future, or a new one that comes far longer after the last than any before it did."""
    future = future_date(both.now, both.tonight.time)
    before = both.feed_before.dates
    if not future.passed or len(before) < 2:
        return future
    dates = np.r_[before[-1:], both.feed.dates[both.feed.dates > before[-1]]]
    gaps = np.diff(dates).astype(int)
    if not len(gaps):
        return future
    longest = int(np.diff(before).astype(int).max())
    date = dates[gaps.argmax() + 1].item()
    problem = (
        f"A row is dated {date}, {gaps.max():,} days after the one before. The longest gap so far was {longest:,}."
    )
    return Finding(gaps.max(), _LONGEST_GAPS * longest + _GRACE_DAYS, date=date, problem=problem)


def too_old(both: Comparison) -> Finding | None:
    """A feed that is older than its `max_age_days`, or an account's that has stalled."""
    advanced_at = both.last_period.seen_at if both.last_period and both.record.last_period else None
    return feed_age(both.now, both.tonight.time, advanced_at)
