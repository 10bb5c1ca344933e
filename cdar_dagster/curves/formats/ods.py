"""Reads OpenDocument spreadsheets.

fastexcel would fill in every sheet up to its farthest cell on opening, and tells neither errors nor percentages.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

from cdar_dagster.curves.formats.workbooks import (
    UNCALCULATED,
    Cell,
    cell_text,
    grid_from_cells,
    read_sheets,
    sheet_origin,
    workbook_errors,
)
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.size_limits import Repeats
from cdar_dagster.curves.table import Grid, Sheet
from cdar_dagster.study import Source

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


def read_ods(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    from lxml import etree

    with workbook_errors(origin), zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        book = etree.parse(content, etree.XMLParser(resolve_entities=False))
        tables = {table.get(f"{_TABLE}name"): table for table in book.iterfind(f"*/{_OFFICE}spreadsheet/{_TABLE}table")}
        repeats = Repeats()

        def read(name: str) -> Grid:
            return grid_from_cells(origin, name, _cells(sheet_origin(origin, name), tables[name], source, repeats))

        return read_sheets(origin, tables, source, read)


def _cells(origin: str, table: "Element", source: Source, repeats: Repeats) -> Iterator[Cell]:
    """A sheet's filled cells. The file holds equal rows and cells once, with their count, and these are expanded."""
    top = 0
    for row in table.iter(f"{_TABLE}table-row"):
        height = int(row.get(f"{_TABLE}number-rows-repeated", 1))
        left = 0
        for cell in row.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
            width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if text := _text(cell, source):
                repeats.add(height * width - 1, f"{origin}, row {top + 1}")
                yield from product(range(top, top + height), range(left, left + width), [text])
            left += width
        top += height


def _text(cell: "Element", source: Source) -> str:
    """A cell's stored number, date or time if it has one, and else the text that it shows."""
    is_error = cell.get(f"{_CALC}value-type") == "error"
    value_type = None if is_error else cell.get(f"{_OFFICE}value-type")
    if stored := _stored_value(cell, value_type, source):
        return stored
    if cell.get(f"{_TABLE}formula") and value_type != "string" and not len(cell):
        return UNCALCULATED
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    paragraphs = ["".join(paragraph.itertext()) for paragraph in cell.iterchildren(f"{_TEXT}p")]
    return " ".join(paragraphs) or cell.get(f"{_OFFICE}string-value", "")


def _stored_value(cell: "Element", value_type: str | None, source: Source) -> str | None:
    if value_type in ("float", "currency", "percentage"):
        number = cell.get(f"{_OFFICE}value")
        scale = 100 if value_type == "percentage" and source.values == "percent" else 1
        return cell_text(float(number) * scale) if number else None
    if value_type == "date":
        return cell.get(f"{_OFFICE}date-value", "").replace("T", " ")
    if value_type == "time":
        time = re.fullmatch(r"PT(\d+)H(\d+)M([\d.]+)S", cell.get(f"{_OFFICE}time-value", ""))
        return ":".join(part.zfill(2) for part in time.groups()) if time else None
    return None
