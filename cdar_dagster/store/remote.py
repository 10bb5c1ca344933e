"""The remote: a place at any fsspec URL where the results outlive the disk.

Its state is its highest-numbered commit. A writer uploads its snapshot under a name of its own, and then creates the
next commit with a conditional write, which only one writer can do.

    commits/0000000042.json     names a snapshot, and holds the holdings
    snapshots/0000000042-<id>/  results.duckdb and report.html
    results.duckdb, report.html plain copies of the latest, for clients that know nothing of commits
    copied                      names the snapshot that was last copied there, and the copy's stamp
    probe                       a file that tests the conditional write

A publish is therefore one small atomic write however large its snapshot.
"""

import hashlib
import json
import logging
import shutil
import tempfile
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

import platformdirs

from cdar_dagster.errors import StoreError
from cdar_dagster.store.bucket import Bucket
from cdar_dagster.store.layout import REPORT, RESULTS

log = logging.getLogger(__name__)

_KEPT_COMMITS = 3
_COPIED = "copied"


@dataclass(frozen=True)
class Commit:
    """One state of the remote. Number 0 is the empty one."""

    number: int = 0
    snapshot: str | None = None
    """The name of its folder. A commit that only changes the holdings shares it with the one before."""
    sha256: str | None = None
    holdings: dict[str, str] = field(default_factory=dict)
    """The text of each file in the layout's `holdings` folder, by name."""

    def as_bytes(self) -> bytes:
        return json.dumps(asdict(self)).encode()


