"""The files under one fsspec URL: part of an object store's bucket, or a folder on a shared disk."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import fsspec
from fsspec.implementations.local import LocalFileSystem

from cdar_dagster import disk
from cdar_dagster.errors import CdarError, InputError, StoreError

_PROBE = "probe"
_SECONDS_BEFORE_EACH_TRY = (0, 0.5, 2)
_REFUSALS = (PermissionError, FileNotFoundError, NotImplementedError)
"""The errors after which a write has certainly not happened."""


class Bucket:
    """Names are paths below the URL.

    Each method raises `StoreError` unless the store answers, so that a failure is never taken for emptiness.
    """

    def __init__(self, url: str) -> None:
        self.url = url
        with self._plain_errors():
            # A cached listing would hide another writer's commit: s3fs clears it only after a write that succeeds.
            self._store, root = fsspec.url_to_fs(url, skip_instance_cache=True, use_listings_cache=False)
        self._root = root.rstrip("/")
        self._is_folder = isinstance(self._store, LocalFileSystem)

    def prepare_for_writing(self) -> None:
        """Make the folder, on a disk, and prove that the store will not let two writers create the same file."""
        # fsspec's stand-in for a conditional write looks first and writes later, which no probe can tell apart.
        is_imitated = getattr(self._store.pipe_file, "__func__", None) is fsspec.AbstractFileSystem.pipe_file
        if self._is_folder:
            self._make_root()
        elif is_imitated:
            raise self._explained(NotImplementedError())
        if all(self.create(_PROBE, uuid.uuid4().bytes) for _ in range(2)):
            raise self._explained(NotImplementedError())

    def names(self, folder: str) -> list[str]:
        with self._plain_errors(), suppress(FileNotFoundError):
            paths = self._store.ls(self._path(folder), detail=False)
            return [path.rstrip("/").rpartition("/")[2] for path in paths]
        return []

    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""
        with self._plain_errors(), suppress(FileNotFoundError):
            return bytes(self._store.cat_file(self._path(name)))
        return None

    def stamp(self, name: str) -> str | None:
        """Text that changes whenever the file does. None if there is no such file."""
        with self._plain_errors(), suppress(FileNotFoundError):
            return str(self._store.ukey(self._path(name)))
        return None

    def download(self, name: str, target: Path) -> None:
        with self._plain_errors():
            self._store.get_file(self._path(name), str(target))

    def upload(self, source: Path, name: str) -> None:
        target = self._path(name)
        with self._plain_errors():
            self._make_parent(target)
            self._store.put_file(str(source), target)
            if self._is_folder:
                for path in (Path(target), *Path(target).parents[: name.count("/")]):
                    disk.sync(path)

    def write(self, name: str, content: bytes) -> None:
        with self._plain_errors():
            self._store.pipe_file(self._path(name), content)

    def create(self, name: str, content: bytes) -> bool:
        """The conditional write. It returns whether the file has this content now, and not another writer's.

        An error does not say what happened: a reply can be lost, and a driver that repeats the write is refused by its
        own first try. So the file is read back. While it is not there, the write is repeated, as it may yet arrive.
        """
        for seconds in _SECONDS_BEFORE_EACH_TRY:
            time.sleep(seconds)
            try:
                self._write_if_absent(self._path(name), content)
                return True
            except Exception as error:
                failure = error
            with suppress(StoreError):
                if (found := self.read(name)) is not None:
                    return found == content
        if isinstance(failure, _REFUSALS):
            raise self._explained(failure)
        raise StoreError(
            f"{self.url} did not confirm a write ({type(failure).__name__}), so it may or may not have arrived. "
            "Run again, which is safe either way."
        )

    def copy(self, source: str, target: str) -> None:
        """A reader of `target` sees the old file or the new one, whole."""
        with self._plain_errors():
            if not self._is_folder:
                self._store.cp_file(self._path(source), self._path(target))
                return
            draft = self._path(f"{source}.{uuid.uuid4().hex}")
            self._store.cp_file(self._path(source), draft)
            disk.replace(Path(draft), Path(self._path(target)))

    def delete(self, name: str) -> None:
        """A file or a folder. A driver may say nothing of the files that the store would not delete."""
        with self._plain_errors(), suppress(FileNotFoundError):
            self._store.rm(self._path(name), recursive=True)

    def _make_root(self) -> None:
        """Never its parents, and not in an empty folder: those are how a disk looks that is not mounted."""
        root = Path(self._root)
        with self._plain_errors():
            if not (root.exists() or root.parent.is_mount() or any(root.parent.glob("*"))):
                raise StoreError(
                    f"{self.url} was not found, and {root.parent} is empty or missing, as if a disk were not "
                    f"mounted. Mount it; or, to start a new record there, make the folder {root}."
                )
            root.mkdir(exist_ok=True)

    def _write_if_absent(self, path: str, content: bytes) -> None:
        """On a disk, a hard link is what makes a file appear whole, and only if its name is free."""
        if not self._is_folder:
            self._store.pipe_file(path, content, mode="create")
            return
        self._make_parent(path)
        draft = Path(path).with_name(f"draft-{uuid.uuid4().hex}")
        try:
            draft.write_bytes(content)
            disk.sync(draft)
            os.link(draft, path)
            disk.sync(draft.parent)
        finally:
            draft.unlink(missing_ok=True)

    def _make_parent(self, path: str) -> None:
        if self._is_folder:
            Path(path).parent.mkdir(parents=True, exist_ok=True)

    def _path(self, name: str) -> str:
        return f"{self._root}/{name}"

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except CdarError:
            raise
        except Exception as error:
            raise self._explained(error) from None

    def _explained(self, error: Exception) -> CdarError:
        """A driver's own message is never passed on, as it may quote a key or a signed address."""
        match error:
            case ImportError():
                return InputError(f"The fsspec driver for {self.url} is not installed, such as s3fs for s3://.")
            case PermissionError():
                return StoreError(f"{self.url} refused access. Check the keys, and what they allow.")
            case FileNotFoundError():
                return StoreError(f"{self.url} was not found, or lacks a file. Check the bucket or folder.")
            case NotImplementedError():
                return StoreError(
                    f"{self.url} cannot be a remote: it has no conditional write, so two runs could overwrite each "
                    "other's nights. Use a store that has one, such as S3, or a shared disk as file://. "
                    "If this is S3, upgrade its driver: pip install 's3fs>=2024.12'."
                )
            case OSError(strerror=str(cause)) if self.url.startswith("file://"):
                return StoreError(f"Cannot use {self.url}: {cause}. Check the disk and its free space.")
        return StoreError(f"Cannot use {self.url} ({type(error).__name__}). Check the URL, the keys and the network.")
