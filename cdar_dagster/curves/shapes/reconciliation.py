"""Reconciles the P&L that was read with the file's own running total, or with a total that it states."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.cells.number_patterns import SAMPLE_CELLS, looks_numeric
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.shapes.trade_columns import profit_columns
from cdar_dagster.curves.table import Grid, Row, Table
from cdar_dagster.errors import InputError
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_CENT = 0.0101  # with room for floating-point error
_MIN_STEPS = 3
"""A column must follow the P&L this many times to be its running total, unless its header says that it is."""
_MIN_DISTINCT_AMOUNTS = 4
_SAMPLE_ROWS = 20
_SEARCHED_ROWS = 100
"""How many rows are searched for a stated total, at the top of the file, below the table and at the end."""
_TOTAL_LABEL = re.compile(r"(grand\W*)?(totals?|sum|summe|gesamt|итого)\W*", re.IGNORECASE)
_NET_PROFIT_LABEL = re.compile(
    r"(total(net)?|net|closed(trade)?)(profit|pl|pnl)|nettogewinn(gesamt)?|gesamtgewinn|чистаяприбыль"
)

_Ordering = list[np.ndarray]
"""Rows in the order that a total runs over them: one array for the whole table, or one for each market."""


@dataclass(frozen=True, eq=False)
class _Fit:
    """How well a running total moves by the amounts that it should."""

    breaks: np.ndarray
    """The rows where it does not."""
    difference: float
    """How much more than the amounts it moves on those rows."""
    steps: int
    """How many moves were compared."""

    @property
    def is_exact(self) -> bool:
        return self.steps > 0 and len(self.breaks) == 0

    @property
    def break_rate(self) -> float:
        return len(self.breaks) / self.steps if self.steps else np.inf


@dataclass(frozen=True)
class _OuterRow:
    """A row of the file that is outside the table."""

    line: int
    cells: Row
    is_footer: bool
    """Whether it is in the table's own foot, before any other table's header."""


@dataclass(frozen=True)
class _StatedTotal:
    line: int
    amount: float


def row_amounts(table: Table, roles: ColumnRoles, source: Source) -> Floats:
    """The sum of each row's value columns, with 0 for a blank."""
    return np.nansum(read_numbers(table, roles.values, source, Notes()), axis=1)


def check_running_total(table: Table, roles: ColumnRoles, is_cash: np.ndarray, source: Source, notes: Notes) -> bool:
    """Note how the P&L compares with any running total, and return whether one agrees.

    A balance also moves on the rows of deposits and withdrawals, `is_cash`, so these are not judged.
    """
    assigned = {table.date_column, roles.time, roles.market, *roles.values}
    others = [column for column in range(table.body.width) if column not in assigned]
    headed = [column for column in others if _is_headed_as_running_total(table, column)]
    tries_all_columns = roles.is_trade_list or trade_vocabulary.RUNNING_TOTAL.search(table.key(roles.values[0]))
    if not headed and not tries_all_columns:
        return False

    pnl = row_amounts(table, roles, source)
    orderings = list(_orderings(table, roles, source))
    pnl_varies = np.ptp(pnl) > 1
    warnings = []
    for column, numbers in _numeric_columns(table, others if tries_all_columns else headed, source):
        title = table.title(column)
        if len(roles.values) == 1 and _is_running_total_of(pnl, numbers, orderings, is_cash):
            raise InputError(
                f"{table.origin}: {table.title(roles.values[0])!r} is the running total of "
                f"{title!r}. Give --column {title!r} in its place."
            )
        fit = _best_fit(numbers, pnl, orderings, is_cash)
        if fit.is_exact and (column in headed or (pnl_varies and fit.steps >= _MIN_STEPS)):
            notes.remarks.append(f"{table.origin}: the P&L agrees with the running total in {title!r}.")
            return True
        if abs(fit.difference) > _CENT and (column in headed or (pnl_varies and fit.break_rate < 0.5)):
            warnings.append(
                f"{table.origin}: the running total in {title!r} moves by {fit.difference:+,.2f} more than the P&L "
                f"read, first at row {table.lines[fit.breaks[0]]}. "
                "Check for lost rows, costs or deposits, and --column."
            )
    notes.warnings.extend(warnings[:1])
    return False


