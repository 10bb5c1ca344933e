"""Finds rows that repeat a trade at another level of detail, such as its order, its fills and its lots."""

import numpy as np

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.amounts import CENT, row_amounts
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source

_MOST_LEVELS = 6


def one_level_of_detail(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Table:
    """Where a column sorts the rows into kinds that each add up to the same P&L, only one kind is kept.

    It is the one that is dated latest, since a lot bears the date on which it was opened.
    """
    for column in range(table.body.width):
        cells = table.body[:, column]
        is_label = cells.dtype.is_numeric() or trade_vocabulary.SYMBOL.fullmatch(table.key(column))
        if is_label or column in (table.date_column, roles.market, *roles.values, *roles.sides):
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
        are_equal = np.ptp(sums) <= CENT * np.sqrt(len(amounts))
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
        if are_equal and abs(sums[0]) > CENT and len(np.unique(amounts)) > 2:
            notes.warnings.append(
                f"{said} each sum to {sums[0]:,.2f}. If they repeat the same trades, export one kind."
            )
    return table
