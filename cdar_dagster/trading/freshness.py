"""Holds a run's dates against the clock: how old each feed is, and how late a date can be."""

import datetime as dt

import numpy as np

from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.model import EQUITY
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.study import Source
from cdar_dagster.trading.finding import Finding, problems_of, worst

_TIME_ZONE_DAYS = np.timedelta64(2, "D")
_STALLED_DAYS = 7
_STALLED_PERIODS = 3


def period_length(run: Run) -> np.timedelta64:
    """The usual time from one of the source's dates to the next."""
    dates = run.inputs.curves.feed.dates
    return np.median(np.diff(dates)) if len(dates) > 2 else _TIME_ZONE_DAYS


def last_possible_date(run: Run, now: dt.datetime) -> np.datetime64:
    """A period in progress may bear its closing date, so this lies a period ahead."""
    return np.datetime64(now.date()) + max(period_length(run), _TIME_ZONE_DAYS)


def last_date(run: Run, now: dt.datetime, feed: Feed | None = None) -> dt.date | None:
    """Of a feed, by default the source's. A row that is dated in the future does not count."""
    dates = (feed or run.inputs.curves.feed).until(last_possible_date(run, now)).dates
    return dates[-1].item() if len(dates) else None


def future_date(run: Run, now: dt.datetime) -> Finding:
    """A date that cannot have come yet. Its size is the days past the last that can."""
    last = run.feed.dates[-1]
    days_ahead = max(int((last - last_possible_date(run, now)).astype(int)), 0)
    return Finding(days_ahead, 0, date=last.item(), problem=f"A row is dated {last}, which is in the future. Fix it.")


def source_age(run: Run, now: dt.datetime) -> Finding | None:
    """The days since the source's last period, against `max_age_days`; None if that is not set."""
    return _age("The source", run.study.source, last_date(run, now), now)


def feed_age(run: Run, now: dt.datetime, advanced_at: dt.datetime | None) -> Finding | None:
    """The worst of each feed against its `max_age_days` and, where the source has none, of how long it has stalled.

    `advanced_at` is when a night first saw the source's last date; None if this is the first to note it.
    Returns None if there is nothing to check.
    """
    study = run.study
    findings = [source_age(run, now)]
    if run.equity and study.account and study.account.equity:
        findings.append(_age(EQUITY, study.account.equity, last_date(run, now, run.equity.feed()), now))
    is_watched = study.account and study.guards and not study.source.is_sample
    if is_watched and advanced_at and study.source.max_age_days is None:
        findings.append(_stall(run, now, advanced_at))
    found = [finding for finding in findings if finding]
    return worst(*found) if found else None


def stale_feeds(run: Run, now: dt.datetime) -> list[str]:
    """What has grown too old since a night was published, or was so already."""
    return problems_of(feed_age(run, now, run[TargetDecision].night.advanced_at))


def _age(name: str, source: Source, last: dt.date | None, now: dt.datetime) -> Finding | None:
    if source.max_age_days is None or last is None:
        return None
    age = (now.date() - last).days
    problem = f"{name} ends on {last}, {age:,} days ago, and `max_age_days` allows {source.max_age_days:g}."
    return Finding(age, source.max_age_days, date=last, problem=problem)


def _stall(run: Run, now: dt.datetime, advanced_at: dt.datetime) -> Finding:
    days = (now - advanced_at) / dt.timedelta(days=1)
    allowed = max(_STALLED_DAYS, _STALLED_PERIODS * int(period_length(run).astype(int)))
    last = last_date(run, now)
    problem = (
        f"The source has had no new date for {int(days):,} days: it still ends on {last}. "
        "If it is meant to be this slow, set `source.max_age_days`."
    )
    return Finding(days, allowed, date=last, problem=problem)
