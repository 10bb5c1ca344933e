"""The remote: a place at any fsspec URL where the results outlive the disk.

Its state is its highest-numbered commit. A writer uploads its snapshot under a name of its own, and then creates the
next commit with a conditional write, which only one writer can do.

    commits/0000000042.json     names a snapshot, and holds the holdings
    snapshots/0000000042-<id>/  results.duckdb and report.html
    results.duckdb, report.html copies of the latest, for clients that know nothing of commits

A remote is a list of numbered commits, each made by a conditional write; the folder mirrors it. A publish is one small
atomic write however large its snapshot, and all other code sees only a folder.
"""

import hashlib
import json
import logging
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

import fsspec
from fsspec.implementations.local import LocalFileSystem

from cdar_dagster import disk
from cdar_dagster.errors import CdarError, InputError, StoreError
from cdar_dagster.store.layout import REPORT, RESULTS

log = logging.getLogger(__name__)

_KEPT_COMMITS = 3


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
    """Each method raises `StoreError` unless the store answers, so that a failure is never taken for emptiness."""

    def __init__(self, url: str) -> None:
        self.url = url
        with self._plain_errors():
            # A cached listing would hide another writer's commit: s3fs clears it only after a write that succeeds.
            self._store, root = fsspec.url_to_fs(url, skip_instance_cache=True, use_listings_cache=False)
        self._root = root.rstrip("/")
        self._is_folder = isinstance(self._store, LocalFileSystem)

    def head(self) -> Commit | None:
        """The latest commit; None if nothing can be found at the URL."""
        with self._plain_errors():
            numbers = self._numbers()
            return self._read(numbers[-1]) if numbers else None

    def head_for_writing(self) -> Commit:
        """A missing bucket lists as an empty one does. So a store counts as empty only once it has taken commit 0."""
        if head := self.head():
            return head
        with self._plain_errors():
            if self._is_folder:
                Path(self._root).mkdir(exist_ok=True)  # but not its parents, which may be a disk that is not mounted
            self._create(Commit())
            return self._read(max(self._numbers()))

    def download(self, commit: Commit, target: Path) -> None:
        with self._plain_errors():
            self._store.get_file(self._path("snapshots", str(commit.snapshot), RESULTS), str(target))
        if _sha256(target) != commit.sha256:
            raise StoreError(f"The snapshot {commit.snapshot} in {self.url} is damaged. Restore it from a backup.")

    def commit(self, base: Commit, holdings: dict[str, str], snapshot_folder: Path | None = None) -> Commit:
        """Add the commit that follows `base`, or raise `StoreError` if another writer has added one."""
        number = base.number + 1
        with self._plain_errors():
            if self._numbers()[-1:] != [base.number]:
                raise self._overtaken()
            if snapshot_folder:
                name = self._upload(number, snapshot_folder)
                commit = Commit(number, name, _sha256(snapshot_folder / RESULTS), holdings)
            else:
                commit = Commit(number, base.snapshot, base.sha256, holdings)
            # A write whose answer was lost is refused when the driver repeats it, though it took effect.
            is_ours = self._create(commit) or self._read(number) == commit
            # A writer that is slow enough finds its number free again, since old commits are pruned.
            if not is_ours or self._numbers()[-1] >= number + _KEPT_COMMITS:
                raise self._overtaken()
        return commit

    def tidy(self) -> None:
        """Copy the latest snapshot to the plain names, and prune. What fails here, the next commit does again."""
        try:
            with self._plain_errors():
                self._show_latest()
                self._prune()
        except StoreError as error:
            log.warning("It is published, but %s and %s in the remote may be behind. %s", RESULTS, REPORT, error)

    def _upload(self, number: int, folder: Path) -> str:
        name = f"{number:010}-{uuid.uuid4().hex}"
        for file in filter(Path.exists, (folder / RESULTS, folder / REPORT)):
            target = self._path("snapshots", name, file.name)
            self._make_parent(target)
            self._store.put_file(str(file), target)
            if self._is_folder:
                for path in (Path(target), *Path(target).parents[:2]):
                    disk.sync(path)
        return name

    def _create(self, commit: Commit) -> bool:
        """The conditional write. False if that number is taken."""
        path = self._commit_path(commit.number)
        self._make_parent(path)
        try:
            if self._is_folder:
                _link_new_file(Path(path), commit.as_bytes())
            else:
                self._store.pipe_file(path, commit.as_bytes(), mode="create")
        except FileExistsError:
            return False
        return True

    def _show_latest(self) -> None:
        """Until no commit has come meanwhile, so that a slow writer does not leave an older copy."""
        shown = None
        while (latest := self._read(self._numbers()[-1]).snapshot) != shown:
            for source in self._list("snapshots", str(latest)):
                self._copy(self._path("snapshots", str(latest), source), self._path(source))
            shown = latest

    def _copy(self, source: str, target: str) -> None:
        if not self._is_folder:
            self._store.cp_file(source, target)
            return
        draft = f"{source}.{uuid.uuid4().hex}"
        self._store.cp_file(source, draft)
        disk.replace(Path(draft), Path(target))

    def _prune(self) -> None:
        """A snapshot with a higher number than the head's is spared: its writer may still be uploading it."""
        numbers = self._numbers()
        kept = numbers[-_KEPT_COMMITS:]
        needed = {self._read(number).snapshot for number in kept}
        old = [self._commit_path(number) for number in numbers if number not in kept]
        for name in self._list("snapshots"):
            number = name.partition("-")[0]
            if name not in needed and number.isdigit() and int(number) <= kept[-1]:
                old.append(self._path("snapshots", name))
        for path in old:
            with suppress(FileNotFoundError):
                self._store.rm(path, recursive=True)

    def _numbers(self) -> list[int]:
        stems = (name.removesuffix(".json") for name in self._list("commits"))
        return sorted(int(stem) for stem in stems if stem.isdigit())

    def _list(self, *folder: str) -> list[str]:
        try:
            paths = self._store.ls(self._path(*folder), detail=False)
        except FileNotFoundError:
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths]

    def _read(self, number: int) -> Commit:
        content = self._store.cat_file(self._commit_path(number))
        try:
            return Commit(**json.loads(content))
        except (ValueError, TypeError):
            raise StoreError(f"Commit {number} in {self.url} is damaged, or from a newer release.") from None

    def _make_parent(self, path: str) -> None:
        if self._is_folder:
            Path(path).parent.mkdir(parents=True, exist_ok=True)

    def _commit_path(self, number: int) -> str:
        return self._path("commits", f"{number:010}.json")

    def _path(self, *names: str) -> str:
        return "/".join([self._root, *names])

    def _overtaken(self) -> StoreError:
        return StoreError(
            f"Another run has written to {self.url} since this one began, so this one has changed nothing. Run again."
        )

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        """A driver's own message is never passed on, as it may quote a key or a signed address."""
        try:
            yield
        except CdarError:
            raise
        except ImportError:
            raise InputError(f"The fsspec driver for {self.url} is not installed, such as s3fs for s3://.") from None
        except PermissionError:
            raise StoreError(f"{self.url} refused access. Check the keys, and what they allow.") from None
        except FileNotFoundError:
            raise StoreError(f"{self.url} was not found, or lacks a file. Check the bucket or folder.") from None
        except Exception as error:
            cause = type(error).__name__
            raise StoreError(f"Cannot use {self.url} ({cause}). Check the URL, the keys and the network.") from None


def _link_new_file(path: Path, content: bytes) -> None:
    """On a disk, a hard link is what makes a file appear whole, and only if its name is free."""
    draft = path.with_name(f"draft-{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        disk.sync(draft)
        os.link(draft, path)
        disk.sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
