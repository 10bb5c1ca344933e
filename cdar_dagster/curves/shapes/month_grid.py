"""Reads a fact sheet's monthly returns grid: years down and months across, or the reverse."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_patterns import date_mask
from cdar_dagster.curves.cells.months import (
    ALL_MONTHS,
    MONTHS_A_QUARTER,
    YEAR_HEADERS,
    parse_month,
    parse_month_name,
    parse_year,
)
from cdar_dagster.curves.cells.number_patterns import Content, content_of, holds_numbers, looks_numeric
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.cells.text import cell_mask
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.year_totals import YEAR_TOTAL_HEADER, check_year_totals
from cdar_dagster.curves.table import TOP_ROWS, Grid, Row, Sheet, Table, quoted
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source

_MAX_COLUMNS = 200
_MAX_ROWS = 20_000
_MonthColumns = dict[int, int]
"""The month, from 1, of each column that has one. A quarter counts as its last month."""

_INITIALS = "JFMAMJJASOND"
_QUARTER_ENDS = [3, 6, 9, 12]


@dataclass(frozen=True)
class _Layout:
    header_row: int
    months: _MonthColumns
    year_column: int


@dataclass(frozen=True)
class _YearRow:
    """A row of data: one market's months in one year."""

    row: int
    year: int
    title: str
    """The nearest line of text above its grid."""


