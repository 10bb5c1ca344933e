"""Reconciles the months of a monthly returns grid with its column of totals for the year."""

import re

import numpy as np

from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.amounts import numeric_columns
from cdar_dagster.curves.shapes.totals import Rounding, disagree
from cdar_dagster.curves.table import Table
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

YEAR_TOTAL_HEADER = re.compile(r"(?i)\b(?:[cf]?ytd|fy|year|yr|ann[uéeo]|anual|año|ano|total|sum|jahr|gesamt|jaar)|年")

_RETURN_UNIT = 0.001
"""Returns that happen to be rounder than this are still taken to be exact to it."""


def check_year_totals(table: Table, months: list[int], extras: list[int], source: Source, notes: Notes) -> None:
    """Note whether each year's row adds up to its total, which is in the column of `extras` that fits best."""
    if not extras:
        return
    titles = [table.title(column) for column in extras]
    notes.remarks.append(f"{table.origin}: left out, as not a month: {listed(titles)}.")
    if source.values not in ("returns", "percent", "pnl"):
        return
    scale = 100 if source.values == "percent" else 1
    values = read_numbers(table, months, source, Notes()) / scale
    agreed_years = {}
    for column, totals in numeric_columns(table, extras, source).items():
        has_total = ~np.isnan(totals)
        agrees = _add_up(values[has_total], totals[has_total] / scale, are_returns=source.values != "pnl")
        if YEAR_TOTAL_HEADER.search(table.title(column)) or agrees.mean() > 1 / 2:
            agreed_years[table.title(column)] = agrees, table.date_cells.filter(has_total)
    if not agreed_years:
        return
    title, (agrees, years) = max(agreed_years.items(), key=lambda item: item[1][0].sum())
    if agrees.all():
        notes.remarks.append(f"{table.origin}: the months agree with {title!r} in {counted(len(years), 'year')}.")
    else:
        wrong_years = listed(years.filter(~agrees).to_list())
        disagree(f"{table.origin}: the months do not add up to {title!r} in {wrong_years}.", source, notes)


def _add_up(months: Floats, totals: Floats, *, are_returns: bool) -> np.ndarray:
    """Whether each total is its row of months summed or, for returns, compounded, up to their rounding."""
    month_counts = (~np.isnan(months)).sum(axis=1)
    months = np.nan_to_num(months)
    unit = _RETURN_UNIT if are_returns else 1
    tolerance = unit * Rounding.of(months / unit, totals / unit).tolerance(month_counts)
    is_sum = np.abs(months.sum(axis=1) - totals) <= tolerance
    if not are_returns:
        return is_sum
    growth = (1 + months).prod(axis=1)
    is_compounded = np.abs(growth - 1 - totals) <= tolerance * np.maximum(growth, 1)
    return is_sum | is_compounded
