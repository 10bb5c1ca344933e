"""Publishing: `results.duckdb` is a link that is swapped, atomically, to a new snapshot file.

A published file is never opened here, only copied, because any connection to it would lock someone out. Nor
is it replaced in place, because a user's write-ahead log would then be replayed into the new file.

Figures and the empty snapshot are kept, under a hash of what they are made from. A refresh with nothing new then loads
no Matplotlib. Checks, guards and the report's text are never kept.
"""

import datetime as dt
import logging
import os
import shutil
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection as Connection
from filelock import FileLock

from cdar_dagster import disk
from cdar_dagster.results.runs import RunRecord
from cdar_dagster.store import schema, user_objects
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.writing import is_among

log = logging.getLogger(__name__)

_COPY_ATTEMPTS = 5
# Beside each snapshot: the digest of the user's objects, as they were when last carried forward.
_CARRIED = "carried"


@dataclass(frozen=True)
class Draft:
    """A snapshot that is not published yet. Its report, if it has one, lies beside it."""

    database: Path
    carried: str | None = None
    """The digest of the user's objects that it took over from the published file."""


def new_draft(layout: Layout) -> Draft:
    """With an empty folder."""
    folder = layout.scratch / "snapshot"
    folder.mkdir()
    return Draft(folder / layout.results.name)


def build(
    layout: Layout, runs: Collection[RunRecord], finish: Callable[[Connection], None], report: str | None
) -> Draft:
    """From these runs of the staging store and its logs, as `finish` changes them, and a report if one is given."""
    draft = new_draft(layout).database
    carried = _start_from_published(layout, draft)
    if carried is None:
        shutil.copyfile(blank(layout), draft)
    with schema.connect(draft) as db:
        db.execute(f"ATTACH {schema.literal(layout.staging)} AS staging (READ_ONLY)")
        of_runs = is_among("run_id", {run.run_id for run in runs})
        of_fits = is_among("run_id", {run.fit_key for run in runs})
        kept = {name: of_fits if schema.is_of_fit(name) else of_runs for name in schema.run_tables()}
        kept |= dict.fromkeys(schema.log_tables(), "true")
        statements = [
            f"INSERT INTO {schema.stored(name)} BY NAME FROM staging.{schema.stored(name)} WHERE {condition}"
            for name, condition in kept.items()
        ]
        db.begin()
        db.execute(";".join(statements))
        finish(db)
        db.commit()
        db.execute("CHECKPOINT")  # closing would do it too, but would hide a full disk
    if report is not None:
        (draft.parent / layout.report.name).write_text(report, encoding="utf-8")
    return Draft(draft, carried)


def install(layout: Layout, draft: Draft) -> None:
    """Publish a draft in its folder, at the instant when the link moves. Until then, nothing has changed there."""
    folder = draft.database.parent
    (folder / _CARRIED).write_text(draft.carried or "")
    for path in (*folder.iterdir(), folder):
        disk.sync(path)

    home = folder.rename(_new_home(layout))
    disk.sync(layout.snapshots)
    disk.sync_parents(layout.snapshots)
    previous = _swap(layout, home / draft.database.name, draft.carried)
    show_report(layout, home)
    # The previous snapshot stays for one more refresh: a reader may have just followed the link to it.
    for old in set(layout.snapshots.iterdir()) - {home, previous}:
        _retire(layout, old)


def show_report(layout: Layout, home: Path) -> None:
    """Move a snapshot's report from its folder to its place, unless that has been done."""
    waiting = home / layout.report.name
    if waiting.exists():
        disk.replace(waiting, layout.report)


def stamp(layout: Layout) -> str:
    """Changes whenever the published file does, or another takes its place."""
    source = layout.results.resolve()
    # Older DuckDB releases put their log beside the link.
    paths = source, _write_ahead_log(source), _write_ahead_log(layout.results)
    found = [(path, path.stat()) for path in paths if path.exists()]
    return repr([(str(path), status.st_mtime_ns, status.st_ctime_ns, status.st_size) for path, status in found])


