"""Reads a table whose dates are split over columns: the year, the month or quarter, and perhaps the day."""

import re
from dataclasses import replace

import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_column import find_date_column, first_rows
from cdar_dagster.curves.cells.date_patterns import DateStyle, looks_dated
from cdar_dagster.curves.cells.months import ALL_MONTHS, MONTH_HEADERS, MONTHS_A_QUARTER, parse_month
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.table import TOP_ROWS, Grid, Sheet, Table, quoted
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_QUARTER_HEADERS = {"quarter", "qtr", "q", "quartal", "trimestre", "kwartaal"}
_DAY_HEADERS = {"day", "dd", "tag", "jour", "día", "dia", "giorno", "dag", "день", "日"}
_MAX_MONTH_SPELLINGS = 40


def read_date_parts(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    table = _table_dated_by_year(sheet, source, notes) if isinstance(sheet, Grid) else sheet
    if table is None or table.date_cells.dtype.is_temporal():
        return None
    years = as_text(table.date_cells)
    if not looks_dated(years.head(TOP_ROWS), DateStyle.YEAR).all():
        return None if table is sheet else table

    month = _column_headed(table, MONTH_HEADERS)
    quarter = _column_headed(table, _QUARTER_HEADERS)
    day = _column_headed(table, _DAY_HEADERS)
    period = quarter if month is None else month
    if period is None:
        period = _column_of_months(table)
    if period is None:
        _refuse_repeated_years(table, years, source)
        return table

    dates = _years_and_months(table, years, period, is_quarter=period == quarter)
    if day is not None:
        dates += "-" + as_text(table.body[:, day]).fill_null("?")
    titles = [repr(table.title(column)) for column in (table.date_column, period, day) if column is not None]
    notes.remarks.append(f"{table.origin}: the dates are made of {' and '.join(titles)}.")
    kept = [column for column in range(table.body.width) if column not in (month, quarter, period, day)]
    return replace(
        table,
        header=[[row[column] for column in kept] for row in table.header],
        body=table.body.with_columns(dates.alias(table.date_cells.name))[:, kept],
        date_column=kept.index(table.date_column),
    )


def _table_dated_by_year(grid: Grid, source: Source, notes: Notes) -> Table | None:
    """The grid's table, if only years date it. Beside months, a year that is written once holds for the rows below."""
    try:
        column, style = find_date_column(grid.origin, first_rows(grid), source.date_column)
    except InputError:
        return None
    if style is not DateStyle.YEAR:
        return None
    years = grid.cells[:, column]
    for neighbour in {column - 1, column + 1} & set(range(grid.cells.width)):
        cells = grid.cells[:, neighbour]
        if any(headers.key(cell or "") in MONTH_HEADERS for cell in cells.head(TOP_ROWS)):
            is_month = pl.Series([bool(parse_month(cell)) for cell in cells])
            years = years.forward_fill().zip_with(is_month, years)
    return find_table(replace(grid, cells=grid.cells.with_columns(years)), source, notes)


def _column_headed(table: Table, keys: set[str]) -> int | None:
    """The first column, other than the dates, with one of these headers."""
    for column in range(table.body.width):
        if column != table.date_column and any(headers.key(label) in keys for label in table.labels(column)):
            return column
    return None


def _column_of_months(table: Table) -> int | None:
    """A column with all twelve months and nothing else, whatever its header."""
    for column, cells in enumerate(table.body):
        distinct = as_text(cells.unique().head(_MAX_MONTH_SPELLINGS))
        if set(map(parse_month, distinct)) == set(ALL_MONTHS):
            return column
    return None


def _years_and_months(table: Table, years: pl.Series, column: int, *, is_quarter: bool) -> pl.Series:
    """Each row's date, such as 2024-03, from its year and the month or quarter in `column`."""
    parse = _last_month_of_quarter if is_quarter else parse_month
    dates = []
    for row, (year, cell) in enumerate(zip(years, as_text(table.body[:, column]), strict=True)):
        month = parse(cell)
        if month is None:
            raise table.error(row, column, f"{quoted(cell)} is not a {'quarter' if is_quarter else 'month'}. Fix it.")
        dates.append(f"{year}-{month:02}")
    return pl.Series(dates)


def _last_month_of_quarter(cell: str | None) -> int | None:
    quarter = re.fullmatch(r"(?i)[qt]?([1-4])q?", cell or "")
    return MONTHS_A_QUARTER * int(quarter[1]) if quarter else None


def _refuse_repeated_years(table: Table, years: pl.Series, source: Source) -> None:
    """Unless each row is one market's, a year that repeats has lost the rest of its date."""
    is_long = source.market_column or _column_headed(table, headers.MARKET) is not None
    if not is_long and not years.is_unique().all():
        row = (~years.is_first_distinct()).arg_true()[0]
        problem = f"{years[row]} is there twice. Add a column named Month, or rename the column of markets to Market."
        raise table.error(row, table.date_column, problem)
