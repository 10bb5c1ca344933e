"""The numbers of a table's rows: the P&L, with the costs that are read or are not, and their currencies."""

import numpy as np

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.number_patterns import CURRENCY_CODES, SAMPLE_CELLS, holds_numbers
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

CENT = 0.0101  # with room for floating-point error
_MONEY = f"^(?:{CURRENCY_CODES}|USDT|USDC|BUSD|FDUSD)$"
_NONZERO = "^[^e]*[1-9]"  # a digit other than 0, before any exponent


def read_values(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Floats:
    """The value columns (rows, columns). Where they add up to one market, a cost is below zero, however written."""
    values = read_numbers(table, roles.values, source, notes)
    return _with_costs_negative(table, roles.values, values, notes) if roles.sums_columns else values


def row_amounts(table: Table, roles: ColumnRoles, source: Source) -> Floats:
    """The sum of each row's value columns, with 0 for a blank."""
    return np.nansum(read_values(table, roles, source, Notes()), axis=1)


def unread_cost_columns(table: Table, roles: ColumnRoles) -> list[int]:
    return [
        column
        for column, cells in enumerate(table.body)
        if column not in roles.values
        and is_cost(table, column)
        and holds_numbers(cells)
        and as_text(cells).str.contains(_NONZERO).any()
    ]


def unread_costs(table: Table, roles: ColumnRoles, source: Source) -> Floats:
    """What they would add to each row's P&L."""
    columns = unread_cost_columns(table, roles)
    try:
        costs = read_numbers(table, columns, source, Notes())
    except InputError:
        return np.zeros(len(table.body))
    return np.nansum(_with_costs_negative(table, columns, costs, Notes()), axis=1)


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


def _with_costs_negative(table: Table, columns: list[int], values: Floats, notes: Notes) -> Floats:
    """A rebate has the rarer sign. Swaps and funding stay as they are written, as they can be earned."""
    for column, amounts in zip(columns, values.T, strict=True):
        is_funding = is_cost(table, column) and trade_vocabulary.FUNDING.search(table.key(column))
        if is_funding and np.nan_to_num(amounts).any():
            notes.warnings.append(
                f"{table.origin}: {table.title(column)!r} was added as it is written, {np.nansum(amounts):+,.2f} in "
                "all. If the exchange writes funding that was paid as above zero, turn its signs first."
            )
        may_be_earned = is_funding or trade_vocabulary.SWAP.match(table.key(column))
        if is_cost(table, column) and not may_be_earned and np.nansum(amounts) > 0:
            notes.remarks.append(
                f"{table.origin}: the costs in {table.title(column)!r} are above zero, and were taken off."
            )
            amounts *= -1
    return values
