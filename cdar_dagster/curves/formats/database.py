"""Reads curves from the user's own DuckDB file."""

import time
from pathlib import Path

import polars as pl

from cdar_dagster.curves import limits
from cdar_dagster.errors import InputError, LockedError
from cdar_dagster.study import Source

_PATIENCE_SECONDS = 10
_LOCKED = ("Could not set lock", "File is already open in")  # the second is how Windows says it


def read_database(path: Path, source: Source) -> pl.DataFrame:
    """The rows of `source.table` or `source.query`. The file is opened read-only."""
    import duckdb  # only here, to keep `cdar preview` quick

    if not source.table and not source.query:
        raise InputError(f"{path.name} is a DuckDB file. Name what to read with `source.table` or `source.query`.")
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            with duckdb.connect(path, read_only=True) as db:
                db.execute("SET TimeZone = 'UTC'")
                db.execute("SET file_search_path = ?", [source.query_folder])
                rows = db.sql(source.query) if source.query else db.table(str(source.table))
                if rows is None:
                    raise InputError(f"{path.name}: `source.query` returns no table. Write a SELECT.")
                frame = pl.DataFrame(rows.limit(limits.MAX_CELLS // len(rows.columns) + 1))
                limits.check_cells(path.name, *frame.shape)
                return frame
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            cause = str(error).splitlines()[0]
            if not any(sign in str(error) for sign in _LOCKED):
                raise InputError(f"{path.name}: {cause} Check `source.table` or `source.query`.") from None
            if time.monotonic() > deadline:
                raise LockedError(f"{path.name} is open for writing elsewhere. Close it there and run again.") from None
            time.sleep(0.5)
