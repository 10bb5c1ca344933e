"""Opens a file by what it holds, whatever its name."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path

import polars as pl

from cdar_dagster.curves import limits
from cdar_dagster.curves.database import read_database
from cdar_dagster.curves.layout import find_table, typed_table
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Table
from cdar_dagster.curves.text import as_utf8, read_clean, read_grid
from cdar_dagster.curves.workbook import read_workbook
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_GZIP, _ZIP, _XLS, _PARQUET, _DUCKDB = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"DUCK"


def open_table(path: Path, source: Source, notes: Notes) -> Table:
    try:
        with path.open("rb") as file:
            is_database = file.read(12)[8:] == _DUCKDB
        if is_database:
            return typed_table(path.name, read_database(path, source), source)
        if source.table or source.query:
            raise InputError(f"{path.name} is not a DuckDB file. Drop `source.table` and `source.query`.")
        limits.check_bytes(path.name, path.stat().st_size)
        data = _unpacked(path.name, path.read_bytes())
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path.name} cannot be opened: {cause}. Check it, or export it again.") from None

    if data.startswith((_ZIP, _XLS)):
        return read_workbook(path.name, data, source, notes)
    if source.sheet:
        notes.remarks.append(f"{path.name} is not a workbook, so --sheet does not apply to it.")
    if data.startswith(_PARQUET):
        return typed_table(path.name, _parquet(path.name, data), source)
    data = as_utf8(path.name, data, source.encoding, notes)
    return read_clean(path.name, data, source) or find_table(read_grid(path.name, data), source, notes)


def _unpacked(origin: str, data: bytes) -> bytes:
    """The content of a gzip or of a zip's only file. A workbook, which is a zip too, stays as it is."""
    if data.startswith(_GZIP):
        unpacked = io.BytesIO()
        with gzip.open(io.BytesIO(data)) as file:  # its stated size wraps at 4 GB, so count
            while chunk := file.read(1 << 24):
                limits.check_bytes(origin, unpacked.tell() + unpacked.write(chunk))
        return unpacked.getvalue()
    if not data.startswith(_ZIP):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_bytes(origin, sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" in archive.namelist():
            return data
        names = [name for name in archive.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")]
        if len(names) != 1:
            raise InputError(f"{origin}: the zip holds {len(names)} files, not one. Unpack it and name the folder.")
        return archive.read(names[0])


def _parquet(origin: str, data: bytes) -> pl.DataFrame:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        limits.check_cells(origin, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        return scan.collect()
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"{origin} is not whole Parquet: {str(error).splitlines()[0]}. Export it again.") from None
