"""Writes sheets to an Excel file, whole or not at all."""

import uuid
import zipfile
from collections.abc import Sequence
from pathlib import Path

from openpyxl import Workbook

from cdar_dagster import disk
from cdar_dagster.errors import InputError
from cdar_dagster.report.workbook import layout
from cdar_dagster.report.workbook.sheet import Sheet

_CREATOR = "cdar_dagster"


def write_workbook(path: Path, sheets: Sequence[Sheet]) -> None:
    """It replaces an earlier export, and no other file."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"The export is an Excel workbook. Give a name that ends in .xlsx, not {path.name}.")
    if path.exists() and not _is_untouched_export(path):
        raise InputError(f"{path} exists, and is not an export as it was written. Move it, or give another name.")
    workbook = Workbook()
    workbook.remove(workbook.worksheets[0])
    workbook.properties.creator = _CREATOR
    for sheet in sheets:
        layout.fill(workbook.create_sheet(sheet.name), sheet)
    for sheet in sheets:  # a chart may draw another sheet's cells
        if sheet.chart:
            layout.add_chart(workbook[sheet.name], sheet, sheet.chart)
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
