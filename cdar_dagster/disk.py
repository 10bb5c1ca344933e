"""Writing that outlasts a power cut."""

import os
from contextlib import suppress
from pathlib import Path


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    if os.name == "nt" and path.is_dir():
        return  # Windows cannot open a folder
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def sync_way_to(folder: Path) -> None:
    """Sync the folders above one that may be new. Those that refuse are not ours, so nor are they new."""
    for parent in folder.resolve().parents:
        with suppress(OSError):
            sync(parent)


def replace(draft: Path, path: Path) -> None:
    """Put a finished file or link in its place, all or nothing."""
    if not draft.is_symlink():
        sync(draft)
    draft.replace(path)
    sync(path.parent)
