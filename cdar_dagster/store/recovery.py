"""Keeps the staging store in step with the published file, which is the truth.

The two differ after a publish that was cut short once its link had moved, and after a backup was copied in. Either
way the staging store starts again from the published file. `results.duckdb` alone is therefore a whole backup.

A publish changes the new snapshot first, and the staging store follows it. There is one instant of commit. A kill and a
restored backup are fixed by the same step.
"""

import datetime as dt
import logging
from contextlib import suppress
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection as Connection

from cdar_dagster import disk
from cdar_dagster.results.runs import Publication
from cdar_dagster.results.trading import CHECK_WHAT_IS_HELD
from cdar_dagster.store import schema, snapshots
from cdar_dagster.store.attached import attached
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.reader import Reader

log = logging.getLogger(__name__)


def is_in_step(layout: Layout, staging: Connection) -> bool:
    """Whether nothing is published, or neither has changed since the two were last seen to match."""
    if not layout.results.exists():
        return True
    with suppress(OSError):
        return layout.synced.read_text("utf-8") == _state(layout, _publication(staging))
    return False


def note_in_step(layout: Layout, publication: Publication | None) -> None:
    """Losing this note costs only another look."""
    layout.synced.write_text(_state(layout, publication), "utf-8")


def restored_since(layout: Layout, timestamp: float) -> bool:
    """Whether a backup has been copied over the results since that time, in seconds of the epoch."""
    return any(path.stat().st_mtime > timestamp for path in layout.kept.glob("before_restore_*.duckdb"))


def follow_published(layout: Layout) -> None:
    """Create the staging store, or replace it if the published file holds another publish. It must not be open."""
    copy = layout.scratch / layout.staging.name
    published = _copy_of_published(layout, copy)
    if not layout.staging.exists():
        if published is None:
            with attached(copy):  # which creates it
                pass
        _install(layout, copy)
        return

    with attached(layout.staging) as db:
        staged = _publication(db)
    staged_id = staged.publication_id if staged else None
    if published is None:  # missing or damaged, so the next publish replaces it
        return
    if published.publication_id != staged_id:
        if staged and published.previous_id != staged_id:
            _set_aside(layout)
        _install(layout, copy)
    if layout.results.is_symlink():
        snapshots.show_report(layout, layout.results.resolve().parent)
    note_in_step(layout, published)


def _copy_of_published(layout: Layout, copy: Path) -> Publication | None:
    """Copy and migrate the published file, and say which publish it holds. One of a newer format is refused."""
    publication = None
    try:
        with suppress(duckdb.Error):
            if snapshots.copy_published(layout, copy):
                with attached(copy) as db:
                    schema.migrate(db, schema.checked_version(db, layout.results))
                    publication = _publication(db)
    finally:
        if publication is None:
            for unusable in copy.parent.glob(f"{copy.name}*"):
                unusable.unlink()
    return publication


def _install(layout: Layout, copy: Path) -> None:
    layout.staging.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    disk.replace(copy, layout.staging)


def _set_aside(layout: Layout) -> None:
    layout.kept.mkdir(exist_ok=True)
    kept = layout.kept / dt.datetime.now(dt.UTC).strftime("before_restore_%Y%m%dT%H%M%S_%f.duckdb")
    disk.replace(layout.staging, kept)
    with suppress(duckdb.Error), schema.connect(kept) as db:
        schema.migrate(db, schema.format_version(db))
        schema.add_views_and_comments(db)
    kept.touch()
    log.warning(
        "%s has been replaced, probably by a backup, so the study continues from it. The record until now is in %s; "
        "to undo this, copy that file over it. %s",
        *(layout.results, kept, CHECK_WHAT_IS_HELD),
    )


def _publication(db: Connection) -> Publication | None:
    return Reader(db).first(Publication)


def _state(layout: Layout, publication: Publication | None) -> str:
    return f"{publication and publication.publication_id} {snapshots.stamp(layout)}"
