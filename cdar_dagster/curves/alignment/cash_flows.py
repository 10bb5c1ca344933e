"""Takes external cash flows, which are deposits and withdrawals, out of equity curves."""

from dataclasses import replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.dates import Timestamps
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.model import Notes, Observations
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source


def read_flows(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Floats:
    """Each row's money in, less its money out. A column of withdrawals may be written without signs."""
    flows = np.nan_to_num(read_numbers(table, list(roles.flows), source, notes))
    for column, amounts in zip(roles.flows, flows.T, strict=True):
        is_unsigned = amounts.any() and (amounts >= 0).all()
        if is_unsigned and trade_vocabulary.WITHDRAWAL.fullmatch(table.key(column)):
            notes.remarks.append(f"{table.origin}: the amounts in {table.title(column)!r} are money taken out.")
            amounts *= -1
    return flows.sum(axis=1)


def daily_flows(
    table: Table,
    timestamps: Timestamps,
    market_indices: np.ndarray,
    *,
    equity: Floats,
    amounts: Floats,
    dates: np.ndarray,
    market_count: int,
    notes: Notes,
) -> Floats:
    """Sum the rows' flows into (dates, markets), each on the date of the first equity that includes it.

    A flow on a row with no equity is in the equity of its own time, or else in the next.
    """
    rows = pl.DataFrame(
        {
            "market": np.broadcast_to(market_indices, len(equity)),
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
    flows = np.zeros((len(dates), market_count))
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
        notes.warnings.append(
            f"{listed(mismatched)}: equity does not move with the deposits and withdrawals. Each must be on the first "
            "row whose equity includes it, with money in above zero and money out below."
        )
    return replace(observations, values=net, flows=None)


def _is_made_rougher(gross: Floats, net: Floats) -> bool:
    """Whether taking the flows out adds over half their size to a curve's movement. A true flow makes it smoother."""
    is_known = ~np.isnan(gross)

    def total_variation(curve: Floats) -> float:
        return np.abs(np.diff(curve[is_known])).sum()

    return total_variation(net) - total_variation(gross) > total_variation(gross - net) / 2
