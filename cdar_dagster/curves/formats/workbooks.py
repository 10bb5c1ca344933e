"""What the formats with sheets have in common: which sheets to open, and how their cells become a grid."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl

from cdar_dagster.curves import limits
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import as_text, looks_dated
from cdar_dagster.curves.table import Grid, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.study import Source

Cell = tuple[int, int, str]
"""A row and a column, counted from 0, and the text there."""

UNSAVED = "#NO VALUE"
"""Stands for a formula that was never calculated. Left empty, it would be a day of no gain or loss."""

_WIDEST_GAP = 20
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_DAYS_TO_1904 = 1462


def wanted_sheets(origin: str, names: list[str], source: Source) -> list[str]:
    """Those that `source` names, in its order, or else all."""
    found = []
    for wanted in source.sheets:
        if not (matches := [name for name in names if headers.same(name, wanted)]):
            raise InputError(f"{origin} has no sheet {wanted!r}. Give --sheet one of: {listed(names, 20)}.")
        found.append(wanted if wanted in matches else matches[0])
    return list(dict.fromkeys(found)) or names


@contextmanager
def plain_errors(origin: str) -> Iterator[None]:
    """On a damaged workbook, the libraries raise errors of every kind."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = (str(error) or repr(error)).splitlines()[0].rstrip(".")
        raise InputError(f"{origin} cannot be read as a workbook: {cause}. Save it again as xlsx or CSV.") from None


def cell_text(value: object) -> str:
    """With an exponent, a number reads the same whichever decimal mark the sheet's text uses."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}e0" if "." in text and "e" not in text else text
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dt.timedelta) and value.days == 0:
        return str(value).zfill(8)
    return str(value)


@cache
def is_percent(number_format: str) -> bool:
    """A quoted or escaped % is only printed, and scales nothing."""
    return "%" in _LITERAL.sub("", number_format)


def grid_of(file: str, sheet: str, cells: Iterable[Cell]) -> Grid:
    """Wide gaps are narrowed, so that a stray cell in a far corner costs nothing."""
    origin = f"{file}, sheet {sheet!r}"
    filled = pl.DataFrame(list(cells), {"row": pl.Int64, "column": pl.Int64, "text": pl.String}, orient="row")
    filled = filled.with_columns(pl.col("text").str.strip_chars()).filter(pl.col("text") != "")
    if filled.is_empty():
        return Grid(
            origin, pl.DataFrame({"0": [None]}, {"0": pl.String}), np.ones(1, int), np.ones(1, int), sheet=sheet
        )
    rows, columns = _kept(filled["row"], 0), _kept(filled["column"], filled["column"].to_numpy().min())
    limits.check_scatter(origin, len(rows), len(columns), len(filled))
    places = columns.searchsorted(filled["column"]) * len(rows) + rows.searchsorted(filled["row"])
    flat = pl.repeat(None, len(rows) * len(columns), dtype=pl.String, eager=True)
    filled = filled.with_columns(place=places).unique("place", keep="last").sort("place")
    flat = flat.scatter(filled["place"], filled["text"])
    frame = pl.DataFrame({str(place): flat.slice(place * len(rows), len(rows)) for place in range(len(columns))})
    doubt = _unsaved(origin, filled.filter(pl.col("text") == UNSAVED))
    return Grid(origin, frame, rows + 1, np.full(len(rows), len(columns)), sheet=sheet, doubt=doubt)


def with_true_dates(table: Table, sheet: Sheet) -> Table:
    """Bare serials count from 1900, also where their workbook counts from 1904."""
    if not (isinstance(sheet, Grid) and sheet.from_1904):
        return table
    dates = table.body[:, table.date_column]
    text = as_text(dates)
    days = text.str.extract(r"^(\d+)").cast(pl.Int64, strict=False) + _DAYS_TO_1904
    moved = (days.cast(pl.String) + text.str.replace(r"^\d+", "")).zip_with(looks_dated(text, "serial"), text)
    return replace(table, body=table.body.with_columns(moved.alias(dates.name)))


def _kept(used: pl.Series, first: int) -> np.ndarray:
    """The rows or columns that are used, and the empty ones just before them."""
    kept = np.unique(np.unique(used)[:, None] - np.arange(_WIDEST_GAP + 1))
    return kept[kept >= first]


def _unsaved(origin: str, cells: pl.DataFrame) -> str:
    if cells.is_empty():
        return ""
    from openpyxl.utils import get_column_letter

    first = f"{get_column_letter(cells['column'][0] + 1)}{cells['row'][0] + 1}"
    return (
        f"{origin} has {counted(len(cells), 'formula')} with no saved value, from cell {first}. "
        "Recalculate the workbook in a spreadsheet program, and save it."
    )
