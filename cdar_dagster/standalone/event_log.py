"""Dagster's SQLite event log, in the same files, with its connections kept open.

Dagster's own class builds a new engine for every event, which is a third of a default run's time.
"""

import sqlite3
from contextlib import AbstractContextManager
from typing import Any, Self

import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage

_BUSY_SECONDS = 60


class KeptEventLog(SqliteEventLogStorage):
    """Keeps one SQLAlchemy engine for each shard: a run's file, or the index of all runs."""

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._kept_engines: dict[str | None, sqlalchemy.Engine] = {}
        self._known_tables: set[str] = set()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    def run_connection(self, run_id: str | None = None) -> AbstractContextManager[sqlalchemy.Connection]:
        if run_id not in self._kept_engines:
            with super().run_connection(run_id) as first:  # creates the shard's tables
                engine = sqlalchemy.create_engine(first.engine.url, connect_args={"timeout": _BUSY_SECONDS})
            sqlalchemy.event.listen(engine, "connect", _sync_at_checkpoints)
            self._kept_engines.setdefault(run_id, engine)
        return self._kept_engines[run_id].begin()

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self.run_connection("index")

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._known_tables and super().has_table(table_name):
            self._known_tables.add(table_name)
        return table_name in self._known_tables

    def delete_events(self, run_id: str) -> None:
        """It also closes the run's file, which Windows could not delete otherwise."""
        super().delete_events(run_id)
        if engine := self._kept_engines.pop(run_id, None):
            engine.dispose()

    def dispose(self) -> None:
        super().dispose()
        for engine in self._kept_engines.values():
            engine.dispose()


def _sync_at_checkpoints(connection: sqlite3.Connection, _: object) -> None:
    """Make SQLite sync to disk at checkpoints, and not at each event.

    This is done only with a write-ahead log, where a power cut then loses the last events and corrupts nothing.
    """
    if connection.execute("PRAGMA journal_mode").fetchall() == [("wal",)]:
        connection.execute("PRAGMA synchronous = NORMAL")
