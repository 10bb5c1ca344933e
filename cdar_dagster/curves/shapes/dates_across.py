"""Reads a transposed table: a row for each market, and dates across the top."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_patterns import DateStyle, date_mask
from cdar_dagster.curves.cells.months import parse_year
from cdar_dagster.curves.cells.number_patterns import Content, content_of, holds_numbers, looks_numeric
from cdar_dagster.curves.cells.text import all_cells, cell_mask, true_indices
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.year_totals import YEAR_TOTAL_HEADER
from cdar_dagster.curves.table import TOP_ROWS, Grid, Sheet, Table, quoted
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source

_STYLES = (DateStyle.WRITTEN, DateStyle.COMPACT, DateStyle.YEAR)
_MAY_BE_A_DATE = re.compile(r"\d.*\d.*\d|^column")
"""The title of a column that may have lost its date: it has three digits, or no header."""


@dataclass(frozen=True)
class _Layout:
    header_row: int
    date_columns: list[int]
    """The columns that have a date in the header row."""


def read_dates_across(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    if isinstance(sheet, Table):
        if not _may_be_transposed(sheet):
            return None
        sheet = Grid.of_table(sheet)
    layout = _find_layout(sheet.cells)
    if layout is None:
        return None
    top = layout.header_row
    periods = _period_columns(sheet, layout)
    others = [column for column in _filled_columns(sheet.cells[top + 1 :]) if column not in periods]
    name_column = _name_column(sheet, top, others, source)
    if name_column is None:
        return None
    rows = _market_rows(sheet, top, periods, notes)
    _note_undated(sheet, top, [column for column in others if column != name_column], notes)
    notes.shapes[sheet.origin] = "a row for each market, and dates across"

    header = ["Date", *map(headers.tidy, sheet.cells[rows, name_column])]
    body = sheet.cells[[top, *rows], periods].transpose()
    lines = np.broadcast_to(sheet.lines[[top, *rows]], body.shape)
    return Table(sheet.origin, [header], body, lines[:, 0], 0, sheet.bare_commas, cell_lines=lines)


def _may_be_transposed(table: Table) -> bool:
    """Whether a typed table starts with unique names, under headers that end in digits.

    Its date column would then be something like the day that each fund was launched.
    """
    if table.date_column == 0 or sum(label[-1:].isdigit() for label in table.header[-1]) < 2:
        return False
    names = table.body[:, 0]
    return not names.dtype.is_numeric() and names.is_unique().all()


def _filled_columns(cells: pl.DataFrame) -> list[int]:
    return [column for column, series in enumerate(cells) if series.count()]


def _find_layout(cells: pl.DataFrame) -> _Layout | None:
    """The row with the most dates, if they stand over numbers and no dates run down a column instead."""
    sample = cells.head(TOP_ROWS)
    if sample.is_empty():
        return None
    is_any_date = np.zeros(sample.shape, bool)  # in the styles so far, but for years, which any number may look like
    for style in _STYLES:
        is_date = date_mask(sample, style)
        if style is not DateStyle.YEAR:
            is_any_date |= is_date
        top = int(is_date.sum(axis=1).argmax())
        columns = true_indices(is_date[top])
        below = sample[top + 1 :]
        filled = _filled_columns(below)
        if not filled:
            continue

        name_column = filled[0]
        for column in true_indices(is_any_date[top + 1 :].sum(axis=0) > 1):
            if column == name_column or (style is DateStyle.WRITTEN and column in columns):
                return None
            has_date_header = any(headers.key(cell or "") in headers.DATE for cell in sample[:, column])
            if has_date_header and not _are_names(cells[top + 1 :, name_column]):
                return None
        if len(columns) < 2 or is_any_date[top + 1 :, name_column].any():
            continue

        if style is DateStyle.WRITTEN:
            is_header = not is_date[top + 1 :, columns].any()
        else:
            labels = [sample[top, column] for column in columns]
            is_header = sorted(set(labels)) in (labels, labels[::-1])  # they rise or fall throughout
        if is_header and holds_numbers(all_cells(below[:, columns])):
            return _Layout(top, columns)
    return None


def _are_names(cells: pl.Series) -> bool:
    names = cells.drop_nulls()
    return content_of(names.head(2)) is Content.TEXT and names.is_unique().all()


def _period_columns(grid: Grid, layout: _Layout) -> list[int]:
    """The columns from the first date to the last, less yearly totals. A damaged date stays, to be refused as one."""
    header = grid.cells.row(layout.header_row)
    below = grid.cells[layout.header_row + 1 :]

    def is_period(column: int) -> bool:
        if column in layout.date_columns:
            return True
        is_total = YEAR_TOTAL_HEADER.search(header[column] or "") or parse_year(header[column])
        return not is_total and below[:, column].count() > 0

    return list(filter(is_period, range(layout.date_columns[0], layout.date_columns[-1] + 1)))


def _name_column(grid: Grid, top: int, candidates: list[int], source: Source) -> int | None:
    """The column of markets' names: the one asked for, or else the first that is headed so or is text, and unique."""
    labels = {column: grid.cells[top, column] or "" for column in candidates}
    if source.market_column:
        for column, label in labels.items():
            if headers.same(label, source.market_column):
                return column
        choices = listed([repr(label) for label in labels.values() if label], 20)
        raise InputError(
            f"{grid.origin} has no column {source.market_column!r}. Give --market-column one of: {choices}."
        )
    cells = {column: grid.cells[top + 1 :, column].drop_nulls() for column in candidates}
    headed = [column for column in candidates if headers.key(labels[column]) in headers.MARKET]
    texts = [column for column in candidates if not looks_numeric(cells[column]).all()]
    return max(headed + texts, key=lambda column: cells[column].is_unique().all(), default=None)


def _market_rows(grid: Grid, top: int, periods: list[int], notes: Notes) -> list[int]:
    """The rows with a number under a date, up to any second row of dates. One that ends early or late is refused."""
    cells = grid.cells[:, periods]
    is_number = cell_mask(cells, looks_numeric)
    is_leading_date = date_mask(cells[:, :2])
    header = cells.row(top)
    rows = []
    skipped_lines = []
    for row, values in enumerate(cells[top + 1 :].iter_rows(), top + 1):
        if is_leading_date[row].all() or values == header:
            notes.warnings.append(grid.second_table_warning(row))
            break
        if is_number[row].any():
            if grid.widths[row] <= periods[-1] or any(grid.cells.row(row)[grid.widths[top] :]):
                raise grid.wrong_width(row, grid.widths[top])
            rows.append(row)
        elif any(values):
            skipped_lines.append(str(grid.lines[row]))
    if skipped_lines:
        notes.warnings.append(f"{grid.origin}: left out, with no numbers: row {listed(skipped_lines)}.")
    return rows


def _note_undated(grid: Grid, top: int, columns: list[int], notes: Notes) -> None:
    titles = [grid.cells[top, column] or f"column {column + 1}" for column in columns]
    if titles:
        messages = notes.warnings if any(map(_MAY_BE_A_DATE.search, titles)) else notes.remarks
        messages.append(f"{grid.origin}: left out, with no date: {listed(list(map(quoted, titles)), 12)}.")
