"""Tells a sheet's shape from its structure."""

from collections.abc import Callable

from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.closing_times import closing_times
from cdar_dagster.curves.shapes.date_parts import date_parts
from cdar_dagster.curves.shapes.date_value_pairs import date_value_pairs
from cdar_dagster.curves.shapes.dates_across import dates_across
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.shapes.month_grid import month_grid
from cdar_dagster.curves.shapes.sections import sections
from cdar_dagster.curves.table import Grid, Sheet, Table
from cdar_dagster.study import Source

SHAPES: tuple[Callable[[Sheet, Source, Notes], Table | None], ...] = (
    sections,
    month_grid,
    dates_across,
    closing_times,
    date_value_pairs,
    date_parts,
)
"""Each gives the sheet's dated rows if it has that shape. With none, its dates run down one column."""


def dated_rows(sheet: Sheet, source: Source, notes: Notes) -> Table:
    for shape in SHAPES:
        if table := shape(sheet, source, notes):
            return table
    return find_table(sheet, source, notes) if isinstance(sheet, Grid) else sheet
