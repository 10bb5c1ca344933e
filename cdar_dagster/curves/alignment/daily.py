"""Pivots a table's rows, wide or long and in any order, to one row a day and one column a market."""

import re
import unicodedata
from dataclasses import replace
from itertools import compress

import numpy as np
import polars as pl

from cdar_dagster.curves.alignment.cash_flows import daily_flows
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import Timestamps, read_dates
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.model import LEVELS, Notes, Observations
from cdar_dagster.curves.shapes.amounts import Records, read_values
from cdar_dagster.curves.shapes.column_roles import ColumnRoles
from cdar_dagster.curves.size_limits import check_cells
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source


def daily_observations(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Observations:
    """Parse a table, and give each market one value a day."""
    records = _parse_records(table, roles, source, notes)
    days = records.timestamps.days
    day_numbers = days.view(np.int64)
    if roles.market is None and (day_numbers[1:] > day_numbers[:-1]).all():
        observations = Observations(table.origin, days, tuple(records.markets), records.values)
    else:
        observations = _pivot(records, source, notes)

    if roles.flows:
        observations = replace(observations, flows=daily_flows(records, roles, observations.dates, source, notes))
    observations = _without_totals_and_empty_markets(observations, source, notes, is_long=roles.market is not None)
    if roles.is_trade_list and source.values in ("pnl", "returns", "percent"):
        observations = replace(observations, values=_zero_between_trades(observations.values, source))
    return observations


def _parse_records(table: Table, roles: ColumnRoles, source: Source, notes: Notes) -> Records:
    timestamps = read_dates(table, source.date_order, roles.time)
    values = read_values(table, roles, source, notes)
    if roles.sums_columns:
        is_blank = np.isnan(values).all(axis=1)
        values = np.where(is_blank, np.nan, np.nansum(values, axis=1))[:, None]
    if roles.market is None:
        return Records(table, timestamps, values, roles.names, np.arange(len(roles.names))[:, None])
    markets, market_indices = _factorize_markets(table, roles.market)
    return Records(table, timestamps, values, markets, market_indices)


def _factorize_markets(table: Table, column: int) -> tuple[list[str], np.ndarray]:
    """A long table's markets in order of appearance, and each row's index among them. Near duplicates are refused."""
    cells = table.body[:, column]
    if cells.dtype != pl.Categorical:
        cells = as_text(cells).cast(pl.Categorical)
    if cells.has_nulls():
        cells = cells.fill_null("")
    distinct = cells.unique(maintain_order=True)
    codes = cells.to_physical().to_numpy()
    name_by_code = dict(zip(distinct.to_physical(), map(headers.tidy, distinct), strict=True))

    index_by_name: dict[str, int] = {}
    first_spellings: dict[str, str] = {}
    index_by_code = np.zeros(max(name_by_code) + 1, np.int32)
    for code, name in name_by_code.items():
        normalised = re.sub(r"\s|\.$", "", unicodedata.normalize("NFKC", name).casefold())
        first_spelling = first_spellings.setdefault(normalised, name)
        if not name or name != first_spelling:
            problem = (
                f"{name!r} looks like another spelling of {first_spelling!r}. Spell it one way."
                if name
                else "no market. Name one."
            )
            raise table.error(int((codes == code).argmax()), column, problem)
        index_by_code[code] = index_by_name.setdefault(name, len(index_by_name))
    return list(index_by_name), index_by_code[codes]


def _pivot(records: Records, source: Source, notes: Notes) -> Observations:
    """Put each value in its slot: its position in the flattened matrix of (markets, dates)."""
    day_numbers = records.timestamps.days.view(np.int64)
    first_day = day_numbers.min()
    day_offsets = day_numbers - first_day
    is_used = np.bincount(day_offsets) > 0
    dates = (first_day + is_used.nonzero()[0]).astype("datetime64[D]")
    check_cells(records.table.origin, len(dates), len(records.markets))

    date_indices = (is_used.cumsum() - 1)[day_offsets]
    slots = (records.market_indices * len(dates) + date_indices).ravel()
    values = records.values.ravel(order="F")
    flat = np.full(len(records.markets) * len(dates), np.nan)
    flat[slots] = values
    were_overwritten = np.count_nonzero(~np.isnan(flat)) != np.count_nonzero(~np.isnan(values))
    first_values = None
    if were_overwritten:
        in_order = _in_order_of_slot_and_time(records.timestamps, slots, values)
        if source.values in ("equity", "prices") and records.timestamps.instants is not None:
            markets, firsts = np.unique(slots[in_order] // len(dates), return_index=True)
            first_values = np.full(len(records.markets), np.nan)
            first_values[markets] = values[in_order[firsts]]
        distinct_slots, merged = _aggregate_by_slot(records, in_order, slots, len(dates), source, notes)
        flat[distinct_slots] = merged
    matrix = flat.reshape(len(records.markets), len(dates)).T
    return Observations(records.table.origin, dates, tuple(records.markets), matrix, first_values=first_values)


def _in_order_of_slot_and_time(timestamps: Timestamps, slots: np.ndarray, values: Floats) -> np.ndarray:
    """The indices of the values that are not missing. Those of one instant keep the direction of the file."""
    present = (~np.isnan(values)).nonzero()[0]
    rows = present % len(timestamps.days)
    is_newest_first = timestamps.days[0] > timestamps.days[-1]
    return present[np.lexsort((-rows if is_newest_first else rows, timestamps.sort_keys[rows], slots[present]))]


def from_first_values(observations: Observations) -> Observations:
    """With a market's first level on the date before its first day, as the base, if that day closed at another."""
    if observations.first_values is None:
        return observations
    columns = np.arange(len(observations.markets))
    first_rows = (~np.isnan(observations.values)).argmax(axis=0)
    has_moved = np.abs(observations.first_values - observations.values[first_rows, columns]) > 0
    if not has_moved.any():
        return observations
    # A market that starts on the same day, and has not moved, gets that base too, so that it cuts no day.
    needs_base = np.isin(first_rows, first_rows[has_moved]) & ~np.isnan(observations.first_values)
    values = np.vstack([np.full(len(columns), np.nan), observations.values])
    values[first_rows[needs_base], columns[needs_base]] = observations.first_values[needs_base]
    flows = None if observations.flows is None else np.vstack([np.zeros(len(columns)), observations.flows])
    dates = np.r_[observations.dates[:1] - 1, observations.dates]
    kept = slice(0 if (first_rows[needs_base] == 0).any() else 1, None)
    return Observations(
        observations.origin, dates[kept], observations.markets, values[kept], None if flows is None else flows[kept]
    )


def _aggregate_by_slot(
    records: Records, in_order: np.ndarray, slots: np.ndarray, date_count: int, source: Source, notes: Notes
) -> tuple[np.ndarray, Floats]:
    """The distinct slots, and one value for each: the last of a day's levels, or the sum of its changes."""
    table = records.table
    timestamps = records.timestamps
    rows = in_order % len(timestamps.days)
    instants = timestamps.sort_keys[rows]
    slots = slots[in_order]
    values = records.values.ravel(order="F")[in_order]

    # Several P&Ls, or several timed levels, may share an instant. Any other repeat must be exact, and counts once.
    is_level = source.values in LEVELS
    may_share_instant = source.values == "pnl" or (is_level and timestamps.instants is not None)
    if not may_share_instant:
        is_repeated = (slots[1:] == slots[:-1]) & (instants[1:] == instants[:-1])
        conflicts = is_repeated & (values[1:] != values[:-1])
        if conflicts.any():
            at = conflicts.argmax()
            market = records.markets[slots[at] // date_count]
            raise InputError(
                f"{table.origin}, rows {table.lines[rows[at]]} and {table.lines[rows[at + 1]]}: {market!r} has two "
                f"values for {timestamps.days[rows[at]]}, {values[at]:.10g} and {values[at + 1]:.10g}. Fix one, or "
                "add the time of day."
            )
        is_first = np.r_[True, ~is_repeated]
        slots = slots[is_first]
        values = values[is_first]

    starts = np.diff(slots, prepend=-1).nonzero()[0]
    if is_level:
        ends = np.r_[starts[1:], len(slots)]
        merged = values[ends - 1]
        method = "the last of each day was kept"
    else:
        merged = np.add.reduceat(values, starts)
        method = "they were summed" if len(slots) > len(starts) else "repeats count once"
    if surplus := len(in_order) - len(starts):
        notes.remarks.append(f"{table.origin}: {counted(surplus, 'value')} shared a day with an earlier row; {method}.")
    return slots[starts], merged


def _without_totals_and_empty_markets(
    observations: Observations, source: Source, notes: Notes, *, is_long: bool
) -> Observations:
    """Drop the markets with no values, and those of a long table that are named as a total.

    Totals of P&L have gone already, by their sums, so a market of P&L that is still called Total is a real one.
    """
    origin = observations.origin
    markets = observations.markets
    is_empty = np.isnan(np.fmax.reduce(observations.values, axis=0))
    summary = headers.AVERAGE if source.values == "pnl" else headers.TOTAL
    is_total = np.array([is_long and bool(summary.fullmatch(market)) for market in markets])
    is_dropped = is_empty | is_total
    if is_dropped.all():
        raise InputError(f"{origin}: {listed(list(markets))} has no values. Check --column.")
    if not is_dropped.any():
        return observations
    names = listed([repr(market) for market in compress(markets, is_dropped)])
    notes.warnings.append(f"{origin}: left out as a total, or with no values: {names}.")
    is_kept = ~is_dropped
    return replace(
        observations,
        markets=tuple(compress(markets, is_kept)),
        values=observations.values[:, is_kept],
        flows=None if observations.flows is None else observations.flows[:, is_kept],
        first_values=None if observations.first_values is None else observations.first_values[is_kept],
    )


def _zero_between_trades(values: Floats, source: Source) -> Floats:
    """Give a symbol 0 on the days when only others traded.

    It then lives as long as its account, so that `span` cuts no trade. Only `min_history_years` and backfilling ask
    for its true age, and then the days before its first trade stay missing.
    """
    has_trade = ~np.isnan(values)
    is_idle = ~has_trade & has_trade.any(axis=1, keepdims=True)
    if source.min_history_years or source.span == "backfill":
        is_idle &= np.logical_or.accumulate(has_trade)
    return np.where(is_idle, 0.0, values)
