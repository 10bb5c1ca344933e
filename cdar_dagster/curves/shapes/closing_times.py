"""A row for each trade, with the times that it opened and closed. Its P&L belongs to the close."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS
from cdar_dagster.curves.cells.dates import looks_dated, read_dates
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.table import Grid, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

TRADE_LIST = "a list of trades"


def closing_times(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    if not isinstance(sheet, Grid) or source.date_column or source.values == "prices":
        return None
    sample = sheet.cells.head(SAMPLE_ROWS)
    dated = looks_dated(pl.concat(sample.get_columns()), "written").to_numpy().reshape(sample.shape[::-1])
    counts = dated.sum(axis=1)
    columns = (counts > max(counts.max(), 4) / 4).nonzero()[0].tolist()
    if len(columns) != 2 or not (both := dated[columns].all(axis=0)).any():
        return None
    above = (~dated[columns].any(axis=0) & sample[:, columns[1]].is_not_null().to_numpy())[: both.argmax()]
    if not above.any():
        return None
    top = int(above.nonzero()[0][-1])
    labels = [headers.tidy(cell) for cell in sample.row(top)]
    found = _open_and_close(sheet.origin, sample.filter(both), columns, labels, source)
    if found is None:
        return None

    opened, closed = found
    title = labels[closed] + " (close)" * (headers.same(labels[opened], labels[closed]) or not labels[closed])
    # A deposit has one time only.
    is_cash = sheet.cells.select(pl.any_horizontal(pl.all().str.contains(trade_vocabulary.CASH))).to_series()
    is_cash &= looks_dated(sheet.cells[:, opened], "written") & ~looks_dated(sheet.cells[:, closed], "written")
    times = sheet.cells[:, opened].zip_with(is_cash.fill_null(False), sheet.cells[:, closed]).scatter(top, title)
    grid = replace(sheet, cells=sheet.cells.with_columns(times.alias(sheet.cells.columns[closed])))
    grid = _first_table(grid, top, opened, sample.row(top), notes)
    table = find_table(grid, source.model_copy(update={"date_column": title}), notes)
    notes.shapes[table.origin] = TRADE_LIST
    notes.remarks.append(f"{table.origin}: each trade counts on the day that it closed, from {title!r}.")
    return table


def _first_table(grid: Grid, top: int, opened: int, header: tuple[str | None, ...], notes: Notes) -> Grid:
    """A statement goes on with orders, deals or open trades, each under a header of its own."""
    cells = grid.cells[:, opened]
    for row in (cells == header[opened]).arg_true().to_list():
        if row > top and grid.cells.row(row) != header:
            notes.warnings.append(f"{grid.origin}: a second table starts at row {grid.lines[row]}, and was not read.")
            return replace(grid, cells=grid.cells[:row], lines=grid.lines[:row], widths=grid.widths[:row])
    return grid


def _open_and_close(
    origin: str, rows: pl.DataFrame, columns: list[int], labels: list[str], source: Source
) -> tuple[int, int] | None:
    """One is never before the other, and the headers show that they date one trade, not two markets."""
    keys = [headers.key(label) for label in labels]
    for opened, closed in (columns, columns[::-1]):
        is_said = trade_vocabulary.CLOSING.search(keys[closed]) or trade_vocabulary.OPENING.search(keys[opened])
        profits = [place for place, key in enumerate(keys) if trade_vocabulary.PROFIT.search(key)]
        asked = [place for place, label in enumerate(labels) if any(headers.same(label, c) for c in source.columns)]
        # With a date column for each market, the first one's values come straight after it.
        is_apart = min(profits + asked, default=-1) > columns[1] and _is_no_value(rows, columns, keys)
        if (is_said or is_apart) and _never_before(origin, rows[:, closed], rows[:, opened], source):
            return opened, closed
    return None


def _is_no_value(rows: pl.DataFrame, columns: list[int], keys: list[str]) -> bool:
    """Whether a side, a symbol or nothing at all lies between two columns of times."""
    between = range(columns[0] + 1, columns[1])
    if not between:
        return bool(rows[:, columns[0]].str.contains(":").all())
    return (
        any(
            trade_vocabulary.SYMBOL.fullmatch(keys[place]) or rows[:, place].str.contains(trade_vocabulary.SIDE).any()
            for place in between
        )
        and not set(keys[columns[0] + 1 : columns[1]]) & set(keys[columns[1] + 1 :]) & headers.MARKET
    )


def _never_before(origin: str, later: pl.Series, earlier: pl.Series, source: Source) -> bool:
    table = Table(origin, [], pl.concat([later, earlier]).to_frame(), np.zeros(2 * len(later), int), 0)
    for order in [source.date_order] if source.date_order else ["dmy", "mdy", "ymd"]:
        with suppress(InputError):
            stamps = read_dates(table, order, None)
            ends, starts = np.split(stamps.days if stamps.instants is None else stamps.instants, 2)
            if (ends >= starts).all() and (ends > starts).any():
                return True
    return False
