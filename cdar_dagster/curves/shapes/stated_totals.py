"""Holds the P&L that was read against the totals and subtotals that a file states."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.number_patterns import CURRENCY_CODES, SAMPLE_CELLS
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.amounts import CENT, row_amounts, unread_costs
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.shapes.disagreement import disagree
from cdar_dagster.curves.shapes.trade_columns import profit_columns
from cdar_dagster.curves.table import Grid, Row, Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_SEARCHED_ROWS = 100
"""How many rows are searched for a total, at the top of the file, below the table and at the end."""
_MOST_SUBTOTALS = 1000
_TOTAL_LABEL = re.compile(rf"{headers.TOTAL_WORD}\W*", re.IGNORECASE)
_NAMED_TOTAL = re.compile(rf"{headers.TOTAL_WORD}\W+(?:for\W+)?(.+)|(.+?)\W+{headers.TOTAL_WORD}\W*", re.IGNORECASE)
_NET_PROFIT_LABEL = re.compile(
    r"(total(net)?|net|closed(trade)?)(profit|pl|pnl)|nettogewinn(gesamt)?|gesamtgewinn|чистаяприбыль"
)


@dataclass(frozen=True)
class _OuterRow:
    """A row of the file that is no row of the table."""

    line: int
    cells: Row
    is_in_columns: bool
    """Whether it is among the table's rows or in its foot, before any other table's header."""


def check_stated_totals(grid: Grid, table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> None:
    """Every total under a column that was read must agree, and one of the figures that are labelled as net profit."""
    if grid.cells.width != table.body.width:
        return
    outer = list(_outer_rows(grid, table))
    totals = [row for row in outer if row.is_in_columns and _is_total(row, table, roles)]
    agreed = _check_columns(totals, table, roles, source, notes) if totals else []
    if len(roles.names) == 1 and profit_columns(table, roles.values):
        agreed += _check_net_profit(outer, table, roles, source, notes, is_confirmed=bool(agreed))
    if agreed:
        lines = listed([str(line) for line in sorted(set(agreed))])
        notes.remarks.append(f"{table.origin}: the P&L agrees with the total in row {lines}.")


def check_total_column(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> None:
    """In a wide table that is read whole, a column that is headed Total is each row's sum, or their running sum."""
    for column in range(table.body.width):
        if source.columns or len(roles.names) < 2 or not _TOTAL_LABEL.fullmatch(table.last_label(column)):
            continue
        try:
            stated = read_numbers(table, [column], source, Notes())[:, 0]
        except InputError:
            continue
        sums = row_amounts(table, roles, source)
        rounding = len(roles.values) * (0.5 if not (np.nan_to_num(stated) % 1).any() and (sums % 1).any() else CENT)
        is_off = np.abs(stated - sums) > rounding
        steps = np.diff(stated)
        is_running = any((np.abs(steps - moves) <= 2 * rounding).all() for moves in (sums[1:], -sums[:-1]))
        if is_off.any() and not is_running:
            problem = f"{table.title(column)!r} is not the sum of the markets in row {table.listed_lines(is_off)}."
            disagree(f"{table.origin}: {problem}", source, notes)


def _check_columns(
    totals: list[_OuterRow], table: Table, roles: ColumnRoles, source: Source, notes: Notes
) -> list[int]:
    """The lines of the totals that agree."""
    amounts = np.nan_to_num(read_numbers(table, roles.values, source, Notes()))
    total_lines = np.array([row.line for row in totals])
    agreed = []
    for row in totals:
        for column, values in zip(roles.values, amounts.T, strict=True):
            stated = _parse_number(table, column, row.cells[column], source)
            if stated is None:
                continue
            sums = list(_sums_that_may_be_meant(row, total_lines, table, roles, values))
            if any(_agrees(stated, each, len(values)) for each in sums):
                agreed.append(row.line)
                continue
            if _is_converted(row, table):
                notes.remarks.append(
                    f"{table.origin}: the total in row {row.line} is in another currency, and was not checked."
                )
                continue
            disagree(
                f"{table.origin}: row {row.line} states a total of {stated:,.2f} in {table.title(column)!r}, but the "
                f"P&L read sums to {sums[0]:,.2f}, in rows {table.lines[0]} to {table.lines[-1]}.",
                source,
                notes,
            )
            return []
    return agreed


def _sums_that_may_be_meant(
    row: _OuterRow, total_lines: np.ndarray, table: Table, roles: ColumnRoles, values: Floats
) -> Iterator[float]:
    """That of the market that the row names; or of the rows since any earlier total, or else up to the next."""
    if (is_named := _rows_named(row, table, roles)) is not None:
        yield values[is_named].sum()
    running = np.r_[0, values.cumsum()]
    here = table.lines.searchsorted(row.line)
    edges = table.lines.searchsorted(total_lines)
    starts = [0, *edges[edges < here]]
    is_grand = is_named is None and not any("sub" in (cell or "").lower() for cell in row.cells)
    is_only = len(total_lines) == 1
    yield from (running[here] - running[start] for start in (starts if is_grand else starts[::-1]))
    if not is_only and edges[0] == 0:  # each total stands above its rows
        yield running[min(edges[edges > here], default=len(values))] - running[here]
        yield running[-1]


