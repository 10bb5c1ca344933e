"""The staging store: the private database where assets keep their rows until a run is complete."""

import datetime as dt
import shutil
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection as Connection
from filelock import FileLock

from cdar_dagster.errors import StoreError
from cdar_dagster.results.base import Result, Table
from cdar_dagster.results.logs import LoggedNight, TargetWeight
from cdar_dagster.results.runs import Progress, Publication, RunRecord
from cdar_dagster.store import mirror, recovery, schema, snapshots
from cdar_dagster.store.attached import attached
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.reader import Reader
from cdar_dagster.store.writing import FIT_KEY, PublishChanges, delete_runs, insert

# Runs that were begun and never published are kept for a while, since they may still be going.
_UNFINISHED_RUNS = 5
TICK = dt.timedelta(microseconds=1)
"""The least time that the store tells apart."""


@dataclass(frozen=True)
class StagingStore(Reader):
    """The open staging database, under its lock. Each method that writes is one transaction."""

    _layout: Layout
    _close: Callable[[], None]

    def begin_run(self, record: RunRecord, of_fit: Iterable[Table[Any]], others: Iterable[Table[Any]]) -> RunRecord:
        """Record that a run's inputs were read. A run that is already known keeps its rows.

        A new one gets the tables `others`, and those `of_fit` unless its fit is stored already.
        """
        with _transaction(self.db):
            if known := self.run(record.run_id):
                record = replace(record, finished_at=known.finished_at)
                self.db.execute("DELETE FROM history.runs WHERE run_id = ?", [record.run_id])
            else:
                if not self._run_ids(f"{FIT_KEY} = ?", record.fit_key):
                    for table in of_fit:
                        insert(self.db, table, record.fit_key)
                for table in others:
                    insert(self.db, table, record.run_id)
            insert(self.db, Table(RunRecord, [record]))
            delete_runs(self.db, self._run_ids("finished_at IS NULL")[_UNFINISHED_RUNS:])
        return record

    def find_run(self, settings_fingerprint: str, dagster_run_id: str) -> RunRecord | None:
        """The run that this Dagster run began; failing that, the last one begun with these settings."""
        clauses = "settings_fingerprint = ? ORDER BY dagster_run_id = ? DESC, loaded_at DESC"
        return self.first(RunRecord, clauses, settings_fingerprint, dagster_run_id)

    def last_begun_run(self) -> RunRecord | None:
        """The run whose curves were read last, whether or not it was published."""
        return self.first(RunRecord, "true ORDER BY loaded_at DESC")

    def run_begun_by(self, dagster_run_id: str) -> RunRecord | None:
        return self.first(RunRecord, "dagster_run_id = ? ORDER BY loaded_at DESC", dagster_run_id)

    def reading_time(self, read_at: dt.datetime) -> dt.datetime:
        """When a run that was just read counts as read: after any that a fast clock has dated in the future."""
        last = self.last_begun_run()
        return last.loaded_at + TICK if last and last.loaded_at > utc_now() else read_at

    def last_logged_at(self) -> dt.datetime:
        """When a night or a target was last logged. There must be one."""
        logs = "SELECT published_at FROM history.night_log UNION ALL SELECT published_at FROM history.target_log"
        [(time,)] = self.db.execute(f"SELECT max(published_at) FROM ({logs})").fetchall()
        return time

    def has_target(self, study: str) -> bool:
        """Whether the study has ever had one here."""
        return bool(self.last_entry(TargetWeight, study))

    def has_night_of(self, run_id: str) -> bool:
        return self.first(LoggedNight, "run_id = ?", run_id) is not None

    def is_latest(self, record: RunRecord) -> bool:
        """Whether this run is on show, or no published run of its study read its curves later."""
        shown = self.shown_run()
        if shown and shown.run_id == record.run_id:
            return True
        return not self._run_ids(
            "finished_at IS NOT NULL AND study = ? AND loaded_at > ?", record.study, record.loaded_at
        )

    def write(self, run: RunRecord, asset: str, partitions: Mapping[str, Result], skipped: str | None = None) -> None:
        """Add each partition's result, unless another process has added that partition already."""
        with _transaction(self.db):
            finished = {row.partition_key for row in self.progress(run) if row.asset == asset}
            new = {key: result for key, result in partitions.items() if key not in finished}
            if results := list(new.values()):
                for table in type(results[0]).merge(results).tables().values():
                    insert(self.db, table, run.fit_key)
            progress = [Progress(asset=asset, partition_key=key, skipped=skipped) for key in new]
            insert(self.db, Table(Progress, progress), run.fit_key)

    def publish(
        self, record: RunRecord, report: str, keep_runs: int, results: Iterable[Result], spared: Collection[str] = ()
    ) -> None:
        """Publish a complete run, whole or not at all, and close the store.

        If curves that were read later are out already, the run only joins the history. The tables of `results`
        replace the run's own rows, or are added to the logs. The runs `spared` are not pruned.
        """
        before = self.first(Publication)
        is_latest = self.is_latest(record)
        publication = Publication(
            publication_id=uuid.uuid4().hex,
            previous_id=before.publication_id if before else None,
            shown_run_id=before.shown_run_id if before and not is_latest else record.run_id,
        )
        is_repeat = before is not None and before.shown_run_id == record.run_id
        finished_at = record.finished_at if is_repeat and record.finished_at else utc_now()
        changes = PublishChanges(record, list(results), finished_at, publication)

        is_published = "(finished_at IS NOT NULL OR run_id = ?)"
        of_study = self._run_ids(f"{is_published} AND study = ?", record.run_id, record.study)
        pruned = set(of_study[keep_runs:]) - {*spared, publication.shown_run_id}
        published = self.rows(RunRecord, is_published, record.run_id)
        kept = [run for run in published if run.run_id not in pruned]
        self._close()  # the snapshot attaches this file
        draft = snapshots.build(self._layout, kept, changes.apply, report if is_latest else None)
        mirror.publish(self._layout, draft)
        # It is published now. If the staging store cannot follow, it catches up when it is next opened.
        with suppress(OSError, duckdb.Error):
            with attached(self._layout.staging) as db, _transaction(db):
                changes.apply(db)
                delete_runs(db, pruned)
            recovery.note_in_step(self._layout, publication)

    def _run_ids(self, condition: str, *parameters: object) -> list[str]:
        """Of the runs that meet a condition, the last read first."""
        query = f"SELECT run_id FROM history.runs WHERE {condition} ORDER BY loaded_at DESC"
        return [run_id for (run_id,) in self.db.execute(query, parameters).fetchall()]


