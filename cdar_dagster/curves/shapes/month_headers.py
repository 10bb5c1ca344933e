"""Recognises and validates the header row of a monthly returns grid."""

import re

import numpy as np

from cdar_dagster.curves.cells.months import ALL_MONTHS, MONTHS_A_QUARTER, parse_month, parse_month_name, parse_year
from cdar_dagster.curves.cells.number_patterns import holds_numbers
from cdar_dagster.curves.shapes.year_totals import YEAR_TOTAL_HEADER
from cdar_dagster.curves.table import Grid, Row, quoted

MonthColumns = dict[int, int]
"""The month, from 1, of each column that has one. A quarter counts as its last month."""

_INITIALS = "JFMAMJJASOND"
_QUARTER_ENDS = [3, 6, 9, 12]


def month_columns(row: Row) -> MonthColumns:
    """The months that a row names, if it is a grid's header, and else nothing.

    Three names in a row are enough. Numbers and initials must be all twelve, and quarters all four.
    """
    labels = {column: cell for column, cell in enumerate(row) if cell}
    named = _named_months(labels) or _named_quarters(labels)
    filled = list(labels)
    for start in range(len(filled)):
        if _are_three_in_sequence([named.get(column) for column in filled[start : start + 3]]):
            return named
        twelve = filled[start : start + len(ALL_MONTHS)]
        if _spell_whole_year([labels[column] for column in twelve]):
            return dict(zip(twelve, ALL_MONTHS, strict=True))
    is_whole_year = sorted(named.values()) in (list(ALL_MONTHS), _QUARTER_ENDS)
    return named if is_whole_year else {}


def check_month_columns(grid: Grid, header_row: int, months: MonthColumns) -> None:
    """Refuse months that repeat or cross the year's end, and numbers whose header should be a month but is not."""
    order = list(months.values())
    if len(set(order)) < len(order):
        raise grid.error(header_row, "a month heads two columns. Keep one grid, and one column for each month.")
    are_consecutive = (np.diff(order) % len(ALL_MONTHS) == 1).all()
    if are_consecutive and 1 in order[1:]:
        raise grid.error(header_row, "the months run over the year's end. Lay them out from January, by calendar year.")

    direction = 1 if order[-1] > order[0] else -1
    for column, month in months.items():
        for offset in (-1, 1):
            neighbour = column + offset
            expected = month + offset * direction
            is_month_absent = expected in ALL_MONTHS and expected not in order
            is_other_column = 0 <= neighbour < grid.cells.width and neighbour not in months
            if is_month_absent and is_other_column and _may_be_month(grid, header_row, neighbour):
                label = quoted(grid.cells[header_row, neighbour])
                raise grid.error(header_row, f"{label} stands where month {expected} should. Name it as the rest.")


def _named_months(labels: dict[int, str]) -> MonthColumns:
    months = {column: parse_month_name(label) for column, label in labels.items()}
    return {column: month for column, month in months.items() if month}


def _named_quarters(labels: dict[int, str]) -> MonthColumns:
    matches = {column: re.fullmatch(r"[QqT]([1-4])", label) for column, label in labels.items()}
    return {column: MONTHS_A_QUARTER * int(match[1]) for column, match in matches.items() if match}


def _are_three_in_sequence(candidates: list[int | None]) -> bool:
    months = [month for month in candidates if month]
    if len(months) != 3:
        return False
    first, second, third = months
    return second - first == third - second and abs(second - first) == 1


def _spell_whole_year(labels: list[str]) -> bool:
    """Whether these are the twelve months in order, as names, numbers or initials."""
    if len(labels) != len(ALL_MONTHS):
        return False
    are_months = all(parse_month(label) == month for month, label in enumerate(labels, 1))
    return are_months or "".join(labels).upper() == _INITIALS


def _may_be_month(grid: Grid, header_row: int, column: int) -> bool:
    """Whether a column holds numbers that are neither years nor yearly totals."""
    cells = grid.cells[header_row + 1 :, column]
    is_total = YEAR_TOTAL_HEADER.search(grid.cells[header_row, column] or "")
    return not is_total and not any(map(parse_year, cells)) and holds_numbers(cells)
