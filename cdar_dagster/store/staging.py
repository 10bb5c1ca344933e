"""The staging store: the private database where assets keep their rows until a run is complete."""

import datetime as dt
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import duckdb
import polars as pl
from filelock import FileLock

from cdar_dagster import disk
from cdar_dagster.errors import StoreError
from cdar_dagster.results.base import Result, Table
from cdar_dagster.results.runs import Progress, RunRecord
from cdar_dagster.store import schema, snapshots
from cdar_dagster.store.attached import attached
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.reader import Reader

# Runs that were begun and never published are kept for a while, since they may still be going.
_UNFINISHED_RUNS = 5


class _ArrowStream:
    """Hides that a frame is Polars's, for which DuckDB would want PyArrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.__arrow_c_stream__ = frame.__arrow_c_stream__


@dataclass(frozen=True)
class StagingStore(Reader):
    """The open staging database, under its lock. Each method that writes is one transaction."""

    _layout: Layout
    _close: Callable[[], None]

    def begin_run(self, record: RunRecord, source_tables: Callable[[], Iterable[Table[Any]]]) -> RunRecord:
        """Record that a run's curves were read. A run that is already known keeps its rows."""
        snapshots.check_version(self._layout)
        with self._transaction():
            if known := self.run(record.run_id):
                record = replace(record, finished_at=known.finished_at)
                self.db.execute("DELETE FROM history.runs WHERE run_id = ?", [record.run_id])
            else:
                for table in source_tables():
                    self._insert(table, record.run_id)
            self._insert(Table(RunRecord, [record]))
            self._prune("finished_at IS NULL", _UNFINISHED_RUNS)
        return record

    def find_run(self, settings_fingerprint: str, dagster_run_id: str) -> RunRecord | None:
        """The run that this Dagster run began; failing that, the last one begun with these settings."""
        clauses = "settings_fingerprint = ? ORDER BY dagster_run_id = ? DESC, loaded_at DESC"
        return self._first_run(clauses, settings_fingerprint, dagster_run_id)

    def last_begun_run(self) -> RunRecord | None:
        """The run whose curves were read last, whether or not it was published."""
        return self._first_run("true ORDER BY loaded_at DESC")

    def is_latest(self, record: RunRecord) -> bool:
        """Whether no published run read its curves later than this one."""
        shown = self.shown_run()
        return shown is None or shown.loaded_at <= record.loaded_at

    def last_booked_run(self, study: str, source_id: str) -> RunRecord | None:
        """The last run that published a book from this source."""
        booked = "run_id IN (SELECT run_id FROM history.book_summary WHERE source_id = ?)"
        return self._first_run(f"study = ? AND {booked} ORDER BY finished_at DESC", study, source_id)

    def finished_partitions(self, run_id: str, asset: str) -> set[str]:
        return {row.partition_key for row in self.table(Progress, run_id=run_id, asset=asset)}

    def write(self, run_id: str, asset: str, partitions: Mapping[str, Result], skipped: str | None = None) -> None:
        """Add each partition's result, unless another process has added that partition already."""
        with self._transaction():
            if self.run(run_id) is None:
                raise StoreError("Newer runs have displaced this one. Refresh the study again.")
            finished = self.finished_partitions(run_id, asset)
            new = {key: result for key, result in partitions.items() if key not in finished}
            if results := list(new.values()):
                for table in type(results[0]).merge(results).tables().values():
                    self._insert(table, run_id)
            progress = [Progress(asset=asset, partition_key=key, skipped=skipped) for key in new]
            self._insert(Table(Progress, progress), run_id)

    def publish(
        self, record: RunRecord, report: str, keep_runs: int, results: Iterable[Result], spared: str | None = None
    ) -> None:
        """Publish a complete run. If curves that were read later are out already, it only joins the history.

        The tables of `results` replace the run's own rows, or are added to the logs. The run `spared` is not pruned.
        """
        is_latest = self.is_latest(record)
        with self._transaction():
            for result in results:
                for name, table in result.tables().items():
                    if name in schema.log_tables():
                        self._insert(table)
                    else:
                        self.db.execute(f"DELETE FROM history.{name} WHERE run_id = ?", [record.run_id])
                        self._insert(table, record.run_id)
            last_finished = self._first_run("finished_at IS NOT NULL ORDER BY finished_at DESC")
            if last_finished is None or last_finished.run_id != record.run_id:
                self.db.execute("UPDATE history.runs SET finished_at = ? WHERE run_id = ?", [utc_now(), record.run_id])
            self._prune(f"finished_at IS NOT NULL AND study = {schema.literal(record.study)}", keep_runs, spared)
        self._close()  # the snapshot attaches this file
        snapshots.publish(self._layout, report if is_latest else None)

    def _prune(self, condition: str, keep: int, spared: str | None = None) -> None:
        stale = self.frame(f"SELECT run_id FROM history.runs WHERE {condition} ORDER BY loaded_at DESC OFFSET {keep}")
        for run_id in set(stale["run_id"]) - {spared}:
            for table in schema.run_tables():
                self.db.execute(f"DELETE FROM history.{table} WHERE run_id = ?", [run_id])

    def _insert(self, table: Table[Any], run_id: str | None = None) -> None:
        if table:
            rows = table.frame.with_columns(run_id=pl.lit(run_id)) if run_id else table.frame
            self.db.register("incoming", _ArrowStream(rows))
            self.db.execute(f"INSERT INTO history.{table.kind.table} BY NAME FROM incoming")

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self.db.begin()
        yield  # an error closes the connection, which rolls back
        self.db.commit()


@contextmanager
def open_staging(layout: Layout) -> Iterator[StagingStore]:
    """Wait for the lock, and open the staging store. The system frees the lock if its holder dies."""
    try:
        layout.private.mkdir(parents=True, exist_ok=True)
        with FileLock(layout.private / "lock"):
            shutil.rmtree(layout.scratch, ignore_errors=True)
            layout.scratch.mkdir(exist_ok=True)
            if not layout.staging.exists():
                _create(layout)
            with ExitStack() as held:
                db = held.enter_context(attached(layout.staging))
                schema.migrate(db, schema.checked_version(db, layout.staging))
                yield StagingStore(db, layout, held.close)
    except (OSError, duckdb.Error) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise StoreError(
            f"Cannot write to {layout.folder}: {cause}. The last results are intact. "
            "Check the folder's free space and permissions, and run again."
        ) from error


def _create(layout: Layout) -> None:
    """Start from the published history, if there is any: `results.duckdb` alone is a whole backup."""
    draft = layout.scratch / layout.staging.name
    if not snapshots.check_version(layout) or not snapshots.copy_published(layout, draft):
        draft.unlink(missing_ok=True)
    schema.connect(draft).close()
    layout.staging.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    disk.replace(draft, layout.staging)


def utc_now() -> dt.datetime:
    """The time in UTC, with no zone, as the store holds it."""
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)