def _is_converted(row: _OuterRow, table: Table) -> bool:
    """Whether a total names another currency than the last row above it does."""
    above = max(int(table.lines.searchsorted(row.line)) - 1, 0)
    for column, cell in enumerate(row.cells):
        if trade_vocabulary.CURRENCY_HEADER.search(table.key(column)):
            codes = {cell, table.body[above, column]}
            if len(codes) > 1 and all(re.fullmatch(CURRENCY_CODES, code or "") for code in codes):
                return True
    return False


def _is_total(row: _OuterRow, table: Table, roles: ColumnRoles) -> bool:
    cells = [cell for cell in row.cells if cell]
    if any(map(_TOTAL_LABEL.fullmatch, cells)):
        return True
    return any(map(_NAMED_TOTAL.fullmatch, cells)) and _rows_named(row, table, roles) is not None


def _rows_named(row: _OuterRow, table: Table, roles: ColumnRoles) -> np.ndarray | None:
    """A mask of the rows of the market that a total names, if it names one."""
    if roles.market is None:
        return None
    named = [_NAMED_TOTAL.fullmatch(cell) for cell in row.cells if cell]
    names = [row.cells[roles.market] or "", *(match[1] or match[2] for match in named if match)]
    is_named = as_text(table.body[:, roles.market]).is_in(names).fill_null(False).to_numpy()
    return is_named if is_named.any() else None


def _check_net_profit(
    outer: list[_OuterRow], table: Table, roles: ColumnRoles, source: Source, notes: Notes, *, is_confirmed: bool
) -> list[int]:
    """Such a figure may be after costs that were not read."""
    stated = [
        (row.line, amount)
        for row in outer
        for label, cell in pairwise(cell for cell in row.cells if cell)
        if _NET_PROFIT_LABEL.fullmatch(headers.key(label))
        and (amount := _parse_number(table, roles.values[0], cell, source)) is not None
    ]
    if not stated:
        return []
    pnl = row_amounts(table, roles, source).sum()
    for line, amount in stated:
        if _agrees(amount, pnl, len(table.body)):
            return [line]
    net = pnl + unread_costs(table, roles, source).sum()
    if not is_confirmed and not any(_agrees(amount, net, len(table.body)) for _, amount in stated):
        line, amount = stated[-1]
        problem = f"row {line} states a total of {amount:,.2f}, but the P&L read sums to {pnl:,.2f}."
        disagree(f"{table.origin}: {problem}", source, notes)
    return []


def _agrees(stated: float, found: float, rows: int) -> bool:
    rounding_of_total = 0.5 if stated.is_integer() else 0.0
    return abs(stated - found) <= max(CENT * np.sqrt(rows), rounding_of_total)


def _outer_rows(grid: Grid, table: Table) -> Iterator[_OuterRow]:
    """The rows at the top of the file, among the table's own, just below it, and at the file's end."""
    above = (grid.lines < table.lines[0]).nonzero()[0]
    for row in above[:_SEARCHED_ROWS].tolist():
        yield _OuterRow(int(grid.lines[row]), grid.cells.row(row), is_in_columns=False)

    is_among = (grid.lines > table.lines[0]) & (grid.lines < table.lines[-1]) & ~np.isin(grid.lines, table.lines)
    if is_among.any():
        says_total = pl.any_horizontal(pl.all().str.contains(f"(?i){headers.TOTAL_WORD}"))
        is_among &= grid.cells.select(says_total.fill_null(False)).to_series().to_numpy()
    for row in is_among.nonzero()[0][:_MOST_SUBTOTALS].tolist():
        yield _OuterRow(int(grid.lines[row]), grid.cells.row(row), is_in_columns=True)

    below = (grid.lines > table.lines[-1]).nonzero()[0]
    labels = table.header[-1] if table.header else []
    is_footer = bool(np.count_nonzero(is_among) <= _MOST_SUBTOTALS)
    for row in np.union1d(below[:_SEARCHED_ROWS], below[-_SEARCHED_ROWS:]).tolist():
        cells = grid.cells.row(row)
        is_another_header = sum(cell in labels for cell in cells) >= 2
        if is_another_header or row >= below[0] + _SEARCHED_ROWS:
            is_footer = False
        yield _OuterRow(int(grid.lines[row]), cells, is_footer)


def _parse_number(table: Table, column: int, cell: str | None, source: Source) -> float | None:
    """None if the cell is no number. It is read on top of the column, to share its decimal mark."""
    if not cell:
        return None
    body = pl.DataFrame({"0": [cell, *table.body[:SAMPLE_CELLS, column].cast(pl.String)]})
    scratch = replace(table, header=[], body=body, lines=np.arange(len(body)), date_column=-1, cell_lines=None)
    try:
        number = read_numbers(scratch, [0], source, Notes())[0, 0]
    except InputError:
        return None
    return None if np.isnan(number) else float(number)
