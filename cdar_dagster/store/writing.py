"""The statements that change a results database, be it the staging store or a draft of a snapshot."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import polars as pl
from duckdb import DuckDBPyConnection as Connection

from cdar_dagster.results.base import Result, Table
from cdar_dagster.results.runs import Publication
from cdar_dagster.store import schema


class _ArrowStream:
    """Hides that a frame is Polars's, for which DuckDB would want PyArrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.__arrow_c_stream__ = frame.__arrow_c_stream__


def insert(db: Connection, table: Table[Any], run_id: str | None = None) -> None:
    """Add rows by column name. `run_id` is for a table whose rows belong to a run."""
    if table:
        rows = table.frame.with_columns(run_id=pl.lit(run_id)) if run_id else table.frame
        db.register("incoming", _ArrowStream(rows))
        db.execute(f"INSERT INTO history.{table.kind.table} BY NAME FROM incoming")


def delete_runs(db: Connection, run_ids: Iterable[str]) -> None:
    for run_id in map(schema.literal, run_ids):
        db.execute(";".join(f"DELETE FROM history.{table} WHERE run_id = {run_id}" for table in schema.run_tables()))


@dataclass(frozen=True)
class PublishChanges:
    """All that a publish changes. It is applied to the new snapshot first, and then to the staging store."""

    run_id: str
    results: list[Result]
    """Their tables replace the run's own rows, or are added to the logs."""
    finished_at: dt.datetime
    publication: Publication

    def apply(self, db: Connection) -> None:
        for result in self.results:
            for name, table in result.tables().items():
                if name in schema.log_tables():
                    insert(db, table)
                else:
                    db.execute(f"DELETE FROM history.{name} WHERE run_id = ?", [self.run_id])
                    insert(db, table, self.run_id)
        db.execute("UPDATE history.runs SET finished_at = ? WHERE run_id = ?", [self.finished_at, self.run_id])
        db.execute("DELETE FROM history.publication")
        insert(db, Table(Publication, [self.publication]))
