"""Tells a file's format from its content, whatever its name."""

import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from cdar_dagster.curves import limits
from cdar_dagster.curves.formats.archives import unpacked
from cdar_dagster.curves.formats.database import read_database
from cdar_dagster.curves.formats.parquet import read_parquet
from cdar_dagster.curves.formats.text import read_text
from cdar_dagster.curves.formats.typed import typed_table
from cdar_dagster.curves.formats.workbook import read_workbook
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source


@dataclass(frozen=True)
class Format:
    starts: tuple[bytes, ...]
    read: Callable[[str, bytes, Source, Notes], list[Sheet]]
    has_sheets: bool = False


FORMATS = (
    Format((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), read_workbook, has_sheets=True),
    Format((b"PAR1",), read_parquet),
    Format((b"",), read_text),
)


def open_sheets(path: Path, source: Source, notes: Notes) -> list[Sheet]:
    """The sheets that `source` names or, if it names none, all."""
    try:
        with path.open("rb") as file:
            is_database = file.read(12)[8:] == b"DUCK"
        if is_database:
            return [typed_table(path.name, read_database(path, source), source)]
        if source.table or source.query:
            raise InputError(f"{path.name} is not a DuckDB file. Drop `source.table` and `source.query`.")
        limits.check_bytes(path.name, path.stat().st_size)
        data = unpacked(path.name, path.read_bytes())
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path.name} cannot be opened: {cause}. Check it, or export it again.") from None

    found = next(each for each in FORMATS if data.startswith(each.starts))
    if source.sheet and not found.has_sheets:
        notes.remarks.append(f"{path.name} is not a workbook, so --sheet does not apply to it.")
    return found.read(path.name, data, source, notes)
