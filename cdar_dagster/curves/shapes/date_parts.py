"""The year in one column, and the month or quarter, and perhaps the day, in others."""

import re
from dataclasses import replace

import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS, find_date_column
from cdar_dagster.curves.cells.dates import as_text, looks_dated
from cdar_dagster.curves.cells.months import MONTH_HEADERS, month_of
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.table import TOP_ROWS, Grid, Sheet, Table, shown
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_QUARTER = {"quarter", "qtr", "q", "quartal", "trimestre", "kwartaal"}
_DAY = {"day", "dd", "tag", "jour", "día", "dia", "giorno", "dag", "день", "日"}


def date_parts(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    table = _by_year(sheet, source, notes) if isinstance(sheet, Grid) else sheet
    if table is None or table.body.dtypes[table.date_column].is_temporal():
        return None
    years = as_text(table.body[:, table.date_column])
    if not looks_dated(years.head(TOP_ROWS), "year").all():
        return None if table is sheet else table
    month, quarter, day = (_column(table, names) for names in (MONTH_HEADERS, _QUARTER, _DAY))
    if (part := next((place for place in (month, quarter, _unnamed_months(table)) if place is not None), None)) is None:
        _refuse_repeats(table, years, source)
        return table

    dates = []
    for row, (year, cell) in enumerate(zip(years, as_text(table.body[:, part]), strict=True)):
        if not (number := _last_month(cell) if part == quarter else month_of(cell)):
            raise table.error(
                row, part, f"{shown(cell)} is not a {'quarter' if part == quarter else 'month'}. Mend it."
            )
        dates.append(f"{year}-{number:02}")
    column = pl.Series(dates)
    if day is not None:
        column += "-" + as_text(table.body[:, day]).fill_null("?")
    kept = [place for place in range(table.body.width) if place not in (month, quarter, part, day)]
    parts = " and ".join(repr(table.title(place)) for place in (table.date_column, part, day) if place is not None)
    notes.remarks.append(f"{table.origin}: the dates are made of {parts}.")
    return replace(
        table,
        header=[[row[place] for place in kept] for row in table.header],
        body=table.body.with_columns(column.alias(table.body.columns[table.date_column]))[:, kept],
        date_column=kept.index(table.date_column),
    )


def _by_year(grid: Grid, source: Source, notes: Notes) -> Table | None:
    """The table, if only its years date it. Over months, a year that is written once holds for the rows below."""
    try:
        column, style = find_date_column(grid.origin, grid.cells.head(SAMPLE_ROWS), source.date_column)
    except InputError:
        return None
    if style != "year":
        return None
    years = grid.cells[:, column]
    for beside in {column - 1, column + 1} & set(range(grid.cells.width)):
        is_month = pl.Series([bool(month_of(cell)) for cell in grid.cells[:, beside]])
        if any(headers.key(cell or "") in MONTH_HEADERS for cell in grid.cells[:TOP_ROWS, beside]):
            years = years.forward_fill().zip_with(is_month, years)
    return find_table(replace(grid, cells=grid.cells.with_columns(years)), source, notes)


def _column(table: Table, names: set[str]) -> int | None:
    places = (place for place in range(table.body.width) if names & set(map(headers.key, table.labels(place))))
    return next((place for place in places if place != table.date_column), None)


def _unnamed_months(table: Table) -> int | None:
    """A column with all twelve months and nothing else, whatever its header."""
    found = (set(map(month_of, as_text(cells.unique().head(40)))) == set(range(1, 13)) for cells in table.body)
    return next((place for place, is_months in enumerate(found) if is_months), None)


def _last_month(quarter: str | None) -> int | None:
    number = re.fullmatch(r"(?i)[qt]?([1-4])q?", quarter or "")
    return 3 * int(number[1]) if number else None


def _refuse_repeats(table: Table, years: pl.Series, source: Source) -> None:
    """Unless each row is one market's, a year that repeats has lost the rest of its date."""
    if not years.is_unique().all() and not source.market_column and _column(table, headers.MARKET) is None:
        row = (~years.is_first_distinct()).arg_true()[0]
        problem = f"{years[row]} is there twice. Add a column headed Month, or head the markets' column Market."
        raise table.error(row, table.date_column, problem)
