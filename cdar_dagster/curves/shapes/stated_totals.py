"""Holds the P&L that was read against the totals and subtotals that a file states."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product, takewhile

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.number_patterns import CURRENCY_CODES, SAMPLE_CELLS
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.cells.text import as_text, true_indices
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.amounts import Costs, cost_combinations, numeric_columns, row_amounts
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.shapes.totals import Rounding, disagree, is_sum, money
from cdar_dagster.curves.shapes.trade_columns import profit_columns
from cdar_dagster.curves.table import Grid, Row, Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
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


def check_stated_totals(grid: Grid, table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> list[int]:
    """Every total under a column that was read must agree, and one of the figures that are labelled as net profit.

    A total may be after costs that were not read. Their columns are returned.
    """
    if grid.cells.width != table.body.width:
        return []
    outer = list(_outer_rows(grid, table))
    totals = [row for row in outer if row.is_in_columns and _is_total(row, table, roles)]
    has_one_pnl = len(roles.names) == 1
    costs: Costs = cost_combinations(table, roles, source) if has_one_pnl else {(): np.zeros(len(table.body))}
    agreed = _check_columns(totals, table, roles, costs, source, notes) if totals else {}
    if has_one_pnl and profit_columns(table, roles.values) and (stated := _net_profits(outer, table, roles, source)):
        pnl = row_amounts(table, roles, source)
        fits = ({line: read} for read, (line, amount) in product(costs, stated) if is_sum(amount, pnl + costs[read]))
        agreed |= next(fits, {})
        if not agreed:
            line, amount = stated[-1]
            problem = f"row {line} states a total of {money(amount)}, but the P&L read sums to {money(pnl.sum())}."
            disagree(f"{table.origin}: {problem}", source, notes)
    included = max(agreed.values(), key=len, default=())
    if agreed:
        after = "after costs, " if included else ""
        lines = listed([str(line) for line in sorted(agreed) if agreed[line] == included])
        notes.remarks.append(f"{table.origin}: {after}the P&L agrees with the total in row {lines}.")
    return list(included)


def check_total_column(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> None:
    """In a wide table that is read whole, a column that is headed Total is each row's sum, or their running sum."""
    if source.columns or len(roles.names) < 2:
        return
    headed = [column for column in roles.unassigned(table) if _TOTAL_LABEL.fullmatch(table.last_label(column))]
    for column, stated in numeric_columns(table, headed, source).items():
        values = read_numbers(table, roles.values, source, Notes())
        sums = np.nansum(values, axis=1)
        tolerance = Rounding.of(values, stated).tolerance(len(roles.values))
        is_off = np.abs(stated - sums) > tolerance
        is_running = any((np.abs(np.diff(stated) - moves) <= tolerance).all() for moves in (sums[1:], -sums[:-1]))
        if is_off.any() and not is_running:
            problem = f"{table.title(column)!r} is not the sum of the markets in row {table.listed_lines(is_off)}."
            disagree(f"{table.origin}: {problem}", source, notes)


def _check_columns(
    totals: list[_OuterRow], table: Table, roles: ColumnRoles, costs: Costs, source: Source, notes: Notes
) -> dict[int, tuple[int, ...]]:
    """For the line of each total that agrees, the unread columns of costs that it includes."""
    amounts = np.nan_to_num(read_numbers(table, roles.values, source, Notes()))
    net = row_amounts(table, roles, source)
    total_lines = np.array([row.line for row in totals])
    agreed = {}
    for row, (column, values) in product(totals, zip(roles.values, amounts.T, strict=True)):
        stated = _parse_number(table, column, row.cells[column], source)
        if stated is None:
            continue
        groups = list(_rows_that_may_be_meant(row, total_lines, table, roles))
        ways = product(groups, costs, (values, net) if roles.sums_columns else (values,))
        fits = (read for rows, read, pnl in ways if is_sum(stated, pnl[rows] + costs[read][rows]))
        if (included := next(fits, None)) is not None:
            agreed[row.line] = included
        elif _is_converted(row, table):
            notes.remarks.append(
                f"{table.origin}: the total in row {row.line} is in another currency, and was not checked."
            )
        else:
            disagree(
                f"{table.origin}: row {row.line} states a total of {money(stated)} in {table.title(column)!r}, but the "
                f"P&L read sums to {money(values[groups[0]].sum())}, in rows {table.lines[0]} to {table.lines[-1]}.",
                source,
                notes,
            )
            return {}
    return agreed


def _rows_that_may_be_meant(
    row: _OuterRow, total_lines: np.ndarray, table: Table, roles: ColumnRoles
) -> Iterator[slice | np.ndarray]:
    """Those of the market that a total names; or those since any earlier total, or else up to the next."""
    if (is_named := _rows_named(row, table, roles)) is not None:
        yield is_named
    here = table.lines.searchsorted(row.line)
    edges = table.lines.searchsorted(total_lines)
    starts = [*edges[edges < here][::-1], 0]
    is_grand = is_named is None and not any("sub" in (cell or "").lower() for cell in row.cells)
    yield from (slice(start, here) for start in ([0, *starts] if is_grand else starts))
    if len(total_lines) > 1 and edges[0] == 0:  # each total stands above its rows
        yield slice(here, min(edges[edges > here], default=None))
        yield slice(None)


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


def _net_profits(outer: list[_OuterRow], table: Table, roles: ColumnRoles, source: Source) -> list[tuple[int, float]]:
    """The line and the amount of each figure that is labelled as the net profit."""
    return [
        (row.line, amount)
        for row in outer
        for label, cell in pairwise(cell for cell in row.cells if cell)
        if _NET_PROFIT_LABEL.fullmatch(headers.key(label))
        and (amount := _parse_number(table, roles.values[0], cell, source)) is not None
    ]


def _outer_rows(grid: Grid, table: Table) -> Iterator[_OuterRow]:
    """The rows at the top of the file, among the table's own, just below it, and at the file's end."""
    above = true_indices(grid.lines < table.lines[0])[:_SEARCHED_ROWS]
    below = true_indices(grid.lines > table.lines[-1])
    is_among = (grid.lines > table.lines[0]) & (grid.lines < table.lines[-1]) & ~np.isin(grid.lines, table.lines)
    if is_among.any():
        says_total = pl.any_horizontal(pl.all().str.contains(f"(?i){headers.TOTAL_WORD}"))
        is_among &= grid.cells.select(says_total.fill_null(False)).to_series().to_numpy()
    among = true_indices(is_among)
    labels = table.header[-1] if table.header else []
    foot = takewhile(lambda row: sum(cell in labels for cell in grid.cells.row(row)) < 2, below[:_SEARCHED_ROWS])
    in_columns = {*among[:_MOST_SUBTOTALS], *(foot if len(among) <= _MOST_SUBTOTALS else ())}
    for row in sorted({*above, *in_columns, *below[:_SEARCHED_ROWS], *below[-_SEARCHED_ROWS:]}):
        yield _OuterRow(int(grid.lines[row]), grid.cells.row(row), row in in_columns)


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
