"""Reads xlsx and xls workbooks."""

import re
import zipfile

import fastexcel
import numpy as np
import polars as pl

from cdar_dagster.curves import limits
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.formats.workbook_cells import sheet_parts, shown_cells
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Grid, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source

_KINDS: tuple[fastexcel.DType, ...] = ("string", "float", "boolean")
_EXTENT = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


def read_workbook(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    """The sheet that is named, or else all."""
    try:
        if data.startswith(b"PK"):
            _check_extent(origin, data)
        book = fastexcel.read_excel(data)
        names = [name for name in book.sheet_names if source.sheet is None or headers.same(name, source.sheet)]
        grids = {name: _grid(f"{origin}, sheet {name!r}", data, book, name, source) for name in names}
    except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{origin} cannot be read as a workbook: {cause}. Save it again as xlsx or CSV.") from None
    if not names:
        raise InputError(
            f"{origin} has no sheet {source.sheet!r}. Give --sheet one of: {listed(book.sheet_names, 20)}."
        )
    return list(grids.values())


def _grid(origin: str, data: bytes, book: fastexcel.ExcelReader, sheet: str, source: Source) -> Grid:
    """Read as text, a cell's number is rounded to nine decimals. So the sheet is read again for its numbers,
    and again as booleans, which only true numbers convert to and text such as "1.234" does not."""
    loaded = [book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind) for kind in _KINDS]
    text, numbers, truths = (each.to_polars() for each in loaded)
    shown, columns = _shown(data, sheet, source) if text.width else {}, []
    for place, written, number, truth in zip(loaded[0].selected_columns, text, numbers, truths, strict=True):
        is_number = truth.is_not_null() & number.is_not_null() & ~written.is_in(["true", "false"])
        # With an exponent, a number reads the same whichever decimal mark the sheet's text uses.
        exact = number.cast(pl.String).str.replace(r"\.0$", "").str.replace(r"^(-?\d+\.\d+)$", "${1}e0")
        written = written.str.strip_chars().str.strip_prefix("1899-12-31 ").replace("", None)  # a time with no date
        cells = exact.zip_with(is_number.fill_null(False), written)
        if changes := shown.get(place.absolute_index):
            cells.scatter(list(changes), list(changes.values()))
        columns.append(cells)
    return Grid(
        origin, pl.DataFrame(columns), np.arange(1, text.height + 1), np.full(text.height, text.width), sheet=sheet
    )


def _shown(data: bytes, sheet: str, source: Source) -> dict[int, dict[int, str]]:
    """By column and row, the cells that would stand otherwise in a CSV file saved from the sheet."""
    found: dict[int, dict[int, str]] = {}
    try:
        for row, column, value in shown_cells(data, sheet, percents=source.values == "percent"):
            found.setdefault(column, {})[row] = value if isinstance(value, str) else f"{value:.16e}"
    except Exception as error:  # on a damaged file, openpyxl and xlrd raise errors of every kind
        raise fastexcel.FastExcelError(repr(error)) from None
    return found


def _check_extent(origin: str, data: bytes) -> None:
    """fastexcel would fill in every cell up to a stray one in a far corner."""
    for sheet in sheet_parts(data):
        if extent := _EXTENT.search(sheet[:4096]):
            width = sum((letter - 64) * 26**place for place, letter in enumerate(extent[1][::-1]))
            limits.check_cells(origin, int(extent[2]), width)
