"""The private working database, where assets keep their rows until a run is complete."""

import datetime as dt
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import duckdb
import polars as pl
from duckdb import DuckDBPyConnection as Connection
from filelock import FileLock

from cdar_dagster import disk
from cdar_dagster.errors import StoreError
from cdar_dagster.store import schema, snapshots
from cdar_dagster.store.attached import attached
from cdar_dagster.store.layout import Layout

# Runs that were begun and never published are kept for a while, since they may still be going.
_UNFINISHED_RUNS = 5


class _ArrowStream:
    """Hides that a frame is Polars's, for which DuckDB would want PyArrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.__arrow_c_stream__ = frame.__arrow_c_stream__


@dataclass(frozen=True)
class Work:
    """An open working database. Each method that writes is one transaction."""

    _db: Connection
    _layout: Layout
    _close: Callable[[], None]

    def begin_run(self, run: Mapping[str, Any], tables: Callable[[], Mapping[str, pl.DataFrame]]) -> None:
        """Record that these curves were read. A run that is already known keeps its rows."""
        snapshots.check_version(self._layout)
        with self._transaction():
            known = self._db.execute(
                "DELETE FROM history.runs WHERE run_id = ? RETURNING finished_at", [run["run_id"]]
            ).fetchall()
            if not known:
                for name, rows in tables().items():
                    self._insert(name, run["run_id"], rows)
            row = {**run, "loaded_at": _now(), "finished_at": known[0][0] if known else None}
            self._insert("runs", run["run_id"], pl.DataFrame([row]))
            self._prune("finished_at IS NULL", _UNFINISHED_RUNS)

    def find_run(self, settings_fingerprint: str, dagster_run_id: str) -> dict[str, Any] | None:
        """The run that this Dagster run began; failing that, the last one begun with these settings."""
        found = self._frame(
            "FROM history.runs WHERE settings_fingerprint = ? ORDER BY dagster_run_id = ? DESC, loaded_at DESC",
            settings_fingerprint,
            dagster_run_id,
        )
        return found.row(0, named=True) if len(found) else None

    def last_settings(self) -> str | None:
        """The settings, as JSON, with which curves were last read."""
        return next(iter(self._frame("FROM history.runs ORDER BY loaded_at DESC")["settings"]), None)

    def published_run(self) -> dict[str, Any] | None:
        """The run that the results show."""
        runs = self._frame("FROM history.runs WHERE finished_at IS NOT NULL ORDER BY loaded_at DESC")
        return next(runs.iter_rows(named=True), None)

    def is_latest(self, run_id: str) -> bool:
        """Whether no published run read its curves later."""
        shown = self.published_run()
        return not shown or shown["loaded_at"] <= self.read(run_id, "runs")["loaded_at"].item()

    def record(self, table: str, **equal: str) -> pl.DataFrame:
        """The rows of any run, or of none, that have these values; in the order in which they were written."""
        condition = " AND ".join(f"{column} = ?" for column in equal)
        return self._frame(f"FROM history.{table} WHERE {condition} ORDER BY rowid", *equal.values())

    def last_book(self, study: str, source_id: str) -> pl.DataFrame:
        """The summary of the last book that was published from a source, if any."""
        return self._frame(
            "SELECT book_summary.* FROM history.book_summary JOIN history.runs USING (run_id) "
            "WHERE study = ? AND source_id = ? ORDER BY finished_at DESC LIMIT 1",
            *(study, source_id),
        )

    def read(self, run_id: str, table: str) -> pl.DataFrame:
        """A run's rows, in the order in which they were written."""
        return self._frame(f"SELECT * EXCLUDE run_id FROM history.{table} WHERE run_id = ? ORDER BY rowid", run_id)

    def write(
        self, run_id: str, asset: str, parts: Mapping[str, Mapping[str, pl.DataFrame]], skipped: str | None = None
    ) -> None:
        """Add each partition's tables, unless another process has added that partition already."""
        with self._transaction():
            if self._frame("FROM history.runs WHERE run_id = ?", run_id).is_empty():
                raise StoreError("Newer runs have displaced this one. Refresh the study again.")
            done = set(self.read(run_id, "progress").filter(asset=asset)["partition_key"])
            new = {key: tables for key, tables in parts.items() if key not in done}
            for name, rows in merged(list(new.values())).items():
                self._insert(name, run_id, rows)
            progress = [{"asset": asset, "partition_key": key, "skipped": skipped} for key in new]
            self._insert("progress", run_id, pl.DataFrame(progress))

    def publish(
        self, run_id: str, report: str, keep_runs: int, tables: Mapping[str, pl.DataFrame], spared: str | None
    ) -> None:
        """Publish a complete run. If curves that were read later are out already, it only joins the history.

        `tables` replace the run's own rows, and are added to the records. The run `spared` is not pruned.
        """
        is_latest = self.is_latest(run_id)
        with self._transaction():
            for name, rows in tables.items():
                if name in schema.records():
                    self._insert(name, None, rows)
                else:
                    self._db.execute(f"DELETE FROM history.{name} WHERE run_id = ?", [run_id])
                    self._insert(name, run_id, rows)
            others = self._frame("FROM history.runs WHERE finished_at IS NOT NULL AND run_id <> ?", run_id)
            run = self.read(run_id, "runs").row(0, named=True)
            if run["finished_at"] is None or (others["finished_at"] > run["finished_at"]).any():
                self._db.execute("UPDATE history.runs SET finished_at = ? WHERE run_id = ?", [_now(), run_id])
            self._prune(f"finished_at IS NOT NULL AND study = {schema.literal(run['study'])}", keep_runs, spared)
        self._close()  # the snapshot attaches this file
        snapshots.publish(self._layout, report if is_latest else None)

    def _prune(self, condition: str, keep: int, spared: str | None = None) -> None:
        stale = self._frame(f"FROM history.runs WHERE {condition} ORDER BY loaded_at DESC OFFSET {keep}")
        for run_id in set(stale["run_id"]) - {spared}:
            for table in schema.run_tables():
                self._db.execute(f"DELETE FROM history.{table} WHERE run_id = ?", [run_id])

    def _insert(self, table: str, run_id: str | None, rows: pl.DataFrame) -> None:
        if len(rows):
            rows = (rows.with_columns(run_id=pl.lit(run_id)) if run_id else rows).select(pl.exclude(pl.Null))
            self._db.register("incoming", _ArrowStream(rows))
            self._db.execute(f"INSERT INTO history.{table} BY NAME FROM incoming")

    def _frame(self, query: str, *parameters: object) -> pl.DataFrame:
        return pl.DataFrame(self._db.sql(query, params=parameters))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._db.begin()
        yield  # an error closes the connection, which rolls back
        self._db.commit()


