"""Reads xlsx workbooks: a plain sheet with fastexcel, and any other with openpyxl, which is much slower.

fastexcel tells neither a formula's error nor a percent format, and fills in every cell up to a stray one.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from cdar_dagster.curves import size_limits
from cdar_dagster.curves.formats import xlsx_xml
from cdar_dagster.curves.formats.workbooks import (
    UNCALCULATED,
    Cell,
    cell_text,
    grid_from_cells,
    is_percent_format,
    read_sheets,
    sheet_origin,
    workbook_errors,
)
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Grid, Sheet
from cdar_dagster.study import Source

if TYPE_CHECKING:
    import fastexcel
    from openpyxl import Workbook


def read_xlsx(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    import fastexcel

    in_percent = source.values == "percent"
    with workbook_errors(origin), warnings.catch_warnings(action="ignore"):  # of what openpyxl would drop on saving
        data = xlsx_xml.transcode_to_utf8(data)
        archive = zipfile.ZipFile(io.BytesIO(data))
        manifest = xlsx_xml.read_manifest(archive)
        # Each library opens the workbook at most once, and only if a sheet needs it.
        fastexcel_book = cache(lambda: fastexcel.read_excel(data))
        openpyxl_book = cache(lambda: _open_with_openpyxl(data))

        def read(name: str) -> Grid:
            xml = archive.read(manifest.sheet_paths[name])
            uncalculated = xlsx_xml.uncalculated_formulas(xml, needs_calculation=manifest.needs_calculation)
            if in_percent or uncalculated or xlsx_xml.has_errors(xml) or not xlsx_xml.is_dense(xml):
                cells = _openpyxl_cells(openpyxl_book(), name, uncalculated, in_percent=in_percent)
                grid = grid_from_cells(origin, name, cells)
            else:
                grid = _fastexcel_grid(sheet_origin(origin, name), fastexcel_book(), name, from_1904=manifest.from_1904)
            return replace(grid, from_1904=manifest.from_1904)

        return read_sheets(origin, manifest.sheet_paths, source, read)


def _fastexcel_grid(origin: str, book: "fastexcel.ExcelReader", sheet: str, *, from_1904: bool) -> Grid:
    """Read a sheet three times, to get both its text and its exact numbers.

    Read as text, a cell's number is rounded to nine decimals. So the sheet is read again for its numbers, and again
    as booleans, which only true numbers convert to and text such as "1.234" does not.
    """

    def load(dtype: "fastexcel.DType") -> pl.DataFrame:
        return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype).to_polars()

    texts = load("string")
    numbers = load("float")
    booleans = load("boolean")
    height, width = texts.shape
    size_limits.check_cells(origin, height, width)
    epoch = "1904-01-01" if from_1904 else "1899-12-31"
    columns = [_merge_readings(*readings, epoch) for readings in zip(texts, numbers, booleans, strict=True)]
    lines = np.arange(1, height + 1)
    return Grid(origin, pl.DataFrame(columns), lines, widths=np.full(height, width), sheet=sheet)


def _merge_readings(texts: pl.Series, numbers: pl.Series, booleans: pl.Series, epoch: str) -> pl.Series:
    """One column as text, with each true number written as `cell_text` would write it."""
    is_number = booleans.is_not_null() & numbers.is_not_null() & ~texts.is_in(["true", "false"])
    exact = numbers.cast(pl.String).str.replace(r"\.0$", "").str.replace(r"^(-?\d+\.\d+)$", "${1}e0")
    texts = texts.str.strip_chars().str.replace(f"^(1899-12-31|{epoch}) ", "")  # a time with no date
    return exact.zip_with(is_number.fill_null(False), texts.replace("", None))


def _open_with_openpyxl(data: bytes) -> "Workbook":
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def _openpyxl_cells(
    book: "Workbook", sheet: str, uncalculated: list[str | None], *, in_percent: bool
) -> Iterator[Cell]:
    """A sheet's filled cells. With `in_percent`, a cell that holds 0.012 and shows 1.2% is 1.2."""
    from openpyxl.utils import coordinate_to_tuple

    worksheet = book[sheet]
    worksheet.reset_dimensions()  # some programs state them wrongly
    for cell in chain.from_iterable(worksheet.rows):
        value = cell.value
        if value is None:
            continue
        if in_percent and cell.data_type == "n" and is_percent_format(cell.number_format):
            value *= 100.0
        yield cell.row - 1, cell.column - 1, cell_text(value)
    for reference in uncalculated:
        if reference is None:
            raise ValueError("a formula has no saved value")
        row, column = coordinate_to_tuple(reference)
        yield row - 1, column - 1, UNCALCULATED