def read_month_grid(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    if not isinstance(sheet, Grid) or sheet.cells.width > _MAX_COLUMNS or sheet.cells.height > _MAX_ROWS:
        return None
    grid = sheet
    layout = _find_layout(grid)
    if layout is None and 0 < sheet.cells.height <= TOP_ROWS:
        grid = sheet.transposed()
        layout = _find_layout(grid)
    if layout is None:
        return None
    top = layout.header_row
    months = list(layout.months)
    _check_month_columns(grid, top, layout.months)

    others = [column for column in range(grid.cells.width) if column not in months and column != layout.year_column]
    label_columns = [column for column in others if content_of(grid.cells[top + 1 :, column].head(2)) is Content.TEXT]
    years = _year_rows(grid, layout, label_columns, notes)
    rows = [each.row for each in years]
    extra_columns = [column for column in others if holds_numbers(grid.cells[rows, column])]
    _check_widths(grid, layout, years, extra_columns)
    names = _market_names(grid, years, label_columns)

    header = [headers.tidy(cell) for cell in grid.cells.row(top)]
    by_year = Table(grid.origin, [header], grid.cells[rows], grid.lines[rows], layout.year_column, grid.bare_commas)
    read_numbers(by_year, months, source, Notes())  # here, a bad cell is refused under its month
    check_year_totals(by_year, months, extra_columns, source, notes)

    if grid is sheet:
        notes.shapes[grid.origin] = "years down and months across"
        cell_lines = sheet.lines[:, None]
    else:
        notes.shapes[grid.origin] = "months down and years across"
        cell_lines = sheet.lines[None, :]
    return _unpivot(grid, layout.months, years, names, np.broadcast_to(cell_lines, grid.cells.shape))


def _find_layout(grid: Grid) -> _Layout | None:
    """The first row of months that stands over numbers, beside a column of years."""
    for top, row in enumerate(grid.cells.head(TOP_ROWS).iter_rows()):
        months = _month_columns(row)
        if not months:
            continue
        below = grid.cells[top + 1 : top + TOP_ROWS]
        if date_mask(below).sum(axis=0).max() > len(below) / 2:
            return None  # dated rows, of markets such as futures that are named after months
        others = set(range(below.width)) - set(months)
        year_counts = {column: sum(map(bool, map(parse_year, below[:, column]))) for column in sorted(others)}
        if any(year_counts.values()) and any(holds_numbers(below[:, column]) for column in months):
            return _Layout(top, months, year_column=max(year_counts, key=lambda column: year_counts[column]))
    return None


def _year_rows(grid: Grid, layout: _Layout, label_columns: list[int], notes: Notes) -> list[_YearRow]:
    """The rows of data, in all the grids that are stacked on the sheet."""
    is_number = cell_mask(grid.cells[:, list(layout.months)], looks_numeric)
    found: list[_YearRow] = []
    left_out = []
    title = ""
    last_text_line = ""
    for row, cells in enumerate(grid.cells.iter_rows()):
        year_cell = cells[layout.year_column]
        year = parse_year(year_cell)
        if found and not year_cell and any(cells[column] for column in label_columns):
            year = found[-1].year  # a merged cell
        months = _month_columns(cells) if row >= layout.header_row else {}
        is_below_header = row > layout.header_row
        filled = [cell for cell in cells if cell]

        if months:
            if months != layout.months:
                raise grid.error(row, "the months change columns from row to row. Keep each month in one column.")
            corner = "" if headers.key(year_cell or "") in YEAR_HEADERS else year_cell
            title = headers.tidy(corner or last_text_line)
            last_text_line = ""
        elif is_below_header and year and any(cells[column] for column in layout.months):
            found.append(_YearRow(row, year, title))
        elif is_below_header and is_number[row].any():
            _refuse_damaged_year(grid, row, year_cell)
            left_out.append(year_cell)
        elif len(filled) == 1:
            last_text_line = filled[0]

    if not found:
        raise InputError(f"{grid.origin}: no row has both a year and a month's value. Check the export.")
    if left_out:
        messages = notes.remarks if all(map(headers.TOTAL.match, left_out)) else notes.warnings
        labels = [quoted(label) for label in dict.fromkeys(left_out)]
        messages.append(f"{grid.origin}: left out, with no year: {listed(labels)}.")
    return found


def _refuse_damaged_year(grid: Grid, row: int, label: str | None) -> None:
    """A row of numbers may have a word, such as Average, in place of a year, but not a blank or mostly digits."""
    if not label:
        raise grid.error(row, "there is no year. Fix it.")
    if sum(map(str.isdigit, label)) > len(label) / 2:
        raise grid.error(row, f"{quoted(label)} is not a year. Fix it.")


def _check_widths(grid: Grid, layout: _Layout, years: list[_YearRow], extra_columns: list[int]) -> None:
    """Refuse a row with too few cells or too many: its months may have slid, and the year's total under one of them."""
    header_width = max(column for column, cell in enumerate(grid.cells.row(layout.header_row)) if cell) + 1
    usual_width = int(np.median([grid.widths[each.row] for each in years]))
    full_width = max(header_width, usual_width)
    last_month = max(layout.months)
    last_column = max([last_month, *(column for column in extra_columns if column < full_width)])
    latest_year = max(each.year for each in years)
    for each in years:
        width = grid.widths[each.row]
        may_end_early = each.year == latest_year and last_column == last_month
        is_short = width <= last_column and not may_end_early
        is_long = any(grid.cells.row(each.row)[full_width:])
        if is_short or is_long:
            raise grid.wrong_width(each.row, header_width)


def _market_names(grid: Grid, years: list[_YearRow], label_columns: list[int]) -> list[str]:
    """Each row's market. Where years repeat, the rows' labels or else the grids' titles must tell them apart."""
    rows = [each.row for each in years]
    label_cells = [grid.cells[rows, column].forward_fill() for column in label_columns]
    labels = [" ".join(headers.tidy(cells[index]) for cells in label_cells) for index in range(len(years))]
    titles = [each.title for each in years]
    for names in (labels, titles):
        market_years = {(name, each.year) for name, each in zip(names, years, strict=True)}
        if len(market_years) == len(years) and all(names) and len(set(names)) > 1:
            return names

    first_rows: dict[int, int] = {}
    for each in years:
        first_row = first_rows.setdefault(each.year, each.row)
        if first_row != each.row:
            raise InputError(
                f"{grid.origin}, rows {grid.lines[first_row]} and {grid.lines[each.row]}: {each.year} is there twice. "
                "Fix one, or name each row's market in a column."
            )
    return labels


def _unpivot(
    grid: Grid, months: _MonthColumns, years: list[_YearRow], names: list[str], grid_lines: np.ndarray
) -> Table:
    """A table with a row for each month and a column for each market. `grid_lines` is each cell's row in the file."""
    positions = {}  # of each filled cell in the grid, by its date and market
    for each, market in zip(years, names, strict=True):
        cells = grid.cells.row(each.row)
        for column, month in months.items():
            if cells[column] is not None:
                positions[f"{each.year}-{month:02}", market] = (each.row, column)
    dates = sorted({date for date, _ in positions})
    markets = list(dict.fromkeys(names))

    body = []
    lines = []
    for date in dates:
        found = [positions.get((date, market)) for market in markets]
        values = [grid.cells[position] if position else None for position in found]
        value_lines = [grid_lines[position] if position else 0 for position in found]
        body.append([date, *values])
        lines.append([max(value_lines), *value_lines])
    frame = pl.DataFrame(body, schema={str(column): pl.String for column in range(len(markets) + 1)}, orient="row")
    cell_lines = np.array(lines)
    return Table(grid.origin, [["Date", *markets]], frame, cell_lines[:, 0], 0, grid.bare_commas, cell_lines)


def _month_columns(row: Row) -> _MonthColumns:
    """The months that a row names, if it is a grid's header, and else nothing.

    Three names in a row are enough. Numbers and initials must be all twelve, and quarters all four.
    """
    labels = {column: cell for column, cell in enumerate(row) if cell}
    named = _named_months(labels) or _named_quarters(labels)
    filled = list(labels)
    for start in range(len(filled)):
        if _are_three_in_sequence([named.get(column) for column in filled[start : start + 3]]):
            return named
        twelve = filled[start : start + len(ALL_MONTHS)]
        if _spell_whole_year([labels[column] for column in twelve]):
            return dict(zip(twelve, ALL_MONTHS, strict=True))
    is_whole_year = sorted(named.values()) in (list(ALL_MONTHS), _QUARTER_ENDS)
    return named if is_whole_year else {}


def _check_month_columns(grid: Grid, header_row: int, months: _MonthColumns) -> None:
    """Refuse months that repeat or cross the year's end, and numbers whose header should be a month but is not."""
    order = list(months.values())
    if len(set(order)) < len(order):
        raise grid.error(header_row, "one month has two columns. Keep one grid, and one column for each month.")
    are_consecutive = (np.diff(order) % len(ALL_MONTHS) == 1).all()
    if are_consecutive and 1 in order[1:]:
        raise grid.error(header_row, "the months run over the year's end. Lay them out from January, by calendar year.")

    direction = 1 if order[-1] > order[0] else -1
    for column, month in months.items():
        for offset in (-1, 1):
            neighbour = column + offset
            expected = month + offset * direction
            is_month_absent = expected in ALL_MONTHS and expected not in order
            is_other_column = 0 <= neighbour < grid.cells.width and neighbour not in months
            if is_month_absent and is_other_column and _may_be_month(grid, header_row, neighbour):
                label = quoted(grid.cells[header_row, neighbour])
                raise grid.error(
                    header_row, f"{label} is where month {expected} should be. Name it like the other months."
                )


def _named_months(labels: dict[int, str]) -> _MonthColumns:
    months = {column: parse_month_name(label) for column, label in labels.items()}
    return {column: month for column, month in months.items() if month}


def _named_quarters(labels: dict[int, str]) -> _MonthColumns:
    matches = {column: re.fullmatch(r"[QqT]([1-4])", label) for column, label in labels.items()}
    return {column: MONTHS_A_QUARTER * int(match[1]) for column, match in matches.items() if match}


def _are_three_in_sequence(candidates: list[int | None]) -> bool:
    months = [month for month in candidates if month]
    if len(months) != 3:
        return False
    first, second, third = months
    return second - first == third - second and abs(second - first) == 1


def _spell_whole_year(labels: list[str]) -> bool:
    """Whether these are the twelve months in order, as names, numbers or initials."""
    if len(labels) != len(ALL_MONTHS):
        return False
    are_months = all(parse_month(label) == month for month, label in enumerate(labels, 1))
    return are_months or "".join(labels).upper() == _INITIALS


def _may_be_month(grid: Grid, header_row: int, column: int) -> bool:
    """Whether a column holds numbers that are neither years nor yearly totals."""
    cells = grid.cells[header_row + 1 :, column]
    is_total = YEAR_TOTAL_HEADER.search(grid.cells[header_row, column] or "")
    return not is_total and not any(map(parse_year, cells)) and holds_numbers(cells)
