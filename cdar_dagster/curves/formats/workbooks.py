"""Shared by the readers of workbooks and web pages: which sheets to open, and how their cells become a grid."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl

from cdar_dagster.curves import size_limits
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_patterns import DateStyle, looks_dated
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.table import Grid, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.study import Source

Cell = tuple[int, int, str]
"""A row and a column, counted from 0, and the text there."""

UNCALCULATED = "#NO VALUE"
"""Stands for a formula that was never calculated. Left empty, it would be a day of no gain or loss."""

_MAX_GAP = 20
"""The most empty rows or columns that are kept between two filled ones."""
_FORMAT_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_DAYS_TO_1904 = 1462


def read_sheets(origin: str, names: Iterable[str], source: Source, read: Callable[[str], Grid]) -> list[Sheet]:
    """The sheets that `source` asks for, each `read` by its name. The limits on size hold for them together."""
    sheets: list[Sheet] = []
    spanned = filled = 0
    for name in _wanted_sheets(origin, list(names), source):
        grid = read(name)
        spanned += grid.cells.height * grid.cells.width
        filled += sum(cells.count() for cells in grid.cells)
        size_limits.check_book(origin, spanned, filled)
        sheets.append(grid)
    return sheets


def _wanted_sheets(origin: str, names: list[str], source: Source) -> list[str]:
    """The names of the sheets that `source` asks for, in its order, or else of all."""
    found = []
    for wanted in source.sheets:
        matches = [name for name in names if headers.same(name, wanted)]
        if not matches:
            problem = f"{origin} has no sheet {wanted!r}. Give --sheet one of: {listed(names, 20)}."
            raise ChoiceError(problem, [{"sheet": name} for name in names])
        found.append(wanted if wanted in matches else matches[0])
    return list(dict.fromkeys(found)) or names


@contextmanager
def workbook_errors(origin: str) -> Iterator[None]:
    """Turn any exception into an `InputError`: on a damaged workbook, the libraries raise errors of every kind."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = (str(error) or repr(error)).splitlines()[0].rstrip(".")
        raise InputError(f"{origin} cannot be read as a workbook: {cause}. Save it again as xlsx or CSV.") from None


def cell_text(value: object) -> str:
    """A typed value as text. A fraction gets an exponent, to read the same whichever decimal mark the sheet uses."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}e0" if "." in text and "e" not in text else text
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dt.timedelta) and value.days == 0:
        return str(value).zfill(len("hh:mm:ss"))
    return str(value)


@cache
def is_percent_format(number_format: str) -> bool:
    """Whether a cell's format shows its value times 100. A quoted or escaped % is only printed."""
    return "%" in _FORMAT_LITERAL.sub("", number_format)


def sheet_origin(file: str, sheet: str) -> str:
    """A sheet as messages name it."""
    return f"{file}, sheet {sheet!r}"


def grid_from_cells(file: str, sheet: str, cells: Iterable[Cell]) -> Grid:
    """Lay cells out as a grid. Wide gaps are narrowed, so that a stray cell in a far corner costs nothing."""
    origin = sheet_origin(file, sheet)
    filled = pl.DataFrame(list(cells), {"row": pl.Int64, "column": pl.Int64, "text": pl.String}, orient="row")
    filled = filled.with_columns(pl.col("text").str.strip_chars()).filter(pl.col("text") != "")
    if filled.is_empty():
        one_blank = pl.DataFrame({"0": [None]}, {"0": pl.String})
        return Grid(origin, one_blank, lines=np.ones(1, int), widths=np.ones(1, int), sheet=sheet)

    rows = _kept_indices(filled["row"], first=0)
    columns = _kept_indices(filled["column"], first=filled["column"].to_numpy().min())
    height = len(rows)
    width = len(columns)
    size_limits.check_sparsity(origin, height, width, len(filled))

    # The cells are scattered into one long series, column after column, which is then cut up.
    offsets = columns.searchsorted(filled["column"]) * height + rows.searchsorted(filled["row"])
    filled = filled.with_columns(offset=offsets).unique("offset", keep="last").sort("offset")
    flat = pl.repeat(None, height * width, dtype=pl.String, eager=True).scatter(filled["offset"], filled["text"])
    frame = pl.DataFrame({str(column): flat.slice(column * height, height) for column in range(width)})
    warning = _uncalculated_warning(origin, filled.filter(pl.col("text") == UNCALCULATED))
    return Grid(origin, frame, lines=rows + 1, widths=np.full(height, width), sheet=sheet, warning=warning)


def rebase_serial_dates(table: Table, sheet: Sheet) -> Table:
    """If the sheet's workbook counts days from 1904, shift the table's bare serial dates to count from 1900."""
    if not (isinstance(sheet, Grid) and sheet.from_1904):
        return table
    text = as_text(table.date_cells)
    days = text.str.extract(r"^(\d+)").cast(pl.Int64, strict=False) + _DAYS_TO_1904
    fractions = text.str.replace(r"^\d+", "")
    shifted = days.cast(pl.String) + fractions
    dates = shifted.zip_with(looks_dated(text, DateStyle.SERIAL), text)
    return replace(table, body=table.body.with_columns(dates.alias(table.date_cells.name)))


def _kept_indices(used: pl.Series, first: int) -> np.ndarray:
    """The rows or columns that are used, and the empty ones just before them, from `first` on."""
    kept = np.unique(np.unique(used)[:, None] - np.arange(_MAX_GAP + 1))
    return kept[kept >= first]


def _uncalculated_warning(origin: str, formulas: pl.DataFrame) -> str:
    if formulas.is_empty():
        return ""
    from openpyxl.utils import get_column_letter

    first = f"{get_column_letter(formulas['column'][0] + 1)}{formulas['row'][0] + 1}"
    return (
        f"{origin} has {counted(len(formulas), 'formula')} with no saved value, from cell {first}. "
        "Recalculate the workbook in a spreadsheet program, and save it."
    )
