"""The usual shape, with dates down one column. This finds its dates, its header, and where it ends."""

import re

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS, find_date_column
from cdar_dagster.curves.cells.dates import looks_dated
from cdar_dagster.curves.cells.numbers import is_missing, looks_numeric
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Grid, NoTableError, Table, shown
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.study import Source

_HEADER_ROWS = 4


def find_table(grid: Grid, source: Source, notes: Notes) -> Table:
    keep = grid.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_numpy().ravel()
    if not keep.any():
        raise NoTableError(f"{grid.origin} is empty. Check the export.")
    grid = Grid(grid.origin, grid.cells.filter(keep), grid.lines[keep], grid.widths[keep], grid.bare_commas)
    if len(grid.lines) == 1:
        raise NoTableError(f"{grid.origin} has one row only. Check the export.")
    column, style = find_date_column(grid.origin, grid.cells.head(SAMPLE_ROWS), source.date_column)
    dated = looks_dated(grid.cells[:, column], style).to_numpy()

    start = next((row for row in dated.nonzero()[0].tolist() if _numbers(grid, row, column)), None)
    if start is None:
        raise NoTableError(f"{grid.origin}: no row has both a date and a number. Check the export.")
    while start and dated[start - 1] and grid.widths[start - 1] > 1:
        start -= 1
    header_rows = _header_rows(grid, start, column)
    if above := min(header_rows, default=start):
        notes.remarks.append(f"{grid.origin}: skipped {counted(above, 'row')} above the table.")
    rows = _data_rows(grid, dated, start, column, header_rows, notes)

    body, header = grid.cells[rows], [[headers.tidy(cell) for cell in grid.cells.row(row)] for row in header_rows]
    one_short = header and (grid.widths[rows] == grid.widths[header_rows[-1]] + 1).all() and body[:, -1].count()
    if one_short and column == 0 and headers.key(header[-1][0]) not in headers.DATE | {""}:
        header = [["", *row[:-1]] for row in header]  # R gives the dates no header cell
    _check_widths(grid, rows, body)
    return Table(grid.origin, header, body, grid.lines[rows], column, grid.bare_commas)


def _values(grid: Grid, row: int, date_column: int) -> pl.Series:
    """A row's cells, less its date and those that are missing."""
    cells = pl.Series([cell for place, cell in enumerate(grid.cells.row(row)) if place != date_column], dtype=pl.String)
    return cells.filter(~is_missing(cells))


def _numbers(grid: Grid, row: int, date_column: int) -> int:
    return int(looks_numeric(_values(grid, row, date_column)).sum())


def _header_rows(grid: Grid, start: int, column: int) -> list[int]:
    """The rows just above the data, up to a blank line or a title."""
    found: list[int] = []
    for row in range(start - 1, max(start - 1 - _HEADER_ROWS, -1), -1):
        values, label = _values(grid, row, column), grid.cells[row, column] or ""
        named = [above for above in found if len(_values(grid, above, column))]
        is_title = sum(cell is not None for cell in grid.cells.row(row)) == 1 and grid.cells[row, 0] is not None
        if named and (is_title or grid.lines[row] + 1 < grid.lines[found[0]]):
            break
        if named and _numbers(grid, named[0], column) and len(values) >= len(_values(grid, named[0], column)):
            below = grid.cells[named[0], column] or ""
            if headers.key(label) in headers.DATE | {""} and headers.key(below) not in headers.DATE | headers.MARKET:
                raise _damaged(grid, named[0], column)
        if not named and re.search(r"\d", label) and (_numbers(grid, row, column) or row):
            raise _damaged(grid, row, column)
        found.insert(0, row)
    return found


def _data_rows(grid: Grid, dated: np.ndarray, start: int, column: int, header: list[int], notes: Notes) -> np.ndarray:
    """Undated rows among the data are totals, a repeated header or a new table. Anything else is damage."""
    origin, stop, skipped = grid.origin, len(dated), []
    last, tops = int(dated.nonzero()[0][-1]), [grid.cells.row(row) for row in header]
    for row in (start + (~dated[start:]).nonzero()[0]).tolist():
        cells = grid.cells.row(row)
        label = cells[column] or ""
        if any(headers.TOTAL.match(cell or "") for cell in cells) and _numbers(grid, row, column):
            skipped.append(row)
        elif _starts_new_table(grid, dated, row, column, tops):
            notes.warnings.append(f"{origin}: a second table starts at row {grid.lines[row]}, and was not read.")
            stop = row
            break
        elif cells in tops:
            skipped.append(row)
        elif row < last or re.fullmatch(r"\d[\w/.:-]*", label) or (label[:1].isdigit() and _numbers(grid, row, column)):
            raise _damaged(grid, row, column)
        elif not label and _numbers(grid, row, column):
            notes.warnings.append(
                f"{origin}: row {grid.lines[row]} has numbers but no date, and was taken for a total."
            )
        else:
            skipped.append(row)
    if skipped:
        lines = listed([str(grid.lines[row]) for row in skipped])
        notes.remarks.append(
            f"{origin}: skipped {counted(len(skipped), 'row')} of totals, headers or footers (row {lines})."
        )
    rows = start + dated[start:stop].nonzero()[0]
    if blank := grid.lines[rows[-1]] - grid.lines[start] - (rows[-1] - start):
        notes.remarks.append(f"{origin}: skipped {counted(blank, 'row')} with no cells.")
    return rows


def _starts_new_table(grid: Grid, dated: np.ndarray, row: int, column: int, tops: list[tuple[str, ...]]) -> bool:
    """Whether titles and then a header begin at `row`.

    The table's own header again, with no title and over dates not seen before, only continues it. Words with
    neither a title, a blank line nor a date's header to set them apart are a damaged row.
    """
    for top in range(row, min(row + _HEADER_ROWS + 2, len(dated))):
        if dated[top] or _numbers(grid, top, column):
            return False
        if len(_values(grid, top, column)):
            break
    else:
        return False
    dates = grid.cells[:, column]
    if top == row and grid.cells.row(top) in tops:
        after = dates[row:].filter(dated[row:])
        return bool(len(after)) and after[0] in dates[:row]
    label = dates[top] or ""
    is_apart = top > row or grid.lines[row] > grid.lines[row - 1] + 1 or headers.key(label) in headers.DATE
    return is_apart and top + 1 < len(dated) and not re.search(r"\d", label)


def _check_widths(grid: Grid, rows: np.ndarray, body: pl.DataFrame) -> None:
    """A short row has lost a cell, and which one is unknown. Only a run of them at either end is a ragged edge."""
    needed = max(place for place, cells in enumerate(body) if cells.count()) + 1
    widths = np.minimum(grid.widths[rows], needed)
    usual = np.bincount(widths).argmax()
    dips = widths < np.minimum(np.maximum.accumulate(widths), np.maximum.accumulate(widths[::-1])[::-1])
    odd = dips | ((widths != usual) & (np.bincount(widths)[widths] == 1))
    if odd.any():
        row = rows[odd.argmax()]
        raise InputError(
            f"{grid.origin}, row {grid.lines[row]}: it has {grid.widths[row]} cells where others have "
            f"{usual if widths[odd.argmax()] != usual else needed}. Mend it; a missing value needs its separator."
        )


def _damaged(grid: Grid, row: int, column: int) -> InputError:
    cell = grid.cells[row, column]
    problem = f"{shown(cell)} is not a date" if cell else "there is no date"
    return InputError(f"{grid.origin}, row {grid.lines[row]}: {problem}. Mend or delete the row.")
