"""Finds the subtotals that bear a date, and so stand among a table's rows of P&L."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.shapes.totals import Rounding, disagree
from cdar_dagster.curves.table import Table
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_MAY_BE_TOTAL = rf"(?i)^{headers.TOTAL_WORD}\b|\b{headers.TOTAL_WORD}\W*$"
_PERIOD = "day|daily|week|weekly|month|monthly|year|yearly"
_SURELY_TOTAL = re.compile(rf"(?i)(?:grand|sub|{_PERIOD})\W*totals?\W*|totals?\W+(?:for\W+)?(?:the\W+)?(?:{_PERIOD})")
"""A label that no stock or strategy bears, unlike Total or Total Return."""


def dated_total_rows(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> np.ndarray:
    """A mask of the rows that are labelled as totals, where most under that label are the sum of other rows."""
    is_total = np.zeros(len(table.body), bool)
    rows_by_label = _labelled_rows(table, roles)
    if not rows_by_label:
        return is_total
    amounts = np.nan_to_num(read_numbers(table, roles.values, source, Notes()))
    days = read_dates(table, source.date_order, None).days
    is_pending = np.asarray(np.any(list(rows_by_label.values()), axis=0))
    # Names come first, so that a stock called Total is known to be one when the daily totals are summed.
    for label in sorted(rows_by_label, key=lambda label: bool(_SURELY_TOTAL.fullmatch(label))):
        is_own = rows_by_label[label] & is_pending
        is_part = ~is_pending & ~is_total
        is_pending &= ~is_own
        if not is_own.any():
            continue
        terms = np.maximum(
            _terms_summed(amounts, days, is_own, is_part),
            _terms_summed(amounts, days, is_own, ~is_own & ~is_total),
        )
        if _are_totals(table, label, is_own, terms, source, notes):
            is_total |= is_own
    if kept := [repr(label) for label, is_own in rows_by_label.items() if amounts[is_own & ~is_total].any()]:
        notes.warnings.append(
            f"{table.origin}: the rows of {listed(kept)} count as P&L, because they are not the sum of other rows. "
            "If they are totals, check for lost rows, and export the file without them."
        )
    return is_total


def _are_totals(table: Table, label: str, is_own: np.ndarray, terms: np.ndarray, source: Source, notes: Notes) -> bool:
    """Judge the rows under one label, and say if they are left out. `terms` are those of `_terms_summed`."""
    is_off = terms == 0
    agreed = np.count_nonzero(terms > 0)
    rows = f"{counted(int(is_own.sum()), 'row')} of {label!r} (row {table.listed_lines(is_own)})"
    if not _SURELY_TOTAL.fullmatch(label) and agreed < max(is_off.sum(), 1):
        return False
    if is_off.any():
        lines = table.without_rows(~is_own).listed_lines(is_off)
        disagree(f"{table.origin}: {label!r} in row {lines} is not the sum of the other rows.", source, notes)
        notes.remarks.append(f"{table.origin}: left out {rows} as totals.")
    elif (terms > 1).any() or _SURELY_TOTAL.fullmatch(label):
        notes.remarks.append(f"{table.origin}: left out {rows}, which is the sum of other rows.")
    else:
        notes.warnings.append(
            f"{table.origin}: left out {rows}, which repeats another row's P&L. If it is a market, rename it."
        )
    return True


def _labelled_rows(table: Table, roles: ColumnRoles) -> dict[str, np.ndarray]:
    """A mask for each label that has a word such as Total. One that is on every row marks none."""
    found: dict[str, np.ndarray] = {}
    for column, cells in enumerate(table.body):
        if column in (table.date_column, *roles.values) or cells.dtype not in (pl.String, pl.Categorical, pl.Enum):
            continue
        labels = as_text(cells if cells.dtype == pl.String else cells.unique(maintain_order=True))
        for label in labels.filter(labels.str.contains(_MAY_BE_TOTAL)).unique(maintain_order=True):
            is_own = as_text(cells).eq_missing(label).to_numpy()
            if not is_own.all():
                found[label] = found.get(label, False) | is_own
    return found


def _terms_summed(amounts: Floats, days: np.ndarray, is_own: np.ndarray, is_part: np.ndarray) -> np.ndarray:
    """For each of the rows `is_own`, how many of the rows `is_part` it is the sum of.

    That is 0 if no likely group fits, and NaN for a total of 0, which is no evidence either way.
    """
    stated = amounts[is_own]
    parts = np.column_stack([amounts, np.ones(len(amounts))]) * is_part[:, None]
    terms = np.zeros(len(stated))
    rounding = Rounding.of(amounts, stated)
    for groups in _groupings(days, is_own, is_part):
        sums = np.column_stack([np.bincount(groups, weights) for weights in parts.T])[groups[is_own]]
        counts = sums[:, -1]
        fits = (np.abs(sums[:, :-1] - stated) <= rounding.tolerance(counts[:, None])) | (stated == 0)
        terms = np.maximum(terms, counts * fits.all(axis=1))
    return np.where(stated.any(axis=1), terms, np.nan)


def _groupings(days: np.ndarray, is_own: np.ndarray, is_part: np.ndarray) -> Iterator[np.ndarray]:
    """Each row's group: by day, by month, by the total below or above it, and all together."""
    for periods in (days, days.astype("datetime64[M]")):
        yield (periods - periods.min()).astype(int)
    for is_edge in (is_own, ~is_part):
        yield is_edge.cumsum() - is_edge
        yield is_edge.cumsum()
    yield np.zeros(len(days), int)
