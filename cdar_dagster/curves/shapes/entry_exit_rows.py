"""Two rows a trade, one for its entry and one for its exit. Its P&L counts once, at the exit."""

from dataclasses import replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.dates import as_text, read_dates
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.column_roles import Roles
from cdar_dagster.curves.shapes.trade_columns import key, rows_that_say
from cdar_dagster.curves.table import Table
from cdar_dagster.phrases import counted
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_UNMATCHED = "other trades show their P&L on both entry and exit, but this one does not. Mend or delete the trade."


def one_row_a_trade(table: Table, roles: Roles, source: Source, notes: Notes) -> Table:
    values = np.nansum(read_numbers(table, roles.values, source, Notes()), axis=1)
    entries, exits = _entries_and_exits(table, roles)
    if source.values in ("pnl", "cumulative-pnl") and _stacks_running_total(table, roles, values):
        cells = table.body[:, roles.values[0]].shift(int(source.values == "pnl"))
        table, dropped = replace(table, body=table.body.with_columns(cells)), np.arange(len(values)) % 2 == 0
        how = "the first has its P&L and the second a running total"
    elif entries.any() and not values[entries].any():
        dropped, how = entries, "the entry has no P&L"
    elif entries.any() and np.array_equal(np.sort(values[entries]), np.sort(values[exits])):
        dropped, how = entries, "both have its P&L"
    elif (pairs := _pairs(table, roles, values)) is not None:
        dropped, how = _earlier(table, roles, pairs, source), "both have its P&L"
        _refuse_strays(table, roles, values, pairs, exits)
    else:
        _refuse_repeats(table, roles, values, entries, exits)
        return table
    trades = counted(int((~dropped).sum()), "trade")
    notes.remarks.append(f"{table.origin}: a trade has two rows, and {how}. Counted {trades} once, at the exit.")
    return without(table, dropped)


def without(table: Table, rows: np.ndarray) -> Table:
    return replace(table, body=table.body.filter(~rows), lines=table.lines[~rows])


def _entries_and_exits(table: Table, roles: Roles) -> tuple[np.ndarray, np.ndarray]:
    """From the first column that calls most rows one or the other."""
    for place in roles.sides:
        opens, closes = (
            rows_that_say(table, [place], w).to_numpy() for w in (trade_vocabulary.ENTRY, trade_vocabulary.EXIT)
        )
        if (opens & ~closes).any() and closes.any() and (opens | closes).mean() > 0.8:
            return opens & ~closes, closes
    return np.zeros(len(table.body), bool), np.zeros(len(table.body), bool)


def _stacks_running_total(table: Table, roles: Roles, values: Floats) -> bool:
    """The last trade may be open, with an entry only."""
    own, running = values[:-1:2], values[1::2]
    fits = (np.abs(np.diff(running) - own[1:]) < 0.011)[own[1:] != 0]
    if roles.values[1:] or fits.sum() < max(2, 0.6 * len(fits)) or np.abs(own).max() <= 1 or len(np.unique(own)) < 3:
        return False
    if not fits.all():
        row = 2 * int(own[1:].nonzero()[0][fits.argmin()]) + 3
        raise table.error(
            row, roles.values[0], "the running total does not follow from the P&L. Export the list again."
        )
    return True


def _pairs(table: Table, roles: Roles, values: Floats) -> np.ndarray | None:
    """(trades, 2) rows that share a number or, failing that, are neighbours; if most of them share their P&L too."""

    def agree(pairs: np.ndarray) -> bool:
        first, second = values[pairs].T
        shared = first[(first == second) & (first != 0)]
        is_most = len(shared) > 0.8 * np.count_nonzero(values[pairs].any(axis=1)) and len(pairs) > 0.4 * len(values)
        return bool(is_most) and len(np.unique(shared)) > 1

    if len(np.unique(values)) > 0.7 * len(values):
        return None
    for place in sorted(set(range(table.body.width)) - {table.date_column, roles.time, *roles.values, *roles.sides}):
        ids = as_text(table.body[:, place])
        if not ids.str.contains(r"^[\w#-]*\d[\w-]*$").all() or trade_vocabulary.PROFIT.search(key(table, place)):
            continue
        rows = pl.DataFrame({"id": ids, "market": None if roles.market is None else table.body[:, roles.market]})
        groups = rows.with_row_index().drop_nulls("id").group_by("id", "market").agg("index")["index"]
        pairs = groups.filter(groups.list.len() == 2).list.to_array(2).to_numpy().reshape(-1, 2)
        if agree(pairs):
            return pairs
    pairs = np.arange(len(values) // 2 * 2).reshape(-1, 2)
    for place in roles.sides:
        sides = as_text(table.body[:, place]).to_numpy()
        if (sides[pairs[:, 0]] != sides[pairs[:, 1]]).all() and agree(pairs):
            return pairs
    return None


def _earlier(table: Table, roles: Roles, pairs: np.ndarray, source: Source) -> np.ndarray:
    stamps = read_dates(table, source.date_order, roles.time)
    first, second = (stamps.days if stamps.instants is None else stamps.instants)[pairs].T
    found = np.zeros(len(table.body), bool)
    found[np.where(first <= second, *pairs.T)] = True
    return found


def _refuse_strays(table: Table, roles: Roles, values: Floats, pairs: np.ndarray, exits: np.ndarray) -> None:
    """Where trades have two rows, a pair that disagrees or a lone row that is no exit has no one P&L."""
    stray = ~exits & (values != 0)
    stray[pairs] = (values[pairs[:, 0]] != values[pairs[:, 1]])[:, None]
    if stray.any():
        raise table.error(int(stray.argmax()), roles.values[0], _UNMATCHED)


def _refuse_repeats(table: Table, roles: Roles, values: Floats, entries: np.ndarray, exits: np.ndarray) -> None:
    """Entries may have amounts of their own, such as fees. But if most repeat an exit's, the sum would be doubled."""
    filled = entries & (values != 0)
    repeated = filled & np.isin(values, values[exits])
    if repeated.sum() > filled.sum() / 2 and len(np.unique(values[repeated])) > 1:
        stray = (filled & ~repeated) | (exits & ~np.isin(values, values[entries]))
        raise table.error(int((stray if stray.any() else filled).argmax()), roles.values[0], _UNMATCHED)