def copy_published(layout: Layout, target: Path) -> bool:
    """Copy the published file with all that has been committed to it, whoever holds it open."""
    source = layout.results.resolve()
    for _ in range(_COPY_ATTEMPTS):
        with suppress(FileNotFoundError, PermissionError):
            before = stamp(layout)
            _write_ahead_log(target).unlink(missing_ok=True)
            shutil.copyfile(source, target)
            for path in filter(Path.exists, (_write_ahead_log(source), _write_ahead_log(layout.results))):
                shutil.copyfile(path, _write_ahead_log(target))
            if stamp(layout) == before:
                return True
    return False


def _create_tables_and_views(db: Connection) -> None:
    schema.migrate(db, 0)
    schema.add_views_and_comments(db)


def blank(layout: Layout) -> Path:
    """An empty snapshot. It is kept, as writing its comments takes longer than filling it."""
    path = layout.private / f"blank_{schema.fingerprint()}.duckdb"
    with FileLock(layout.private / "blank.lock"):
        if not path.exists():
            for old in layout.private.glob("blank_*"):
                old.unlink()
            draft = path.with_suffix(".draft")
            with schema.connect(draft) as db:
                _create_tables_and_views(db)
                db.execute("CHECKPOINT")
            disk.replace(draft, path)
    return path


def _start_from_published(layout: Layout, draft: Path) -> str | None:
    """Make `draft` an empty store that holds what users made in the published one, and return its digest.

    Where there is nothing to carry, or it cannot be carried, leave no file and return None.
    """
    try:
        if copy_published(layout, draft):
            with schema.connect(draft) as db:
                schema.checked_version(db, layout.results)
                if digest := user_objects.digest(db):
                    user_objects.drop_own_objects(db)
                    _create_tables_and_views(db)
                    return digest
    except duckdb.Error as error:
        log.warning(
            "Could not carry your own tables over from %s (%s). The next refresh moves the old file to %s.",
            *(layout.results, str(error).splitlines()[0], layout.kept),
        )
    for path in draft.parent.iterdir():
        path.unlink()
    return None


def _swap(layout: Layout, snapshot: Path, carried: str | None) -> Path | None:
    """Point `results.duckdb` at the snapshot, and return the folder of the one before."""
    results = layout.results
    previous = None
    if results.is_symlink():
        if results.exists() and results.resolve().parent.parent == layout.snapshots.resolve():
            previous = layout.snapshots / results.resolve().parent.name
    elif results.exists():
        previous = _new_home(layout)
        previous.mkdir()
        try:
            (previous / results.name).hardlink_to(results)
        except OSError:
            shutil.copyfile(results, previous / results.name)
    if previous:
        (previous / _CARRIED).write_text(carried or "")
        with suppress(FileNotFoundError):
            _write_ahead_log(results).replace(_write_ahead_log(previous / results.name))
        disk.sync(previous)

    link = layout.scratch / "link"
    try:
        link.symlink_to(os.path.relpath(snapshot, layout.folder))
    except OSError:  # Windows, without the right to make links
        shutil.copyfile(snapshot, link)
    disk.replace(link, results)
    return previous


def _retire(layout: Layout, home: Path) -> None:
    """Delete an old snapshot, unless someone has it open or has made something in it since it was copied."""
    snapshot = home / layout.results.name
    carried = home / _CARRIED
    try:
        with schema.connect(snapshot) as db:
            digest = user_objects.digest(db)
    except duckdb.Error:
        return  # still open; a later refresh tries again
    if digest and not (carried.exists() and carried.read_text() == digest):
        layout.kept.mkdir(exist_ok=True)
        kept = snapshot.rename(layout.kept / f"results_{home.name}.duckdb")
        disk.sync(layout.kept)
        disk.sync(layout.folder)
        log.warning("Tables that you made or changed in an earlier snapshot are in %s. ATTACH it to use them.", kept)
    shutil.rmtree(home, ignore_errors=True)


def _new_home(layout: Layout) -> Path:
    layout.snapshots.mkdir(exist_ok=True)
    return layout.snapshots / dt.datetime.now(dt.UTC).strftime("%Y%m%dT%H%M%S_%f")


def _write_ahead_log(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")
