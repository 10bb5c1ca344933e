"""Writes sheets to an Excel file, with real dates and number formats, and text that is never a formula."""

import datetime as dt
import uuid
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from cdar_dagster import disk
from cdar_dagster.errors import InputError

_CREATOR = "cdar_dagster"
_NARROWEST = 12
_WIDEST = 100


class Format(StrEnum):
    """Excel's codes."""

    TEXT = "General"
    DATE = "yyyy-mm-dd"
    PERCENT = "0.00%"
    DECIMAL = "0.000"
    WHOLE = "#,##0"


Value = str | float | dt.date | None
Cell = tuple[Value, Format]


@dataclass(frozen=True)
class Sheet:
    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def write_workbook(path: Path, sheets: Sequence[Sheet]) -> None:
    """Whole or not at all. It replaces an earlier export, and no other file."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"The export is an Excel workbook. Give a name that ends in .xlsx, not {path.name}.")
    if path.exists() and not _is_untouched_export(path):
        raise InputError(f"{path} exists, and is not an export as it was written. Move it, or give another name.")
    workbook = Workbook()
    workbook.remove(workbook.worksheets[0])
    workbook.properties.creator = _CREATOR
    for sheet in sheets:
        _fill(workbook.create_sheet(sheet.name), sheet)
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        workbook.save(draft)
        disk.replace(draft, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Close it, or give another place.") from None
    finally:
        if draft.exists():
            draft.unlink()


def _is_untouched_export(path: Path) -> bool:
    """A spreadsheet that saves the file signs it as the last to modify it."""
    try:
        with zipfile.ZipFile(path) as archive:
            properties = archive.read("docProps/core.xml")
    except (OSError, KeyError, zipfile.BadZipFile):
        return False
    return f">{_CREATOR}<".encode() in properties and b"lastModifiedBy" not in properties


def _fill(page: Worksheet, sheet: Sheet) -> None:
    header = [(label, Format.TEXT) for label in sheet.header]
    widths = [_NARROWEST] * len(header)
    for row, cells in enumerate([header, *sheet.rows], 1):
        for column, (value, number_format) in enumerate(cells):
            cell = page.cell(row, column + 1)
            cell.number_format = number_format.value
            if not isinstance(value, str):
                cell.value = value
                continue
            cell.value = ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", value)
            cell.data_type = "s"  # else openpyxl takes text that starts with = for a formula
            cell.quotePrefix = True  # so that it stays text when someone edits it
            widths[column] = max(widths[column], len(value) + 2)
            if len(value) > _WIDEST:
                cell.alignment = Alignment(wrap_text=True, vertical="top")
    for cell in page[1]:
        cell.font = Font(bold=True)
    for column, width in enumerate(widths, 1):
        page.column_dimensions[get_column_letter(column)].width = min(width, _WIDEST)
    page.freeze_panes = "B2"
