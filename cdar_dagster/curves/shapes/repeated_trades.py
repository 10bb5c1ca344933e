"""Counts each trade once where it has several rows: an entry and an exit, or an order, its fills and its lots."""

from dataclasses import replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.cells.number_patterns import holds_numbers
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.amounts import row_amounts
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.shapes.running_totals import best_moves
from cdar_dagster.curves.shapes.totals import CENT
from cdar_dagster.curves.shapes.trade_columns import MOST, rows_matching
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_MIN_PAIRS_PER_ROW = 0.4
_MAX_DISTINCT_AMOUNTS_PER_ROW = 0.7
"""With more distinct amounts than this, they cannot come in pairs."""
_MOST_BREAKS = 0.4
_MOST_LEVELS = 6


def one_row_per_trade(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Table:
    """The table with only each trade's exit row, if trades have two. Any other table stays as it is."""
    amounts = row_amounts(table, roles, source)
    is_entry, is_exit = _entry_and_exit_masks(table, roles)
    has_pnl = amounts != 0
    is_level = source.values in ("equity", "cumulative-pnl")
    if source.values in ("pnl", "cumulative-pnl") and _alternates_with_running_total(table, roles, amounts):
        if source.values == "pnl":  # move it down to the exit's row
            table = replace(table, body=table.body.with_columns(table.body[:, roles.values[0]].shift(1)))
        is_dropped = np.arange(len(amounts)) % 2 == 0
        layout = "the first has its P&L and the second a running total"
    elif is_entry.any() and not amounts[is_entry].any():
        is_dropped = is_entry
        layout = "the entry has no P&L"
    elif is_level and is_entry.any():
        is_dropped = _entries_with_later_levels(table, roles, amounts, is_entry, is_exit, source)
        if not is_dropped.any():
            return table
        layout = "both have the level after it"
    elif is_entry.any() and np.array_equal(np.sort(amounts[is_entry & has_pnl]), np.sort(amounts[is_exit & has_pnl])):
        is_dropped = is_entry
        layout = "both have its P&L"
    else:
        pairs = _find_pairs(table, roles, amounts, may_be_neighbours=not is_level)
        if pairs is None:
            is_unmatched = _unmatched_without_pairs(amounts, is_entry, is_exit)
        else:
            is_unmatched = _unmatched_in_pairs(amounts, pairs, is_exit)
        if is_unmatched.any():
            problem = "other trades show their P&L on both entry and exit, but this one does not. Fix it."
            raise table.error(int(is_unmatched.argmax()), roles.values[0], problem)
        if pairs is None:
            return table
        is_dropped = _earlier_of_pairs(table, roles, pairs, source)
        layout = "both have its P&L"
    notes.remarks.append(f"{table.origin}: a trade has two rows, and {layout}. Each counts once, at the exit.")
    return table.without_rows(is_dropped)


def _entries_with_later_levels(
    table: Table, roles: ColumnRoles, levels: Floats, is_entry: np.ndarray, is_exit: np.ndarray, source: Source
) -> np.ndarray:
    """All entries if they show the level that their trade will close at, and none if that of their own time."""
    times = read_dates(table, source.date_order, roles.time).sort_keys
    first_entry = np.flatnonzero(is_entry)[times[is_entry].argmin()]
    is_each_repeated = np.isin(levels[is_exit], levels[is_entry]).all()
    first_exit = np.flatnonzero(is_exit)[times[is_exit].argmin()]
    return is_entry & (is_each_repeated and levels[first_entry] == levels[first_exit])


def _entry_and_exit_masks(table: Table, roles: ColumnRoles) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are entries and which are exits, by the first column that calls most rows one or the other."""
    for column in roles.sides:
        is_exit = rows_matching(table, [column], trade_vocabulary.EXIT)
        is_entry = rows_matching(table, [column], trade_vocabulary.ENTRY) & ~is_exit
        if is_entry.any() and is_exit.any() and (is_entry | is_exit).mean() > MOST:
            return is_entry, is_exit
    no_rows = np.zeros(len(table.body), bool)
    return no_rows, no_rows


def _alternates_with_running_total(table: Table, roles: ColumnRoles, amounts: Floats) -> bool:
    """Whether one column holds a trade's P&L and then the running total, by turns. The last trade may be open."""
    pnl = amounts[:-1:2]
    if len(roles.values) > 1 or len(np.unique(pnl)) < 3:
        return False
    steps = best_moves(amounts[1::2], pnl, [[np.arange(len(pnl))]])
    breaks = steps.rows[steps.is_break & (steps.amounts != 0)]
    if not steps.follow(least=2) or len(breaks) > _MOST_BREAKS * np.count_nonzero(steps.amounts):
        return False
    if len(breaks):
        problem = "the running total does not follow from the P&L. Export the list again."
        raise table.error(2 * int(breaks[0]) + 1, roles.values[0], problem)
    return True


def _find_pairs(table: Table, roles: ColumnRoles, amounts: Floats, *, may_be_neighbours: bool) -> np.ndarray | None:
    """The rows (trades, 2) that share an ID or, failing that, are neighbours, if most of them share their P&L too.

    Neighbours with the same level are no evidence: each trade opens at the level at which the last one closed.
    """
    if len(np.unique(amounts)) > _MAX_DISTINCT_AMOUNTS_PER_ROW * len(amounts):
        return None
    for column in roles.unassigned(table):
        if _may_hold_ids(table, column):
            pairs = _pairs_by_id(table, column, roles.market)
            if _share_amounts(pairs, amounts):
                return pairs

    neighbours = np.arange(len(amounts) // 2 * 2).reshape(-1, 2)
    for column in roles.sides if may_be_neighbours else ():
        first_sides, second_sides = as_text(table.body[:, column]).to_numpy()[neighbours].T
        if (first_sides != second_sides).all() and _share_amounts(neighbours, amounts):
            return neighbours
    return None


def _may_hold_ids(table: Table, column: int) -> bool:
    look_like_ids = as_text(table.body[:, column]).str.contains(r"^[\w#-]*\d[\w-]*$").all()
    return look_like_ids and not trade_vocabulary.PROFIT.search(table.key(column))


def _pairs_by_id(table: Table, id_column: int, market_column: int | None) -> np.ndarray:
    """The rows (pairs, 2) of each ID that its market has exactly twice."""
    markets = None if market_column is None else table.body[:, market_column]
    rows = pl.DataFrame({"id": as_text(table.body[:, id_column]), "market": markets})
    groups = rows.with_row_index().drop_nulls("id").group_by("id", "market").agg("index")["index"]
    return groups.filter(groups.list.len() == 2).list.to_array(2).to_numpy().reshape(-1, 2)


def _share_amounts(pairs: np.ndarray, amounts: Floats) -> bool:
    """Whether the pairs cover most rows, and most have the same amount twice, which is not always one figure."""
    first, second = amounts[pairs].T
    shared = first[(first == second) & (first != 0)]
    pairs_with_amount = np.count_nonzero(amounts[pairs].any(axis=1))
    covers_most_rows = len(pairs) > _MIN_PAIRS_PER_ROW * len(amounts)
    return bool(covers_most_rows and len(shared) > MOST * pairs_with_amount and len(np.unique(shared)) > 1)


def _earlier_of_pairs(table: Table, roles: ColumnRoles, pairs: np.ndarray, source: Source) -> np.ndarray:
    """A mask of the earlier row of each pair."""
    times = read_dates(table, source.date_order, roles.time).sort_keys
    first, second = pairs.T
    is_earlier = np.zeros(len(table.body), bool)
    is_earlier[np.where(times[first] <= times[second], first, second)] = True
    return is_earlier


def _unmatched_in_pairs(amounts: Floats, pairs: np.ndarray, is_exit: np.ndarray) -> np.ndarray:
    """Where trades have two rows, a pair that disagrees or a lone row that is no exit has no one P&L."""
    first, second = amounts[pairs].T
    is_unmatched = ~is_exit & (amounts != 0)
    is_unmatched[pairs] = (first != second)[:, None]
    return is_unmatched


def _unmatched_without_pairs(amounts: Floats, is_entry: np.ndarray, is_exit: np.ndarray) -> np.ndarray:
    """Entries may have amounts of their own, such as fees. But if most repeat an exit's, the sum would be doubled."""
    has_amount = is_entry & (amounts != 0)
    repeats_exit = has_amount & np.isin(amounts, amounts[is_exit])
    if repeats_exit.sum() <= has_amount.sum() / 2 or len(np.unique(amounts[repeats_exit])) < 2:
        return np.zeros(len(amounts), bool)
    is_lone = (has_amount & ~repeats_exit) | (is_exit & ~np.isin(amounts, amounts[is_entry]))
    return is_lone if is_lone.any() else has_amount


def one_level_of_detail(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Table:
    """Where a column sorts the rows into kinds that each add up to the same P&L, only one kind is kept.

    It is the one that is dated latest, since a lot bears the date on which it was opened.
    """
    for column in roles.unassigned(table):
        cells = table.body[:, column]
        if holds_numbers(cells) or trade_vocabulary.SYMBOL.fullmatch(table.key(column)):
            continue
        kinds = as_text(cells).fill_null("")
        names = kinds.unique(maintain_order=True)
        if not 1 < len(names) <= _MOST_LEVELS:
            continue
        amounts = row_amounts(table, roles, source)
        rows = {name: (kinds == name).to_numpy() for name in names}
        rows = {name: is_own for name, is_own in rows.items() if amounts[is_own].any()}
        levels = [name for name in rows if trade_vocabulary.DETAIL_LEVEL.fullmatch(name)]
        compared = levels if len(levels) > 1 else list(rows)
        if len(compared) < 2:
            continue
        sums = [amounts[rows[name]].sum() for name in compared]
        are_equal = np.ptp(sums) <= CENT * len(amounts)
        said = f"{table.origin}: the rows of {listed([repr(name) for name in compared])} in {table.title(column)!r}"
        if len(levels) > 1 and not are_equal:
            raise InputError(
                f"{said} seem to be the same trades in more detail, but sum to "
                f"{listed([f'{each:,.2f}' for each in sums])}. Export one level of detail."
            )
        if len(levels) > 1:
            days = read_dates(table, source.date_order, None).days.astype(int)
            kept = max(levels, key=lambda name: np.average(days[rows[name]], weights=np.abs(amounts[rows[name]])))
            notes.remarks.append(f"{said} are the same trades. Counted those of {kept!r} alone.")
            return table.without_rows(kinds.is_in([name for name in levels if name != kept]).to_numpy())
        has_entry_rows = rows_matching(table, roles.sides, trade_vocabulary.ENTRY).any()
        if are_equal and not has_entry_rows and abs(sums[0]) > CENT and len(np.unique(amounts)) > 2:
            notes.warnings.append(
                f"{said} each sum to {sums[0]:,.2f}. If they repeat the same trades, export one kind."
            )
    return table
