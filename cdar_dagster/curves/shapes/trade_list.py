"""Reduces a trade list to one row for each closed trade, and checks any table of P&L against the file's totals."""

import numpy as np

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.amounts import cost_combinations, row_amounts, warn_of_currencies
from cdar_dagster.curves.shapes.column_labels import listed_titles
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.shapes.dated_totals import dated_total_rows
from cdar_dagster.curves.shapes.repeated_trades import one_level_of_detail, one_row_per_trade
from cdar_dagster.curves.shapes.running_totals import check_running_total
from cdar_dagster.curves.shapes.stated_totals import check_stated_totals, check_total_column
from cdar_dagster.curves.shapes.trade_columns import READ_PNL, pnl_choices, rows_matching
from cdar_dagster.curves.table import Grid, Sheet, Table, quoted
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted
from cdar_dagster.study import Source
from cdar_dagster.study.overrides import with_offer


def clean_and_reconcile(sheet: Sheet, table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Table:
    """The table without a trade list's unfilled orders, entry rows and cash movements. Any P&L is checked too."""
    if roles.is_trade_list:
        table = _without_unfilled_orders(table, roles, notes)
    if source.values == "pnl" and (is_total := dated_total_rows(table, roles, source, notes)).any():
        sheet = sheet.without_lines(table.lines[is_total]) if isinstance(sheet, Grid) else sheet
        table = table.without_rows(is_total)
    if source.values == "pnl" and len(roles.names) == 1:
        table = one_level_of_detail(table, roles, source, notes)
    if roles.is_trade_list:
        table = one_row_per_trade(table, roles, source, notes)
        table = _without_open_trades(table, roles, source, notes)
        _note_trade_list(table, roles, notes)
    is_cash = _cash_rows(table, roles, source)
    if source.values in ("cumulative-pnl", "equity"):
        warn_of_currencies(table, roles, notes)
    if source.values != "pnl":
        return table

    has_one_pnl = len(roles.names) == 1
    costs_in_running_total = check_running_total(table, roles, is_cash, source, notes) if has_one_pnl else None
    is_reconciled = costs_in_running_total == []
    if is_cash.any():
        table = _without_cash_rows(table, is_cash, notes)
    _warn_of_possible_cash(table, roles, source, notes)
    warn_of_currencies(table, roles, notes)
    costs_in_total = check_stated_totals(sheet, table, roles, source, notes) if isinstance(sheet, Grid) else []
    check_total_column(table, roles, source, notes)
    if roles.is_trade_list and not is_reconciled:
        _warn_of_blank_pnl(table, roles, source, notes)
    if has_one_pnl and not is_reconciled:
        _warn_of_costs(table, roles, costs_in_running_total or costs_in_total, source, notes)
    return table


def _without_unfilled_orders(table: Table, roles: ColumnRoles, notes: Notes) -> Table:
    has_no_number = ~rows_matching(table, roles.values, r"\d")
    is_unfilled = has_no_number & rows_matching(table, range(table.body.width), trade_vocabulary.UNFILLED)
    if not is_unfilled.any() or is_unfilled.all():
        return table
    notes.remarks.append(f"{table.origin}: left out {counted(int(is_unfilled.sum()), 'order')} that never traded.")
    return table.without_rows(is_unfilled)


def _without_open_trades(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Table:
    """TradingView gives an open trade an exit at the last bar, with the signal Open.

    If an earlier exit has that signal too, it may be the name of a real one.
    """
    signals = [column for column in range(table.body.width) if table.key(column) == "signal"]
    is_exit = rows_matching(table, [column for column in roles.sides if column not in signals], trade_vocabulary.EXIT)
    is_open = is_exit & rows_matching(table, signals, trade_vocabulary.STILL_OPEN)
    if not is_open.any():
        return table
    times = read_dates(table, source.date_order, roles.time).sort_keys
    trades = f"{counted(int(is_open.sum()), 'trade')} with the exit signal 'Open' (row {table.listed_lines(is_open)})"
    if is_open.all() or times[is_open].min() < times.max():
        notes.warnings.append(
            f"{table.origin}: counted {trades} as closed. If any is open, export the list without it."
        )
        return table
    notes.warnings.append(f"{table.origin}: left out {trades}, as still open.")
    return table.without_rows(is_open)


def _cash_rows(table: Table, roles: ColumnRoles, source: Source) -> np.ndarray:
    """A mask of the deposits and withdrawals. They are refused where they cannot be taken out of the curve."""
    if not roles.is_trade_list and source.values != "pnl":
        return np.zeros(len(table.body), bool)
    kinds = [column for column in range(table.body.width) if trade_vocabulary.KIND_HEADER.fullmatch(table.key(column))]
    is_cash = rows_matching(table, kinds, trade_vocabulary.TRANSFER)
    if roles.is_trade_list:
        types = [column for column in kinds if table.key(column) == "type"]
        is_cash = is_cash | rows_matching(table, [*roles.sides, *types], trade_vocabulary.CASH)
    if is_cash.any() and source.values != "pnl" and not roles.flows:
        times = read_dates(table, source.date_order, roles.time).sort_keys
        is_opening_equity = source.values == "equity" and times[is_cash].max() == times.min()
        if not is_opening_equity:
            raise ChoiceError(
                f"{table.origin}: deposits or withdrawals (row {table.listed_lines(is_cash)}) would "
                f"count as gains or losses. {READ_PNL}",
                pnl_choices(table),
            )
    return is_cash


def _note_trade_list(table: Table, roles: ColumnRoles, notes: Notes) -> None:
    markets = "one market" if roles.market is None else f"a market for each {table.title(roles.market)!r}"
    notes.shapes[table.origin] = "a list of trades" + (f", read as {markets}" if len(roles.names) == 1 else "")
    notes.warnings.append(
        f"{table.origin}: closed trades hide the drawdown within a trade, so the true risk is higher. "
        "Export daily equity if you can."
    )


def _without_cash_rows(table: Table, is_cash: np.ndarray, notes: Notes) -> Table:
    if is_cash.all():
        raise InputError(f"{table.origin} holds deposits and withdrawals, and no trade. Check the export.")
    rows = counted(int(is_cash.sum()), "row")
    lines = table.listed_lines(is_cash)
    notes.remarks.append(f"{table.origin}: left out {rows} of deposits or withdrawals (row {lines}).")
    return table.without_rows(is_cash)


def _warn_of_possible_cash(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> None:
    """Words such as "Transfer to savings" or "Withdrawal fee" are too little to leave a row out."""
    for column, dtype in enumerate(table.body.dtypes):
        if dtype.is_numeric() or column in (table.date_column, roles.market, *roles.values):
            continue
        is_suspect = rows_matching(table, [column], trade_vocabulary.MAY_BE_CASH)
        if is_suspect.any():
            is_suspect = is_suspect & (row_amounts(table, roles, source) != 0)
        if is_suspect.any():
            notes.warnings.append(
                f"{table.origin}: row {table.listed_lines(is_suspect)} counts as P&L, but {table.title(column)!r} says "
                f"{quoted(table.body[int(is_suspect.argmax()), column])}. If that is money paid in or out, export "
                "the file without such rows."
            )


def _warn_of_blank_pnl(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> None:
    amounts = read_numbers(table, roles.values, source, Notes())
    is_blank = np.asarray(np.isnan(amounts).all(axis=1))
    if is_blank.any():
        trades = counted(int(is_blank.sum()), "trade")
        notes.warnings.append(f"{table.origin}: left out {trades} with no P&L (row {table.listed_lines(is_blank)}).")


def _warn_of_costs(table: Table, roles: ColumnRoles, in_total: list[int], source: Source, notes: Notes) -> None:
    """Warn of costs that were not read, or that count twice. `in_total` are those in the file's own total."""
    is_realized = bool(table.headed(roles.values, trade_vocabulary.REALIZED))

    def in_realized(columns: list[int]) -> list[int]:
        return table.headed(columns, trade_vocabulary.COST_IN_REALIZED) if is_realized else []

    if twice := in_realized(roles.values):
        notes.warnings.append(
            f"{table.origin}: Interactive Brokers' realized P&L is already after {listed_titles(table, twice)}. "
            "If the file is theirs, those costs count twice: drop that --column."
        )
    costs = in_total or sorted({column for unread in cost_combinations(table, roles, source) for column in unread})
    if in_total:
        advice = "The file's own total is after them. To take them off"
    elif not costs or any("net" in table.key(column) for column in roles.values):
        return
    elif in_realized(costs):
        advice = "Interactive Brokers' realized P&L is already after commissions. Only if this is before them"
    else:
        advice = "If the P&L is before them"
    warning = f"{table.origin}: the costs in {listed_titles(table, costs)} were not read. {advice}"
    notes.warnings.append(with_offer(warning, {"columns": tuple(map(table.title, [*roles.values, *costs]))}))
