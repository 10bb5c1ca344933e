"""Checks the P&L that was read against the file's own running or stated total."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.cells.numbers import looks_numeric, read_numbers
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.column_roles import Roles
from cdar_dagster.curves.shapes.trade_columns import key, profit_columns
from cdar_dagster.curves.table import Grid, Table
from cdar_dagster.errors import InputError
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_CENT = 0.0101
_NEAR = 100
_TOTAL = re.compile(r"(grand\W*)?(totals?|sum|summe|gesamt|итого)\W*", re.IGNORECASE)
_NET = re.compile(r"(total(net)?|net|closed(trade)?)(profit|pl|pnl)|nettogewinn(gesamt)?|gesamtgewinn|чистаяприбыль")


def check_running_total(table: Table, roles: Roles, is_cash: np.ndarray, source: Source, notes: Notes) -> bool:
    """Whether one agrees. A balance also moves with the rows of deposits, so they are not judged."""
    others = sorted(set(range(table.body.width)) - {table.date_column, roles.time, roles.market, *roles.values})
    named = [place for place in others if trade_vocabulary.RUNNING.search(key(table, place))]
    named = [place for place in named if not trade_vocabulary.NOT_MONEY.search(table.title(place))]
    is_running = bool(trade_vocabulary.RUNNING.search(key(table, roles.values[0])))
    if not (named or roles.is_trades or is_running):
        return False
    pnl, orders = _pnl(table, roles, source), list(_orders(table, roles, source))
    doubts = []
    for place, numbers in _numbers(table, others if roles.is_trades or is_running else named, source):
        if len(roles.values) == 1 and len(np.unique(numbers)) > 3 and np.isfinite(numbers).all():
            rows, _, judged = _misses(pnl, numbers, orders, is_cash)
            if judged > 2 and not len(rows):
                raise InputError(
                    f"{table.origin}: {table.title(roles.values[0])!r} is the running total of "
                    f"{table.title(place)!r}. Give --column {table.title(place)!r} in its place."
                )
        rows, gap, judged = _misses(numbers, pnl, orders, is_cash)
        if judged and not len(rows) and (place in named or (judged > 2 and np.ptp(pnl) > 1)):
            notes.remarks.append(f"{table.origin}: the P&L agrees with the running total in {table.title(place)!r}.")
            return True
        if judged and abs(gap) > _CENT and (place in named or (len(rows) < judged / 2 and np.ptp(pnl) > 1)):
            doubts.append(
                f"{table.origin}: the running total in {table.title(place)!r} moves by {gap:+,.2f} more than the P&L "
                f"read, first at row {table.lines[rows[0]]}. Check for lost rows, costs or deposits, and --column."
            )
    notes.warnings.extend(doubts[:1])
    return False


def check_stated_total(grid: Grid, table: Table, roles: Roles, source: Source, notes: Notes) -> None:
    """A total stands under its column, or after a label such as Total Net Profit."""
    pnl, stated = _pnl(table, roles, source), []
    for line, cells, is_foot in _other_rows(grid, table):
        words = [(place, cell) for place, cell in enumerate(cells) if cell]
        for (_, label), (_, cell) in pairwise(words):
            if _NET.fullmatch(headers.key(label)) and profit_columns(table, roles.values):
                stated += [(line, total) for total in _amount(table, roles.values[:1], [cell], source)]
        if is_foot and any(_TOTAL.fullmatch(cell) for _, cell in words):
            under = [cells[place] for place in roles.values]
            stated += [(line, total) for total in _amount(table, roles.values, under, source)]
    slack = _CENT * np.sqrt(len(pnl))
    if agreed := [line for line, total in stated if abs(total - pnl.sum()) <= max(slack, 0.5 * total.is_integer())]:
        notes.remarks.append(f"{table.origin}: the P&L agrees with the total in row {agreed[0]}.")
    elif stated:
        line, total = stated[-1]
        notes.warnings.append(
            f"{table.origin}: row {line} states a total of {total:,.2f}, but the P&L read sums to {pnl.sum():,.2f}. "
            "Check for lost rows or costs, and --column."
        )


def _pnl(table: Table, roles: Roles, source: Source) -> Floats:
    return np.nansum(read_numbers(table, roles.values, source, Notes()), axis=1)


def _numbers(table: Table, columns: list[int], source: Source) -> Iterator[tuple[int, Floats]]:
    for place in columns:
        cells = table.body[:20, place]
        if cells.dtype.is_numeric() or (cells.dtype == pl.String and looks_numeric(cells).any()):
            with suppress(InputError):
                yield place, read_numbers(table, [place], source, Notes())[:, 0]


def _orders(table: Table, roles: Roles, source: Source) -> Iterator[list[np.ndarray]]:
    """The ways that a total may run: down or up the file or by time, and over all rows or market by market."""
    stamps, rows = read_dates(table, source.date_order, roles.time), np.arange(len(table.body))
    times = stamps.days if stamps.instants is None else stamps.instants
    for order in (rows, rows[::-1], times.argsort(kind="stable")):
        yield [order]
        if roles.market is not None:
            ranks = table.body[:, roles.market].cast(pl.String).fill_null("").rank("dense").to_numpy()[order]
            by_market = ranks.argsort(kind="stable")
            yield np.split(order[by_market], np.diff(ranks[by_market]).nonzero()[0] + 1)


def _misses(
    running: Floats, steps: Floats, orders: list[list[np.ndarray]], is_cash: np.ndarray
) -> tuple[np.ndarray, float, int]:
    """In the order that fits best: the rows where `running` does not move by `steps`, by how much, and of how many."""
    slack = 1.0 if (np.nan_to_num(running) % 1 == 0).all() and (steps % 1).any() else 2 * _CENT
    found = []
    for runs in orders:
        rows, gaps = [], []
        for run in runs:
            known = ~np.isnan(running[run])
            rows.append(run[known][1:])
            gaps.append(np.diff((running[run] - steps[run].cumsum())[known]))
        row, gap = np.concatenate(rows), np.concatenate(gaps)
        wrong = (np.abs(gap) > slack) & ~is_cash[row]
        found.append((row[wrong], float(gap[wrong].sum()), len(row)))
    return min(found, key=lambda each: len(each[0]) / each[2] if each[2] else 2)


def _other_rows(grid: Grid, table: Table) -> Iterator[tuple[int, tuple[str | None, ...], bool]]:
    """The rows near either end of the table or at the file's end, and whether each is in the table's own foot."""
    if grid.cells.width != table.body.width:
        return
    above, below = (grid.lines < table.lines[0]).nonzero()[0], (grid.lines > table.lines[-1]).nonzero()[0]
    yield from ((int(grid.lines[row]), grid.cells.row(row), False) for row in above[:_NEAR].tolist())
    is_foot = True
    for row in np.union1d(below[:_NEAR], below[-_NEAR:]).tolist():
        cells = grid.cells.row(row)
        is_foot &= row < below[0] + _NEAR and sum(cell in table.header[-1] for cell in cells if table.header) < 2
        yield int(grid.lines[row]), cells, bool(is_foot)


def _amount(table: Table, columns: list[int], cells: list[str | None], source: Source) -> list[float]:
    """The sum of these cells, read with the decimal mark of the table; or nothing."""
    if not all(cells):
        return []
    body = pl.DataFrame(
        {str(c): [cell, *table.body[:500, c].cast(pl.String)] for c, cell in zip(columns, cells, strict=True)}
    )
    extra = replace(table, header=[], body=body, lines=np.arange(len(body)), date_column=-1)
    with suppress(InputError):
        total = read_numbers(extra, list(range(body.width)), source, Notes())[0].sum()
        return [] if np.isnan(total) else [float(total)]
    return []
