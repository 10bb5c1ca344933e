"""Reads the usual shape, with dates down one column: finds its header and its data among titles, totals and notes."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS, find_date_column
from cdar_dagster.curves.cells.date_patterns import date_mask, looks_dated
from cdar_dagster.curves.cells.number_patterns import is_missing, looks_numeric
from cdar_dagster.curves.cells.text import true_indices
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Grid, NoTableError, Row, Table, quoted
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.study import Source

_NAME_THEN_TOTAL = re.compile(r"\s(sub\W*)?total\W*$", re.IGNORECASE)
_MAX_HEADER_ROWS = 4
_MAX_TITLE_ROWS = 5
"""How many rows of titles may stand over a second table's header."""


@dataclass(frozen=True, eq=False)
class _DatedGrid:
    """A grid with no blank rows, whose date column is known."""

    grid: Grid
    date_column: int
    is_dated: np.ndarray
    """Whether each row has a date in that column."""

    def label(self, row: int) -> str:
        """What a row has in the date column."""
        return self.grid.cells[row, self.date_column] or ""

    def values(self, row: int) -> pl.Series:
        """A row's cells, less its date and those that are missing."""
        others = [cell for column, cell in enumerate(self.grid.cells.row(row)) if column != self.date_column]
        cells = pl.Series(others, dtype=pl.String)
        return cells.filter(~is_missing(cells))

    def has_values(self, row: int) -> bool:
        return len(self.values(row)) > 0

    def has_numbers(self, row: int) -> bool:
        return looks_numeric(self.values(row)).any()

    def bad_date(self, row: int) -> InputError:
        """The error for a row of data that has no valid date."""
        label = self.label(row)
        problem = f"{quoted(label)} is not a date" if label else "there is no date"
        cells = self.grid.cells
        first_dated = int(self.is_dated.argmax())
        titles = cells.row(first_dated - 1) if first_dated else [None] * cells.width
        others = [title for title, is_date in zip(titles, date_mask(cells[row])[0], strict=True) if title and is_date]
        own = titles[self.date_column]
        where = f"column {own!r}" if own and row >= first_dated else f"column {self.date_column + 1}"
        fix = "Mend it, or name another column with --date-column." if others else "Mend it."
        error = self.grid.error(row, f"{problem} in {where}. {fix}")
        return ChoiceError(str(error), [{"date_column": title} for title in others])


def find_table(grid: Grid, source: Source, notes: Notes) -> Table:
    """The grid's first table of dated numbers. If it has none, `NoTableError` is raised."""
    grid = _without_blank_rows(grid)
    if len(grid.lines) == 1:
        raise NoTableError(f"{grid.origin} has one row only. Check the export.")
    date_column, style = find_date_column(grid.origin, grid.cells.head(SAMPLE_ROWS), source.date_column)
    sheet = _DatedGrid(grid, date_column, looks_dated(grid.cells[:, date_column], style).to_numpy())

    start = _first_data_row(sheet)
    header_rows = _header_rows(sheet, start)
    if rows_above := min(header_rows, default=start):
        notes.remarks.append(f"{grid.origin}: skipped {counted(rows_above, 'row')} above the table.")
    rows = _data_rows(sheet, start, header_rows, notes)

    body = grid.cells[rows]
    header = [[headers.tidy(cell) for cell in grid.cells.row(row)] for row in header_rows]
    if header and date_column == 0 and headers.key(header[-1][0]) not in headers.DATE_OR_BLANK:
        is_one_short = (grid.widths[rows] == grid.widths[header_rows[-1]] + 1).all()
        if is_one_short and body[:, -1].count():  # R gives the dates no header cell
            header = [["", *row[:-1]] for row in header]
    _check_widths(grid, rows, body)
    return Table(grid.origin, header, body, grid.lines[rows], date_column, grid.bare_commas)


def _without_blank_rows(grid: Grid) -> Grid:
    is_filled = grid.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_numpy().ravel()
    if not is_filled.any():
        raise NoTableError(f"{grid.origin} is empty. Check the export.")
    cells = grid.cells.filter(is_filled)
    return Grid(grid.origin, cells, grid.lines[is_filled], grid.widths[is_filled], grid.bare_commas)


def _first_data_row(sheet: _DatedGrid) -> int:
    """The first row with a date and a number or, if dated rows with missing values lead up to it, the first of them."""
    start = next(filter(sheet.has_numbers, true_indices(sheet.is_dated)), None)
    if start is None:
        raise NoTableError(f"{sheet.grid.origin}: no row has both a date and a number. Check the export.")
    while start > 0 and sheet.is_dated[start - 1] and sheet.grid.widths[start - 1] > 1:
        start -= 1
    return start


def _header_rows(sheet: _DatedGrid, start: int) -> list[int]:
    """The rows just above the data, up to a blank line or a title."""
    grid = sheet.grid
    found: list[int] = []
    top_labels = None  # the highest row so far that labels any value column
    for row in reversed(range(max(start - _MAX_HEADER_ROWS, 0), start)):
        if top_labels is None:
            if re.search(r"\d", sheet.label(row)) and (row > 0 or sheet.has_numbers(row)):
                raise sheet.bad_date(row)
        else:
            first, *rest = grid.cells.row(row)
            is_title = first is not None and all(cell is None for cell in rest)
            is_above_blank_line = grid.lines[row] + 1 < grid.lines[row + 1]
            if is_title or is_above_blank_line:
                break
            if _is_data_under_header(sheet, top_labels, header_row=row):
                raise sheet.bad_date(top_labels)
        found.insert(0, row)
        if sheet.has_values(row):
            top_labels = row
    return found


