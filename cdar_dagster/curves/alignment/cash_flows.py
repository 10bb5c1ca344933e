"""Takes external cash flows, which are deposits and withdrawals, out of equity curves."""

from dataclasses import replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.model import Notes, Observations
from cdar_dagster.curves.shapes.amounts import Records, numeric_columns
from cdar_dagster.curves.shapes.column_labels import listed_titles
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.shapes.running_totals import Moves, best_moves, orderings
from cdar_dagster.curves.shapes.trade_columns import MAX_FIELDS
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source
from cdar_dagster.study.overrides import with_offer

_MOST_LEFT_OF_A_JUMP = 1 / 3
"""Amounts match the jumps of an equity curve if they leave less than this share of them unexplained."""
_CLEAR_FALL = 5


def warn_of_unread_flows(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> None:
    """Warn of columns that seem to hold deposits and withdrawals, by their headers or by matching a curve's jumps."""
    if source.values not in ("equity", "prices") or table.body.width > MAX_FIELDS:
        return
    candidates = [*roles.unassigned(table), *(roles.values if len(roles.values) > 1 else ())]
    flows = []
    for column, amounts in numeric_columns(table, candidates, source).items():
        may_match = source.values == "equity" and not trade_vocabulary.kind_under(table.last_label(column))
        may_match = may_match and not (amounts > 0).all()  # that is another curve
        is_headed = trade_vocabulary.CASH_FLOW.fullmatch(table.key(column))
        if is_headed or (may_match and _matched_moves(table, roles, column, amounts, source)):
            flows.append(column)
    if flows:
        changes = {"values": "equity"} if source.values == "prices" else {}
        warning = (
            f"{table.origin}: {listed_titles(table, flows)} may hold deposits and withdrawals. If the curve includes "
            "them, they now count as gains and losses. To leave them out"
        )
        notes.suspect(with_offer(warning, {**changes, "flow_columns": tuple(map(table.title, [*roles.flows, *flows]))}))


def _matched_moves(table: Table, roles: ColumnRoles, column: int, amounts: Floats, source: Source) -> Moves | None:
    """The moves of a curve that jumps by about these amounts, with either sign, unless they are all of its P&L."""
    in_time = list(orderings(table, roles, source))[-1]
    for curve in numeric_columns(table, set(roles.values) - {column}, source).values():
        steps = best_moves(curve, amounts, [in_time])
        jumps, flows = np.abs([steps.moves, steps.amounts])[:, steps.amounts != 0]
        is_match = np.abs(jumps - flows).sum() < _MOST_LEFT_OF_A_JUMP * jumps.sum()
        if is_match and steps.is_break.sum() >= np.count_nonzero(steps.moves) / 4:
            return steps
    return None


def _are_falls(steps: Moves | None) -> bool:
    """Whether the curve falls by the amounts, and by far more than it moves without them."""
    if steps is None or steps.amounts.all():
        return False
    usual_move = np.median(np.abs(steps.moves[steps.amounts == 0]))
    return bool(steps.moves[steps.amounts != 0].mean() < -_CLEAR_FALL * usual_move)


def _read_flows(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Floats:
    """Each row's money in, less its money out. A column of withdrawals may be written without signs."""
    flows = np.nan_to_num(read_numbers(table, list(roles.flows), source, notes))
    for column, amounts in zip(roles.flows, flows.T, strict=True):
        is_unsigned = amounts.any() and (amounts >= 0).all()
        is_headed_out = trade_vocabulary.WITHDRAWAL.fullmatch(table.key(column))
        if is_unsigned and (is_headed_out or _are_falls(_matched_moves(table, roles, column, amounts, source))):
            notes.remarks.append(f"{table.origin}: the amounts in {table.title(column)!r} are money taken out.")
            amounts *= -1
    return flows.sum(axis=1)


def daily_flows(records: Records, roles: ColumnRoles, dates: np.ndarray, source: Source, notes: Notes) -> Floats:
    """Sum the rows' flows into (dates, markets), each on the date of the first equity that includes it.

    A flow on a row with no equity is in the equity of its own time, or else in the next.
    """
    table = records.table
    timestamps = records.timestamps
    equity = records.values[:, 0]
    amounts = _read_flows(table, roles, source, notes)
    rows = pl.DataFrame(
        {
            "market": np.broadcast_to(records.market_indices.ravel(), len(equity)),
            "time": timestamps.sort_keys,
            "day": dates.searchsorted(timestamps.days),
            "equity": pl.Series(equity, nan_to_null=True),
            "amount": amounts,
        }
    )
    is_duplicate = rows.is_duplicated().to_numpy() & (amounts != 0) & ~np.isnan(equity)
    if is_duplicate.any():
        raise InputError(
            f"{table.origin}, row {table.lines[is_duplicate.argmax()]}: this deposit or withdrawal is there twice. "
            "Add them up on one row, or give each its time."
        )
    is_unvalued = (amounts != 0) & ~np.isin(timestamps.days, timestamps.days[~np.isnan(equity)])
    notes.unvalued_flows.extend(zip(timestamps.days[is_unvalued].tolist(), amounts[is_unvalued].tolist(), strict=True))
    day_with_equity = pl.when(pl.col("equity").is_not_null()).then("day")
    day_after_last_equity = pl.when(pl.col("day") > day_with_equity.max()).then("day")  # the next file may include it
    booking_day = pl.coalesce(day_with_equity.backward_fill(), day_after_last_equity).over("market")
    rows = rows.sort("time", "equity").with_columns(booking_day).drop_nulls("day")
    # A flow up to a market's first equity is in its base. It is put on that day only if the file goes on from another.
    is_first_day = pl.col("day") == day_with_equity.min().over("market")
    is_in_base = pl.col("time") <= pl.col("time").filter(pl.col("equity").is_not_null()).min().over("market")
    has_later_equity = (is_first_day & ~is_in_base & pl.col("equity").is_not_null()).any().over("market")
    rows = rows.filter(~(is_in_base & has_later_equity).fill_null(False))
    flows = np.zeros((len(dates), len(records.markets)))
    np.add.at(flows, (rows["day"].to_numpy(), rows["market"].to_numpy()), rows["amount"].to_numpy())
    return flows


def net_of_flows(observations: Observations, notes: Notes) -> Observations:
    """The equity that each market would have with no flow after its first value."""
    if observations.flows is None:
        return observations
    gross = observations.values
    first_rows = (~np.isnan(gross)).argmax(axis=0)
    is_after_first = np.arange(len(gross))[:, None] > first_rows
    flows = np.where(is_after_first, observations.flows, 0.0)
    net = gross - flows.cumsum(axis=0)
    days = counted(int(np.count_nonzero(flows)), "day")
    notes.remarks.append(f"Left out {days} of deposits and withdrawals, {flows.sum():+,.2f} in all.")

    curves = zip(observations.markets, gross.T, net.T, strict=True)
    mismatched = [market for market, before, after in curves if _is_made_rougher(before, after)]
    if mismatched:
        notes.suspect(
            f"{listed(mismatched)}: equity does not move with the deposits and withdrawals. Each must be on the first "
            "row whose equity includes it, with money in above zero and money out below."
        )
    return replace(observations, values=net, flows=None)


def _is_made_rougher(gross: Floats, net: Floats) -> bool:
    """Whether taking the flows out adds over half their size to a curve's movement. A true flow makes it smoother."""
    is_known = ~np.isnan(gross)
    with_flows, without_flows, of_flows = np.abs(np.diff([gross[is_known], net[is_known], (gross - net)[is_known]]))
    return bool(without_flows.sum() - with_flows.sum() > of_flows.sum() / 2)
