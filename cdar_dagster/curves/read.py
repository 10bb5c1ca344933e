"""Reads a study's source: `formats` give a file's sheets, `shapes` their dated rows, and `alignment` the returns."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from cdar_dagster.curves.alignment.cash_flows import net_of_flows, warn_of_unread_flows
from cdar_dagster.curves.alignment.daily import daily_observations, from_first_values
from cdar_dagster.curves.alignment.data_quality import check_quality
from cdar_dagster.curves.alignment.returns import align, whole_feed
from cdar_dagster.curves.backfilling import backfilled_source
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.choices import Reading, T, settled
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.files import find_files, is_optional
from cdar_dagster.curves.formats.detection import open_sheets
from cdar_dagster.curves.formats.workbooks import rebase_serial_dates
from cdar_dagster.curves.model import EQUITY, LEVELS, Curves, Equity, Notes, Observations
from cdar_dagster.curves.sample import sample_curves
from cdar_dagster.curves.shapes.column_roles import assign_roles
from cdar_dagster.curves.shapes.detection import dated_rows, select_sheets
from cdar_dagster.curves.shapes.running_totals import one_column_a_market
from cdar_dagster.curves.shapes.sections import chosen_section
from cdar_dagster.curves.shapes.trade_list import clean_and_reconcile
from cdar_dagster.curves.size_limits import check_cells
from cdar_dagster.curves.table import Grid, NoTableError, Sheet
from cdar_dagster.errors import InputError, LockedError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source
from cdar_dagster.study.overrides import as_flags

_QUICK_BYTES = 5_000_000
_INNER_SUFFIXES = (".csv", ".tsv", ".txt", ".json")
"""What may be left of a name such as a.csv.gz without its last suffix."""


def read_curves(source: Source, renamed: Mapping[str, str] | None = None, seed: int = 0) -> Curves:
    """The source's aligned period returns, with notes on how they were read. Unusable input raises `InputError`.

    `renamed` gives the new name of each market that has had another. `seed` is that of any backfill.
    """
    if source.is_sample:
        return sample_curves(source)

    def read(settled_source: Source, notes: Notes) -> Curves:
        observations = _observe(settled_source, renamed or {}, notes)
        curves = align(observations, settled_source, notes)
        check_quality(observations, curves, settled_source, notes)
        return curves

    reading = _settled(read, source)
    if reading.changes:
        reading.notes.remarks.append(f"Read with {as_flags(reading.changes)}, as no other reading fits the file.")
    return backfilled_source(reading.result, source, seed) if source.span == "backfill" else reading.result


def read_feed(source: Source, renamed: Mapping[str, str]) -> Feed:
    """All of the source's returns, even where they could not be aligned for a fit."""
    if source.is_sample:
        return sample_curves(source).feed

    def read(settled_source: Source, notes: Notes) -> Feed:
        return whole_feed(_observe(settled_source, renamed, notes), settled_source, notes)[0]

    return _settled(read, source).result


def _settled(read: Callable[[Source, Notes], T], source: Source) -> Reading[T]:
    """Only a small source is read once for each choice that it leaves open."""
    return settled(read, source, is_quick=sum(path.stat().st_size for path in find_files(source)) < _QUICK_BYTES)


def read_equity(source: Source) -> Equity:
    """An account's real value and returns. Raises `InputError` unless the source holds just one curve."""

    def read(settled_source: Source, notes: Notes) -> tuple[Observations, Feed, float | None]:
        gross = _observe_with_flows(settled_source, notes)
        return gross, *whole_feed(net_of_flows(gross, notes), settled_source, notes, with_base=True)

    try:
        reading = _settled(read, source)
    except LockedError:
        raise
    except InputError as error:
        raise InputError(f"{EQUITY}: {error}") from None
    gross, feed, capital = reading.result
    if len(feed.markets) != 1:
        raise InputError(
            f"{EQUITY} must be one curve, but holds {listed([repr(market) for market in feed.markets])}. "
            "Name the account's value in its `columns`, and any deposits in its `flow_columns`."
        )
    values = Feed(gross.dates, gross.markets, gross.values).on(feed.dates, feed.markets)[:, 0]
    columns = {
        "date": feed.dates,
        "period_return": feed.returns[:, 0],
        "value": values if source.values == "equity" else np.full(len(values), np.nan),
    }
    rows = pl.DataFrame(columns, nan_to_null=True).filter(pl.col("date") >= (source.start or dt.date.min))
    return Equity(rows, capital, reading.notes)


def _observe(source: Source, renamed: Mapping[str, str], notes: Notes) -> Observations:
    return _with_new_names(net_of_flows(_observe_with_flows(source, notes), notes), renamed)


def _observe_with_flows(source: Source, notes: Notes) -> Observations:
    return from_first_values(_outer_join(_read_files(find_files(source), source, notes), source, notes))


def _with_new_names(observed: Observations, renamed: Mapping[str, str]) -> Observations:
    """A source may keep a market's earlier rows under its old name. They are joined to those under the new one."""
    written = Feed(observed.dates, observed.markets, observed.values)
    merged = written.renamed(renamed)
    for old in renamed.keys() & set(observed.markets):
        own = written.on(observed.dates, (old,))
        is_at_odds = (~np.isnan(own) & (own != merged.on(observed.dates, (renamed[old],)))).ravel()
        if is_at_odds.any():
            raise InputError(
                f"{observed.origin}: {old!r} and {renamed[old]!r} have different values on "
                f"{observed.dates[is_at_odds][0]}, so they are not one market. Fix `account.renamed`."
            )
    return replace(observed, markets=merged.markets, values=merged.returns)


