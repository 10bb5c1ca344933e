"""Resolves a source's paths, folders and globs to files, and hashes their content."""

import glob
import hashlib
import re
from contextlib import suppress
from pathlib import Path

from cdar_dagster.curves.formats.database import read_database
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".xlsx", ".xlsm", ".xls"}
_AMBIGUOUS_SUFFIXES = {".ods", ".feather", ".arrow", ".json", ".jsonl", ".ndjson", ".htm", ".html"}
"""Such files often lie beside curves and hold something else, or the same curves again."""
_FOOTER_BYTES = 4096


def find_files(source: Source) -> list[Path]:
    """The source's files, each once, in the order of its paths and then by name."""
    found: list[Path] = []
    for path in map(Path, source.paths):
        if path.is_file():
            matches = [path]
        elif path.is_dir():
            matches = _files_in_folder(path)
        else:
            matches = _files_matching(path)
        if not matches:
            raise InputError(f"There is no file of curves at {path}. Check the path.")
        found += matches
    return list(dict.fromkeys(found))


def is_optional(path: Path, source: Source) -> bool:
    """Whether a file may be skipped if it cannot be read: its type is ambiguous, and only its folder was named."""
    named = set(map(Path, source.paths))
    return path.suffix.lower() in _AMBIGUOUS_SUFFIXES and path.parent in named and path not in named


def watched_files(source: Source) -> list[Path]:
    """The source's files and their write-ahead logs, where a database keeps its latest changes."""
    files = find_files(source)
    logs = [file.with_name(f"{file.name}.wal") for file in files]
    return files + [log for log in logs if log.exists()]


def content_digest(source: Source) -> str:
    """A hash of the source's files. Of a database, only the rows that are read count, in whatever order they come."""
    digest = hashlib.sha256()
    for path in find_files(source):
        digest.update(bytes(path))
        if source.table or source.query:
            rows = read_database(path, source)
            digest.update(repr(rows.columns).encode())
            digest.update(rows.hash_rows().sort().to_numpy().tobytes())
        else:
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _files_matching(pattern: Path) -> list[Path]:
    """Expand a glob. The part that exists is taken literally, so a folder may have brackets in its name."""
    pattern = pattern.absolute()
    base = next(parent for parent in pattern.parents if parent.is_dir())
    names = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    return _visible_files([base / name for name in names])


def _files_in_folder(folder: Path) -> list[Path]:
    """A folder's data files, without second copies, such as a.ods beside a.csv, and without our own reports."""
    files = _visible_files(list(folder.iterdir()))
    data_stems = {file.stem for file in files if file.suffix.lower() in _DATA_SUFFIXES}

    def may_hold_curves(file: Path) -> bool:
        suffix = file.suffix.lower()
        if suffix in _AMBIGUOUS_SUFFIXES:
            return file.stem not in data_stems and not _is_own_report(file)
        return suffix in _DATA_SUFFIXES

    return [file for file in files if may_hold_curves(file)]


def _is_own_report(path: Path) -> bool:
    """Whether this package wrote the file. The footer tells, as a user's own statement may have the same name."""
    if path.suffix != ".html":
        return False
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(path.stat().st_size - _FOOTER_BYTES, 0))
        return bool(re.search(rb"<footer>.* cdar_dagster ", file.read()))
    return False


def _visible_files(paths: list[Path]) -> list[Path]:
    """The files among `paths`, sorted, less the hidden ones and the lock files that Excel leaves."""
    return sorted(path for path in paths if path.is_file() and not path.name.startswith((".", "~$")))
