"""Decides which columns are read, and what their markets are called."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.dates import TIME, as_text
from cdar_dagster.curves.cells.numbers import content
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.closing_times import TRADE_LIST
from cdar_dagster.curves.shapes.column_labels import market_names, matching, spread_header, titles
from cdar_dagster.curves.shapes.market_column import market_column, refuse_mixed_curves, symbol_column
from cdar_dagster.curves.shapes.trade_columns import has_tickets, key, profit_columns, side_columns
from cdar_dagster.curves.table import Table, shown
from cdar_dagster.errors import InputError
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
        refuse_mixed_curves(table, kinds, source, is_trades=is_trades)
    elif is_trades and not source.market_column:
        market = symbol_column(table, kinds, source, notes)
    else:
        market = market_column(table, kinds, source, timed=time is not None)
    kinds = {place: kind for place, kind in kinds.items() if place not in (market, *sides)}
    roles = Roles([], [], market, time, tuple(flows), tuple(sides), is_trades)

    table = replace(table, header=spread_header(table))
    if source.columns:
        values = matching(table, list(kinds), source.columns, "--column")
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
            notes.remarks.append(f"{table.origin}: added up {titles(table, values)}.")
        return replace(roles, values=values, names=[""])
    if market is not None and len(labels := table.body[:, market].unique()) == 1 and labels[0] is not None:
        # One label on every row, such as an account's, makes no long table.
        notes.remarks.append(f"{table.origin}: {table.title(market)!r} is {shown(labels[0])} on every row.")
        names = market_names(table, values, notes) if values[1:] else [headers.tidy(as_text(labels)[0])]
        return replace(roles, values=values, names=names, market=None)
    if market is not None and len(values) > 1:
        raise InputError(
            f"{table.origin}: each row is one market's, so one column must hold its value. "
            + _give_column(table, values, source)
        )
    return replace(roles, values=values, names=market_names(table, values, notes))


def _give_column(table: Table, columns: list[int], source: Source) -> str:
    """A ticket, a price or a running total is never offered as P&L."""
    likely = profit_columns(table, columns) if source.values == "pnl" else []
    return f"Give --column one of: {titles(table, likely or columns)}."


def _flow_columns(table: Table, kinds: Mapping[int, str], source: Source, notes: Notes) -> list[int]:
    found = matching(table, list(kinds), source.flow_columns, "--flow-column")
    if source.values in ("equity", "prices") and len(kinds) > 1:
        likely = [place for place in kinds if trade_vocabulary.FLOW.fullmatch(key(table, place)) and place not in found]
        if likely := [place for place in likely if kinds[place] == "numbers"]:
            flags = " ".join(f"--flow-column {table.title(place)!r}" for place in likely)
            notes.warnings.append(
                f"{table.origin}: {titles(table, likely)} may hold deposits and withdrawals. If the curve includes "
                f"them, they count as gains and losses; give {'--values equity ' * (source.values == 'prices')}{flags}."
            )
    return found


def _holds_times(cells: pl.Series) -> bool:
    return bool(as_text(cells.drop_nulls().head(100)).str.contains(f"(?i)^{TIME}$").all())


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
            said.append(f"{table.origin}: left out for holding {reason}: {titles(table, skipped)}.")
    return [place for place, reason in reasons.items() if reason is None]


def _counts_rows(cells: pl.Series) -> bool:
    steps = np.diff(as_text(cells).cast(pl.Float64, strict=False).to_numpy())
    return bool((steps == 1).all() or (steps == -1).all())