def merged(parts: Sequence[Mapping[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
    """Each table's rows from all the parts that have it, in order, and matched by column name."""
    names = {name for tables in parts for name in tables}
    return {name: pl.concat([t[name] for t in parts if name in t], how="diagonal_relaxed") for name in names}


@contextmanager
def open_work(layout: Layout) -> Iterator[Work]:
    """Wait for the lock, and open the working database. The system frees the lock if its holder dies."""
    try:
        layout.private.mkdir(parents=True, exist_ok=True)
        with FileLock(layout.private / "lock"):
            shutil.rmtree(layout.scratch, ignore_errors=True)
            layout.scratch.mkdir(exist_ok=True)
            if not layout.work.exists():
                _create(layout)
            with ExitStack() as held:
                db = held.enter_context(attached(layout.work))
                schema.migrate(db, schema.checked_version(db, layout.work))
                yield Work(db, layout, held.close)
    except (OSError, duckdb.Error) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise StoreError(
            f"Cannot write to {layout.folder}: {cause}. The last results are intact. "
            "Check the folder's free space and permissions, and run again."
        ) from error


def _create(layout: Layout) -> None:
    """Start from the published history, if there is any: `results.duckdb` alone is a whole backup."""
    draft = layout.scratch / layout.work.name
    if not snapshots.check_version(layout) or not snapshots.copy_published(layout, draft):
        draft.unlink(missing_ok=True)
    schema.connect(draft).close()
    layout.work.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    disk.replace(draft, layout.work)


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)
