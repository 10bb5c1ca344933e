"""Reads the usual shape, with dates down one column: finds its header and its data among titles, totals and notes."""

import re
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.date_column import find_date_column, first_rows
from cdar_dagster.curves.cells.date_patterns import date_mask, looks_dated
from cdar_dagster.curves.cells.number_patterns import is_missing, looks_numeric
from cdar_dagster.curves.cells.text import all_cells, true_indices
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
        fix = "Fix it, or name another column with --date-column." if others else "Fix it."
        return self.grid.error(row, f"{problem} in {where}. {fix}", [{"date_column": title} for title in others])


def find_table(grid: Grid, source: Source, notes: Notes) -> Table:
    """The grid's first table of dated numbers. If it has none, `NoTableError` is raised."""
    blank_lines = grid.lines[grid.filled_counts() == 0]
    grid = grid.without_lines(blank_lines)
    if len(grid.lines) == 0:
        raise NoTableError(f"{grid.origin} is empty. Check the export.")
    if len(grid.lines) == 1:
        raise NoTableError(f"{grid.origin} has one row only. Check the export.")
    date_column, style = find_date_column(grid.origin, first_rows(grid), source.date_column)
    sheet = _DatedGrid(grid, date_column, looks_dated(grid.cells[:, date_column], style).to_numpy())
    sheet = _without_rows_of_no_value(sheet, source, notes)
    grid = sheet.grid

    start = _first_data_row(sheet)
    header_rows = _header_rows(sheet, start)
    if rows_above := min(header_rows, default=start):
        notes.remarks.append(f"{grid.origin}: skipped {counted(rows_above, 'row')} above the table.")
    rows = _data_rows(sheet, start, header_rows, notes)
    if blank_rows := ((blank_lines > grid.lines[start]) & (blank_lines < grid.lines[rows[-1]])).sum():
        notes.remarks.append(f"{grid.origin}: skipped {counted(blank_rows, 'row')} with no cells.")

    body = grid.cells[rows]
    header = [[headers.tidy(cell) for cell in grid.cells.row(row)] for row in header_rows]
    if header and date_column == 0 and headers.key(header[-1][0]) not in headers.DATE_OR_BLANK:
        is_one_short = (grid.widths[rows] == grid.widths[header_rows[-1]] + 1).all()
        if is_one_short and body[:, -1].count():  # R gives the dates no header cell
            header = [["", *row[:-1]] for row in header]
    _check_widths(grid, rows, body)
    return Table(grid.origin, header, body, grid.lines[rows], date_column, grid.bare_commas)


def _without_rows_of_no_value(sheet: _DatedGrid, source: Source, notes: Notes) -> _DatedGrid:
    """Leave out the table's records that have neither a date nor a value to read, such as an open trade's exit.

    A row that has only numbers, or has numbers and lacks cells, is no such record: it may be damaged.
    """
    grid = sheet.grid
    dated = sheet.is_dated.nonzero()[0]
    undated = true_indices(~sheet.is_dated[: dated[-1]])
    wanted = {row: trade_vocabulary.value_columns(grid.cells.row(row), source) for row in range(dated[0])}
    top = max((row for row in wanted if wanted[row] and not sheet.has_numbers(row)), default=len(grid.lines))
    is_left_out = np.zeros(len(grid.lines), bool)
    for row in (row for row in undated if row > top and grid.cells.row(row) != grid.cells.row(top)):
        if _starts_new_table(sheet, row, [grid.cells.row(top)]):
            break
        values = all_cells(grid.cells[row, wanted[top]])
        is_zero = values.str.contains(r"^[0.,]+$") & (source.values == "pnl")
        is_whole = grid.widths[row] >= grid.widths[dated[0]] or not re.search(r"\d", "".join(sheet.values(row)))
        has_only_numbers = sheet.has_values(row) and looks_numeric(sheet.values(row)).all()
        is_record = is_whole and not has_only_numbers and not re.search(r"\d", sheet.label(row))
        is_left_out[row] = is_record and (is_missing(values) | is_zero).all()
    if is_left_out.any():
        lines = listed([str(line) for line in grid.lines[is_left_out]])
        notes.warnings.append(f"{grid.origin}: left out row {lines}, which has no date and no value to read.")
    return _DatedGrid(grid.without_lines(grid.lines[is_left_out]), sheet.date_column, sheet.is_dated[~is_left_out])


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
    undated_rows = (start + (~sheet.is_dated[start:]).nonzero()[0]).tolist()
    stop = next((row for row in undated_rows if _starts_new_table(sheet, row, header)), len(grid.lines))
    if stop < len(grid.lines):
        notes.warnings.append(grid.second_table_warning(stop))
    rows = start + sheet.is_dated[start:stop].nonzero()[0]
    skipped = []
    for row in takewhile(lambda row: row < stop, undated_rows):
        cells = grid.cells.row(row)
        says_total = any(headers.TOTAL.match(cell) or _NAME_THEN_TOTAL.search(cell) for cell in cells if cell)
        if (says_total and sheet.has_numbers(row)) or cells in header:
            skipped.append(row)
        elif row < rows[-1] or _has_damaged_date(sheet, row):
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
    return rows


def _has_damaged_date(sheet: _DatedGrid, row: int) -> bool:
    """Whether a row below the last date looks like more data, and not like a footer."""
    label = sheet.label(row)
    return bool(re.fullmatch(r"\d[\w/.:-]*", label)) or (label[:1].isdigit() and sheet.has_numbers(row))


def _starts_new_table(sheet: _DatedGrid, row: int, header: list[Row]) -> bool:
    """Whether titles and then a header begin at `row`.

    The table's own header again, with no title and over dates not seen before, only continues it. Words with
    no title, blank line, date's header or labels of this table to set them apart are a damaged row.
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
    shared_labels = {cell for labels in header for cell in labels if cell and cell in grid.cells.row(top)}
    is_set_apart = has_title or follows_blank_line or headers.key(label) in headers.DATE or len(shared_labels) > 1
    has_rows_below = top + 1 < len(grid.lines)
    return is_set_apart and has_rows_below and not re.search(r"\d", label)


def _header_after_titles(sheet: _DatedGrid, start: int) -> int | None:
    """The first row from `start` that has words over the value columns, unless data comes before it."""
    for row in range(start, min(start + _MAX_TITLE_ROWS + 1, len(sheet.is_dated))):
        if sheet.is_dated[row] or sheet.has_numbers(row):
            return None
        is_title = sum(map(bool, sheet.grid.cells.row(row))) == 1 and not sheet.is_dated[row + 1 : row + 2].any()
        if sheet.has_values(row) and not is_title:
            return row
    return None


def _check_widths(grid: Grid, rows: np.ndarray, body: pl.DataFrame) -> None:
    """Refuse a short row: it has lost a cell, and which is unknown. Only a run at either end is a ragged edge."""
    full_width = max(column for column, cells in enumerate(body) if cells.count()) + 1
    widths = np.minimum(grid.widths[rows], full_width)
    rows_by_width = np.bincount(widths)
    usual_width = int(rows_by_width.argmax())
    widest_above = np.maximum.accumulate(widths)
    widest_below = np.maximum.accumulate(widths[::-1])[::-1]
    is_between_wider = widths < np.minimum(widest_above, widest_below)
    is_one_of_a_kind = (widths != usual_width) & (rows_by_width[widths] == 1)
    is_odd = is_between_wider | is_one_of_a_kind
    if is_odd.any():
        first = is_odd.argmax()
        raise grid.wrong_width(rows[first], usual_width if widths[first] != usual_width else full_width)
