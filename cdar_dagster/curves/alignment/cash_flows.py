"""Takes deposits and withdrawals out of equity."""

from dataclasses import replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import trade_vocabulary
from cdar_dagster.curves.cells.dates import Stamps
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.model import Notes, Observations
from cdar_dagster.curves.shapes.column_roles import Roles
from cdar_dagster.curves.shapes.trade_columns import key
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source


def read_flows(table: Table, roles: Roles, source: Source, notes: Notes) -> Floats:
    """Each row's money in, less its money out."""
    amounts = np.nan_to_num(read_numbers(table, list(roles.flows), source, notes))
    for place, column in zip(roles.flows, amounts.T, strict=True):
        if trade_vocabulary.WITHDRAWAL.fullmatch(key(table, place)) and column.any() and (column >= 0).all():
            notes.remarks.append(f"{table.origin}: the amounts in {table.title(place)!r} are money taken out.")
            column *= -1
    return amounts.sum(axis=1)


def daily_flows(
    table: Table, stamps: Stamps, places: np.ndarray, equity: Floats, amounts: Floats, dates: np.ndarray, width: int
) -> Floats:
    """(dates, markets). A flow on a row with no equity is in the next equity, or in that of its own time."""
    rows = pl.DataFrame(
        {
            "market": np.broadcast_to(places, len(equity)),
            "time": stamps.days if stamps.instants is None else stamps.instants,
            "day": dates.searchsorted(stamps.days),
            "equity": pl.Series(equity, nan_to_null=True),
            "amount": amounts,
        }
    )
    if (repeated := rows.is_duplicated().to_numpy() & (amounts != 0) & ~np.isnan(equity)).any():
        raise InputError(
            f"{table.origin}, row {table.lines[repeated.argmax()]}: this deposit or withdrawal is there twice. "
            "Delete one, or add them up on one row."
        )
    valued = pl.when(pl.col("equity").is_not_null()).then("day")
    after_the_last = pl.when(pl.col("day") > valued.max()).then("day")  # the next file may include it
    day = pl.coalesce(valued.backward_fill(), after_the_last).over("market")
    rows = rows.sort("time", "equity").with_columns(day).drop_nulls("day")
    flows = np.zeros((len(dates), width))
    np.add.at(flows, (rows["day"].to_numpy(), rows["market"].to_numpy()), rows["amount"].to_numpy())
    return flows


def net_of_flows(written: Observations, notes: Notes) -> Observations:
    """The equity that there would be with no flow after its first value."""
    if written.flows is None:
        return written
    present = ~np.isnan(written.values)
    flows = np.where(np.arange(len(present))[:, None] > present.argmax(axis=0), written.flows, 0.0)
    values = written.values - flows.cumsum(axis=0)
    days = counted(int(np.count_nonzero(flows)), "day")
    notes.remarks.append(f"Left out {days} of deposits and withdrawals, {flows.sum():+,.2f} in all.")
    # Taking out a true flow makes the curve smoother.
    rough = [
        market
        for market, known, before, after in zip(written.markets, present.T, written.values.T, values.T, strict=True)
        if np.abs(np.diff(after[known])).sum() - np.abs(np.diff(before[known])).sum()
        > np.abs(np.diff((before - after)[known])).sum() / 2
    ]
    if rough:
        notes.warnings.append(
            f"{listed(rough)}: equity does not move with the deposits and withdrawals. Each must be on the first row "
            "whose equity includes it, with money in above zero and money out below."
        )
    return replace(written, values=values, flows=None)
