"""Tells a file's format from its content, whatever its name."""

import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from cdar_dagster.curves import limits
from cdar_dagster.curves.formats.archives import unpacked
from cdar_dagster.curves.formats.columnar import read_feather, read_parquet
from cdar_dagster.curves.formats.database import database_table
from cdar_dagster.curves.formats.delimited import read_text
from cdar_dagster.curves.formats.html import read_html
from cdar_dagster.curves.formats.json_records import read_json
from cdar_dagster.curves.formats.ods import read_ods
from cdar_dagster.curves.formats.unsupported import refusal, text_refusal
from cdar_dagster.curves.formats.xls import read_xls
from cdar_dagster.curves.formats.xlsx import read_xlsx
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Grid, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

Reader = Callable[[str, bytes, Source, Notes], list[Sheet]]

FORMATS: dict[bytes, Reader] = {
    rb"PK\x03\x04.*PK\x01\x02.{42}content\.xml": read_ods,
    rb"PK\x03\x04": read_xlsx,
    rb"\xd0\xcf\x11\xe0": read_xls,
    rb"PAR1": read_parquet,
    rb"ARROW1": read_feather,
}
"""By how the bytes start."""
TEXT_FORMATS: dict[str, Reader] = {
    r"(?i)(?=<)(?!.*<Workbook\s).*<(!doctype html|html|body|table)[\s>]|<(meta|head|style|div)[\s>]": read_html,
    r'\{\s*["}]|\[\s*[\[{\]]': read_json,
}
"""By how the text starts. Any other text is delimited."""


def open_sheets(path: Path, source: Source, notes: Notes) -> list[Sheet]:
    """The sheets that `source` names or, if it names none, all."""
    sheets: list[Sheet]
    try:
        with path.open("rb") as file:
            is_database = file.read(12)[8:] == b"DUCK"
        sheets = [database_table(path, source, notes)] if is_database else _read(path, source, notes)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path.name} cannot be opened: {cause}. Check it, or export it again.") from None
    if source.sheets and not any(isinstance(sheet, Grid) and sheet.sheet for sheet in sheets):
        notes.remarks.append(f"{path.name} is not a workbook, so --sheet does not apply to it.")
    return sheets


def _read(path: Path, source: Source, notes: Notes) -> list[Sheet]:
    limits.check_bytes(path.name, path.stat().st_size)
    data = path.read_bytes()
    if why := refusal(data) or refusal(data := unpacked(path.name, data)):
        raise InputError(f"{path.name} {why}")
    if source.table or source.query or source.time_zone:
        raise InputError(f"{path.name} is not a DuckDB file. Drop `source.table`, `query` and `time_zone`.")
    return _reader(path.name, data)(path.name, data, source, notes)


def _reader(origin: str, data: bytes) -> Reader:
    if read := next((read for start, read in FORMATS.items() if re.match(start, data, re.DOTALL)), None):
        return read
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    head = data[:4096].decode("utf-16" if is_wide else "utf-8-sig", "replace").replace("\0", "").lstrip()
    if read := next((read for start, read in TEXT_FORMATS.items() if re.match(start, head, re.DOTALL)), None):
        return read
    if why := text_refusal(head):
        raise InputError(f"{origin} {why}")
    return read_text
