"""Reads xlsx workbooks: a plain sheet with fastexcel, and any other with openpyxl, which is much slower.

fastexcel tells neither a formula's error nor a percent format, and fills in every cell up to a stray one.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from cdar_dagster.curves import limits
from cdar_dagster.curves.formats import xlsx_xml
from cdar_dagster.curves.formats.workbooks import (
    UNSAVED,
    Cell,
    cell_text,
    grid_of,
    is_percent,
    plain_errors,
    wanted_sheets,
)
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Grid, Sheet
from cdar_dagster.study import Source

if TYPE_CHECKING:
    import fastexcel

_KINDS: tuple["fastexcel.DType", ...] = ("string", "float", "boolean")


def read_xlsx(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    import fastexcel

    sheets: list[Sheet] = []
    percents = source.values == "percent"
    with plain_errors(origin), warnings.catch_warnings(action="ignore"):  # of what openpyxl would drop on saving
        data = xlsx_xml.in_utf8(data)
        archive = zipfile.ZipFile(io.BytesIO(data))
        contents = xlsx_xml.contents_of(archive)
        quick_book, full_book = cache(lambda: fastexcel.read_excel(data)), cache(lambda: _full_book(data))
        for name in wanted_sheets(origin, list(contents.parts), source):
            xml = archive.read(contents.parts[name])
            unsaved = xlsx_xml.unsaved_formulas(xml, is_uncalculated=contents.is_uncalculated)
            if percents or unsaved or xlsx_xml.has_errors(xml) or not xlsx_xml.is_compact(xml):
                grid = grid_of(origin, name, _cells(full_book()[name], unsaved, percents=percents))
            else:
                grid = _quick_grid(f"{origin}, sheet {name!r}", quick_book(), name)
            sheets.append(replace(grid, from_1904=contents.from_1904))
    return sheets


def _quick_grid(origin: str, book: "fastexcel.ExcelReader", sheet: str) -> Grid:
    """Read as text, a cell's number is rounded to nine decimals. So the sheet is read again for its numbers,
    and again as booleans, which only true numbers convert to and text such as "1.234" does not."""
    text, numbers, truths = (book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=k).to_polars() for k in _KINDS)
    limits.check_cells(origin, *text.shape)
    columns = []
    for written, number, truth in zip(text, numbers, truths, strict=True):
        is_number = truth.is_not_null() & number.is_not_null() & ~written.is_in(["true", "false"])
        exact = number.cast(pl.String).str.replace(r"\.0$", "").str.replace(r"^(-?\d+\.\d+)$", "${1}e0")  # `cell_text`
        written = written.str.strip_chars().str.replace(r"^(1899-12-31|1904-01-01) ", "")  # a time with no date
        columns.append(exact.zip_with(is_number.fill_null(False), written.replace("", None)))
    return Grid(
        origin, pl.DataFrame(columns), np.arange(1, text.height + 1), np.full(text.height, text.width), sheet=sheet
    )


def _full_book(data: bytes) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def _cells(page: Any, unsaved: list[str | None], *, percents: bool) -> Iterator[Cell]:
    """With `percents`, a cell that holds 0.012 and shows 1.2% is 1.2."""
    from openpyxl.utils import coordinate_to_tuple

    page.reset_dimensions()  # some programs state them wrongly
    for cell in (cell for row in page.rows for cell in row if cell.value is not None):
        scaled = percents and cell.data_type == "n" and is_percent(cell.number_format)
        yield cell.row - 1, cell.column - 1, cell_text(100.0 * cell.value if scaled else cell.value)
    for name in unsaved:
        if name is None:
            raise ValueError("a formula has no saved value")
        row, column = coordinate_to_tuple(name)
        yield row - 1, column - 1, UNSAVED