def check_stated_total(grid: Grid, table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> None:
    """Note how the sum of the P&L compares with any total that the file states outside the table."""
    pnl = row_amounts(table, roles, source)
    stated = list(_stated_totals(grid, table, roles, source))
    rounding_of_rows = _CENT * np.sqrt(len(pnl))
    for total in stated:
        rounding_of_total = 0.5 if total.amount.is_integer() else 0.0
        if abs(total.amount - pnl.sum()) <= max(rounding_of_rows, rounding_of_total):
            notes.remarks.append(f"{table.origin}: the P&L agrees with the total in row {total.line}.")
            return
    if stated:
        total = stated[-1]
        notes.warnings.append(
            f"{table.origin}: row {total.line} states a total of {total.amount:,.2f}, but the P&L read sums to "
            f"{pnl.sum():,.2f}. Check for lost rows or costs, and --column."
        )


def _is_headed_as_running_total(table: Table, column: int) -> bool:
    is_money = not trade_vocabulary.NOT_MONEY.search(table.title(column))
    return is_money and bool(trade_vocabulary.RUNNING_TOTAL.search(table.key(column)))


def _numeric_columns(table: Table, columns: list[int], source: Source) -> Iterator[tuple[int, Floats]]:
    """Each of `columns` that reads as numbers, with its values."""
    for column in columns:
        sample = table.body[:_SAMPLE_ROWS, column]
        if sample.dtype.is_numeric() or (sample.dtype == pl.String and looks_numeric(sample).any()):
            try:
                numbers = read_numbers(table, [column], source, Notes())
            except InputError:
                continue
            yield column, numbers[:, 0]


def _orderings(table: Table, roles: ColumnRoles, source: Source) -> Iterator[_Ordering]:
    """The ways that a total may run: down or up the file or by time, and over all rows or market by market."""
    times = read_dates(table, source.date_order, roles.time).sort_keys
    downwards = np.arange(len(table.body))
    for rows in (downwards, downwards[::-1], times.argsort(kind="stable")):
        yield [rows]
        if roles.market is not None:
            markets = table.body[:, roles.market].cast(pl.String).fill_null("").rank("dense").to_numpy()[rows]
            by_market = markets.argsort(kind="stable")
            boundaries = np.diff(markets[by_market]).nonzero()[0] + 1
            yield np.split(rows[by_market], boundaries)


def _is_running_total_of(totals: Floats, amounts: Floats, orderings: list[_Ordering], is_cash: np.ndarray) -> bool:
    if len(np.unique(amounts)) < _MIN_DISTINCT_AMOUNTS or not np.isfinite(amounts).all():
        return False
    fit = _best_fit(totals, amounts, orderings, is_cash)
    return fit.is_exact and fit.steps >= _MIN_STEPS


def _best_fit(totals: Floats, amounts: Floats, orderings: list[_Ordering], is_cash: np.ndarray) -> _Fit:
    """Compare the moves of `totals` with `amounts`, in the ordering that has the fewest breaks."""
    are_totals_rounded = (np.nan_to_num(totals) % 1 == 0).all() and (amounts % 1).any()
    tolerance = 1.0 if are_totals_rounded else 2 * _CENT

    def fit(ordering: _Ordering) -> _Fit:
        run_rows = []
        run_differences = []
        for run in ordering:
            has_total = ~np.isnan(totals[run])
            unexplained = totals[run] - amounts[run].cumsum()
            run_rows.append(run[has_total][1:])
            run_differences.append(np.diff(unexplained[has_total]))
        rows = np.concatenate(run_rows)
        differences = np.concatenate(run_differences)
        is_break = (np.abs(differences) > tolerance) & ~is_cash[rows]
        return _Fit(rows[is_break], float(differences[is_break].sum()), steps=len(rows))

    return min(map(fit, orderings), key=lambda each: each.break_rate)


def _stated_totals(grid: Grid, table: Table, roles: ColumnRoles, source: Source) -> Iterator[_StatedTotal]:
    """The totals that follow a label such as Total Net Profit, or that stand under their column in the footer."""
    for row in _outer_rows(grid, table):
        filled = [cell for cell in row.cells if cell]
        amounts = []
        for label, cell in pairwise(filled):
            if _NET_PROFIT_LABEL.fullmatch(headers.key(label)) and profit_columns(table, roles.values):
                amounts.append(_parse_sum(table, roles.values[:1], [cell], source))
        if row.is_footer and any(map(_TOTAL_LABEL.fullmatch, filled)):
            under_values = [row.cells[column] for column in roles.values]
            amounts.append(_parse_sum(table, roles.values, under_values, source))
        yield from (_StatedTotal(row.line, amount) for amount in amounts if amount is not None)


def _outer_rows(grid: Grid, table: Table) -> Iterator[_OuterRow]:
    """The rows at the top of the file, just below the table, and at the file's end."""
    if grid.cells.width != table.body.width:
        return
    above = (grid.lines < table.lines[0]).nonzero()[0]
    for row in above[:_SEARCHED_ROWS].tolist():
        yield _OuterRow(int(grid.lines[row]), grid.cells.row(row), is_footer=False)

    below = (grid.lines > table.lines[-1]).nonzero()[0]
    labels = table.header[-1] if table.header else []
    is_footer = True
    for row in np.union1d(below[:_SEARCHED_ROWS], below[-_SEARCHED_ROWS:]).tolist():
        cells = grid.cells.row(row)
        is_another_header = sum(cell in labels for cell in cells) >= 2
        if is_another_header or row >= below[0] + _SEARCHED_ROWS:
            is_footer = False
        yield _OuterRow(int(grid.lines[row]), cells, is_footer)


def _parse_sum(table: Table, columns: list[int], cells: Sequence[str | None], source: Source) -> float | None:
    """The sum of `cells`, or None if one is no number. They are read on top of `columns`, to share a decimal mark."""
    if not all(cells):
        return None
    stacked = {
        str(column): [cell, *table.body[:SAMPLE_CELLS, column].cast(pl.String)]
        for column, cell in zip(columns, cells, strict=True)
    }
    body = pl.DataFrame(stacked)
    scratch = replace(table, header=[], body=body, lines=np.arange(len(body)), date_column=-1)
    try:
        total = read_numbers(scratch, list(range(body.width)), source, Notes())[0].sum()
    except InputError:
        return None
    return None if np.isnan(total) else float(total)
