"""A TIMESTAMPTZ is an instant with no zone, so its day depends on where it is read."""

import datetime as dt
import zoneinfo

import polars as pl

from cdar_dagster.curves.model import Notes
from cdar_dagster.errors import InputError

_FAMILIAR = ("Europe/Berlin", "Europe/London", "Europe/Athens", "Asia/Tokyo", "Asia/Singapore", "Australia/Sydney")


def settle_days(instants: pl.Series, subject: str, notes: Notes) -> None:
    """Days are those of UTC, unless weekends or summer time show the instants to be another zone's midnights.

    A close at 16:00 UTC is also midnight in Singapore, so the hour alone proves nothing.
    """
    zone = _midnight_zone(instants)
    here, there = (_has_weekends(instants, name) for name in ("UTC", zone or "UTC"))
    if zone is None or (there and not here):
        notes.remarks.append(f"{subject} count on the days of UTC. For others, set `time_zone`.")
        return
    doubt = f"{subject} are midnights in zones such as {zone}, and a day earlier in UTC."
    if (here and not there) or instants.dt.time().n_unique() > 1:
        raise InputError(f"{doubt} Set `time_zone` to the zone whose days you mean, which may be UTC.")
    notes.warnings.append(f"{doubt} They count on the days of UTC; set `time_zone` to the zone whose days you mean.")


def _has_weekends(instants: pl.Series, zone: str) -> bool:
    local = zoneinfo.ZoneInfo(zone)
    return any(moment.astimezone(local).isoweekday() > 5 for moment in instants.unique())


def _midnight_zone(instants: pl.Series) -> str | None:
    """A zone where all are midnights, and some of a later day than in UTC."""
    times = instants.dt.time().unique()
    if len(times) > 3 or not (times >= dt.time(10)).any():
        return None
    moments = instants.unique().to_list()
    for name in sorted(zoneinfo.available_timezones(), key=lambda name: (name not in _FAMILIAR, name)):
        zone = zoneinfo.ZoneInfo(name)
        if all(moment.astimezone(zone).time() == dt.time() for moment in moments) and any(
            moment.astimezone(zone).date() > moment.date() for moment in moments
        ):
            return name
    return None
