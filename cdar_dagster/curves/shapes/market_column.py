"""Finds the column that names each row's market, in a long table or a trade list."""

from collections.abc import Mapping

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.number_patterns import Content
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.column_labels import find_columns, listed_titles
from cdar_dagster.curves.shapes.trade_columns import pnl_choices
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

ColumnContents = Mapping[int, Content]
"""What each candidate column holds, by its index."""

_SAMPLE_ROWS = 2000


def text_columns(contents: ColumnContents) -> list[int]:
    return [column for column, content in contents.items() if content is Content.TEXT]


def find_market_column(table: Table, contents: ColumnContents, source: Source, *, has_times: bool) -> int | None:
    """The column of markets, or None if the table is wide. `has_times` is whether it has a column of times of day."""
    if source.market_column:
        return find_columns(table, list(contents), source, "market_column")[0]
    headed = _columns_headed_as_markets(table, contents)
    if len(headed) == 1:
        return headed[0]
    varying = _varying(table, headed or text_columns(contents))
    if headed and len(varying) < 2:
        return (varying or headed)[0]
    if not headed and (not varying or has_times or table.date_cells.is_unique().all()):
        return None
    if len(varying) == 1 and len(contents) == 2:
        return varying[0]
    is_once_a_date = (table.body[:, [table.date_column, column]].is_unique().all() for column in varying)
    if not headed and source.columns and not any(is_once_a_date):
        return None  # a list of trades, with columns such as their side
    raise _which_market_column(table, varying, source)


def _which_market_column(table: Table, columns: list[int], source: Source) -> ChoiceError:
    flags = "--one-market, or --market-column" if source.values == "pnl" else "--market-column"
    return ChoiceError(
        f"{table.origin}: it is unclear which column names each row's market. "
        f"Give {flags} one of: {listed_titles(table, columns)}.",
        [{"one_market": True}, *({"market_column": table.title(column)} for column in columns)],
    )


def find_symbol_column(table: Table, contents: ColumnContents, source: Source, notes: Notes) -> int | None:
    """The column of a trade list's symbols. Only a header tells these from signals and comments."""
    headed = _columns_headed_as_symbols(table, contents)
    varying = _varying(table, headed)
    if varying and source.values in ("equity", "cumulative-pnl"):
        raise ChoiceError(
            f"{table.origin}: these trades are in several markets, and a running total may be the whole account's. "
            "Give --one-market, or read the column of each trade's P&L, with --values pnl and --column.",
            [{"one_market": True}, *pnl_choices(table)],
        )
    if len(varying) > 1:
        raise _which_market_column(table, varying, source)
    if varying:
        title = listed_titles(table, varying)
        notes.remarks.append(f"{table.origin}: read by {title}; --one-market reads the whole account.")
        return varying[0]
    if not headed:
        notes.remarks.append(f"{table.origin}: no header names a column of symbols, so all trades are one market.")
    return next((column for column in headed if contents[column] is Content.TEXT), None)


def refuse_mixed_curves(table: Table, contents: ColumnContents, source: Source, *, is_trade_list: bool) -> None:
    """Refuse --one-market on several markets' levels or returns.

    The last of several levels is not their sum, and a sum of returns is not a return.
    """
    if source.values == "pnl" or is_trade_list:
        return
    varying = _varying(table, _columns_headed_as_symbols(table, contents) or text_columns(contents))
    if varying:
        raise InputError(
            f"{table.origin}: rows differ in {listed_titles(table, varying)}, and only P&L adds up to one market. "
            "Drop --one-market, or export P&L."
        )


def _columns_headed_as_markets(table: Table, contents: ColumnContents) -> list[int]:
    """Numbers under such a header are markets' codes only if dates repeat. Else they are a market called "Fund"."""
    dates = table.body[:_SAMPLE_ROWS, table.date_column]
    may_have_codes = dates.n_unique() < len(dates) and len(contents) > 1
    found = []
    for column, content in contents.items():
        is_headed = any(headers.key(label) in headers.MARKET for label in table.labels(column))
        if is_headed and (content is Content.TEXT or (may_have_codes and _holds_codes(table, column))):
            found.append(column)
    return found


def _columns_headed_as_symbols(table: Table, contents: ColumnContents) -> list[int]:
    return [
        column
        for column, content in contents.items()
        if content is not Content.EMPTY and trade_vocabulary.SYMBOL.fullmatch(table.key(column))
    ]


def _varying(table: Table, columns: list[int]) -> list[int]:
    """Those of `columns` that have more than one value."""
    return [column for column in columns if table.body[:, column].drop_nulls().n_unique() > 1]


def _holds_codes(table: Table, column: int) -> bool:
    """Whether a column's cells are single words that repeat."""
    cells = as_text(table.body[:_SAMPLE_ROWS, column])
    return bool(cells.str.contains(r"^\w+$").all()) and cells.n_unique() <= len(cells) / 2
