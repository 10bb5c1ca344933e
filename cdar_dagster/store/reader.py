"""Typed reads from a results database, be it the staging store or a published snapshot.

Rows are sorted by their keys as they are read. DuckDB shuffles a table of over about 122,880 rows when it goes through
a join.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl
from duckdb import DuckDBPyConnection as Connection

from cdar_dagster.results.base import R, Row, Table
from cdar_dagster.results.runs import Progress, RunRecord
from cdar_dagster.store import schema


@dataclass(frozen=True)
class Reader:
    db: Connection

    def table(self, kind: type[R], rankings: Mapping[str, Sequence[object]] | None = None, **equal: str) -> Table[R]:
        """The rows whose columns have the values `equal`, sorted as `Table.in_order` sorts them.

        No figure may rest on any other order: DuckDB moves rows about as it copies a large table. Ties keep the order
        of storage, which only decides how short lists, such as that of the limits, are shown.
        """
        condition = " AND ".join(f"{column} = ?" for column in equal) or "true"
        rows = self.db.sql(_query(kind, condition), params=list(equal.values()))
        return Table(kind, pl.DataFrame(rows)).in_order(rankings or {})

    def of_run(self, kind: type[R], run: RunRecord, rankings: Mapping[str, Sequence[object]] | None = None) -> Table[R]:
        """A run's rows. Those of its research may be shared with other runs."""
        return self.table(kind, rankings, run_id=key_in(kind.table, run))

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

    def finished(self, run: RunRecord) -> defaultdict[str, set[str]]:
        """By asset, the keys of the partitions that the run has computed."""
        keys = defaultdict(set)
        for row in self.rows(Progress, "run_id = ?", run.fit_key):
            keys[row.asset].add(row.partition_key)
        return keys

    def skipped(self, run: RunRecord) -> dict[str, str]:
        """By asset, why the run has no rows of it."""
        return {row.asset: row.skipped for row in self.rows(Progress, "run_id = ?", run.fit_key) if row.skipped}

    def last_entry(self, log: type[R], study: str) -> Table[R]:
        """The rows that a study added to a log last."""
        last = f"(SELECT max(published_at) FROM history.{log.table} WHERE study = ?)"
        return Table(log, self.rows(log, f"study = ? AND published_at = {last}", study, study))


def key_in(table: str, run: RunRecord) -> str:
    """The `run_id` under which a table holds a run's rows."""
    return run.fit_key if schema.is_of_fit(table) else run.run_id


def _query(kind: type[Row], clauses: str) -> str:
    columns = ", ".join(f'"{name}"' for name in kind.column_types())
    return f"SELECT {columns} FROM {schema.stored(kind.table)} WHERE {clauses}"
