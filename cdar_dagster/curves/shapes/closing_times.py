"""Reads a trade list with an opening and a closing time on each row, and dates each trade's P&L by its close."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.calendar_dates import DATE_ORDERS
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS, first_rows, may_have_more_dates
from cdar_dagster.curves.cells.date_patterns import DateStyle, date_mask, looks_dated
from cdar_dagster.curves.cells.dates import Timestamps, read_dates
from cdar_dagster.curves.cells.number_patterns import Content, content_of
from cdar_dagster.curves.cells.text import cell_mask, true_indices
from cdar_dagster.curves.model import LEVELS, Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.table import TOP_ROWS, Grid, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source
from cdar_dagster.study.overrides import with_offer

_TIME_HEADER = "(?i)time|date"
_TIME_OF_DAY = r"[ T]\d\d?:\d\d.*"
_MIN_CLOSES_PER_OPENING = 0.25
_MAX_SHARE_OF_ONE_LAG = 0.7
"""Where more rows than this have the same business days between their dates, the later may be a settlement."""


@dataclass(frozen=True)
class _Layout:
    header_row: int
    open_column: int
    close_column: int
    spans_days: bool
    """Whether any row closes on another day than it opens."""
    is_either_way: bool = False
    """Whether the columns are of the purchase and the sale, so that a short closes in the first."""
    is_doubtful: bool = False
    """Whether the later dates may be something else, such as expiries or the days on which rows were loaded."""


def read_by_closing_time(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    if source.values == "prices" or (isinstance(sheet, Table) and not may_have_more_dates(sheet)):
        return None
    sample = first_rows(sheet if isinstance(sheet, Grid) else Grid.of_table(sheet, SAMPLE_ROWS))
    layout = _find_layout(sample, source, is_typed=isinstance(sheet, Table))
    if layout is None:
        return None
    grid = sheet if isinstance(sheet, Grid) else Grid.of_table(sheet)
    open_label = headers.tidy(grid.cells[layout.header_row, layout.open_column])
    close_label = headers.tidy(grid.cells[layout.header_row, layout.close_column])
    is_distinct = bool(close_label) and not headers.same(open_label, close_label)
    title = close_label if is_distinct else f"{close_label} (close)"
    meant = (title,) if is_distinct and not layout.is_either_way else (title, open_label)
    is_named = any(headers.same(label, source.date_column or "") for label in meant)
    if not is_named and (source.date_column or layout.is_doubtful):
        if layout.spans_days:
            warning = f"{grid.origin}: the later dates in {title!r} were not used. If trades close on them"
            notes.warnings.append(with_offer(warning, {"date_column": title}))
        return None if layout.is_doubtful else replace(find_table(grid, source, notes), has_trade_times=True)

    times = _booking_times(grid, layout, source).scatter(layout.header_row, title)
    cells = grid.cells.with_columns(times.alias(grid.cells.columns[layout.close_column]))
    table = find_table(replace(grid, cells=cells), source.model_copy(update={"date_column": title}), notes)
    has_symbols = any(trade_vocabulary.SYMBOL.fullmatch(headers.key(label)) for label in table.header[-1])
    are_days = source.values in LEVELS and not layout.spans_days and not has_symbols  # each with its opening and close
    if are_days or layout.is_doubtful:
        notes.remarks.append(f"{table.origin}: the rows are dated by {title!r}.")
        return table
    column = f"the later of {open_label!r} and {title!r}" if layout.is_either_way else repr(title)
    notes.remarks.append(f"{table.origin}: each trade counts on the day that it closed, from {column}.")
    return replace(table, has_trade_times=True)


def _find_layout(sample: pl.DataFrame, source: Source, *, is_typed: bool) -> _Layout | None:
    """Look for two columns of times, under a header, that open and close the same trades."""
    is_date = date_mask(sample)
    if not is_date.any():
        is_headed = cell_mask(sample.head(TOP_ROWS), lambda cells: cells.str.contains(_TIME_HEADER).fill_null(False))
        is_date = date_mask(sample, DateStyle.SERIAL) & is_headed.any(axis=0)
    date_counts = is_date.sum(axis=0)
    columns = true_indices(date_counts > max(date_counts.max() / 4, 1))  # any with fewer has only stray dates
    has_all = np.asarray(is_date[:, columns].all(axis=1))
    if len(columns) < 2 or not has_all.any():
        return None
    has_words = cell_mask(sample, lambda cells: cells.str.contains(r"\p{L}").fill_null(False))
    may_be_header = ~is_date[:, columns].any(axis=1) & has_words[:, columns[-1]]
    rows_above = true_indices(may_be_header[: has_all.argmax()])
    if not rows_above:
        return None
    header_row = rows_above[-1]
    trades = sample.filter(has_all)
    labels = [headers.tidy(cell) for cell in sample.row(header_row)]

    def headed(words: re.Pattern[str]) -> list[int]:
        return [column for column in columns if words.search(headers.key(labels[column]))]

    def layout(opened: int, closed: int) -> _Layout:
        opening_days, closing_days = (trades[:, each].str.replace(_TIME_OF_DAY, "") for each in (opened, closed))
        return _Layout(header_row, opened, closed, (opening_days != closing_days).any())

    opening = headed(trade_vocabulary.OPENING)
    closing = headed(trade_vocabulary.CLOSING)
    if len(columns) == 2 and headed(trade_vocabulary.BUYING) and headed(trade_vocabulary.SELLING):
        return replace(layout(*columns), is_either_way=True)
    if len(opening) == len(closing) == 1 and opening != closing:
        return layout(*opening, *closing)
    if len(columns) > 2:
        columns = [column for column in columns if column not in headed(trade_vocabulary.NOT_A_CLOSE)]
    if len(columns) != 2:
        return None
    for opened, closed in permutations(columns):
        lags = _business_days_held(trades[:, opened], trades[:, closed], source)
        if lags is None or (closing and closed not in closing):
            continue
        is_stated = opened in opening or closed in closing or _are_placed_as_a_trade(trades, columns, labels, source)
        is_stated = is_stated and not is_typed  # a database's own tables often have such dates for other reasons
        if not is_stated and headed(trade_vocabulary.NOT_A_CLOSE):
            return None
        texts = [cells for j, cells in enumerate(trades) if j not in columns and content_of(cells) is Content.TEXT]
        is_stated = is_stated or any(cells.str.contains(trade_vocabulary.SIDE).any() for cells in texts)
        lags_vary = np.bincount(lags).max() <= _MAX_SHARE_OF_ONE_LAG * len(lags)
        if is_stated or (lags_vary and source.values == "pnl" and any(cells.n_unique() > 1 for cells in texts)):
            openings, closes = (trades[:, column].n_unique() for column in (opened, closed))
            are_few = closes < max(2, _MIN_CLOSES_PER_OPENING * openings) and closed not in closing
            may_be_long = not is_stated and openings <= len(trades) / 2  # a row for each date and market
            return replace(layout(opened, closed), is_doubtful=are_few or may_be_long)
    return None


def _are_placed_as_a_trade(rows: pl.DataFrame, dates: list[int], labels: list[str], source: Source) -> bool:
    """Whether the P&L follows two columns of dates, with a symbol between them, or with nothing if they have times.

    With a date column for each market, the first one's values come straight after it.
    """
    left, right = dates
    keys = [headers.key(label) for label in labels]
    values = trade_vocabulary.value_columns(labels, source)
    has_market_each = set(keys[left + 1 : right]) & set(keys[right + 1 :]) & headers.MARKET
    if has_market_each or not values or values[0] <= right:
        return False
    if right == left + 1:
        return bool(rows[:, left].str.contains(":").all())
    return any(map(trade_vocabulary.SYMBOL.fullmatch, keys[left + 1 : right]))


def _business_days_held(opens: pl.Series, closes: pl.Series, source: Source) -> np.ndarray | None:
    """None unless, in some order of day and month, no close is before its opening and at least one is after it."""
    for order in [source.date_order] if source.date_order else DATE_ORDERS:
        with suppress(InputError):
            times = _read_both(Table("", [], opens.to_frame(), np.zeros(len(opens), int), 0), closes, order)
            starts, ends = np.split(times.sort_keys, 2)
            if (ends >= starts).all() and (ends > starts).any():
                return np.abs(np.busday_count(times.days[: len(opens)], times.days[len(opens) :]))
    return None


def _read_both(first: Table, second: pl.Series, order: str | None) -> Timestamps:
    """A table's one column of dates and then `second`, read as one column, so that they share their notation."""
    stacked = pl.concat([first.date_cells, second]).to_frame()
    return read_dates(replace(first, body=stacked, lines=np.tile(first.lines, 2)), order, None)


def _booking_times(grid: Grid, layout: _Layout, source: Source) -> pl.Series:
    """The later of each row's times. A deposit has one only, which may be in either column."""
    opens = grid.cells[:, layout.open_column]
    closes = grid.cells[:, layout.close_column]
    says_cash = grid.cells.select(pl.any_horizontal(pl.all().str.contains(trade_vocabulary.CASH))).to_series()
    takes_open = (says_cash & looks_dated(opens) & ~looks_dated(closes)).fill_null(False).to_numpy(writable=True)
    if layout.is_either_way:
        has_both = (looks_dated(opens) & looks_dated(closes)).to_numpy()
        header = [[headers.tidy(closes[layout.header_row])]]
        table = Table(grid.origin, header, opens.filter(has_both).to_frame(), grid.lines[has_both], date_column=0)
        first, second = np.split(_read_both(table, closes.filter(has_both), source.date_order).sort_keys, 2)
        takes_open[has_both] = first > second
    return opens.zip_with(pl.Series(takes_open), closes)
