"""Opens a database file for writing by attaching it to a running DuckDB, five times as fast as starting one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection as Connection

from cdar_dagster.store import schema


@contextmanager
def attached(path: Path) -> Iterator[Connection]:
    """A connection for writing. On leaving, an open transaction is rolled back and the file is let go."""
    name = f"file_{uuid.uuid4().hex}"
    host = _host(os.getpid())
    try:
        with host.cursor() as db:
            db.execute(f"ATTACH {schema.literal(path)} AS {name}; USE {name}")
            yield db
    finally:
        try:
            with host.cursor() as db:
                db.execute(f"DETACH DATABASE IF EXISTS {name}")
        except duckdb.Error:  # a failed write can stop the whole of DuckDB; what was committed is in the file's log
            _host.cache_clear()
            with suppress(duckdb.Error):
                host.close()


@cache
def _host(_process: int) -> Connection:
    """The database that files are attached to. Each process has its own, with no threads, so that a fork is safe."""
    db = schema.connect(":memory:")
    db.execute("SET threads = 1")
    return db
