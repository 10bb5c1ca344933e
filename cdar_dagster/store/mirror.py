"""Keeps a results folder as a mirror of its remote: a run pulls before it starts, and pushes before it publishes.

The folder notes the commit that it mirrors. All that changes it is called under the staging store's lock.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from cdar_dagster import disk
from cdar_dagster.errors import StoreError
from cdar_dagster.store import snapshots
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.remote import Commit, Remote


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
        return cls(note["url"], Commit(**note["commit"]))

    def write(self, layout: Layout) -> None:
        draft = layout.scratch / layout.mirrored.name
        draft.write_text(json.dumps(asdict(self)), "utf-8")
        disk.replace(draft, layout.mirrored)


def pull(layout: Layout) -> None:
    """Bring the folder to the remote's latest state. An empty remote leaves it as it is, to be pushed."""
    if not layout.remote:
        return
    remote = Remote(layout.remote)
    head = remote.head_for_writing()
    held = _held_commit(layout)
    if held and held.number > head.number:
        raise StoreError(
            f"{remote.url} has lost publishes that {layout.folder} has seen. Restore it; or empty it and delete "
            f"{layout.mirrored}, and the next run uploads this folder's record."
        )
    if head.snapshot and layout.results.exists() and not (held and held.snapshot):
        raise StoreError(
            f"{layout.folder} and {remote.url} each have a record of their own. To go on from the remote's, use an "
            "empty folder; to go on from the folder's, use an empty remote."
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
    snapshots.install(layout, draft)
    Mirrored(remote.url, commit).write(layout)
    remote.tidy()


@contextmanager
def changing_holdings(layout: Layout) -> Iterator[None]:
    """Commit what the block changes in the folder's holdings. If that fails, the next pull undoes the change."""
    assert layout.remote
    base = _base(layout)
    yield
    holdings = _holdings(layout)
    commit = base if holdings == base.holdings else Remote(layout.remote).commit(base, holdings)
    Mirrored(layout.remote, commit).write(layout)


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