@contextmanager
def open_staging(layout: Layout, *, pull: bool = False) -> Iterator[StagingStore]:
    """Wait for the lock, and open the staging store. The system frees the lock if its holder dies.

    With `pull`, the folder first takes the latest state of its remote, if it has one. Only a run's start may do that.
    """
    try:
        layout.private.mkdir(parents=True, exist_ok=True)
        with FileLock(layout.private / "lock"), ExitStack() as held:
            shutil.rmtree(layout.scratch, ignore_errors=True)
            layout.scratch.mkdir(exist_ok=True)
            if pull:
                mirror.pull(layout)
            db = held.enter_context(_migrated(layout)) if layout.staging.exists() else None
            if db is None or not recovery.is_in_step(layout, db):
                held.close()
                recovery.follow_published(layout)
                db = held.enter_context(_migrated(layout))
            yield StagingStore(db, layout, held.close)
    except (OSError, duckdb.Error) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        if "Corrupt database file" in cause:
            raise StoreError(
                f"The results in {layout.folder} are damaged. "
                f"Put a complete backup in an empty folder, as {layout.results.name}, and run there."
            ) from error
        raise StoreError(
            f"Cannot write to {layout.folder}: {cause}. The last results are intact. "
            "Check the folder's free space and permissions, and run again."
        ) from error


@contextmanager
def preparing(layout: Layout) -> Iterator[None]:
    """While this block runs, another thread makes the empty databases that a folder's first run would wait for."""

    def prepare() -> None:
        with suppress(StoreError, OSError, duckdb.Error):  # the run tries again, and reports the error
            if not (layout.staging.exists() or layout.results.exists()):
                with open_staging(layout):
                    pass
            snapshots.blank(layout)

    with ThreadPoolExecutor(max_workers=1) as thread:
        thread.submit(prepare)
        yield


@contextmanager
def _migrated(layout: Layout) -> Iterator[Connection]:
    with attached(layout.staging) as db:
        schema.migrate(db, schema.checked_version(db, layout.staging))
        yield db


@contextmanager
def _transaction(db: Connection) -> Iterator[None]:
    db.begin()
    yield  # an error closes the connection, which rolls back
    db.commit()


def utc_now() -> dt.datetime:
    """The time in UTC, with no zone, as the store holds it."""
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)
