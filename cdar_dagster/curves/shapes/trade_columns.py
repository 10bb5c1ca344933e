"""Finds the columns that mark a list of trades: sides, tickets, and the P&L."""

from collections.abc import Iterable

import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS
from cdar_dagster.curves.cells.dates import as_text
from cdar_dagster.curves.table import Table
from cdar_dagster.study import Source

_WIDEST = 80
"""A table with more columns is one of markets."""


def key(table: Table, place: int) -> str:
    """Of a column's last label."""
    return headers.key("".join(table.labels(place)[-1:]))


def side_columns(table: Table, texts: Iterable[int], source: Source) -> list[int]:
    """Long and Short under a header such as Strategy are markets. So are two curves that share their dates."""
    found = []
    for place in texts:
        if source.values == "prices" or key(table, place) in headers.MARKET:
            continue
        rows = table.body[:SAMPLE_ROWS, [table.date_column, place]]
        cells = as_text(rows[:, 1]).drop_nulls()
        is_side = cells.str.contains(trade_vocabulary.SIDE)
        are_words = is_side.any() and (is_side | cells.str.contains(trade_vocabulary.CASH)).sum() >= 0.8 * len(cells)
        are_curves = source.values != "pnl" and rows.is_unique().all() and rows[:, 0].n_unique() < 0.6 * len(rows)
        if (are_words and not are_curves) or (
            trade_vocabulary.SIDE_HEADER.fullmatch(key(table, place)) and cells.n_unique() <= 4 and not are_curves
        ):
            found.append(place)
    return found


def has_tickets(table: Table, columns: list[int], source: Source) -> bool:
    """Whether a column numbers trades: by its header, or as each number has two rows with the same P&L."""
    if source.values != "pnl" or not 1 < len(columns) <= _WIDEST:
        return False
    rows = table.body.head(SAMPLE_ROWS)
    asked = [place for place in columns if any(headers.same(table.title(place), name) for name in source.columns)]
    amounts = asked or profit_columns(table, columns)
    if not amounts:
        return False
    for place in set(columns) - set(amounts):
        ids = as_text(rows[:, place])
        if (
            key(table, place) in headers.MARKET
            or not ids.str.contains(r"^#?\d+$").all()
            or ids.n_unique() < len(ids) / 2
        ):
            continue
        is_timed_row = table.title(place) == "#" and as_text(rows[:, table.date_column]).str.contains(":").any()
        if is_timed_row or trade_vocabulary.TICKET.fullmatch(key(table, place)):
            return True
        twins = rows[:, [place, amounts[0]]].is_duplicated()
        if twins.sum() > max(4, 0.8 * len(rows)) and rows[:, amounts[0]].n_unique() > 1:
            return True
    return False


def profit_columns(table: Table, columns: Iterable[int]) -> list[int]:
    """Those whose headers say that they hold each row's own P&L, in money."""
    return [
        place
        for place in columns
        if trade_vocabulary.PROFIT.search(key(table, place))
        and not trade_vocabulary.RUNNING.search(key(table, place))
        and not trade_vocabulary.NOT_MONEY.search(table.title(place))
    ]


def rows_that_say(table: Table, columns: Iterable[int], pattern: str) -> pl.Series:
    found = pl.repeat(False, len(table.body), eager=True)
    for place in columns:
        found |= as_text(table.body[:, place]).str.contains(pattern).fill_null(False)
    return found
