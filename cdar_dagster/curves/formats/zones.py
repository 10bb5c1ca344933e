"""A TIMESTAMPTZ is an instant with no zone, so its day depends on where it is read."""

import datetime as dt
import zoneinfo

import polars as pl

_FAMILIAR = ("Europe/Berlin", "Europe/London", "Europe/Athens", "Asia/Tokyo", "Asia/Singapore", "Australia/Sydney")


def midnight_zone(instants: pl.Series) -> str | None:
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
