"""Detects a file's format from its content, whatever its name, and opens it with that format's reader."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from cdar_dagster.curves import size_limits
from cdar_dagster.curves.formats.database import database_table, is_database
from cdar_dagster.curves.formats.dataframes import read_feather, read_parquet
from cdar_dagster.curves.formats.delimited import read_delimited
from cdar_dagster.curves.formats.encoding import codec_of
from cdar_dagster.curves.formats.html import read_html
from cdar_dagster.curves.formats.json_records import read_json
from cdar_dagster.curves.formats.ods import read_ods
from cdar_dagster.curves.formats.unsupported import refuse_unsupported
from cdar_dagster.curves.formats.xls import read_xls
from cdar_dagster.curves.formats.xlsx import read_xlsx
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Grid, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

Reader = Callable[[str, bytes, Source, Notes], list[Sheet]]
"""Takes a file's name and bytes, and returns its sheets."""

FORMATS: dict[bytes, Reader] = {
    rb"PK\x03\x04.*PK\x01\x02.{42}content\.xml": read_ods,
    rb"PK\x03\x04": read_xlsx,
    rb"\xd0\xcf\x11\xe0": read_xls,
    rb"PAR1": read_parquet,
    rb"ARROW1": read_feather,
}
"""The reader of each binary format, by a pattern for the start of its bytes."""
TEXT_FORMATS: dict[str, Reader] = {
    r"(?i)(?=<)(?!.*<Workbook\s).*<(!doctype html|html|body|table)[\s>]|<(meta|head|style|div)[\s>]": read_html,
    r'\{\s*["}]|\[\s*[\[{\]]': read_json,
}
"""The reader of each text format, by a pattern for the start of its text. Any other text is delimited."""

_SNIFFED_BYTES = 4096
_GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP_SIGNATURE = b"PK\x03\x04"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}
_CHUNK_BYTES = 1 << 24


def open_sheets(path: Path, source: Source, notes: Notes) -> list[Sheet]:
    """The sheets that `source` names or, if it names none, all."""
    sheets: list[Sheet]
    try:
        sheets = [database_table(path, source, notes)] if is_database(path) else _read_file(path, source, notes)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path.name} cannot be opened: {cause}. Check it, or export it again.") from None
    if source.sheets and not any(isinstance(sheet, Grid) and sheet.sheet for sheet in sheets):
        notes.remarks.append(f"{path.name} is not a workbook, so --sheet does not apply to it.")
    return sheets


def is_delimited(data: bytes) -> bool:
    """Whether a file that can be read is plain delimited text."""
    return _unpacked("", data) is data and _detect_reader("", data) is read_delimited


def _read_file(path: Path, source: Source, notes: Notes) -> list[Sheet]:
    origin = path.name
    size_limits.check_bytes(origin, path.stat().st_size)
    data = path.read_bytes()
    refuse_unsupported(origin, data)
    data = _unpacked(origin, data)
    refuse_unsupported(origin, data)
    if source.table or source.query or source.time_zone:
        raise InputError(f"{origin} is not a DuckDB file. Drop `source.table`, `query` and `time_zone`.")
    read = _detect_reader(origin, data)
    return read(origin, data, source, notes)


def _detect_reader(origin: str, data: bytes) -> Reader:
    for signature, reader in FORMATS.items():
        if re.match(signature, data, re.DOTALL):
            return reader
    codec, bom = codec_of(data[:_SNIFFED_BYTES])
    head = data[len(bom) : _SNIFFED_BYTES].decode(codec, "replace").replace("\0", "").lstrip()
    for pattern, reader in TEXT_FORMATS.items():
        if re.match(pattern, head, re.DOTALL):
            return reader
    refuse_unsupported(origin, head)
    return read_delimited


def _unpacked(origin: str, data: bytes) -> bytes:
    """The content of a gzip or of a zip's only file. A workbook, which is a zip too, stays as it is."""
    if data.startswith(_GZIP_SIGNATURE):
        return _gunzip(origin, data)
    if data.startswith(_ZIP_SIGNATURE):
        return _unzip(origin, data)
    return data


def _gunzip(origin: str, data: bytes) -> bytes:
    """A gzip's stated size wraps at 4 GB, so the bytes are counted as they come."""
    content = io.BytesIO()
    with gzip.open(io.BytesIO(data)) as file:
        while chunk := file.read(_CHUNK_BYTES):
            content.write(chunk)
            size_limits.check_bytes(origin, content.tell())
    return content.getvalue()


def _unzip(origin: str, data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size_limits.check_bytes(origin, sum(member.file_size for member in archive.infolist()))
        if _WORKBOOK_MEMBERS & set(archive.namelist()):
            return data
        names = [name for name in archive.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")]
        if len(names) != 1:
            raise InputError(f"{origin}: the zip holds {len(names)} files, not one. Unpack it and name the folder.")
        return archive.read(names[0])
