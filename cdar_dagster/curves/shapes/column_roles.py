"""Assigns each column of a table its role: values, market, time of day, cash flow or side of a trade."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.date_patterns import TIME
from cdar_dagster.curves.cells.number_patterns import Content, content_of
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.column_labels import find_columns, listed_titles, market_names, unmerged_header
from cdar_dagster.curves.shapes.market_column import (
    ColumnContents,
    find_market_column,
    find_symbol_column,
    refuse_mixed_curves,
    text_columns,
)
from cdar_dagster.curves.shapes.trade_columns import (
    READ_PNL,
    holds_sides,
    is_cost,
    marks_trades,
    pnl_choices,
    profit_columns,
    rows_matching,
)
from cdar_dagster.curves.table import Table, quoted
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_SAMPLE_TIMES = 100
_NO_RESULT = ("other", "prices")
_FEWEST_FILLS = 7
_LOSS = r"^[^e]*[-−–(]"


@dataclass(frozen=True)
class ColumnRoles:
    """What a table's columns are for, by their indices."""

    values: list[int]
    """The columns of numbers to read."""
    names: list[str]
    """A market's name for each value column, or one name for their sum. A lone name may be empty."""
    market: int | None
    """The column that names each row's market, in a long table."""
    time: int | None
    """The column of times of day, where they are apart from the dates."""
    flows: tuple[int, ...] = ()
    """The columns of deposits and withdrawals."""
    sides: tuple[int, ...] = ()
    """The columns that say long or short, buy or sell, entry or exit."""
    is_trade_list: bool = False

    @property
    def sums_columns(self) -> bool:
        """Whether several value columns add up to one market, as a P&L and its costs do."""
        return len(self.values) > len(self.names)

    def unassigned(self, table: Table) -> list[int]:
        """The columns that have none of these roles."""
        assigned = {table.date_column, self.time, self.market, *self.values, *self.flows, *self.sides}
        return [column for column in range(table.body.width) if column not in assigned]


class _SkipReason(StrEnum):
    """What a column holds that keeps it from being a market, as messages say it."""

    TEXT = "text"
    EMPTY = "no values"
    ROW_NUMBERS = "row numbers"
    TOTAL = "a total"


def assign_roles(table: Table, source: Source, notes: Notes) -> ColumnRoles:
    """Give out the roles one by one. Each takes its columns from those that are still unassigned."""
    unassigned = _column_contents(table)
    clocks = [column for column in text_columns(unassigned) if _holds_times(table.body[:, column])]
    unused_clocks = [column for column in clocks if not _may_be_time_of_day(table, column)]
    time = next((column for column in clocks if column not in unused_clocks), None)
    unassigned = _without(unassigned, [time, *unused_clocks])
    flows = find_columns(table, list(unassigned), source, "flow_columns")
    unassigned = _without(unassigned, flows)

    sides = [column for column in text_columns(unassigned) if holds_sides(table, column, source)]
    is_trade_list = bool(sides) or table.has_trade_times or marks_trades(table, list(unassigned), source)
    if source.one_market:
        market = None
        refuse_mixed_curves(table, unassigned, source, is_trade_list=is_trade_list)
    elif is_trade_list and not source.market_column:
        market = find_symbol_column(table, unassigned, source, notes)
    else:
        market = find_market_column(table, unassigned, source, has_times=time is not None)
    unassigned = _without(unassigned, [market, *sides])

    table = replace(table, header=unmerged_header(table))
    values = _value_columns(table, unassigned, source, notes)
    roles = ColumnRoles(values, [], market, time, tuple(flows), tuple(sides), is_trade_list)
    _check_values(table, roles, source)
    return _with_names(table, roles, source, notes)


def _column_contents(table: Table) -> ColumnContents:
    """What each column holds, less the dates and any column with neither a header nor values."""
    contents = {column: content_of(cells) for column, cells in enumerate(table.body) if column != table.date_column}
    return {
        column: content for column, content in contents.items() if content is not Content.EMPTY or table.labels(column)
    }


def _without(contents: ColumnContents, columns: Iterable[int | None]) -> ColumnContents:
    assigned = set(columns)
    return {column: content for column, content in contents.items() if column not in assigned}


def _holds_times(cells: pl.Series) -> bool:
    sample = as_text(cells.drop_nulls().head(_SAMPLE_TIMES))
    return bool(sample.str.contains(f"(?i)^{TIME}$").all())


def _may_be_time_of_day(table: Table, column: int) -> bool:
    """A duration is written like one. And dates that have their own times take no other."""
    dates_have_times = as_text(table.date_cells.head(_SAMPLE_TIMES)).str.contains(r"\d:\d\d").any()
    return not dates_have_times and not trade_vocabulary.DURATION.search(table.key(column))


def _value_columns(table: Table, contents: ColumnContents, source: Source, notes: Notes) -> list[int]:
    """The columns that the user named, or else all that could be curves."""
    if source.columns:
        values = find_columns(table, list(contents), source, "columns")
        if len(values) < len(contents):
            notes.remarks.append(f"{table.origin}: read {len(values)} of {len(contents)} columns.")
    else:
        values = _curve_columns(table, contents, notes)
    if not values:
        raise InputError(f"{table.origin}: no column holds numbers. Check the export.")
    first_by_title = {table.title(column): column for column in reversed(values)}
    copies = [
        column
        for column in values
        if (first := first_by_title[table.title(column)]) != column
        and table.body[:, column].equals(table.body[:, first])
    ]
    if copies:
        notes.remarks.append(f"{table.origin}: left out an exact copy of {listed_titles(table, copies)}.")
    return [column for column in values if column not in copies]


