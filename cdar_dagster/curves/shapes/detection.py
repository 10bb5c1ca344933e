"""Detects a sheet's shape from its structure, and so which sheets of a workbook hold dated rows."""

from collections.abc import Callable

from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.closing_times import read_by_closing_time
from cdar_dagster.curves.shapes.date_parts import read_date_parts
from cdar_dagster.curves.shapes.date_value_pairs import read_date_value_pairs
from cdar_dagster.curves.shapes.dates_across import read_dates_across
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.shapes.month_grid import read_month_grid
from cdar_dagster.curves.shapes.sections import chosen_section
from cdar_dagster.curves.table import Grid, NoTableError, Sheet, Table, holds_table
from cdar_dagster.phrases import listed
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


def select_sheets(origin: str, sheets: list[Sheet], source: Source, notes: Notes) -> list[Sheet]:
    """The sheets that were named, or else the only one that holds dated numbers."""
    if len(sheets) == 1 or source.sheets:
        return sheets
    grids = [sheet for sheet in sheets if isinstance(sheet, Grid)]
    with_data = [grid for grid in grids if _holds_table(grid, source)]
    warnings = [grid.warning for grid in grids if grid.warning and grid not in with_data]
    if not with_data:
        fix = warnings[0] if warnings else "Name one with --sheet."
        raise NoTableError(f"{origin}: no sheet holds dates and numbers. {fix}")
    if len(with_data) > 1:
        names = listed([str(grid.sheet) for grid in with_data], 20)
        all_sheets = tuple(str(grid.sheet) for grid in with_data)
        raise ChoiceError(
            f"{origin}: the sheets {names} all hold dates and numbers. "
            "Name the one to read with --sheet, or repeat it if they hold different markets.",
            [*({"sheet": name} for name in all_sheets), {"sheet": all_sheets}],
        )
    notes.remarks.append(f"{origin}: read the sheet {with_data[0].sheet!r}; no other holds dates and numbers.")
    notes.warnings.extend(warnings)
    return [with_data[0]]


def _holds_table(grid: Grid, source: Source) -> bool:
    return holds_table(lambda: dated_rows(chosen_section(grid, source, Notes()), source, Notes()))