class Remote:
    """Each method but `tidy` raises `StoreError` unless the store answers."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._bucket = Bucket(url)

    def head(self) -> Commit | None:
        """The latest commit; None if nothing can be found at the URL."""
        numbers = self._numbers()
        return self._read(numbers[-1]) if numbers else None

    def head_for_writing(self) -> Commit:
        """A missing bucket lists as an empty one does. So a store counts as empty only once it has taken commit 0."""
        head = self.head()
        self._bucket.prepare_for_writing()
        if head:
            return head
        if self._bucket.names("snapshots") and not self._numbers():
            raise StoreError(f"{self.url} has snapshots, and has lost its commits. {self.how_to_restore}")
        self._bucket.create(_commit_name(0), Commit().as_bytes())
        return self.head() or Commit()

    @property
    def how_to_restore(self) -> str:
        """The remote's own plain copy may be the only backup, so nobody is told to delete anything."""
        return f"To restore a backup, move everything out of {self.url}, and put the backup there as {RESULTS}."

    def download(self, commit: Commit, target: Path) -> None:
        """Fetch the commit's snapshot. Each remote's last one is kept in the user's cache folder, if it can be."""
        cached = platformdirs.user_cache_path("cdar") / f"{hashlib.sha256(self.url.encode()).hexdigest()[:16]}.duckdb"
        with suppress(OSError):
            shutil.copyfile(cached, target)
            if _sha256(target) == commit.sha256:
                return
        name = f"snapshots/{commit.snapshot}/{RESULTS}"
        try:
            self._bucket.download(name, target)
        except StoreError:
            if self._bucket.stamp(name) is None and self.head() == commit:  # an older commit's may have been pruned
                raise StoreError(f"{self.url} has lost its latest snapshot. {self.how_to_restore}") from None
            raise
        if _sha256(target) != commit.sha256:
            raise StoreError(f"The snapshot {commit.snapshot} in {self.url} is damaged. {self.how_to_restore}")
        with suppress(OSError):
            cached.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=cached.parent) as folder:
                Path(shutil.copy(target, folder)).replace(cached)

    def download_backup(self, head: Commit, target: Path) -> bool:
        """Whether a person has put a `results.duckdb` in the place of the plain copy. If so, it is now at `target`."""
        stamp = self._bucket.stamp(RESULTS)
        note = self._bucket.read(_COPIED) or b""
        copied_snapshot, _, copied_stamp = note.decode(errors="replace").partition(" ")
        if stamp is None or (head.snapshot and stamp == copied_stamp):
            return False
        self._bucket.download(RESULTS, target)
        if self._bucket.stamp(RESULTS) != stamp:
            raise self._overtaken()
        # A writer that was killed may have copied a later snapshot than it noted, but not an earlier one.
        commits = [self._read(number) for number in self._numbers()]
        snapshots = [commit.snapshot for commit in commits]
        first = snapshots.index(copied_snapshot) if copied_snapshot in snapshots else 0
        return _sha256(target) not in {commit.sha256 for commit in commits[first:]}

    def commit(self, base: Commit, holdings: dict[str, str], snapshot_folder: Path | None = None) -> Commit:
        """Add the commit that follows `base`, or raise `StoreError` if another writer has added one."""
        number = base.number + 1
        if snapshot_folder:
            name = f"{number:010}-{uuid.uuid4().hex}"
            for file in filter(Path.exists, (snapshot_folder / RESULTS, snapshot_folder / REPORT)):
                self._bucket.upload(file, f"snapshots/{name}/{file.name}")
            commit = Commit(number, name, _sha256(snapshot_folder / RESULTS), holdings)
        else:
            commit = Commit(number, base.snapshot, base.sha256, holdings)
        is_next = self._numbers()[-1:] == [base.number]
        if not (is_next and self._bucket.create(_commit_name(number), commit.as_bytes())) or self._is_pruned(number):
            raise self._overtaken()
        return commit

    def tidy(self) -> None:
        """Copy the latest snapshot to the plain names, and prune. What fails here, the next publish does again."""
        try:
            self._copy_latest()
        except StoreError as error:
            log.warning("It is published, but %s and %s in the remote may be behind. %s", RESULTS, REPORT, error)
            return  # with no pruning, so that the commit of the older copy still tells it from a backup
        try:
            self._prune()
        except StoreError as error:
            log.warning("It is published, but old snapshots were not deleted. %s", error)

    def _is_pruned(self, number: int) -> bool:
        """A writer that stalls for several commits finds its number free again, and so has not won it.

        It was the next number a moment ago, so it counts as won if the store gives no listing now.
        """
        with suppress(StoreError):
            return max(self._numbers(), default=number) >= number + _KEPT_COMMITS
        return False

    def _copy_latest(self) -> None:
        """Until no commit has come meanwhile, so that a slow writer does not leave an older copy."""
        copied = None
        while (head := self.head()) and head.snapshot != copied:
            folder = f"snapshots/{head.snapshot}"
            for name in {RESULTS, REPORT}.intersection(self._bucket.names(folder)):
                self._bucket.copy(f"{folder}/{name}", name)
            self._bucket.write(_COPIED, f"{head.snapshot} {self._bucket.stamp(RESULTS)}".encode())
            copied = head.snapshot

    def _prune(self) -> None:
        """A snapshot with a higher number than the head's is spared: its writer may still be uploading it."""
        kept = [self._read(number) for number in self._numbers()[-_KEPT_COMMITS:]]
        if not kept:
            return
        needed = {commit.snapshot for commit in kept}

        def old_names() -> list[str]:
            names = [_commit_name(number) for number in self._numbers() if number < kept[0].number]
            for name in self._bucket.names("snapshots"):
                number = name.partition("-")[0]
                if name not in needed and number.isdigit() and int(number) <= kept[-1].number:
                    names.append(f"snapshots/{name}")
            return names

        old = old_names()
        for name in old:
            self._bucket.delete(name)
        if old and set(old).intersection(old_names()):
            raise StoreError(f"{self.url} has kept them. Check that the keys allow deleting.")

    def _numbers(self) -> list[int]:
        stems = (name.removesuffix(".json") for name in self._bucket.names("commits"))
        return sorted(int(stem) for stem in stems if stem.isdigit())

    def _read(self, number: int) -> Commit:
        content = self._bucket.read(_commit_name(number))
        if content is None:
            raise StoreError(f"Commit {number} in {self.url} was deleted while it was being read. Try again.")
        try:
            return Commit(**json.loads(content))
        except (ValueError, TypeError):
            raise StoreError(f"Commit {number} in {self.url} is damaged, or from a newer release.") from None

    def _overtaken(self) -> StoreError:
        return StoreError(
            f"Another run has written to {self.url} since this one began, so this one has changed nothing. Run again."
        )


def _commit_name(number: int) -> str:
    return f"commits/{number:010}.json"


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