def _curve_columns(table: Table, contents: ColumnContents, notes: Notes) -> list[int]:
    reasons = {column: _skip_reason(table, column, contents) for column in contents}
    for reason in _SkipReason:
        skipped = [column for column in contents if reasons[column] is reason]
        if skipped:
            is_expected = reason is _SkipReason.ROW_NUMBERS or table.has_trade_times
            messages = notes.remarks if is_expected else notes.warnings
            messages.append(f"{table.origin}: left out because they hold {reason}: {listed_titles(table, skipped)}.")
    return [column for column in contents if reasons[column] is None]


def _skip_reason(table: Table, column: int, contents: ColumnContents) -> _SkipReason | None:
    if contents[column] is Content.TEXT:
        return _SkipReason.TEXT
    if contents[column] is Content.EMPTY:
        return _SkipReason.EMPTY
    if len(contents) == 1:
        return None
    if table.key(column) in headers.ROW_NUMBER and _counts_rows(table.body[:, column]):
        return _SkipReason.ROW_NUMBERS
    if headers.TOTAL.fullmatch(table.last_label(column)):
        return _SkipReason.TOTAL
    return None


def _counts_rows(cells: pl.Series) -> bool:
    steps = np.diff(as_text(cells).cast(pl.Float64, strict=False).to_numpy())
    return bool((steps == 1).all() or (steps == -1).all())


def _check_values(table: Table, roles: ColumnRoles, source: Source) -> None:
    """Refuse several value columns where only one makes sense, and a trade list's other fields."""
    sizes = [title for title in map(table.title, roles.values) if trade_vocabulary.QUANTITY.search(title)]
    if roles.is_trade_list and source.columns and sizes:
        raise ChoiceError(f"{table.origin}: {sizes[0]!r} holds the sizes of trades. {READ_PNL}", pnl_choices(table))
    if roles.is_trade_list and not source.columns:
        likely = table.likely_values(roles.values, source.values)
        if len(roles.values) == 1:
            likely = [] if trade_vocabulary.kind_under(table.last_label(*roles.values)) in _NO_RESULT else roles.values
        elif source.values == "pnl" and not profit_columns(table, likely):
            likely = [column for column in likely if _has_gains_and_losses(table, roles, column)]
        if not likely:
            raise ChoiceError(
                f"{table.origin}: none of {listed_titles(table, roles.values)} looks like the {source.values} of these "
                "trades. Name that with --column, even if it is in a later table, or check --values.",
                pnl_choices(table),
            )
        if len(likely) < len(roles.values) or (len(likely) > 1 and profit_columns(table, likely)):
            raise _which_column("it is unclear which column to read.", table, likely, source)
    if len(roles.values) == 1:
        return
    if source.one_market and not source.columns:
        raise _which_column("it is unclear which column to read.", table, roles.values, source)
    if roles.flows:
        raise _which_column("--flow-column is for one curve.", table, roles.values, source)
    if source.one_market and source.values != "pnl":
        raise _which_column("only columns of P&L add up to one market.", table, roles.values, source)


def _has_gains_and_losses(table: Table, roles: ColumnRoles, column: int) -> bool:
    """A ticket or a price is never below zero. The cash of a fill is, but on every purchase and no sale."""
    is_loss = rows_matching(table, [column], _LOSS)
    sides = table.body[:, list(roles.sides)]
    follows_side = len(sides) > _FEWEST_FILLS and sides.with_columns(is_loss=is_loss).n_unique() == sides.n_unique()
    return bool(is_loss.any()) and not follows_side


def _with_names(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> ColumnRoles:
    """Name the markets. One label on every row, such as an account's, makes no long table."""
    values = roles.values
    cost_count = sum(is_cost(table, column) for column in values)
    is_net_of_costs = source.values == "pnl" and bool(source.columns) and 0 < cost_count == len(values) - 1
    if len(values) > 1 and (source.one_market or is_net_of_costs):
        notes.remarks.append(f"{table.origin}: added up {listed_titles(table, values)} as one net figure.")
    if source.one_market or is_net_of_costs:
        return replace(roles, names=[""])
    if roles.is_trade_list and source.values == "pnl" and 0 < len(profit_columns(table, values)) < len(values):
        raise ChoiceError(
            f"{table.origin}: {listed_titles(table, values)} are amounts of the same trades, but not a P&L and known "
            "costs. Give one --column, or --one-market to add them up.",
            [{"one_market": True}, *pnl_choices(table)],
        )
    if roles.market is not None:
        labels = table.body[:, roles.market].unique()
        labels = labels.drop_nulls() if roles.is_trade_list else labels  # a deposit has no symbol
        if len(labels) == 1 and labels[0] is not None:
            notes.remarks.append(f"{table.origin}: {table.title(roles.market)!r} is {quoted(labels[0])} on every row.")
            names = market_names(table, values, notes) if len(values) > 1 else [headers.tidy(as_text(labels)[0])]
            return replace(roles, names=names, market=None)
        if len(values) > 1:
            raise _which_column("each row is one market's, so one column must hold its value.", table, values, source)
    return replace(roles, names=market_names(table, values, notes))


def _which_column(problem: str, table: Table, columns: list[int], source: Source) -> ChoiceError:
    """A lone column that is headed as P&L is taken without asking."""
    pnl = profit_columns(table, columns) if source.values == "pnl" else []
    offered = pnl or table.likely_values(columns, source.values) or columns
    return ChoiceError(
        f"{table.origin}: {problem} Give --column one of: {listed_titles(table, offered)}.",
        table.column_choices(offered, source.values),
        may_take=bool(pnl) and not source.columns,
    )
