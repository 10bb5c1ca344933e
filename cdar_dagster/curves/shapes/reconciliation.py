"""Reconciles the P&L that was read with the file's own running total."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.cells.number_patterns import looks_numeric
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.amounts import CENT, row_amounts, unread_costs
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.shapes.disagreement import disagree
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_MIN_STEPS = 3
"""A column must follow the P&L this many times to be its running total, unless its header says that it is."""
_MIN_DISTINCT_AMOUNTS = 4
_SAMPLE_ROWS = 20

_Ordering = list[np.ndarray]
"""Rows in the order that a total runs over them: one array for the whole table, or one for each market."""


@dataclass(frozen=True, eq=False)
class _Fit:
    """How well a running total moves by the amounts that it should."""

    breaks: np.ndarray
    """The rows where it does not."""
    difference: float
    """How much more than the amounts it moves on those rows."""
    steps: int
    """How many moves were compared."""

    @property
    def is_exact(self) -> bool:
        return self.steps > 0 and len(self.breaks) == 0

    @property
    def break_rate(self) -> float:
        return len(self.breaks) / self.steps if self.steps else np.inf


def check_running_total(table: Table, roles: ColumnRoles, is_cash: np.ndarray, source: Source, notes: Notes) -> bool:
    """Hold the P&L against any running total, and return whether one agrees. One that no header names only warns.

    A balance also moves on the rows of deposits and withdrawals, `is_cash`, so these are not judged.
    """
    assigned = {table.date_column, roles.time, roles.market, *roles.values}
    others = [column for column in range(table.body.width) if column not in assigned]
    headed = [column for column in others if _is_headed_as_running_total(table, column)]
    tries_all_columns = roles.is_trade_list or trade_vocabulary.RUNNING_TOTAL.search(table.key(roles.values[0]))
    if not headed and not tries_all_columns:
        return False

    pnl = row_amounts(table, roles, source)
    orderings = list(_orderings(table, roles, source))
    pnl_varies = np.ptp(pnl) > 1
    problems = []
    for column, numbers in _numeric_columns(table, others if tries_all_columns else headed, source):
        title = table.title(column)
        if len(roles.values) == 1 and _is_running_total_of(pnl, numbers, orderings, is_cash):
            raise ChoiceError(
                f"{table.origin}: {table.title(roles.values[0])!r} is the running total of "
                f"{title!r}. Give --column {title!r} in its place.",
                [{"columns": (title,)}],
            )
        is_headed = column in headed
        if not is_headed and (not pnl_varies or np.nanmin(numbers) == np.nanmax(numbers)):
            continue
        fit = _best_fit(numbers, pnl, orderings, is_cash)
        if fit.is_exact and (is_headed or fit.steps >= _MIN_STEPS):
            notes.remarks.append(f"{table.origin}: the P&L agrees with the running total in {title!r}.")
            return True
        if len(fit.breaks) and (is_headed or (abs(fit.difference) > CENT and fit.break_rate < 0.5)):
            if _best_fit(numbers, pnl + unread_costs(table, roles, source), orderings, is_cash).is_exact:
                notes.remarks.append(
                    f"{table.origin}: after costs, the P&L agrees with the running total in {title!r}."
                )
                return False
            rows = listed([str(line) for line in table.lines[fit.breaks]])
            problem = f"moves by {fit.difference:+,.2f} more than the P&L read, at row {rows}."
            problems.append((is_headed, f"{table.origin}: the running total in {title!r} {problem}"))
    for is_headed, problem in sorted(problems, reverse=True)[:1]:
        if is_headed:
            disagree(problem, source, notes)
        else:
            notes.warnings.append(f"{problem} Check for lost rows, costs or deposits, and --column.")
    return False


def _is_headed_as_running_total(table: Table, column: int) -> bool:
    is_money = not trade_vocabulary.NOT_MONEY.search(table.title(column))
    return is_money and bool(trade_vocabulary.RUNNING_TOTAL.search(table.key(column)))


def _numeric_columns(table: Table, columns: list[int], source: Source) -> Iterator[tuple[int, Floats]]:
    """Each of `columns` that reads as numbers, with its values."""
    for column in columns:
        sample = table.body[:_SAMPLE_ROWS, column]
        if sample.dtype.is_numeric() or (sample.dtype == pl.String and looks_numeric(sample).any()):
            try:
                numbers = read_numbers(table, [column], source, Notes())
            except InputError:
                continue
            if not np.isnan(numbers).all():
                yield column, numbers[:, 0]


def _orderings(table: Table, roles: ColumnRoles, source: Source) -> Iterator[_Ordering]:
    """The ways that a total may run: down or up the file or by time, and over all rows or market by market."""
    times = read_dates(table, source.date_order, roles.time).sort_keys
    downwards = np.arange(len(table.body))
    for rows in (downwards, downwards[::-1], times.argsort(kind="stable")):
        yield [rows]
        if roles.market is not None:
            markets = table.body[:, roles.market].cast(pl.String).fill_null("").rank("dense").to_numpy()[rows]
            by_market = markets.argsort(kind="stable")
            boundaries = np.diff(markets[by_market]).nonzero()[0] + 1
            yield np.split(rows[by_market], boundaries)


def _is_running_total_of(totals: Floats, amounts: Floats, orderings: list[_Ordering], is_cash: np.ndarray) -> bool:
    if len(np.unique(amounts)) < _MIN_DISTINCT_AMOUNTS or not np.isfinite(amounts).all():
        return False
    fit = _best_fit(totals, amounts, orderings, is_cash)
    return fit.is_exact and fit.steps >= _MIN_STEPS


def _best_fit(totals: Floats, amounts: Floats, orderings: list[_Ordering], is_cash: np.ndarray) -> _Fit:
    """Compare the moves of `totals` with `amounts`, in the ordering that has the fewest breaks."""
    are_totals_rounded = (np.nan_to_num(totals) % 1 == 0).all() and (amounts % 1).any()
    tolerance = 1.0 if are_totals_rounded else 2 * CENT

    def fit(ordering: _Ordering) -> _Fit:
        run_rows = []
        run_differences = []
        for run in ordering:
            has_total = ~np.isnan(totals[run])
            unexplained = totals[run] - amounts[run].cumsum()
            run_rows.append(run[has_total][1:])
            run_differences.append(np.diff(unexplained[has_total]))
        rows = np.concatenate(run_rows)
        differences = np.concatenate(run_differences)
        is_break = (np.abs(differences) > tolerance) & ~is_cash[rows]
        return _Fit(rows[is_break], float(differences[is_break].sum()), steps=len(rows))

    return min(map(fit, orderings), key=lambda each: each.break_rate)
