"""Infers whether a table's numbers have a decimal point or a decimal comma."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import polars as pl

from cdar_dagster.curves.cells.number_patterns import SAMPLE_CELLS, split_numbers
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.table import Table, quoted

DecimalMark = Literal["point", "comma"]

_SAME_WITH_EITHER_MARK = r"^-?[0-9]+((\.[0-9]+)?e[-+]?[0-9]+)?$"  # as a workbook's numbers are written
_DECISIVE_LEAD = SAMPLE_CELLS / 10
_POINT_CURRENCIES = "$£¥"


@dataclass(frozen=True)
class _Evidence:
    mark: DecimalMark | None
    """The mark that more cells demand, if either."""
    ambiguous_cell: tuple[int, int] | None
    """The row and column of a cell whose value depends on the mark."""


def infer_decimal_mark(table: Table, columns: list[int]) -> DecimalMark:
    """The mark of `columns` if they tell, or else of the rest of the file. A stray cell then fails to convert."""
    evidence = _weigh_evidence(table, columns)
    if evidence.mark:
        return evidence.mark
    if evidence.ambiguous_cell is None:
        return "point"
    other_columns = set(range(table.body.width)) - {table.date_column, *columns}
    if mark := _weigh_evidence(table, other_columns).mark:
        return mark

    row, column = evidence.ambiguous_cell
    cell = str(table.body[row, column])
    if (table.bare_commas and "," not in cell) or any(sign in cell for sign in _POINT_CURRENCIES):
        return "point"
    problem = (
        f"{quoted(cell)} can be read with a decimal point or a decimal comma, and no other cell shows which. "
        "Give --decimal point or --decimal comma."
    )
    raise table.error(row, column, problem, [{"decimal": "point"}, {"decimal": "comma"}])


def _weigh_evidence(table: Table, columns: Iterable[int]) -> _Evidence:
    """Count the cells that fit each mark. The first rows mostly settle it; if not, all are read."""
    dtypes = table.body.dtypes
    text_columns = [column for column in columns if dtypes[column] in (pl.String, pl.Categorical)]
    ambiguous_cell = None
    for rows in (table.body.head(SAMPLE_CELLS), table.body):
        point_lead = 0
        for column in text_columns:
            if as_text(rows[:, column]).str.contains(_SAME_WITH_EITHER_MARK).all():
                continue
            parts = split_numbers(rows[:, column])
            point_lead += int(parts["point"].sum()) - int(parts["comma"].sum())
            fits_both = parts["point"] & parts["comma"]
            is_ambiguous = fits_both & parts["digits"].str.contains("[.,]") & parts["exponent"].is_null()
            if ambiguous_cell is None and is_ambiguous.any():
                ambiguous_cell = (is_ambiguous.arg_true()[0], column)
        if abs(point_lead) > _DECISIVE_LEAD or len(rows) == len(table.body):
            break
    if point_lead == 0:
        return _Evidence(None, ambiguous_cell)
    return _Evidence("point" if point_lead > 0 else "comma", ambiguous_cell)
