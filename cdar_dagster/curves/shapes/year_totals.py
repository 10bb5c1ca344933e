"""Checks a grid's months against its column of totals for the year."""

import re

import numpy as np

from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

YEAR_TOTAL = re.compile(r"(?i)\b(?:[cf]?ytd|fy|year|yr|ann[uéeo]|anual|año|ano|total|sum|jahr|gesamt|jaar)|年")


def check_year_totals(table: Table, months: list[int], extras: list[int], source: Source, notes: Notes) -> None:
    """The table has a row for each year. Its totals are in the extra column that fits best, if any is so named."""
    if not extras:
        return
    notes.remarks.append(f"{table.origin}: left out for being no month: {listed([table.title(p) for p in extras])}.")
    if source.values not in ("returns", "percent", "pnl"):
        return
    fits = {}
    for column in extras:
        try:
            values = read_numbers(table, [*months, column], source, Notes())
        except InputError:  # such a column may hold anything
            continue
        known = ~np.isnan(values[:, -1])
        agrees = _agree(values[known] / (100 if source.values == "percent" else 1), compound=source.values != "pnl")
        if YEAR_TOTAL.search(table.title(column)) or agrees.sum() > len(agrees) / 2:
            fits[column] = table.body[:, table.date_column].filter(known), agrees
    if not fits:
        return
    best = max(fits, key=lambda column: fits[column][1].sum())
    years, agrees = fits[best]
    title, wrong = table.title(best), listed(years.filter(~agrees).to_list())
    if agrees.all():
        notes.remarks.append(f"{table.origin}: the months agree with {title!r} in {counted(len(years), 'year')}.")
    else:
        notes.warnings.append(
            f"{table.origin}: the months do not come to {title!r} in {wrong}. Check those rows, and --values."
        )


def _agree(values: Floats, *, compound: bool) -> np.ndarray:
    """Whether each row's last number is the others summed or compounded, up to their rounding."""
    months, totals = np.nan_to_num(values[:, :-1]), values[:, -1]
    coarsest = 0.001 if compound else 1
    month_step, total_step = (min(_last_digit(numbers), coarsest) for numbers in (months, totals))
    slack = ((~np.isnan(values[:, :-1])).sum(axis=1) * month_step + total_step) / 2 + 1e-12
    growth = (1 + months).prod(axis=1)
    compounded = np.abs(growth - 1 - totals) <= slack * np.maximum(growth, 1)
    return (np.abs(months.sum(axis=1) - totals) <= slack) | (compounded & compound)


def _last_digit(values: Floats) -> float:
    """What the numbers are rounded to."""
    return 10.0 ** -next((n for n in range(9) if np.allclose(values, values.round(n), rtol=0, atol=1e-11)), 9)
