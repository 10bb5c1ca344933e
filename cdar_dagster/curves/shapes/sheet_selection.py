"""Tells which sheets of a file to read."""

from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.detection import dated_rows
from cdar_dagster.curves.table import Grid, NoTableError, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source


def chosen_sheets(origin: str, sheets: list[Sheet], source: Source, notes: Notes) -> list[Sheet]:
    """Those that were named, or else the only one that holds dated numbers."""
    if len(sheets) == 1 or source.sheets:
        return sheets
    grids = [sheet for sheet in sheets if isinstance(sheet, Grid)]
    held = [grid for grid in grids if _holds_table(grid, source)]
    doubts = [grid.doubt for grid in grids if grid.doubt and grid not in held]
    if not held:
        raise NoTableError(
            f"{origin}: no sheet holds dates and numbers. {doubts[0] if doubts else 'Name one with --sheet.'}"
        )
    if len(held) > 1:
        raise InputError(
            f"{origin}: the sheets {listed([str(grid.sheet) for grid in held], 20)} all hold dates and numbers. "
            "Name the one to read with --sheet, or repeat it if they hold different markets."
        )
    notes.remarks.append(f"{origin}: read the sheet {held[0].sheet!r}; no other holds dates and numbers.")
    notes.warnings.extend(doubts)
    return [held[0]]


def _holds_table(grid: Grid, source: Source) -> bool:
    try:
        dated_rows(grid, source, Notes())
    except InputError as error:
        return not isinstance(error, NoTableError)
    return True
