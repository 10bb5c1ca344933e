"""Typed reads from a results database, be it the staging store or a published snapshot.

Rows are sorted by their keys as they are read. DuckDB shuffles a table of over about 122,880 rows when it goes through
a join.
"""

from dataclasses import dataclass

import polars as pl
from duckdb import DuckDBPyConnection as Connection

from cdar_dagster.results.base import R, Rankings, Row, Table
from cdar_dagster.results.runs import Progress, RunRecord
from cdar_dagster.store import schema


@dataclass(frozen=True)
class Reader:
    db: Connection

    def table(
        self, kind: type[R], condition: str = "true", *parameters: object, rankings: Rankings | None = None
    ) -> Table[R]:
        """The rows that meet a condition in SQL, sorted as `Table.in_order` sorts them.

        No figure may rest on any other order: DuckDB moves rows about as it copies a large table. Ties keep the order
        of storage, which only decides how short lists, such as that of the limits, are shown.
        """
        rows = self.db.sql(_query(kind, condition), params=parameters)
        return Table(kind, pl.DataFrame(rows)).in_order(rankings or {})

    def of_run(self, kind: type[R], run: RunRecord, rankings: Rankings | None = None) -> Table[R]:
        """A run's rows. Those of its research may be shared with other runs."""
        key = run.fit_key if schema.is_of_fit(kind.table) else run.run_id
        return self.table(kind, "run_id = ?", key, rankings=rankings)

    def rows(self, kind: type[R], clauses: str = "true", *parameters: object) -> list[R]:
        """The rows that the SQL after a `WHERE` picks. For a few rows, it takes a third of the time of `table`."""
        return [kind.of(values) for values in self.db.execute(_query(kind, clauses), parameters).fetchall()]

    def first(self, kind: type[R], clauses: str = "true", *parameters: object) -> R | None:
        """The first of those `rows`, if there is any."""
        return next(iter(self.rows(kind, f"{clauses} LIMIT 1", *parameters)), None)

    def run(self, run_id: str) -> RunRecord | None:
        """None if that run is not kept."""
        return self.first(RunRecord, "run_id = ?", run_id)

    def shown_run(self) -> RunRecord | None:
        """The run that the published results show."""
        return self.first(RunRecord, "run_id IN (SELECT shown_run_id FROM history.publication)")

    def progress(self, run: RunRecord) -> list[Progress]:
        """A row for each partition of each asset that the run has computed or skipped."""
        return self.rows(Progress, "run_id = ?", run.fit_key)

    def last_entry(self, log: type[R], study: str) -> Table[R]:
        """The rows that a study added to a log last."""
        last = f"(SELECT max(published_at) FROM history.{log.table} WHERE study = ?)"
        return Table(log, self.rows(log, f"study = ? AND published_at = {last}", study, study))


def _query(kind: type[Row], clauses: str) -> str:
    columns = ", ".join(f'"{name}"' for name in kind.column_types())
    return f"SELECT {columns} FROM {schema.stored(kind.table)} WHERE {clauses}"
