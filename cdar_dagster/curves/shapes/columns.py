"""Decides which columns are read, and what their markets are called."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_words
from cdar_dagster.curves.cells.dates import TIME, as_text
from cdar_dagster.curves.cells.numbers import content
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.closing_times import TRADE_LIST
from cdar_dagster.curves.shapes.trade_columns import has_tickets, key, profit_columns, side_columns
from cdar_dagster.curves.table import Table, shown
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source


@dataclass(frozen=True)
class Roles:
    values: list[int]
    names: list[str]
    """Of the value columns, or one for their sum. A lone name may be empty."""
    market: int | None
    """The column that names each row's market, in a long table."""
    time: int | None
    flows: tuple[int, ...] = ()
    """The columns of deposits and withdrawals."""
    sides: tuple[int, ...] = ()
    """The columns that say long or short, buy or sell, entry or exit."""
    is_trades: bool = False


def assign_roles(table: Table, source: Source, notes: Notes) -> Roles:
    kinds = {place: content(cells) for place, cells in enumerate(table.body) if place != table.date_column}
    kinds = {place: kind for place, kind in kinds.items() if kind != "nothing" or table.labels(place)}
    time = next((place for place, kind in kinds.items() if kind == "text" and _holds_times(table.body[:, place])), None)
    kinds.pop(time, None)  # type: ignore[arg-type]
    flows = _flow_columns(table, kinds, source, notes)
    kinds = {place: kind for place, kind in kinds.items() if place not in flows}
    sides = side_columns(table, [place for place, kind in kinds.items() if kind == "text"], source)
    is_trades = bool(sides) or notes.shapes.get(table.origin) == TRADE_LIST
    is_trades |= has_tickets(table, list(kinds), source)
    if source.one_market:
        market = None
        _refuse_mixed_curves(table, kinds, source, is_trades=is_trades)
    elif is_trades and not source.market_column:
        market = _symbol_column(table, kinds, source, notes)
    else:
        market = _market_column(table, kinds, source, timed=time is not None)
    kinds = {place: kind for place, kind in kinds.items() if place not in (market, *sides)}
    roles = Roles([], [], market, time, tuple(flows), tuple(sides), is_trades)

    table = replace(table, header=_spread(table))
    if source.columns:
        values = _matching(table, list(kinds), source.columns, "--column")
        if left := len(kinds) - len(values):
            notes.remarks.append(f"{table.origin}: read {len(values)} of {left + len(values)} columns, as asked.")
    else:
        values = _all_numbers(table, kinds, notes)
    if not values:
        raise InputError(f"{table.origin}: no column holds numbers. Check the export.")
    if len(values) > 1 and not source.columns and (source.one_market or (is_trades and profit_columns(table, values))):
        raise InputError(f"{table.origin}: it is unclear which column to read. {_give_column(table, values, source)}")
    if len(values) > 1 and flows:
        raise InputError(f"{table.origin}: --flow-column is for one curve. {_give_column(table, values, source)}")
    if source.one_market:
        if len(values) > 1 and source.values != "pnl":
            raise InputError(f"{table.origin}: only columns of P&L add up to one market. Give one --column.")
        if len(values) > 1:
            notes.remarks.append(f"{table.origin}: added up {_titles(table, values)}.")
        return replace(roles, values=values, names=[""])
    if market is not None and len(labels := table.body[:, market].unique()) == 1 and labels[0] is not None:
        # One label on every row, such as an account's, makes no long table.
        notes.remarks.append(f"{table.origin}: {table.title(market)!r} is {shown(labels[0])} on every row.")
        names = _names(table, values, notes) if values[1:] else [headers.tidy(as_text(labels)[0])]
        return replace(roles, values=values, names=names, market=None)
    if market is not None and len(values) > 1:
        raise InputError(
            f"{table.origin}: each row is one market's, so one column must hold its value. "
            + _give_column(table, values, source)
        )
    return replace(roles, values=values, names=_names(table, values, notes))


def _give_column(table: Table, columns: list[int], source: Source) -> str:
    """A ticket, a price or a running total is never offered as P&L."""
    likely = profit_columns(table, columns) if source.values == "pnl" else []
    return f"Give --column one of: {_titles(table, likely or columns)}."


def _flow_columns(table: Table, kinds: Mapping[int, str], source: Source, notes: Notes) -> list[int]:
    found = _matching(table, list(kinds), source.flow_columns, "--flow-column")
    if source.values in ("equity", "prices") and len(kinds) > 1:
        likely = [place for place in kinds if trade_words.FLOW.fullmatch(key(table, place)) and place not in found]
        if likely := [place for place in likely if kinds[place] == "numbers"]:
            flags = " ".join(f"--flow-column {table.title(place)!r}" for place in likely)
            notes.warnings.append(
                f"{table.origin}: {_titles(table, likely)} may hold deposits and withdrawals. If the curve includes "
                f"them, they count as gains and losses; give {'--values equity ' * (source.values == 'prices')}{flags}."
            )
    return found


def _symbols(table: Table, kinds: Mapping[int, str]) -> list[int]:
    return [p for p, kind in kinds.items() if kind != "nothing" and trade_words.SYMBOL.fullmatch(key(table, p))]


def _varied(table: Table, columns: list[int]) -> list[int]:
    return [place for place in columns if table.body[:, place].drop_nulls().n_unique() > 1]


