"""What a workbook's cells show and fastexcel does not tell: a formula's error, and a number's percent format.

The libraries that do tell are much slower, so an xlsx file goes through one only when it can matter.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache

Cell = tuple[int, int, str | float]
"""A row and a column, counted from 0, and the error or the number of percent that is shown there."""

_ERROR = re.compile(rb' t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(?!#N/A)')  # #N/A is a missing value either way
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def shown_cells(data: bytes, sheet: str, *, percents: bool) -> list[Cell]:
    """The sheet's errors and, if asked for, its percentages: 1.2 for a cell that holds 0.012 and shows 1.2%."""
    cells = _xlsx(data, sheet, percents) if data.startswith(b"PK") else _xls(data, sheet)
    return [cell for cell in cells if percents or isinstance(cell[2], str)]


def sheet_parts(data: bytes) -> Iterator[bytes]:
    """The XML of each sheet of an xlsx file."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        yield from (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))


def _xlsx(data: bytes, sheet: str, percents: bool) -> Iterator[Cell]:
    if not percents and not any(map(_ERROR.search, sheet_parts(data))):
        return
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # of features that it would drop on saving
        page = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)[sheet]
        page.reset_dimensions()  # some programs state them wrongly
        for cell in (cell for row in page.rows for cell in row if cell.value is not None):
            if cell.data_type == "e":
                yield cell.row - 1, cell.column - 1, cell.value
            elif cell.data_type == "n" and _is_percent(cell.number_format):
                yield cell.row - 1, cell.column - 1, 100.0 * cell.value


def _xls(data: bytes, sheet: str) -> Iterator[Cell]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO())
    for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
        for column, cell in enumerate(cells):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                yield row, column, xlrd.error_text_from_code[cell.value]
            elif cell.ctype == xlrd.XL_CELL_NUMBER:
                style = book.format_map[book.xf_list[cell.xf_index].format_key]
                if _is_percent(style.format_str or ""):
                    yield row, column, 100.0 * cell.value


@cache
def _is_percent(number_format: str) -> bool:
    """A quoted or escaped % is only printed, and scales nothing."""
    return "%" in _LITERAL.sub("", number_format)
