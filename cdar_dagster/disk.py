"""Durable file writes: fsync and atomic replacement, so that a power cut leaves no half-written file."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    if os.name == "nt" and path.is_dir():
        return  # Windows cannot open a folder
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        _flush(handle)
    finally:
        os.close(handle)


def _flush(handle: int) -> None:
    """On macOS, fsync leaves the data in the drive's own cache. Some of its file systems have nothing stronger."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(handle, fcntl.F_FULLFSYNC)
            return
    os.fsync(handle)


def sync_parents(folder: Path) -> None:
    """Sync every parent of `folder`, so that a newly made path to it survives a power cut.

    A parent that refuses is passed over: it is not ours, so we did not just make it.
    """
    for parent in folder.resolve().parents:
        with suppress(OSError):
            sync(parent)


def replace(draft: Path, path: Path) -> None:
    """Move the finished file or link `draft` to `path`, atomically and durably."""
    if not draft.is_symlink():
        sync(draft)
    draft.replace(path)
    sync(path.parent)
