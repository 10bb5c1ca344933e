"""Reads OpenDocument spreadsheets.

fastexcel would fill in every sheet up to its farthest cell on opening, and tells neither errors nor percentages.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from typing import Any

from cdar_dagster.curves.formats.workbooks import UNSAVED, Cell, cell_text, grid_of, plain_errors, wanted_sheets
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_OFFICE, _TABLE, _TEXT = (f"{{urn:oasis:names:tc:opendocument:xmlns:{n}:1.0}}" for n in ("office", "table", "text"))
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_MOST_REPEATS = 1_000_000


def read_ods(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    from lxml import etree

    with plain_errors(origin), zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        book = etree.parse(content, etree.XMLParser(resolve_entities=False))
        tables = {table.get(f"{_TABLE}name"): table for table in book.iterfind(f"*/{_OFFICE}spreadsheet/{_TABLE}table")}
        return [
            grid_of(origin, name, _cells(f"{origin}, sheet {name!r}", tables[name], source))
            for name in wanted_sheets(origin, list(tables), source)
        ]


def _cells(origin: str, table: Any, source: Source) -> Iterator[Cell]:
    """Equal rows and cells are written once, with their count."""
    top = repeats = 0
    for row in table.iter(f"{_TABLE}table-row"):
        height, left = int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
        for cell in row.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
            width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if text := _text(cell, source):
                if (repeats := repeats + height * width - 1) > _MOST_REPEATS:
                    raise InputError(f"{origin}, row {top + 1}: a value fills {repeats:,} cells. Clear those unused.")
                yield from product(range(top, top + height), range(left, left + width), [text])
            left += width
        top += height


def _text(cell: Any, source: Source) -> str:
    kind = None if cell.get(f"{_CALC}value-type") == "error" else cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "currency", "percentage") and (number := cell.get(f"{_OFFICE}value")):
        return cell_text(float(number) * (100 if kind == "percentage" and source.values == "percent" else 1))
    if kind == "date" and (date := cell.get(f"{_OFFICE}date-value")):
        return date.replace("T", " ")
    if kind == "time" and (time := re.fullmatch(r"PT(\d+)H(\d+)M([\d.]+)S", cell.get(f"{_OFFICE}time-value", ""))):
        return ":".join(part.zfill(2) for part in time.groups())
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    text = " ".join("".join(line.itertext()) for line in cell.iterchildren(f"{_TEXT}p"))
    is_unsaved = cell.get(f"{_TABLE}formula") and kind != "string" and not len(cell)
    return UNSAVED if is_unsaved else text or cell.get(f"{_OFFICE}string-value", "")
