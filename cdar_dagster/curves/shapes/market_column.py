"""Finds the column that names each row's market."""

from collections.abc import Mapping

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.dates import as_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.column_labels import matching, titles
from cdar_dagster.curves.shapes.trade_columns import key
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source


def market_column(table: Table, kinds: Mapping[int, str], source: Source, *, timed: bool) -> int | None:
    if source.market_column:
        return matching(table, list(kinds), (source.market_column,), "--market-column")[0]
    dates = table.body[:2000, table.date_column]
    repeats = dates.n_unique() < len(dates)
    texts = [place for place, kind in kinds.items() if kind == "text"]
    named = [place for place in kinds if any(headers.key(label) in headers.MARKET for label in table.labels(place))]
    # Numbers under such a header are a market's codes only if dates repeat, and not a market called "Fund".
    named = [place for place in named if place in texts or (repeats and _are_codes(table, place) and len(kinds) > 1)]
    if len(named) == 1:
        return named[0]
    varied = _varied(table, named or texts)
    if named and len(varied) < 2:
        return (varied or named)[0]
    if not named and (not varied or timed or table.body[:, table.date_column].is_unique().all()):
        return None
    if len(varied) == 1 and len(kinds) == 2:
        return varied[0]
    if not named and source.columns and not any(_one_row_a_date(table, place) for place in varied):
        return None  # a list of trades, with columns such as their side
    raise InputError(
        f"{table.origin}: dates repeat, and it is unclear which column names each row's market. "
        f"Give {'--one-market, or ' * (source.values == 'pnl')}--market-column one of: {titles(table, varied)}."
    )


def symbol_column(table: Table, kinds: Mapping[int, str], source: Source, notes: Notes) -> int | None:
    """In a list of trades, only a header tells symbols from signals and comments."""
    named = _symbols(table, kinds)
    varied = _varied(table, named)
    if varied and source.values in ("equity", "cumulative-pnl"):
        raise InputError(
            f"{table.origin}: these trades are in several markets, and a running total may be the whole account's. "
            "Read the column of each trade's P&L, with --values pnl and --column."
        )
    if len(varied) > 1:
        raise InputError(
            f"{table.origin}: it is unclear which column names each trade's market. "
            f"Give --one-market, or --market-column one of: {titles(table, varied)}."
        )
    if varied:
        notes.remarks.append(f"{table.origin}: read by {titles(table, varied)}; --one-market reads the whole account.")
    elif not named:
        notes.remarks.append(f"{table.origin}: no header names a column of symbols, so all trades are one market.")
    return next(iter(varied or [place for place in named if kinds[place] == "text"]), None)


def refuse_mixed_curves(table: Table, kinds: Mapping[int, str], source: Source, *, is_trades: bool) -> None:
    """The last of several markets' levels is not their sum, and a sum of returns is not a return."""
    texts = [place for place, kind in kinds.items() if kind == "text"]
    if source.values != "pnl" and not is_trades and (varied := _varied(table, _symbols(table, kinds) or texts)):
        raise InputError(
            f"{table.origin}: rows differ in {titles(table, varied)}, and only P&L adds up to one market. "
            "Drop --one-market, or export P&L."
        )


def _symbols(table: Table, kinds: Mapping[int, str]) -> list[int]:
    return [p for p, kind in kinds.items() if kind != "nothing" and trade_vocabulary.SYMBOL.fullmatch(key(table, p))]


def _varied(table: Table, columns: list[int]) -> list[int]:
    return [place for place in columns if table.body[:, place].drop_nulls().n_unique() > 1]


def _are_codes(table: Table, place: int) -> bool:
    cells = as_text(table.body[:2000, place])
    return bool(cells.str.contains(r"^\w+$").all()) and cells.n_unique() <= len(cells) / 2


def _one_row_a_date(table: Table, place: int) -> bool:
    return bool(table.body[:, [table.date_column, place]].is_unique().all())
