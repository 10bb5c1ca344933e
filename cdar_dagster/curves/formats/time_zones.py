"""Checks that reading a database's TIMESTAMPTZ in UTC puts each row on the day that was meant.

A TIMESTAMPTZ is an instant with no zone, so its day depends on where it is read.
"""

import datetime as dt
import zoneinfo

import polars as pl

from cdar_dagster.curves.model import Notes
from cdar_dagster.errors import InputError

_FAMILIAR = ("Europe/Berlin", "Europe/London", "Europe/Athens", "Asia/Tokyo", "Asia/Singapore", "Australia/Sydney")
"""The zones that a message names in preference to others."""
_MAX_TIMES_OF_MIDNIGHT = 3
"""How many times of day in UTC one zone's midnights may have, through summer time and changes of rule."""
_EARLIEST_MIDNIGHT = dt.time(10)  # in UTC, of the zone that is farthest ahead
_FRIDAY = 5


def check_utc_days(instants: pl.Series, subject: str, notes: Notes) -> None:
    """Accept the days of UTC, unless weekends or summer time show the instants to be another zone's midnights.

    A close at 16:00 UTC is also midnight in Singapore, so the hour alone proves nothing. `subject` starts the message.
    """
    zone = _zone_of_midnights(instants)
    weekends_in_utc = _has_weekends(instants, "UTC")
    weekends_in_zone = _has_weekends(instants, zone or "UTC")
    if zone is None or (weekends_in_zone and not weekends_in_utc):
        notes.remarks.append(f"{subject} count on the days of UTC. For others, set `time_zone`.")
        return
    doubt = f"{subject} are midnights in zones such as {zone}, and a day earlier in UTC."
    follows_summer_time = instants.dt.time().n_unique() > 1
    if follows_summer_time or (weekends_in_utc and not weekends_in_zone):
        raise InputError(f"{doubt} Set `time_zone` to the zone whose days you mean, which may be UTC.")
    notes.warnings.append(f"{doubt} They count on the days of UTC; set `time_zone` to the zone whose days you mean.")


def _has_weekends(instants: pl.Series, zone: str) -> bool:
    local = zoneinfo.ZoneInfo(zone)
    return any(moment.astimezone(local).isoweekday() > _FRIDAY for moment in instants.unique())


def _zone_of_midnights(instants: pl.Series) -> str | None:
    """A zone where all the instants are midnights, and some are of a later day than in UTC."""
    times = instants.dt.time().unique()
    if len(times) > _MAX_TIMES_OF_MIDNIGHT or not (times >= _EARLIEST_MIDNIGHT).any():
        return None
    moments = instants.unique().to_list()
    for name in sorted(zoneinfo.available_timezones(), key=lambda name: (name not in _FAMILIAR, name)):
        zone = zoneinfo.ZoneInfo(name)
        are_midnights = all(moment.astimezone(zone).time() == dt.time() for moment in moments)
        if are_midnights and any(moment.astimezone(zone).date() > moment.date() for moment in moments):
            return name
    return None
