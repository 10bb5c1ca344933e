"""Turns a table's rows, wide or long and in any order, into one row a day."""

import re
import unicodedata

import numpy as np
import polars as pl

from cdar_dagster.curves.alignment.cash_flows import daily_flows, read_flows
from cdar_dagster.curves.alignment.returns import LEVELS
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import Stamps, as_text, read_dates
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.limits import check_cells
from cdar_dagster.curves.model import Notes, Observations
from cdar_dagster.curves.shapes.column_roles import Roles
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source


def observe(table: Table, roles: Roles, source: Source, notes: Notes) -> Observations:
    stamps, values = read_dates(table, source.date_order, roles.time), read_numbers(table, roles.values, source, notes)
    if len(roles.values) > len(roles.names):
        values = np.where(np.isnan(values).all(axis=1), np.nan, np.nansum(values, axis=1))[:, None]
    days, written, places = stamps.days.view(np.int64), values, np.zeros(1, int)
    if roles.market is None and (days[1:] > days[:-1]).all():
        dates, markets = stamps.days, roles.names
    else:
        if roles.market is None:
            markets, places = roles.names, np.arange(len(roles.names))[:, None]
        else:
            markets, places = _row_markets(table, roles.market)
        offsets = days - (first := days.min())
        used = np.bincount(offsets) > 0
        dates = (first + used.nonzero()[0]).astype("datetime64[D]")
        check_cells(table.origin, len(dates), len(markets))
        slots = (places * len(dates) + (used.cumsum() - 1)[offsets]).ravel()
        flat = _fill(table, stamps, markets, slots, values.ravel(order="F"), len(dates), source, notes)
        values = flat.reshape(len(markets), len(dates)).T

    flows = None
    if roles.flows:
        amounts = read_flows(table, roles, source, notes)
        flows = daily_flows(table, stamps, places.ravel(), written[:, 0], amounts, dates, len(markets))

    empty = np.isnan(np.fmax.reduce(values, axis=0))
    totals = np.array([roles.market is not None and bool(headers.TOTAL.fullmatch(market)) for market in markets])
    if (dropped := empty | totals).all():
        raise InputError(f"{table.origin}: {listed(markets)} has no values. Check --column.")
    if dropped.any():
        names = listed([repr(market) for market, drop in zip(markets, dropped, strict=True) if drop])
        notes.warnings.append(f"{table.origin}: left out as a total, or for having no values: {names}.")
        markets, values = [m for m, drop in zip(markets, dropped, strict=True) if not drop], values[:, ~dropped]
        flows = None if flows is None else flows[:, ~dropped]
    if roles.is_trades and source.values in ("pnl", "returns", "percent"):
        values = _flat_between_trades(values, source)
    return Observations(table.origin, dates, tuple(markets), values, flows)


def _flat_between_trades(values: Floats, source: Source) -> Floats:
    """A symbol lives as long as its account, so that `span` cuts no trade. Only `min_history_years` asks its age."""
    traded = ~np.isnan(values)
    alive = np.logical_or.accumulate(traded) if source.min_history_years else True
    return np.where(~traded & alive & traded.any(axis=1, keepdims=True), 0.0, values)


def _row_markets(table: Table, column: int) -> tuple[list[str], np.ndarray]:
    """The markets in order of appearance, and each row's place among them."""
    cells = table.body[:, column]
    cells = cells if cells.dtype == pl.Categorical else as_text(cells).cast(pl.Categorical)
    cells = cells.fill_null("") if cells.has_nulls() else cells
    written, codes = cells.unique(maintain_order=True), cells.to_physical().to_numpy()
    names = dict(zip(written.to_physical(), map(headers.tidy, written), strict=True))
    places: dict[str, int] = {}
    spellings: dict[str, str] = {}
    for code, name in names.items():
        loose = re.sub(r"\s|\.$", "", unicodedata.normalize("NFKC", name).casefold())
        if not name or spellings.setdefault(loose, name) != name:
            problem = f"{name!r} is nearly {spellings[loose]!r}. Spell it one way." if name else "no market. Name one."
            raise table.error(int((codes == code).argmax()), column, problem)
        places.setdefault(name, len(places))
    lookup = np.zeros(max(names) + 1, np.int32)
    lookup[list(names)] = [places[name] for name in names.values()]
    return list(places), lookup[codes]


def _fill(
    table: Table,
    stamps: Stamps,
    markets: list[str],
    slots: np.ndarray,
    values: Floats,
    days: int,
    source: Source,
    notes: Notes,
) -> Floats:
    """Put each value in its slot, of `days` for each market. Where several meet, sum them or take the last."""
    filled, present = np.full(len(markets) * days, np.nan), ~np.isnan(values)
    filled[slots] = values
    if np.count_nonzero(~np.isnan(filled)) == np.count_nonzero(present):
        return filled

    rows, slots, values = present.nonzero()[0] % len(stamps.days), slots[present], values[present]
    instants = np.zeros(len(rows)) if stamps.instants is None else stamps.instants[rows]
    order = np.lexsort((-rows if stamps.days[0] > stamps.days[-1] else rows, instants, slots))
    rows, slots, values, instants = rows[order], slots[order], values[order], instants[order]
    is_level, count = source.values in LEVELS, len(slots)
    if source.values != "pnl" and not (is_level and stamps.instants is not None):
        repeat = (slots[1:] == slots[:-1]) & (instants[1:] == instants[:-1])
        if (clash := repeat & (values[1:] != values[:-1])).any():
            at = clash.argmax()
            raise InputError(
                f"{table.origin}, rows {table.lines[rows[at]]} and {table.lines[rows[at + 1]]}: "
                f"{markets[slots[at] // days]!r} has two values for {stamps.days[rows[at]]}, {values[at]:.10g} and "
                f"{values[at + 1]:.10g}. Delete one, or add the time of day."
            )
        slots, values = slots[np.r_[True, ~repeat]], values[np.r_[True, ~repeat]]
    starts = np.diff(slots, prepend=-1).nonzero()[0]
    filled[slots[starts]] = values[np.r_[starts[1:], len(slots)] - 1] if is_level else np.add.reduceat(values, starts)
    if merged := count - len(starts):
        how = (
            "the last of each day was kept"
            if is_level
            else "they were summed"
            if len(slots) > len(starts)
            else "repeats count once"
        )
        notes.remarks.append(f"{table.origin}: {counted(merged, 'value')} fell on a day that had one already; {how}.")
    return filled
