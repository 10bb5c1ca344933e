"""Tells a sheet's shape from its structure, and which sheet of a file to read."""

from collections.abc import Callable

from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.date_parts import date_parts
from cdar_dagster.curves.shapes.date_value_pairs import date_value_pairs
from cdar_dagster.curves.shapes.dates_across import dates_across
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.shapes.month_grid import month_grid
from cdar_dagster.curves.shapes.sections import sections
from cdar_dagster.curves.table import Grid, NoTableError, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source

SHAPES: tuple[Callable[[Sheet, Source, Notes], Table | None], ...] = (
    sections,
    month_grid,
    dates_across,
    date_value_pairs,
    date_parts,
)
"""Each gives the sheet's dated rows if it has that shape. With none, its dates run down one column."""


def dated_rows(sheet: Sheet, source: Source, notes: Notes) -> Table:
    for shape in SHAPES:
        if table := shape(sheet, source, notes):
            return table
    return find_table(sheet, source, notes) if isinstance(sheet, Grid) else sheet


def chosen_sheet(origin: str, sheets: list[Sheet], source: Source, notes: Notes) -> Sheet:
    """The only one that holds dated numbers."""
    if len(sheets) == 1:
        return sheets[0]
    held = {str(sheet.sheet): sheet for sheet in sheets if isinstance(sheet, Grid) and _holds_table(sheet, source)}
    if len(held) != 1:
        found = f"the sheets {listed(list(held), 20)} all hold" if held else "no sheet holds"
        raise InputError(f"{origin}: {found} dates and numbers. Name the one to read with --sheet.")
    [(name, sheet)] = held.items()
    notes.remarks.append(f"{origin}: read the sheet {name!r}; no other holds dates and numbers.")
    return sheet


def _holds_table(grid: Grid, source: Source) -> bool:
    try:
        dated_rows(grid, source, Notes())
    except InputError as error:
        return not isinstance(error, NoTableError)
    return True
