"""Finds the columns that mark a table as a trade list: sides, ticket numbers and the P&L."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.table import Table
from cdar_dagster.study import Source
from cdar_dagster.study.overrides import Changes

READ_PNL = "Read the column of each trade's P&L, with --values pnl and --column."
MAX_FIELDS = 80
"""A table with more columns is one of markets, and not of one record's fields."""
MOST = 0.8
"""The share of rows that must follow a pattern for a table to have it."""
_MAX_DISTINCT_SIDES = 4
_MAX_DATES_PER_ROW = 0.6
"""Two curves that share their dates have about half as many dates as rows."""
_MAX_CHANCE_DUPLICATES = 4


def marks_trades(table: Table, columns: list[int], source: Source) -> bool:
    """Whether one of `columns` numbers trades, or each row has a quantity and the P&L that this realized."""
    if source.values != "pnl" or not table.header or table.body.width > MAX_FIELDS:
        return False
    wanted = trade_vocabulary.value_columns(table.header[-1], source)
    pnl = [column for column in wanted if not is_cost(table, column)]
    if not pnl:
        return False
    has_quantity = any(trade_vocabulary.QUANTITY.search(table.title(column)) for column in columns)
    if has_quantity and table.headed(pnl, trade_vocabulary.REALIZED) == pnl:
        return True
    return any(_holds_tickets(table, column, pnl[0]) for column in columns if column not in wanted)


def profit_columns(table: Table, columns: Iterable[int]) -> list[int]:
    """Those of `columns` whose headers say that they hold each row's own P&L, in money."""
    return [column for column in columns if trade_vocabulary.kind_under(table.last_label(column)) == "pnl"]


def pnl_choices(table: Table) -> list[Changes]:
    """To read each trade's own P&L, where a level or a size was asked for."""
    columns = profit_columns(table, range(table.body.width))
    return [{"values": "pnl", "columns": (table.title(column),)} for column in columns]


def is_cost(table: Table, column: int) -> bool:
    return bool(trade_vocabulary.COST.fullmatch(table.key(column)))


def rows_matching(table: Table, columns: Iterable[int], pattern: str) -> np.ndarray:
    """Whether each row has a cell that matches the pattern, in any of `columns`."""
    matches = pl.repeat(False, len(table.body), eager=True)
    for column in columns:
        matches |= as_text(table.body[:, column]).str.contains(pattern).fill_null(False)
    return matches.to_numpy()


def holds_sides(table: Table, column: int, source: Source) -> bool:
    """Whether a column says long or short, buy or sell, entry or exit.

    Long and Short under a header such as Strategy are markets. So are two curves that share their dates.
    """
    if source.values == "prices" or table.key(column) in headers.MARKET:
        return False
    rows = table.body[:SAMPLE_ROWS, [table.date_column, column]]
    dates, cells = rows.get_columns()
    if source.values != "pnl" and rows.is_unique().all() and dates.n_unique() < _MAX_DATES_PER_ROW * len(rows):
        return False
    words = as_text(cells).drop_nulls()
    is_side = words.str.contains(trade_vocabulary.SIDE)
    is_cash = words.str.contains(trade_vocabulary.CASH)
    if is_side.any() and (is_side | is_cash).sum() >= MOST * len(words):
        return True
    has_side_header = trade_vocabulary.SIDE_HEADER.fullmatch(table.key(column))
    return bool(has_side_header) and words.n_unique() <= _MAX_DISTINCT_SIDES


def _holds_tickets(table: Table, column: int, pnl_column: int) -> bool:
    """By its header, or as each number has two rows with the same P&L."""
    rows = table.body.head(SAMPLE_ROWS)
    ids = as_text(rows[:, column])
    are_serial_numbers = ids.str.contains(r"^#?\d+$").all() and ids.n_unique() >= len(ids) / 2
    if not are_serial_numbers or table.key(column) in headers.MARKET:
        return False
    if trade_vocabulary.TICKET.fullmatch(table.key(column)):
        return True
    if table.title(column) == "#" and as_text(rows[:, table.date_column]).str.contains(":").any():
        return True
    paired_rows = rows[:, [column, pnl_column]].is_duplicated().sum()
    return paired_rows > max(_MAX_CHANCE_DUPLICATES, MOST * len(rows)) and rows[:, pnl_column].n_unique() > 1