def _is_data_under_header(sheet: _DatedGrid, row: int, header_row: int) -> bool:
    """Whether a row that was taken for a header is data with a damaged date: it has numbers, under a full header."""
    return (
        sheet.has_numbers(row)
        and len(sheet.values(header_row)) >= len(sheet.values(row))
        and headers.key(sheet.label(header_row)) in headers.DATE_OR_BLANK
        and headers.key(sheet.label(row)) not in headers.DATE | headers.MARKET
    )


def _data_rows(sheet: _DatedGrid, start: int, header_rows: list[int], notes: Notes) -> np.ndarray:
    """The table's dated rows. Undated ones among them are totals, a repeated header or a new table, or else damage."""
    grid = sheet.grid
    header = [grid.cells.row(row) for row in header_rows]
    last_dated = int(sheet.is_dated.nonzero()[0][-1])
    undated_rows = start + (~sheet.is_dated[start:]).nonzero()[0]
    stop = len(grid.lines)
    skipped = []
    for row in undated_rows.tolist():
        cells = grid.cells.row(row)
        says_total = any(headers.TOTAL.match(cell) or _NAME_THEN_TOTAL.search(cell) for cell in cells if cell)
        if says_total and sheet.has_numbers(row):
            skipped.append(row)
        elif _starts_new_table(sheet, row, header):
            notes.warnings.append(grid.second_table_warning(row))
            stop = row
            break
        elif cells in header:
            skipped.append(row)
        elif row < last_dated or _has_damaged_date(sheet, row):
            raise sheet.bad_date(row)
        elif not sheet.label(row) and sheet.has_numbers(row):
            notes.warnings.append(
                f"{grid.origin}: row {grid.lines[row]} has numbers but no date, and was taken for a total."
            )
        else:
            skipped.append(row)
    if skipped:
        lines = listed([str(grid.lines[row]) for row in skipped])
        notes.remarks.append(
            f"{grid.origin}: skipped {counted(len(skipped), 'row')} of totals, headers or footers (row {lines})."
        )
    rows = start + sheet.is_dated[start:stop].nonzero()[0]
    lines_spanned = grid.lines[rows[-1]] - grid.lines[start]
    if blank_lines := lines_spanned - (rows[-1] - start):
        notes.remarks.append(f"{grid.origin}: skipped {counted(blank_lines, 'row')} with no cells.")
    return rows


def _has_damaged_date(sheet: _DatedGrid, row: int) -> bool:
    """Whether a row below the last date looks like more data, and not like a footer."""
    label = sheet.label(row)
    return bool(re.fullmatch(r"\d[\w/.:-]*", label)) or (label[:1].isdigit() and sheet.has_numbers(row))


def _starts_new_table(sheet: _DatedGrid, row: int, header: list[Row]) -> bool:
    """Whether titles and then a header begin at `row`.

    The table's own header again, with no title and over dates not seen before, only continues it. Words with
    neither a title, a blank line nor a date's header to set them apart are a damaged row.
    """
    grid = sheet.grid
    top = _header_after_titles(sheet, row)
    if top is None:
        return False
    has_title = top > row
    if not has_title and grid.cells.row(top) in header:
        dates = grid.cells[:, sheet.date_column]
        later_dates = dates[row:].filter(sheet.is_dated[row:])
        return len(later_dates) > 0 and later_dates[0] in dates[:row]
    label = sheet.label(top)
    follows_blank_line = grid.lines[row] > grid.lines[row - 1] + 1
    is_set_apart = has_title or follows_blank_line or headers.key(label) in headers.DATE
    has_rows_below = top + 1 < len(grid.lines)
    return is_set_apart and has_rows_below and not re.search(r"\d", label)


def _header_after_titles(sheet: _DatedGrid, start: int) -> int | None:
    """The first row from `start` that has words over the value columns, unless data comes before it."""
    for row in range(start, min(start + _MAX_TITLE_ROWS + 1, len(sheet.is_dated))):
        if sheet.is_dated[row] or sheet.has_numbers(row):
            return None
        if sheet.has_values(row):
            return row
    return None


def _check_widths(grid: Grid, rows: np.ndarray, body: pl.DataFrame) -> None:
    """Refuse a short row: it has lost a cell, and which is unknown. Only a run at either end is a ragged edge."""
    full_width = max(column for column, cells in enumerate(body) if cells.count()) + 1
    widths = np.minimum(grid.widths[rows], full_width)
    rows_by_width = np.bincount(widths)
    usual_width = rows_by_width.argmax()
    widest_above = np.maximum.accumulate(widths)
    widest_below = np.maximum.accumulate(widths[::-1])[::-1]
    is_between_wider = widths < np.minimum(widest_above, widest_below)
    is_one_of_a_kind = (widths != usual_width) & (rows_by_width[widths] == 1)
    is_odd = is_between_wider | is_one_of_a_kind
    if is_odd.any():
        first = is_odd.argmax()
        expected = usual_width if widths[first] != usual_width else full_width
        raise grid.error(
            rows[first],
            f"it has {grid.widths[rows[first]]} cells where others have {expected}. "
            "Mend it; a missing value needs its separator.",
        )