def _symbol_column(table: Table, kinds: Mapping[int, str], source: Source, notes: Notes) -> int | None:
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
            f"Give --one-market, or --market-column one of: {_titles(table, varied)}."
        )
    if varied:
        notes.remarks.append(f"{table.origin}: read by {_titles(table, varied)}; --one-market reads the whole account.")
    elif not named:
        notes.remarks.append(f"{table.origin}: no header names a column of symbols, so all trades are one market.")
    return next(iter(varied or [place for place in named if kinds[place] == "text"]), None)


def _refuse_mixed_curves(table: Table, kinds: Mapping[int, str], source: Source, *, is_trades: bool) -> None:
    """The last of several markets' levels is not their sum, and a sum of returns is not a return."""
    texts = [place for place, kind in kinds.items() if kind == "text"]
    if source.values != "pnl" and not is_trades and (varied := _varied(table, _symbols(table, kinds) or texts)):
        raise InputError(
            f"{table.origin}: rows differ in {_titles(table, varied)}, and only P&L adds up to one market. "
            "Drop --one-market, or export P&L."
        )


def _holds_times(cells: pl.Series) -> bool:
    return bool(as_text(cells.drop_nulls().head(100)).str.contains(f"(?i)^{TIME}$").all())


def _market_column(table: Table, kinds: Mapping[int, str], source: Source, *, timed: bool) -> int | None:
    if source.market_column:
        return _matching(table, list(kinds), (source.market_column,), "--market-column")[0]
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
        f"Give {'--one-market, or ' * (source.values == 'pnl')}--market-column one of: {_titles(table, varied)}."
    )


def _are_codes(table: Table, place: int) -> bool:
    cells = as_text(table.body[:2000, place])
    return bool(cells.str.contains(r"^\w+$").all()) and cells.n_unique() <= len(cells) / 2


def _one_row_a_date(table: Table, place: int) -> bool:
    return bool(table.body[:, [table.date_column, place]].is_unique().all())


def _spread(table: Table) -> list[list[str]]:
    """The header rows that name anything. In all but the last, a merged cell's label covers the blanks after it."""

    def names_something(row: list[str]) -> bool:
        return any(label.strip("-") for place, label in enumerate(row) if place != table.date_column)

    rows = [row for row in table.header if names_something(row)]
    return [pl.Series(row).replace("", None).forward_fill().fill_null("").to_list() for row in rows[:-1]] + rows[-1:]


def _matching(table: Table, columns: list[int], wanted: tuple[str, ...], flag: str) -> list[int]:
    found: dict[int, None] = {}
    for name in wanted:
        labels = {place: [*table.labels(place), table.title(place)] for place in columns}
        matches = [place for place in columns if headers.tidy(name) in labels[place]]
        matches = matches or [place for place in columns if any(headers.same(label, name) for label in labels[place])]
        if not matches:
            choices = listed(list(dict.fromkeys(repr(label) for place in columns for label in table.labels(place))), 20)
            raise InputError(f"{table.origin} has no column {name!r}. Give {flag} one of: {choices}.")
        found |= dict.fromkeys(matches)
    return list(found)


def _all_numbers(table: Table, kinds: Mapping[int, str], notes: Notes) -> list[int]:
    reasons = {place: {"text": "text", "nothing": "no values"}.get(kind) for place, kind in kinds.items()}
    for place in (place for place, reason in reasons.items() if reason is None and len(kinds) > 1):
        label = " ".join(table.labels(place)[-1:])
        if headers.key(label) in headers.ROW_NUMBER and _counts_rows(table.body[:, place]):
            reasons[place] = "row numbers"
        elif headers.TOTAL.fullmatch(label):
            reasons[place] = "a total"
    for reason in ("text", "no values", "row numbers", "a total"):
        if skipped := [place for place, why in reasons.items() if why == reason]:
            said = notes.remarks if reason == "row numbers" else notes.warnings
            said.append(f"{table.origin}: left out for holding {reason}: {_titles(table, skipped)}.")
    return [place for place, reason in reasons.items() if reason is None]


def _counts_rows(cells: pl.Series) -> bool:
    steps = np.diff(as_text(cells).cast(pl.Float64, strict=False).to_numpy())
    return bool((steps == 1).all() or (steps == -1).all())


def _names(table: Table, columns: list[int], notes: Notes) -> list[str]:
    """From the header row that tells the columns apart; from all rows together if none does."""
    if not table.header and len(columns) > 1:
        notes.warnings.append(f"{table.origin}: there is no header, so markets are named by their columns' numbers.")
        return [table.title(place) for place in columns]
    for place in columns:
        if len(columns) > 1 and not table.labels(place):
            row = table.body[:, place].is_not_null().arg_true()[0]
            raise table.error(row, place, "there is a value but no header. Name the column, or mend the row.")

    def rank(row: list[str]) -> tuple[bool, bool]:
        is_specific = any(headers.key(row[place]) not in headers.FIELD for place in columns)
        return is_specific, headers.key(row[table.date_column]) in headers.DATE | headers.MARKET

    distinct = [row for row in table.header if len({row[place] for place in columns} - {""}) == len(columns)]
    if distinct:
        best = max(reversed(distinct), key=rank)
        return [best[place] for place in columns]
    return [" ".join(dict.fromkeys(table.labels(place))) for place in columns]


def _titles(table: Table, columns: list[int]) -> str:
    return listed([repr(table.title(place)) for place in columns], 12)
