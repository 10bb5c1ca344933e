"""Reads the workbooks of Excel 2003 and before."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from cdar_dagster.curves.formats.workbooks import (
    Cell,
    cell_text,
    grid_from_cells,
    is_percent_format,
    read_sheets,
    workbook_errors,
)
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Grid, Sheet
from cdar_dagster.study import Source

if TYPE_CHECKING:
    import xlrd

_MAX_SERIAL_DATE = 2_900_000  # the year 9999 is the last


def read_xls(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    import xlrd

    with workbook_errors(origin):
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )

        def read(name: str) -> Grid:
            return replace(grid_from_cells(origin, name, _cells(book, name, source)), from_1904=bool(book.datemode))

        return read_sheets(origin, book.sheet_names(), source, read)


def _cells(book: "xlrd.Book", sheet: str, source: Source) -> Iterator[Cell]:
    """A sheet's filled cells. If the source is in percent, a cell that holds 0.012 and shows 1.2% is 1.2."""
    import xlrd

    for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
        for column, cell in enumerate(cells):
            value = cell.value
            if value == "":
                continue
            if cell.ctype == xlrd.XL_CELL_ERROR:
                value = xlrd.error_text_from_code.get(value, "#ERROR!")
            elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                value = bool(value)
            elif cell.ctype == xlrd.XL_CELL_DATE and 0 <= value < _MAX_SERIAL_DATE:
                moment = xlrd.xldate_as_datetime(value, book.datemode)
                value = moment.time() if value < 1 else moment
            elif cell.ctype == xlrd.XL_CELL_NUMBER and source.values == "percent":
                style = book.format_map[book.xf_list[cell.xf_index].format_key]
                if is_percent_format(style.format_str or ""):
                    value *= 100.0
            yield row, column, cell_text(value)
