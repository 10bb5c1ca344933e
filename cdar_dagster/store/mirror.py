"""Keeps a results folder as a mirror of its remote: a run pulls before it starts, and pushes before it publishes.

The folder notes the commit that it mirrors. All that changes it is called under the staging store's lock.
"""

import json
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import duckdb

from cdar_dagster import disk
from cdar_dagster.errors import StoreError
from cdar_dagster.results.trading import CHECK_WHAT_IS_HELD
from cdar_dagster.store import schema, snapshots
from cdar_dagster.store.layout import RESULTS, Layout
from cdar_dagster.store.remote import Commit, Remote
from cdar_dagster.study.operations import rooted_url

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Mirrored:
    """The remote that a folder mirrors, and the commit that it holds."""

    url: str
    commit: Commit

    @classmethod
    def read(cls, layout: Layout) -> Self | None:
        if not layout.mirrored.exists():
            return None
        note = json.loads(layout.mirrored.read_bytes())
        url = rooted_url(note["url"], Path())  # format 7 took a relative one from the working directory
        return cls(url, Commit(**note["commit"]))

    def write(self, layout: Layout) -> None:
        draft = layout.scratch / layout.mirrored.name
        draft.write_text(json.dumps(asdict(self)), "utf-8")
        disk.replace(draft, layout.mirrored)


def pull(layout: Layout) -> None:
    """Bring the folder to the remote's latest state. An empty remote leaves it as it is, to be pushed."""
    if not layout.remote:
        return
    remote = Remote(layout.remote)
    head = _with_backup_restored(layout, remote, remote.head_for_writing())
    held = _held_commit(layout)
    has_lost_publishes = held is not None and held.number >= head.number and held != head
    are_unrelated = head.snapshot and layout.results.exists() and not (held and held.snapshot)
    if has_lost_publishes or are_unrelated:
        fault = (
            f"{remote.url} is missing runs that {layout.folder} has already seen"
            if has_lost_publishes
            else f"{layout.folder} and {remote.url} each have a record of their own"
        )
        raise StoreError(
            f"{fault}. To continue from the remote's record, use an empty folder. To continue from the folder's, move "
            f"everything out of the remote and delete {layout.mirrored}, if it is there."
        )
    if head.snapshot and not (held and held.snapshot == head.snapshot and layout.results.exists()):
        draft = snapshots.new_draft(layout)
        remote.download(head, draft.database)
        for path in layout.private.glob(f"{layout.staging.name}*"):  # the remote has all that was published here
            path.unlink()
        snapshots.install(layout, draft)
    shutil.rmtree(layout.holdings, ignore_errors=True)
    layout.holdings.mkdir()
    for name, text in head.holdings.items():
        (layout.holdings / Path(name).name).write_text(text, "utf-8")
    Mirrored(remote.url, head).write(layout)


def publish(layout: Layout, draft: snapshots.Draft) -> None:
    """Publish a snapshot: to the remote first, if there is one, since it counts only once it is there."""
    if not layout.remote:
        layout.mirrored.unlink(missing_ok=True)
        snapshots.install(layout, draft)
        return
    remote = Remote(layout.remote)
    commit = remote.commit(_base(layout), _holdings(layout), draft.database.parent)
    if commit.number == 1 and layout.results.exists():
        log.warning("%s was empty, so the record in %s has been moved to it.", remote.url, layout.folder)
    elif commit.number == 1:
        log.warning("%s was empty, so its record starts with this run.", remote.url)
    remote.tidy()
    try:
        snapshots.install(layout, draft)
        Mirrored(remote.url, commit).write(layout)
    except OSError as error:
        raise StoreError(
            f"It is published in {remote.url}, but {layout.folder} cannot be written: {error.strerror}. "
            "Check the folder's free space and permissions, and run again."
        ) from error


@contextmanager
def changing_holdings(layout: Layout) -> Iterator[None]:
    """Commit what the block changes in the folder's holdings. If that fails, the next pull undoes the change."""
    assert layout.remote
    base = _base(layout)
    yield
    holdings = _holdings(layout)
    commit = base if holdings == base.holdings else Remote(layout.remote).commit(base, holdings)
    Mirrored(layout.remote, commit).write(layout)


def _with_backup_restored(layout: Layout, remote: Remote, head: Commit) -> Commit:
    """The head, once a backup that was put in an empty remote has become its first commit. None is ever overwritten."""
    backup = layout.scratch / "backup" / RESULTS
    backup.parent.mkdir()
    if not remote.download_backup(head, backup):
        return head
    found = f"{remote.url}/{RESULTS}"
    if head.snapshot:
        raise StoreError(
            f"{found} was not put there by a run, and the remote has another record. {remote.how_to_restore} To "
            "continue from the remote's record, move that file away."
        )
    if not _holds_whole_results(shutil.copyfile(backup, layout.scratch / "inspected.duckdb"), found):
        raise StoreError(f"{found} is damaged, or holds no results. Put a complete backup there, or move it away.")
    restored = remote.commit(head, head.holdings, backup.parent)
    log.warning("The study continues from the backup %s. %s", found, CHECK_WHAT_IS_HELD)
    return restored


def _holds_whole_results(path: Path, shown_as: str) -> bool:
    """DuckDB tests a block's checksum only when it reads that block, so every value is read."""
    with suppress(duckdb.Error), schema.connect(path) as db:
        version = schema.checked_version(db, shown_as)
        for table in schema.stored_names(version).values():
            db.sql(f"SELECT max(hash(COLUMNS(*))) FROM history.{table}").fetchall()
        return version > 0
    return False


def _held_commit(layout: Layout) -> Commit | None:
    mirrored = Mirrored.read(layout)
    return mirrored.commit if mirrored and mirrored.url == layout.remote else None


def _base(layout: Layout) -> Commit:
    base = _held_commit(layout)
    if base is None:
        raise StoreError(f"{layout.folder} has not been brought up to date with {layout.remote}. Refresh the study.")
    return base


def _holdings(layout: Layout) -> dict[str, str]:
    return {path.name: path.read_text("utf-8") for path in sorted(layout.holdings.glob("[!.]*.csv"))}
