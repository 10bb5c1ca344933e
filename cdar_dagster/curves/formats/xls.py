"""Reads the workbooks of Excel 2003 and before."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from cdar_dagster.curves.formats.workbooks import Cell, cell_text, grid_of, is_percent, plain_errors, wanted_sheets
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Sheet
from cdar_dagster.study import Source


def read_xls(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    import xlrd

    with plain_errors(origin):
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )
        return [
            replace(grid_of(origin, name, _cells(book, name, source)), from_1904=bool(book.datemode))
            for name in wanted_sheets(origin, book.sheet_names(), source)
        ]


def _cells(book: Any, sheet: str, source: Source) -> Iterator[Cell]:
    import xlrd

    for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
        for column, cell in enumerate(cells):
            if (value := cell.value) == "":
                continue
            if cell.ctype == xlrd.XL_CELL_ERROR:
                value = xlrd.error_text_from_code.get(value, "#ERROR!")
            elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                value = bool(value)
            elif cell.ctype == xlrd.XL_CELL_DATE and 0 <= value < 2_900_000:  # the year 9999 is the last
                moment = xlrd.xldate_as_datetime(value, book.datemode)
                value = moment.time() if value < 1 else moment
            elif cell.ctype == xlrd.XL_CELL_NUMBER and source.values == "percent":
                style = book.format_map[book.xf_list[cell.xf_index].format_key]
                value *= 100.0 if is_percent(style.format_str or "") else 1.0
            yield row, column, cell_text(value)
