"""Finds the columns that are running totals of others, by comparing their moves with those amounts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import LEVELS, Notes
from cdar_dagster.curves.shapes.amounts import cost_combinations, numeric_columns, row_amounts
from cdar_dagster.curves.shapes.column_labels import listed_titles, market_names
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.shapes.totals import Rounding, disagree, money
from cdar_dagster.curves.shapes.trade_columns import MAX_FIELDS
from cdar_dagster.curves.table import Table
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_MIN_MATCHES = 3
"""A column must move by this many different amounts to be their running total, unless its header says that it is."""
_MATCH = 0.05
"""A move matches an amount only within this share of it, however coarse the rounding."""
_MIN_CORRELATION = 0.9
_SAME = 0.99
"""A column that is this correlated with a P&L is that P&L in other units."""

Ordering = list[np.ndarray]
"""Rows in the order that a total runs over them: one array for the whole table, or one for each market."""


@dataclass(frozen=True, eq=False)
class Moves:
    """The moves of a supposed running total, each beside the amount that it should move by."""

    rows: np.ndarray
    moves: Floats
    amounts: Floats
    rounding: Rounding

    @property
    def differences(self) -> Floats:
        return self.moves - self.amounts

    @property
    def is_break(self) -> np.ndarray:
        """Whether each move differs from its amount by more than rounding."""
        return np.abs(self.differences) > self.rounding.tolerance(1)

    @property
    def adds_up(self) -> bool:
        """Whether the moves come to the sum of the amounts. Breaks that cancel, as from reordered rows, lose no P&L."""
        return bool(abs(self.differences.sum()) <= self.rounding.tolerance(len(self.rows)))

    @property
    def misfit(self) -> tuple[float, float]:
        """Lower for a better fit: the share of breaks, and then the mean difference."""
        return (self.is_break.mean(), np.abs(self.differences).mean()) if len(self.rows) else (np.inf, np.inf)

    def follow(self, least: int = _MIN_MATCHES) -> bool:
        """Whether at least half of the amounts other than 0 are matched by their moves, and `least` different ones."""
        is_matched = ~self.is_break & (np.abs(self.differences) < _MATCH * np.abs(self.amounts))
        are_most = 2 * is_matched.sum() >= np.count_nonzero(self.amounts)
        return are_most and len(np.unique(self.amounts[is_matched].round(9))) >= least

    def follow_roughly(self) -> bool:
        """Whether the moves are the amounts, even if with unknown costs or in another currency."""
        return self.follow(least=1) or _correlation(self.moves, self.amounts) > _MIN_CORRELATION


def _correlation(first: Floats, second: Floats) -> float:
    """With 0 for a missing value. It is 0 where either is constant."""
    both = np.nan_to_num([first, second])
    return float(np.corrcoef(both)[0, 1]) if len(first) and np.ptp(both, axis=1).all() else 0.0


def orderings(table: Table, roles: ColumnRoles, source: Source) -> Iterator[Ordering]:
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


def best_moves(totals: Floats, amounts: Floats, ways: list[Ordering], is_cash: np.ndarray | None = None) -> Moves:
    """The moves of `totals` in the ordering that fits `amounts` best, less those on the rows `is_cash`."""
    amounts = np.nan_to_num(amounts)
    rounding = Rounding.of(amounts, totals)

    def in_order(ordering: Ordering) -> Moves:
        runs = []
        for run in ordering:
            has_total = ~np.isnan(totals[run])
            moves = np.diff(totals[run][has_total])
            sums = np.diff(amounts[run].cumsum()[has_total])
            runs.append((run[has_total][1:], moves, sums))
        rows, moves, sums = map(np.concatenate, zip(*runs, strict=True))
        starts_afresh = (totals[rows] == amounts[rows]) & (amounts[rows] != 0)  # as a total for each month does
        moves = np.where(starts_afresh, sums, moves) if starts_afresh.sum() < len(rows) / 3 else moves
        is_judged = slice(None) if is_cash is None else ~is_cash[rows]
        return Moves(rows[is_judged], moves[is_judged], sums[is_judged], rounding)

    return min(map(in_order, ways), key=lambda each: each.misfit)


def one_column_a_market(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> ColumnRoles:
    """Where one value column is the running sum of another, only the one that `values` describes is read."""
    if source.columns or not 1 < len(roles.values) <= MAX_FIELDS:
        return roles
    numbers = numeric_columns(table.without_rows(np.arange(len(table.body)) >= SAMPLE_ROWS), roles.values, source)
    pairs = _running_sums(numbers) if len(numbers) > 1 else []
    if not pairs:
        return roles
    levels, changes = (sorted(set(columns)) for columns in zip(*pairs, strict=True))
    wanted, partners = (levels, changes) if source.values in LEVELS else (changes, levels)
    rest = [column for column in roles.values if column not in levels + changes]
    level, change = map(table.title, pairs[0])
    fact = f"{table.origin}: {level!r} is the running sum of {change!r}, so they are one market."
    if len(wanted) > len(partners):  # as an equity and a cumulative P&L are
        ways = [[column] for column in table.likely_values(wanted, source.values) or wanted]
    elif source.values in ("returns", "percent"):  # the rest may be the P&L as a return
        ways = [rest, wanted] if rest else []
    else:
        copies = {one for one, pnl in product(numbers, changes) if _correlation(numbers[one], numbers[pnl]) > _SAME}
        rest = [column for column in rest if column not in copies]
        ways = [wanted, sorted(wanted + rest)] if rest else []
    if ways:
        choices = [{"columns": tuple(map(table.title, columns))} for columns in ways]
        raise ChoiceError(f"{fact} Name the column of each market with --column.", choices)
    notes.remarks.append(f"{fact} Read only {listed_titles(table, wanted)}.")
    return replace(roles, values=wanted, names=market_names(table, wanted, notes))


def _running_sums(numbers: dict[int, Floats]) -> list[tuple[int, int]]:
    """Each column of levels with the column of its changes. A rough comparison of all pairs at once leaves few."""
    columns = list(numbers)
    values = np.array([numbers[column] for column in columns])
    moves = np.diff(values)[:, None]
    downwards, upwards = (np.nansum(np.abs(moves - each), axis=2) for each in (values[:, 1:], -values[:, :-1]))
    is_near = np.minimum(downwards, upwards) < np.nansum(np.abs(values), axis=1) / 2
    pairs = [(columns[level], columns[change]) for level, change in np.argwhere(is_near) if level != change]
    rows = np.arange(values.shape[1])
    return [pair for pair in pairs if best_moves(numbers[pair[0]], numbers[pair[1]], [[rows], [rows[::-1]]]).follow()]


def check_running_total(
    table: Table, roles: ColumnRoles, is_cash: np.ndarray, source: Source, notes: Notes
) -> list[int] | None:
    """Check the P&L against any running total. Returns the unread costs that it includes, or None if none agrees.

    A balance also moves on the rows of deposits and withdrawals, `is_cash`, so these are not judged. A total that no
    header names only warns.
    """
    others = roles.unassigned(table)
    in_money = [column for column in others if not trade_vocabulary.NOT_MONEY.search(table.title(column))]
    headed = table.headed(in_money, trade_vocabulary.RUNNING_TOTAL)
    if not (headed or roles.is_trade_list or table.headed(roles.values[:1], trade_vocabulary.RUNNING_TOTAL)):
        return None
    pnl = row_amounts(table, roles, source)
    moves_of = partial(best_moves, ways=list(orderings(table, roles, source)), is_cash=is_cash)
    numbers = numeric_columns(table, others, source)
    costs = cost_combinations(table, roles, source)
    problems = {}
    for column in sorted(numbers, key=lambda column: column not in headed):
        title = table.title(column)
        if len(roles.values) == 1 and moves_of(pnl, numbers[column]).follow():
            problem = f"{table.title(roles.values[0])!r} is the running total of {title!r}. Give that as --column."
            raise ChoiceError(f"{table.origin}: {problem}", [{"columns": (title,)}])
        fits = {read: moves_of(numbers[column], pnl + cost) for read, cost in costs.items()}
        included, best = min(fits.items(), key=lambda fit: fit[1].misfit)
        if not (best.follow_roughly() if column in headed else best.follow()):
            continue
        if best.adds_up:
            after = "after costs, " if included else ""
            notes.remarks.append(f"{table.origin}: {after}the P&L agrees with the running total in {title!r}.")
            return list(included)
        for other, sign, cost in product(numbers, (1, -1), costs.values()):
            if not moves_of(numbers[column], pnl + cost + sign * numbers[other]).is_break.any():
                fact = f"{title!r} moves by the P&L and by {table.title(other)!r}, which was not read."
                notes.warnings.append(f"{table.origin}: {fact} If that is a cost, the P&L read is before it.")
                return None
        difference = best.differences.sum()
        lines = table.listed_lines(np.sort(best.rows[best.is_break if best.is_break.any() else best.differences != 0]))
        problems[column] = (
            f"{table.origin}: the running total in {title!r} moves by {'+' if difference > 0 else ''}"
            f"{money(difference)} more than the P&L read, at row {lines}."
        )
    if (first := next(iter(problems), None)) in headed:
        disagree(problems[first], source, notes)
    elif first is not None:
        notes.warnings.append(f"{problems[first]} Check for lost rows, costs or deposits, and --column.")
    elif unfollowed := [column for column in headed if column in numbers and len(table.body) > _MIN_MATCHES]:
        notes.suspect(f"{table.origin}: {listed_titles(table, unfollowed)} does not follow the P&L. Check --column.")
    return None
