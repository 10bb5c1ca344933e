"""Reads curves from the user's own DuckDB file."""

import re
import time
from pathlib import Path

import polars as pl

from cdar_dagster.curves import limits
from cdar_dagster.curves.formats.dataframes import typed_table
from cdar_dagster.curves.formats.time_zones import settle_days
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError, LockedError
from cdar_dagster.study import Source

_PATIENCE_SECONDS = 10
_LOCKED = ("Could not set lock", "File is already open in")  # the second is how Windows says it
_DATED = re.compile(r"DATE|TIMESTAMP[\w ]*")
_PLAIN = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|(DECIMAL|ENUM)\(.*\)|VARCHAR|UUID|BOOLEAN|TIME")


def database_table(path: Path, source: Source, notes: Notes) -> Table:
    table = typed_table(path.name, read_database(path, source), source)
    dates, title = table.body[:, table.date_column], table.title(table.date_column)
    if dates.has_nulls():
        problem = "there is no date, or it is infinite. Mend the row, or leave it out with `source.query`."
        raise table.error(dates.is_null().arg_true()[0], table.date_column, problem)
    if isinstance(dates.dtype, pl.Datetime) and dates.dtype.time_zone and not source.time_zone:
        settle_days(dates, f"{path.name}: the times in {title!r}", notes)
    return table


def read_database(path: Path, source: Source) -> pl.DataFrame:
    """The rows of `source.table` or `source.query`. The file is opened read-only."""
    import duckdb  # only here, to keep `cdar preview` quick

    if not source.table and not source.query:
        raise InputError(f"{path.name} is a DuckDB file. Name what to read with `source.table` or `source.query`.")
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            with duckdb.connect(path, read_only=True) as db:
                db.execute("SET TimeZone = ?", [source.time_zone or "UTC"])
                db.execute("SET file_search_path = ?", [source.query_folder])
                rows = db.sql(source.query) if source.query else db.table(str(source.table))
                if rows is None:
                    raise InputError(f"{path.name}: `source.query` returns no table. Write a SELECT.")
                columns = map(_readable, range(1, len(rows.columns) + 1), rows.columns, map(str, rows.types))
                frame = pl.DataFrame(rows.limit(limits.MAX_CELLS // len(rows.columns) + 1).project(", ".join(columns)))
                limits.check_cells(path.name, *frame.shape)
                return frame
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            cause = str(error).splitlines()[0]
            if not any(sign in str(error) for sign in _LOCKED):
                setting = "`time_zone`" if "TimeZone" in cause else "`source.table` or `source.query`"
                raise InputError(f"{path.name}: {cause} Check {setting}.") from None
            if time.monotonic() > deadline:
                raise LockedError(f"{path.name} is open for writing elsewhere. Close it there and run again.") from None
            time.sleep(0.5)


def _readable(place: int, name: str, kind: str) -> str:
    """SQL for a column that Polars can hold. Any type but a date, a number or text shows as its name."""
    if _DATED.fullmatch(kind):
        value = f"CASE WHEN year(#{place}) BETWEEN 1 AND 9999 THEN #{place} END"
    else:
        value = f"#{place}" if _PLAIN.fullmatch(kind) else f"typeof(#{place})"
    return '{} AS "{}"'.format(value, name.replace('"', '""'))
