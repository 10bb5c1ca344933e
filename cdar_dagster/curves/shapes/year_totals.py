"""Reconciles the months of a monthly returns grid with its column of totals for the year."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.disagreement import disagree
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

YEAR_TOTAL_HEADER = re.compile(r"(?i)\b(?:[cf]?ytd|fy|year|yr|ann[uéeo]|anual|año|ano|total|sum|jahr|gesamt|jaar)|年")

# Numbers that happen to be rounder than this are still taken to be exact to it.
_COARSEST_RETURN_STEP = 0.001
_COARSEST_MONEY_STEP = 1
_MAX_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class _Comparison:
    """How a column compares with the months, in the years where it has a value."""

    title: str
    years: pl.Series
    agrees: np.ndarray

    @property
    def is_of_totals(self) -> bool:
        """Whether the column is headed as a total, or agrees in most years."""
        return bool(YEAR_TOTAL_HEADER.search(self.title)) or self.agrees.sum() > len(self.agrees) / 2


def check_year_totals(table: Table, months: list[int], extras: list[int], source: Source, notes: Notes) -> None:
    """Note whether each year's row adds up to its total, which is in the column of `extras` that fits best."""
    if not extras:
        return
    titles = [table.title(column) for column in extras]
    notes.remarks.append(f"{table.origin}: left out for being no month: {listed(titles)}.")
    if source.values not in ("returns", "percent", "pnl"):
        return
    comparisons = [_compare(table, months, column, source) for column in extras]
    totals = [each for each in comparisons if each and each.is_of_totals]
    if not totals:
        return
    best = max(totals, key=lambda each: each.agrees.sum())
    if best.agrees.all():
        years = counted(len(best.years), "year")
        notes.remarks.append(f"{table.origin}: the months agree with {best.title!r} in {years}.")
    else:
        years = listed(best.years.filter(~best.agrees).to_list())
        problem = f"the months do not come to {best.title!r} in {years}."
        disagree(f"{table.origin}: {problem}", source, notes)


def _compare(table: Table, months: list[int], column: int, source: Source) -> _Comparison | None:
    try:
        values = read_numbers(table, [*months, column], source, Notes())
    except InputError:  # such a column may hold anything
        return None
    has_total = ~np.isnan(values[:, -1])
    values = values[has_total] / (100 if source.values == "percent" else 1)
    agrees = _add_up(values[:, :-1], values[:, -1], are_returns=source.values != "pnl")
    return _Comparison(table.title(column), table.date_cells.filter(has_total), agrees)


def _add_up(months: Floats, totals: Floats, *, are_returns: bool) -> np.ndarray:
    """Whether each total is its row of months summed or, for returns, compounded, up to their rounding."""
    month_counts = (~np.isnan(months)).sum(axis=1)
    months = np.nan_to_num(months)
    coarsest = _COARSEST_RETURN_STEP if are_returns else _COARSEST_MONEY_STEP
    month_step = min(_rounding_step(months), coarsest)
    total_step = min(_rounding_step(totals), coarsest)
    tolerance = (month_counts * month_step + total_step) / 2 + 1e-12
    is_sum = np.abs(months.sum(axis=1) - totals) <= tolerance
    if not are_returns:
        return is_sum
    growth = (1 + months).prod(axis=1)
    is_compounded = np.abs(growth - 1 - totals) <= tolerance * np.maximum(growth, 1)
    return is_sum | is_compounded


def _rounding_step(values: Floats) -> float:
    """The power of ten that the numbers are rounded to."""
    for decimals in range(_MAX_DECIMALS):
        if np.allclose(values, values.round(decimals), rtol=0, atol=1e-11):
            return 10.0**-decimals
    return 10.0**-_MAX_DECIMALS