def _read_files(paths: list[Path], source: Source, notes: Notes) -> list[Observations]:
    """The observations of each sheet read. A folder's other files, such as settings in JSON, are skipped."""
    files = []
    errors = []
    for path in paths:
        try:
            files.append(_read_file(path, source, notes))
        except InputError as error:
            if not is_optional(path, source):
                raise
            holds_no_table = isinstance(error, NoTableError)
            if not holds_no_table and all(is_optional(other, source) for other in paths):
                raise
            messages = notes.remarks if holds_no_table else notes.warnings
            messages.append(f"Left out of the folder: {error}")
            errors.append(error)
    if not files:
        raise errors[0]
    sheets = [sheet for file in files for sheet in file]
    if len(sheets) == 1:
        return sheets
    return [replace(sheet, markets=(sheet.lone_name,)) if sheet.lone_name else sheet for sheet in sheets]


def _read_file(path: Path, source: Source, notes: Notes) -> list[Observations]:
    sheets = select_sheets(path.name, open_sheets(path, source, notes), source, notes)
    if len(sheets) > 1:
        return [_read_sheet(sheet, str(sheet.sheet), source, notes) for sheet in sheets if isinstance(sheet, Grid)]
    return [_read_sheet(sheets[0], _bare_name(path), source, notes)]


def _bare_name(path: Path) -> str:
    """A file's name without its suffixes, as valid Unicode."""
    stem = path.stem
    if stem.lower().endswith(_INNER_SUFFIXES):
        stem = Path(stem).stem
    return stem.encode(errors="surrogateescape").decode(errors="replace")


def _read_sheet(sheet: Sheet, name: str, source: Source, notes: Notes) -> Observations:
    """Parse a sheet, and pass on any warning of its format: with the error if there is one, or else in the notes."""
    warning = sheet.warning if isinstance(sheet, Grid) else ""
    try:
        observations = _parse_sheet(sheet, headers.tidy(name), source, notes)
    except InputError as error:
        if warning:
            error.args = (f"{error} {warning}",)
        raise error from None
    if warning:
        notes.warnings.append(warning)
    return observations


def _parse_sheet(sheet: Sheet, name: str, source: Source, notes: Notes) -> Observations:
    sheet = chosen_section(sheet, source, notes)
    table = rebase_serial_dates(dated_rows(sheet, source, notes), sheet)
    roles = one_column_a_market(table, assign_roles(table, source, notes), source, notes)
    warn_of_unread_flows(table, roles, source, notes)
    table = clean_and_reconcile(sheet, table, roles, source, notes)
    is_wide = roles.market is None
    shape = "wide, a column for each market" if is_wide else "long, a row for each date and market"
    notes.shapes.setdefault(table.origin, shape)

    has_one_name = len(roles.names) == 1
    if has_one_name and (not roles.names[0] or headers.key(roles.names[0]) in headers.FIELD):
        roles = replace(roles, names=[name])
    observations = daily_observations(table, roles, source, notes)
    return replace(observations, lone_name=name) if has_one_name and is_wide else observations


def _outer_join(files: list[Observations], source: Source, notes: Notes) -> Observations:
    """All markets on all dates. A market may go on from file to file, such as one a year, if they do not overlap."""
    files_by_market: dict[str, list[Observations]] = {}
    for file in files:
        for market in file.markets:
            files_by_market.setdefault(market, []).append(file)
    continued = [market for market, its_files in files_by_market.items() if len(its_files) > 1]
    for market in continued:
        _refuse_overlap(market, files_by_market[market])
    if len(files) == 1:
        return files[0]
    if continued and source.values in LEVELS:
        notes.warnings.append(
            f"Joined end to end from several files: {listed(continued)}. Each file is assumed to continue from the "
            "last value of the one before. If each starts again from its own base, export P&L or returns."
        )
    elif continued:
        notes.remarks.append(f"Joined end to end from several files: {listed(continued)}.")

    origin = listed([file.origin for file in files], 3)
    dates = np.unique(np.concatenate([file.dates for file in files]))
    column_of = {market: column for column, market in enumerate(files_by_market)}
    check_cells(origin, len(dates), len(column_of))
    values = np.full((len(dates), len(column_of)), np.nan, order="F")
    flows = np.zeros_like(values) if source.flow_columns else None
    first_values = np.full(len(column_of), np.nan)
    for file in sorted(files, key=lambda file: file.dates[0], reverse=True):  # the earliest has the first values
        rows = dates.searchsorted(file.dates)[:, None]
        columns = [column_of[market] for market in file.markets]
        values[rows, columns] = file.values
        first_values[columns] = np.nan if file.first_values is None else file.first_values
        if flows is not None:
            flows[rows, columns] = file.flows
    return Observations(origin, dates, tuple(column_of), values, flows, first_values)


def _refuse_overlap(market: str, files: list[Observations]) -> None:
    """Refuse a market that two files hold for the same dates, or that one file holds twice."""
    for earlier, later in pairwise(sorted(files, key=lambda file: file.dates[0])):
        if later.dates[0] <= earlier.dates[-1]:
            origins = [earlier.origin] if later is earlier else [earlier.origin, later.origin]
            other_fix = "" if later is earlier else ", or pick one column of each file with --column"
            raise InputError(
                f"{listed(origins)}: market {market!r} appears more than once from {later.dates[0]}. "
                f"Rename or remove one{other_fix}."
            )
