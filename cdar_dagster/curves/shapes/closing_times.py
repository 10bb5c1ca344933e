"""Reads a trade list with an opening and a closing time on each row, and dates each trade's P&L by its close."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.calendar_dates import DATE_ORDERS
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS
from cdar_dagster.curves.cells.date_patterns import DateStyle, date_mask, looks_dated
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.cells.text import cell_mask, true_indices
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.table import TOP_ROWS, Grid, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

TRADE_LIST = "a list of trades"
"""The name of this shape in `Notes.shapes`."""
_TIME_HEADER = "(?i)time|date"


@dataclass(frozen=True)
class _Layout:
    header_row: int
    open_column: int
    close_column: int
    is_either_way: bool = False
    """Whether the columns are of the purchase and the sale, so that a short closes in the first."""


def read_by_closing_time(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    if not isinstance(sheet, Grid) or source.values == "prices":
        return None
    layout = _find_layout(sheet, source)
    if layout is None:
        return None
    grid = _first_table(sheet, layout, notes)
    notes.shapes[grid.origin] = TRADE_LIST
    title = _close_title(grid, layout)
    open_label = headers.tidy(grid.cells[layout.header_row, layout.open_column])
    meant = (title, open_label) if layout.is_either_way or title.endswith("(close)") else (title,)
    if source.date_column and not any(headers.same(label, source.date_column) for label in meant):
        return find_table(grid, source, notes)
    times = _booking_times(grid, layout, source).scatter(layout.header_row, title)
    cells = grid.cells.with_columns(times.alias(grid.cells.columns[layout.close_column]))
    table = find_table(replace(grid, cells=cells), source.model_copy(update={"date_column": title}), notes)
    column = f"the later of {open_label!r} and {title!r}" if layout.is_either_way else repr(title)
    notes.remarks.append(f"{table.origin}: each trade counts on the day that it closed, from {column}.")
    return table


def _find_layout(grid: Grid, source: Source) -> _Layout | None:
    """Look for exactly two columns of times, under a header, that open and close the same trades."""
    sample = grid.cells.head(SAMPLE_ROWS)
    is_date = date_mask(sample)
    if not is_date.any():
        is_headed = cell_mask(sample.head(TOP_ROWS), lambda cells: cells.str.contains(_TIME_HEADER).fill_null(False))
        is_date = date_mask(sample, DateStyle.SERIAL) & is_headed.any(axis=0)
    date_counts = is_date.sum(axis=0)
    columns = true_indices(date_counts > max(date_counts.max() / 4, 1))  # any with fewer has only stray dates
    if len(columns) != 2:
        return None
    left, right = columns
    has_both = is_date[:, left] & is_date[:, right]
    if not has_both.any():
        return None
    may_be_header = ~is_date[:, left] & ~is_date[:, right] & sample[:, right].is_not_null().to_numpy()
    rows_above = true_indices(may_be_header[: has_both.argmax()])
    if not rows_above:
        return None

    header_row = rows_above[-1]
    labels = [headers.tidy(cell) for cell in sample.row(header_row)]
    trades = sample.filter(has_both)
    is_one_record = _dates_one_record(trades, left, right, labels, source)
    keys = [headers.key(labels[column]) for column in (left, right)]
    if any(map(trade_vocabulary.BUYING.search, keys)) and any(map(trade_vocabulary.SELLING.search, keys)):
        return _Layout(header_row, left, right, is_either_way=True)
    for opened, closed in ((left, right), (right, left)):
        says_open = trade_vocabulary.OPENING.search(headers.key(labels[opened]))
        says_close = trade_vocabulary.CLOSING.search(headers.key(labels[closed]))
        may_be_trade = says_open or says_close or is_one_record
        if says_open and says_close:
            return _Layout(header_row, opened, closed)
        if may_be_trade and _closes_after_opening(grid.origin, trades[:, opened], trades[:, closed], source):
            return _Layout(header_row, opened, closed)
    return None


def _dates_one_record(rows: pl.DataFrame, left: int, right: int, labels: list[str], source: Source) -> bool:
    """Whether two columns of times date one trade, and not two markets.

    With a date column for each market, the first one's values come straight after it. In a trade, the P&L follows
    both times, and between them lies a side, a symbol or nothing at all.
    """
    keys = [headers.key(label) for label in labels]
    value_columns = [
        column
        for column, label in enumerate(labels)
        if trade_vocabulary.PROFIT.search(keys[column]) or any(headers.same(label, name) for name in source.columns)
    ]
    if not value_columns or value_columns[0] <= right:
        return False
    between = range(left + 1, right)
    if not between:
        return bool(rows[:, left].str.contains(":").all())
    has_symbol_or_side = any(
        trade_vocabulary.SYMBOL.fullmatch(keys[column]) or rows[:, column].str.contains(trade_vocabulary.SIDE).any()
        for column in between
    )
    repeated_market_headers = set(keys[left + 1 : right]) & set(keys[right + 1 :]) & headers.MARKET
    return has_symbol_or_side and not repeated_market_headers


def _closes_after_opening(origin: str, opens: pl.Series, closes: pl.Series, source: Source) -> bool:
    """Whether, in some order of day and month, no close is before its opening and at least one is after it."""
    stacked = pl.concat([closes, opens]).to_frame()
    table = Table(origin, header=[], body=stacked, lines=np.zeros(len(stacked), int), date_column=0)
    orders = [source.date_order] if source.date_order else list(DATE_ORDERS)
    for order in orders:
        with suppress(InputError):
            ends, starts = np.split(read_dates(table, order, None).sort_keys, 2)
            if (ends >= starts).all() and (ends > starts).any():
                return True
    return False


def _close_title(grid: Grid, layout: _Layout) -> str:
    """The header of the closing times, made distinct from that of the opening times."""
    open_label = headers.tidy(grid.cells[layout.header_row, layout.open_column])
    close_label = headers.tidy(grid.cells[layout.header_row, layout.close_column])
    if not close_label or headers.same(open_label, close_label):
        return f"{close_label} (close)"
    return close_label


def _booking_times(grid: Grid, layout: _Layout, source: Source) -> pl.Series:
    """The later of each row's times. A deposit has one only, which may be in either column."""
    opens = grid.cells[:, layout.open_column]
    closes = grid.cells[:, layout.close_column]
    says_cash = grid.cells.select(pl.any_horizontal(pl.all().str.contains(trade_vocabulary.CASH))).to_series()
    takes_open = (says_cash & looks_dated(opens) & ~looks_dated(closes)).fill_null(False).to_numpy(writable=True)
    if layout.is_either_way:
        has_both = (looks_dated(opens) & looks_dated(closes)).to_numpy()
        stacked = pl.concat([opens.filter(has_both), closes.filter(has_both)]).to_frame()
        header = [[headers.tidy(closes[layout.header_row])]]
        both = Table(grid.origin, header, stacked, np.tile(grid.lines[has_both], 2), date_column=0)
        first, second = np.split(read_dates(both, source.date_order, None).sort_keys, 2)
        takes_open[has_both] = first > second
    return opens.zip_with(pl.Series(takes_open), closes)


def _first_table(grid: Grid, layout: _Layout, notes: Notes) -> Grid:
    """Cut off what follows the closed trades: orders, deals or open trades, each under a header of its own."""
    header = grid.cells.row(layout.header_row)
    opens = grid.cells[:, layout.open_column]
    may_be_header = (opens.is_not_null() & ~opens.str.contains(r"\d")).fill_null(False)
    for row in may_be_header.arg_true().to_list():
        cells = grid.cells.row(row)
        if row <= layout.header_row or cells == header:
            continue
        shared_labels = set(cells) & set(header) - {None}
        if cells[layout.open_column] == header[layout.open_column] or len(shared_labels) >= 2:
            notes.warnings.append(grid.second_table_warning(row))
            return grid.sliced(slice(row))
    return grid
