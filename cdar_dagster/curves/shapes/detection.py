"""Detects a sheet's shape from its structure, and extracts its dated rows."""

from collections.abc import Callable

from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.closing_times import read_by_closing_time
from cdar_dagster.curves.shapes.date_parts import read_date_parts
from cdar_dagster.curves.shapes.date_value_pairs import read_date_value_pairs
from cdar_dagster.curves.shapes.dates_across import read_dates_across
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.shapes.month_grid import read_month_grid
from cdar_dagster.curves.table import Grid, Sheet, Table
from cdar_dagster.study import Source

ShapeReader = Callable[[Sheet, Source, Notes], Table | None]
"""Returns a sheet's dated rows if it has the reader's shape, and else None."""

SHAPES: tuple[ShapeReader, ...] = (
    read_month_grid,
    read_dates_across,
    read_by_closing_time,
    read_date_value_pairs,
    read_date_parts,
)
"""In the order that they are tried."""


def dated_rows(sheet: Sheet, source: Source, notes: Notes) -> Table:
    """The sheet as a table with one date column. If no shape fits, its dates are taken to run down one already."""
    for read in SHAPES:
        if table := read(sheet, source, notes):
            return table
    return find_table(sheet, source, notes) if isinstance(sheet, Grid) else sheet
