"""Selects the sheets of a workbook to read."""

from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.detection import dated_rows
from cdar_dagster.curves.shapes.sections import chosen_section
from cdar_dagster.curves.table import Grid, NoTableError, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source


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
    """Whether a sheet has dated numbers, even damaged ones."""
    try:
        dated_rows(chosen_section(grid, source, Notes()), source, Notes())
    except InputError as error:
        return not isinstance(error, NoTableError)
    return True
