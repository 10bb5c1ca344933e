"""Reads curves from the user's own DuckDB file."""

import datetime as dt
import re
import time
import zoneinfo
from pathlib import Path

import polars as pl

from cdar_dagster.curves import size_limits
from cdar_dagster.curves.formats.dataframes import table_from_frame
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError, LockedError
from cdar_dagster.study import Source

_PATIENCE_SECONDS = 10
"""How long to wait for a writer to release the file."""
_RETRY_SECONDS = 0.5
_LOCK_MESSAGES = ("Could not set lock", "File is already open in")  # the second is how Windows says it
_DATE_TYPE = re.compile(r"DATE|TIMESTAMP[\w ]*")
_SCALAR_TYPE = re.compile(
    r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|(DECIMAL|ENUM)\(.*\)|VARCHAR|UUID|BOOLEAN|TIME"
)
_FAMILIAR = ("Europe/Berlin", "Europe/London", "Europe/Athens", "Asia/Tokyo", "Asia/Singapore", "Australia/Sydney")
"""The zones that a message names in preference to others."""
_MAX_TIMES_OF_MIDNIGHT = 3
"""How many times of day in UTC one zone's midnights may have, through summer time and changes of rule."""
_EARLIEST_MIDNIGHT = dt.time(10)  # in UTC, of the zone that is farthest ahead
_FRIDAY = 5


def is_database(path: Path) -> bool:
    """Whether a file has DuckDB's signature, which follows a checksum of eight bytes."""
    with path.open("rb") as file:
        return file.read(12)[8:] == b"DUCK"


def database_table(path: Path, source: Source, notes: Notes) -> Table:
    """The source's rows as a table, with its dates checked for gaps and for a doubtful time zone."""
    table = table_from_frame(path.name, read_database(path, source), source)
    dates = table.date_cells
    if dates.has_nulls():
        problem = "there is no date, or it is infinite. Fix the row, or leave it out with `source.query`."
        raise table.error(dates.is_null().arg_true()[0], table.date_column, problem)
    if isinstance(dates.dtype, pl.Datetime) and dates.dtype.time_zone and not source.time_zone:
        _check_utc_days(dates, f"{path.name}: the times in {table.title(table.date_column)!r}", notes)
    return table


def read_database(path: Path, source: Source) -> pl.DataFrame:
    """The rows of `source.table` or `source.query`. The file is opened read-only, after a wait if it is locked."""
    import duckdb  # only here, to keep `cdar preview` quick

    if not source.table and not source.query:
        raise InputError(f"{path.name} is a DuckDB file. Name what to read with `source.table` or `source.query`.")
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return _fetch_rows(path, source)
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            is_locked = any(message in str(error) for message in _LOCK_MESSAGES)
            if not is_locked:
                cause = str(error).splitlines()[0]
                setting = "`time_zone`" if "TimeZone" in cause else "`source.table` or `source.query`"
                raise InputError(f"{path.name}: {cause} Check {setting}.") from None
            if time.monotonic() > deadline:
                raise LockedError(f"{path.name} is open for writing elsewhere. Close it there and run again.") from None
            time.sleep(_RETRY_SECONDS)


def _fetch_rows(path: Path, source: Source) -> pl.DataFrame:
    import duckdb

    with duckdb.connect(path, read_only=True) as db:
        db.execute("SET TimeZone = ?", [source.time_zone or "UTC"])
        db.execute("SET file_search_path = ?", [source.query_folder])
        relation = db.sql(source.query) if source.query else db.table(str(source.table))
        if relation is None:
            raise InputError(f"{path.name}: `source.query` returns no table. Write a SELECT.")
        schema = zip(relation.columns, relation.types, strict=True)
        columns = [_column_sql(position, name, str(sql_type)) for position, (name, sql_type) in enumerate(schema, 1)]
        first_row_over_limit = size_limits.MAX_CELLS // len(columns) + 1
        frame = pl.DataFrame(relation.limit(first_row_over_limit).project(", ".join(columns)))
        size_limits.check_cells(path.name, *frame.shape)
        return frame


def _column_sql(position: int, name: str, sql_type: str) -> str:
    """SQL that selects a column in a form that Polars can hold. Any type but a date, number or text shows its name."""
    if _DATE_TYPE.fullmatch(sql_type):
        value = f"CASE WHEN year(#{position}) BETWEEN 1 AND 9999 THEN #{position} END"
    elif _SCALAR_TYPE.fullmatch(sql_type):
        value = f"#{position}"
    else:
        value = f"typeof(#{position})"
    escaped_name = name.replace('"', '""')
    return f'{value} AS "{escaped_name}"'


def _check_utc_days(instants: pl.Series, subject: str, notes: Notes) -> None:
    """Accept the days of UTC, unless weekends or summer time show the instants to be another zone's midnights.

    A TIMESTAMPTZ keeps no zone, and the hour alone proves nothing: 16:00 UTC is also midnight in Singapore.
    `subject` starts the message.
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
