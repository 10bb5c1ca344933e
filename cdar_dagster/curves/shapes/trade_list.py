"""Leaves a list of trades with one row for each trade's P&L, and checks any P&L against the file's totals."""

import numpy as np

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.dates import as_text, looks_dated, read_dates
from cdar_dagster.curves.cells.numbers import content, read_numbers
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.closing_times import TRADE_LIST
from cdar_dagster.curves.shapes.column_roles import Roles
from cdar_dagster.curves.shapes.entry_exit_rows import one_row_a_trade, without
from cdar_dagster.curves.shapes.reconciliation import check_running_total, check_stated_total
from cdar_dagster.curves.shapes.trade_columns import key, rows_that_say
from cdar_dagster.curves.table import Grid, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.study import Source


def closed_trades(sheet: Sheet, table: Table, roles: Roles, source: Source, notes: Notes) -> Table:
    is_cash = np.zeros(len(table.body), bool)
    if roles.is_trades:
        if sizes := [place for place in roles.values if trade_vocabulary.QUANTITY.search(table.title(place))]:
            raise InputError(
                f"{table.origin}: {table.title(sizes[0])!r} holds the sizes of trades. "
                "Read the column of each trade's P&L, with --values pnl and --column."
            )
        table = one_row_a_trade(_filled_orders(table, roles, notes), roles, source, notes)
        is_cash = _cash_rows(table, roles, source)
        by = "one market" if roles.market is None else f"a market for each {table.title(roles.market)!r}"
        notes.shapes[table.origin] = f"{TRADE_LIST}, read as {by}" if len(roles.names) == 1 else TRADE_LIST
        notes.warnings.append(
            f"{table.origin}: closed trades hide the drawdown within a trade, so the true risk is higher. "
            "Export daily equity if you can."
        )
    if source.values != "pnl":
        return table

    if is_one_sum := len(roles.names) == 1:
        _doubt_dates(table, notes)
    agrees = is_one_sum and check_running_total(table, roles, is_cash, source, notes)
    if is_cash.any():
        table = _trades_only(table, is_cash, notes)
    if is_one_sum and isinstance(sheet, Grid):
        check_stated_total(sheet, table, roles, source, notes)
    if roles.is_trades and not agrees:
        _doubt_blanks(table, roles, source, notes)
        _doubt_costs(table, roles, notes)
    if len(roles.values) > len(roles.names):
        _refuse_unsigned_costs(table, roles, source)
    return table


def _filled_orders(table: Table, roles: Roles, notes: Notes) -> Table:
    unfilled = rows_that_say(table, roles.values, trade_vocabulary.UNFILLED).to_numpy()
    if not unfilled.any() or unfilled.all():
        return table
    notes.remarks.append(f"{table.origin}: left out {counted(int(unfilled.sum()), 'order')} that never traded.")
    return without(table, unfilled)


def _cash_rows(table: Table, roles: Roles, source: Source) -> np.ndarray:
    texts = [place for place in range(table.body.width) if place in roles.sides or key(table, place) == "type"]
    found = rows_that_say(table, texts, trade_vocabulary.CASH).to_numpy()
    if found.any() and source.values != "pnl" and not roles.flows:
        stamps = read_dates(table, source.date_order, roles.time)
        times = stamps.days if stamps.instants is None else stamps.instants
        if source.values != "equity" or times[found].max() > times.min():  # the first deposit is the base of equity
            raise InputError(
                f"{table.origin}: deposits or withdrawals (row {listed([str(n) for n in table.lines[found]])}) would "
                "count as gains or losses. Read the column of each trade's P&L, with --values pnl and --column."
            )
    return found


def _trades_only(table: Table, is_cash: np.ndarray, notes: Notes) -> Table:
    if is_cash.all():
        raise InputError(f"{table.origin} holds deposits and withdrawals, and no trade. Check the export.")
    lines = listed([str(line) for line in table.lines[is_cash]])
    notes.remarks.append(
        f"{table.origin}: left out {counted(int(is_cash.sum()), 'row')} of deposits or withdrawals (row {lines})."
    )
    return without(table, is_cash)


def _doubt_dates(table: Table, notes: Notes) -> None:
    closing = [place for place in range(table.body.width) if trade_vocabulary.CLOSING.search(key(table, place))]
    for place in closing if table.date_column not in closing else []:
        cells, is_named = as_text(table.body[:20, place]), any(word in key(table, place) for word in ("date", "time"))
        if looks_dated(cells, "written").any() or (is_named and looks_dated(cells, "serial").any()):
            notes.warnings.append(
                f"{table.origin}: P&L is dated by {table.title(table.date_column)!r}, but is known only at the close. "
                f"Give --date-column {table.title(place)!r}."
            )


def _doubt_blanks(table: Table, roles: Roles, source: Source, notes: Notes) -> None:
    if (blank := np.isnan(read_numbers(table, roles.values, source, Notes())).all(axis=1)).any():
        lines = listed([str(line) for line in table.lines[blank]])
        notes.warnings.append(
            f"{table.origin}: left out {counted(int(blank.sum()), 'trade')} with no P&L (row {lines})."
        )


def _doubt_costs(table: Table, roles: Roles, notes: Notes) -> None:
    costs = [
        repr(table.title(place))
        for place, cells in enumerate(table.body)
        if place not in roles.values
        and trade_vocabulary.COST.fullmatch(key(table, place))
        and content(cells) == "numbers"
        and as_text(cells).str.contains("^[^e]*[1-9]").any()
    ]
    if costs and not any("net" in key(table, place) for place in roles.values):
        notes.warnings.append(
            f"{table.origin}: the costs in {listed(costs)} were not read. If the P&L is before them, "
            "give --one-market, and --column for the P&L and for each."
        )


def _refuse_unsigned_costs(table: Table, roles: Roles, source: Source) -> None:
    for place in roles.values:
        if trade_vocabulary.COST.fullmatch(key(table, place)) and not key(table, place).startswith(("swap", "своп")):
            costs = read_numbers(table, [place], source, Notes())
            if (costs > 0).any() and not (costs < 0).any():
                raise InputError(
                    f"{table.origin}: the costs in {table.title(place)!r} are above zero, and would add to the P&L. "
                    "Make them negative, or export the P&L after costs."
                )
