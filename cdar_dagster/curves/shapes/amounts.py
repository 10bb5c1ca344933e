"""The numbers of a table's rows: the P&L, with the costs that are read or are not, and their currencies."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.dates import Timestamps
from cdar_dagster.curves.cells.number_patterns import CURRENCY_CODES, SAMPLE_CELLS, holds_numbers, looks_numeric
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.shapes.trade_columns import is_cost
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

Costs = dict[tuple[int, ...], Floats]
"""For some columns of costs, what they would together add to each row's P&L."""

_MONEY = f"^(?:{CURRENCY_CODES}|USDT|USDC|BUSD|FDUSD)$"


@dataclass(frozen=True, eq=False)
class Records:
    """A table's parsed rows, before they are grouped by day."""

    table: Table
    timestamps: Timestamps
    values: Floats
    """(rows, value columns)."""
    markets: list[str]
    market_indices: np.ndarray
    """Each value's index in `markets`: (rows,) for a long table, and (value columns, 1) for a wide one."""


def read_values(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Floats:
    """The value columns (rows, columns). Where they add up to one market, a cost is below zero, however written."""
    values = read_numbers(table, roles.values, source, notes)
    if roles.sums_columns:
        for column, amounts in zip(roles.values, values.T, strict=True):
            amounts[:] = _signed(table, column, amounts, notes)
    return values


def row_amounts(table: Table, roles: ColumnRoles, source: Source) -> Floats:
    """The sum of each row's value columns, with 0 for a blank."""
    return np.nansum(read_values(table, roles, source, Notes()), axis=1)


def numeric_columns(table: Table, columns: Iterable[int], source: Source) -> dict[int, Floats]:
    """The values of each of `columns` that has numbers other than 0. As these are only evidence, text is missing."""
    found = {}
    for column in columns:
        cells = table.body[:, column]
        if holds_numbers(cells):
            if cells.dtype == pl.String:
                table = replace(table, body=table.body.with_columns(cells.set(~looks_numeric(cells), None)))
            with suppress(InputError):
                found[column] = read_numbers(table, [column], source, Notes())[:, 0]
    return {column: values for column, values in found.items() if np.nan_to_num(values).any()}


def cost_combinations(table: Table, roles: ColumnRoles, source: Source) -> Costs:
    """The unread costs that a total may include, by their columns: none, all, or any one."""
    written = numeric_columns(table, [column for column in roles.unassigned(table) if is_cost(table, column)], source)
    costs = {column: _signed(table, column, np.nan_to_num(values), Notes()) for column, values in written.items()}
    nothing = np.zeros(len(table.body))
    return {(): nothing, tuple(costs): sum(costs.values(), nothing)} | {(column,): costs[column] for column in costs}


def warn_of_currencies(table: Table, roles: ColumnRoles, notes: Notes) -> None:
    """Warn if a column of text gives the rows different currencies."""
    for column, cells in enumerate(table.body):
        if column in (table.date_column, *roles.values) or cells.dtype.is_numeric():
            continue
        is_headed = trade_vocabulary.CURRENCY_HEADER.search(table.key(column))
        if column == roles.market and not is_headed:
            continue
        is_coin = trade_vocabulary.COIN_HEADER.fullmatch(table.key(column))
        pays_in_coins = is_coin and as_text(cells).str.contains(_MONEY).any()
        if is_headed or pays_in_coins or as_text(cells.drop_nulls().head(SAMPLE_CELLS)).str.contains(_MONEY).all():
            codes = as_text(cells.drop_nulls().unique()).str.to_uppercase().unique().sort()
            if len(codes) > 1 and codes.str.contains(r"^([A-Z]{3,5}|\p{Sc})$").all():
                notes.warnings.append(
                    f"{table.origin}: amounts in {listed(codes.to_list())} (column {table.title(column)!r}) are taken "
                    "as one currency. Convert them first, or export the P&L in the account's."
                )


def _signed(table: Table, column: int, amounts: Floats, notes: Notes) -> Floats:
    """With a cost below zero, and so a rebate above. Swaps and funding stay as written, as they can be earned."""
    is_funding = is_cost(table, column) and trade_vocabulary.FUNDING.search(table.key(column))
    is_unknown = not trade_vocabulary.kind_under(table.last_label(column)) and not (amounts < 0).any()
    if (is_funding or is_unknown) and np.nan_to_num(amounts).any():
        notes.warnings.append(
            f"{table.origin}: {table.title(column)!r} was added as it is written, {np.nansum(amounts):+,.2f} in all. "
            "If amounts above zero in it were paid, change their signs, or rename it Fees."
        )
    elif is_cost(table, column) and not trade_vocabulary.SWAP.match(table.key(column)) and np.nansum(amounts) > 0:
        notes.remarks.append(f"{table.origin}: the costs in {table.title(column)!r} are above zero, so were taken off.")
        return -amounts
    return amounts
