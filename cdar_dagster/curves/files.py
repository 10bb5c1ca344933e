"""Finds a source's files."""

import glob
import hashlib
import re
from contextlib import suppress
from pathlib import Path

from cdar_dagster.curves.formats.database import read_database
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".xlsx", ".xlsm", ".xls"}
_MIXED_SUFFIXES = {".ods", ".feather", ".arrow", ".json", ".jsonl", ".ndjson", ".htm", ".html"}
"""Of files that often lie beside curves and hold something else, or the same curves again."""


def find_files(source: Source) -> list[Path]:
    """Each file once, in the order of the paths and then by name."""
    found: dict[Path, None] = {}
    for path in map(Path, source.paths):
        if path.is_file():
            matches = [path]
        elif path.is_dir():
            matches = _in_folder(path)
        else:
            # The part that exists is taken literally, so a folder may have brackets in its name.
            base = next(parent for parent in path.absolute().parents if parent.is_dir())
            names = glob.glob(str(path.absolute().relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
            matches = _visible([base / name for name in names])
        if not matches:
            raise InputError(f"There is no file of curves at {path}. Check the path.")
        found |= dict.fromkeys(matches)
    return list(found)


def may_be_stray(path: Path, source: Source) -> bool:
    """Whether it was only found in a folder, and may be passed over if it cannot be read."""
    named = set(map(Path, source.paths))
    return path.suffix.lower() in _MIXED_SUFFIXES and path.parent in named and path not in named


def watched_files(source: Source) -> list[Path]:
    """The files that hold the source's content: a database keeps its latest changes in a log beside it."""
    files = find_files(source)
    return files + [log for file in files if (log := file.with_name(f"{file.name}.wal")).exists()]


def content_digest(source: Source) -> str:
    """Of a database, only the rows that are read count, in whatever order they come."""
    digest = hashlib.sha256()
    for path in find_files(source):
        if source.table or source.query:
            rows = read_database(path, source)
            digest.update(bytes(path) + repr(rows.columns).encode() + rows.hash_rows().sort().to_numpy().tobytes())
            continue
        with path.open("rb") as file:
            digest.update(bytes(path) + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _in_folder(folder: Path) -> list[Path]:
    """Without a second copy, such as a.ods beside a.csv, and without a report of our own."""
    files = _visible(list(folder.iterdir()))
    stems = {file.stem for file in files if file.suffix.lower() in _SUFFIXES}
    return [
        file
        for file in files
        if file.suffix.lower() in _SUFFIXES
        or (file.suffix.lower() in _MIXED_SUFFIXES and file.stem not in stems and not _is_report(file))
    ]


def _is_report(path: Path) -> bool:
    """By its footer, as a user's own statement may have the same name."""
    if path.suffix != ".html":
        return False
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4096, 0))
        return bool(re.search(rb"<footer>.* cdar_dagster ", file.read()))
    return False


def _visible(paths: list[Path]) -> list[Path]:
    """Files, less the hidden ones and the lock files that Excel leaves."""
    return sorted(path for path in paths if path.is_file() and not path.name.startswith((".", "~$")))
