"""Typed reads from a results database, be it the staging store or a published snapshot.

Rows are sorted by their keys as they are read. DuckDB shuffles a table of over about 122,880 rows when it goes through
a join.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl
from duckdb import DuckDBPyConnection as Connection

from cdar_dagster.results.base import R, Table
from cdar_dagster.results.runs import RunRecord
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
        columns = "* EXCLUDE run_id" if "run_id" in equal and kind is not RunRecord else "*"
        rows = self.frame(f"SELECT {columns} FROM {schema.stored(kind.table)} WHERE {condition}", *equal.values())
        return Table(kind, rows).in_order(rankings or {})

    def of_run(self, kind: type[R], run: RunRecord, rankings: Mapping[str, Sequence[object]] | None = None) -> Table[R]:
        """A run's rows. Those of its research may be shared with other runs."""
        return self.table(kind, rankings, run_id=run.fit_key if schema.is_of_fit(kind.table) else run.run_id)

    def run(self, run_id: str) -> RunRecord | None:
        """None if that run is not kept."""
        return self.table(RunRecord, run_id=run_id).first()

    def shown_run(self) -> RunRecord | None:
        """The run that the published results show."""
        return self._first_run("run_id IN (SELECT shown_run_id FROM history.publication)")

    def last_entry(self, log: type[R], study: str) -> Table[R]:
        """The rows that a study added to a log last."""
        last = f"(SELECT max(published_at) FROM history.{log.table} WHERE study = ?)"
        return Table(
            log, self.frame(f"FROM history.{log.table} WHERE study = ? AND published_at = {last}", study, study)
        )

    def frame(self, query: str, *parameters: object) -> pl.DataFrame:
        return pl.DataFrame(self.db.sql(query, params=parameters))

    def _first_run(self, clauses: str, *parameters: object) -> RunRecord | None:
        return Table(RunRecord, self.frame(f"FROM history.runs WHERE {clauses} LIMIT 1", *parameters)).first()
