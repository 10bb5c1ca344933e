"""The statements that change a results database, be it the staging store or a draft of a snapshot."""

import datetime as dt
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import polars as pl
from duckdb import DuckDBPyConnection as Connection

from cdar_dagster.results.base import Result, Table
from cdar_dagster.results.runs import Publication, RunRecord
from cdar_dagster.store import schema
from cdar_dagster.store.reader import Reader

FIT_KEY = "coalesce(fit_rows_id, run_id)"
"""`RunRecord.fit_key`, in SQL."""


class _ArrowStream:
    """Hides that a frame is Polars's, for which DuckDB would want PyArrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.__arrow_c_stream__ = frame.__arrow_c_stream__


def insert(db: Connection, table: Table[Any], run_id: str | None = None) -> None:
    """Add rows by column name. `run_id` is for a table whose rows belong to a run."""
    if table:
        rows = table.frame.with_columns(run_id=pl.lit(run_id)) if run_id else table.frame
        db.register("incoming", _ArrowStream(rows))
        db.execute(f"INSERT INTO {schema.stored(table.kind.table)} BY NAME FROM incoming")


def delete_runs(db: Connection, run_ids: Collection[str]) -> None:
    """A fit's research goes with the last run that uses it."""
    if not run_ids:
        return
    is_deleted = is_among("run_id", run_ids)
    unused_fits = f"SELECT {FIT_KEY} FROM history.runs GROUP BY ALL HAVING bool_and({is_deleted})"
    fit_keys = [key for (key,) in db.sql(unused_fits).fetchall()]
    statements = [
        f"DELETE FROM {schema.stored(name)} WHERE {is_among('run_id', keys)}"
        for name in schema.run_tables()
        if (keys := fit_keys if schema.is_of_fit(name) else run_ids)
    ]
    db.execute(";".join(statements))


def is_among(column: str, values: Iterable[str]) -> str:
    """A condition in SQL. It is no subquery, through which DuckDB would shuffle rows that are copied."""
    return f"list_contains([{', '.join(map(schema.literal, values))}], {column})"


@dataclass(frozen=True)
class PublishChanges:
    """All that a publish changes. It is applied to the new snapshot first, and then to the staging store."""

    run: RunRecord
    results: list[Result]
    """Their tables replace the rows of the run, or are added to the logs. A fit's are stored only once."""
    finished_at: dt.datetime
    publication: Publication

    def apply(self, db: Connection) -> None:
        for result in self.results:
            for name, table in result.tables().items():
                if name in schema.log_tables():
                    insert(db, table)
                elif not schema.is_of_fit(name):
                    db.execute(f"DELETE FROM {schema.stored(name)} WHERE run_id = ?", [self.run.run_id])
                    insert(db, table, self.run.run_id)
                elif table and not Reader(db).first(table.kind, "run_id = ?", self.run.fit_key):
                    insert(db, table, self.run.fit_key)
        db.execute("UPDATE history.runs SET finished_at = ? WHERE run_id = ?", [self.finished_at, self.run.run_id])
        db.execute("DELETE FROM history.publication")
        insert(db, Table(Publication, [self.publication]))
