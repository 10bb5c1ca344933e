"""Finds a source's files."""

import glob
import hashlib
from pathlib import Path

from cdar_dagster.curves.formats.database import read_database
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".xlsx", ".xlsm", ".xls"}


def find_files(source: Source) -> list[Path]:
    """Each file once, in the order of the paths and then by name."""
    found: dict[Path, None] = {}
    for path in map(Path, source.paths):
        if path.is_file():
            matches = [path]
        elif path.is_dir():
            matches = _visible([file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES])
        else:
            # The part that exists is taken literally, so a folder may have brackets in its name.
            base = next(parent for parent in path.absolute().parents if parent.is_dir())
            names = glob.glob(str(path.absolute().relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
            matches = _visible([base / name for name in names])
        if not matches:
            raise InputError(f"There is no file of curves at {path}. Check the path.")
        found |= dict.fromkeys(matches)
    return list(found)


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


def _visible(paths: list[Path]) -> list[Path]:
    """Files, less the hidden ones and the lock files that Excel leaves."""
    return sorted(path for path in paths if path.is_file() and not path.name.startswith((".", "~$")))
