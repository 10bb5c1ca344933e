"""Reads a study's source: `formats` give a file's sheets, `shapes` their dated rows, and `alignment` the returns."""

from dataclasses import dataclass, replace
from pathlib import Path

from cdar_dagster.curves.alignment.cash_flows import net_of_flows
from cdar_dagster.curves.alignment.daily import observe
from cdar_dagster.curves.alignment.data_quality import doubts
from cdar_dagster.curves.alignment.join import join
from cdar_dagster.curves.alignment.returns import align
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.files import find_files, may_be_stray
from cdar_dagster.curves.formats.detection import open_sheets
from cdar_dagster.curves.formats.workbooks import with_true_dates
from cdar_dagster.curves.model import Curves, Notes, Observations
from cdar_dagster.curves.sample import sample_curves
from cdar_dagster.curves.shapes.column_roles import assign_roles
from cdar_dagster.curves.shapes.detection import dated_rows
from cdar_dagster.curves.shapes.sheet_selection import chosen_sheets
from cdar_dagster.curves.shapes.trade_list import closed_trades
from cdar_dagster.curves.table import Grid, NoTableError, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source


@dataclass(frozen=True)
class _Part:
    """One column of values is named after its file or sheet if it is one of several, or its header names no market."""

    alone: Observations
    apart: Observations
    """As it is named among others."""


def read_curves(source: Source) -> Curves:
    if source.is_sample:
        return sample_curves(source)
    notes = Notes()
    written = net_of_flows(join(_read_files(find_files(source), source, notes), source, notes), notes)
    curves = align(written, source, notes)
    notes.warnings.extend(doubts(written, curves, source))
    return curves


def _read_files(paths: list[Path], source: Source, notes: Notes) -> list[Observations]:
    """A folder may hold other things than curves, such as settings in JSON."""
    found, passed = [], []
    for path in paths:
        try:
            found.append(_read_file(path, source, notes))
        except InputError as error:
            is_other = isinstance(error, NoTableError)
            if not may_be_stray(path, source) or (not is_other and all(may_be_stray(each, source) for each in paths)):
                raise
            said = notes.remarks if is_other else notes.warnings
            said.append(f"Left out of the folder: {error}")
            passed.append(error)
    if not found:
        raise passed[0]
    return [part.apart if len(found) > 1 else part.alone for parts in found for part in parts]


def _read_file(path: Path, source: Source, notes: Notes) -> list[_Part]:
    sheets = chosen_sheets(path.name, open_sheets(path, source, notes), source, notes)
    if len(sheets) > 1:
        named = [_read_sheet(sheet, str(sheet.sheet), source, notes) for sheet in sheets if isinstance(sheet, Grid)]
        return [replace(part, alone=part.apart) for part in named]
    stem = Path(path.stem).stem if path.stem.lower().endswith((".csv", ".tsv", ".txt", ".json")) else path.stem
    return [_read_sheet(sheets[0], stem.encode(errors="surrogateescape").decode(errors="replace"), source, notes)]


def _read_sheet(sheet: Sheet, name: str, source: Source, notes: Notes) -> _Part:
    doubt = sheet.doubt if isinstance(sheet, Grid) else ""
    try:
        part = _observe(sheet, headers.tidy(name), source, notes)
    except InputError as error:
        raise InputError(f"{error} {doubt}") if doubt else error from None
    notes.warnings.extend([doubt] if doubt else [])
    return part


def _observe(sheet: Sheet, name: str, source: Source, notes: Notes) -> _Part:
    table = with_true_dates(dated_rows(sheet, source, notes), sheet)
    roles = assign_roles(table, source, notes)
    table = closed_trades(sheet, table, roles, source, notes)
    plain = "wide, a column for each market" if roles.market is None else "long, a row for each date and market"
    notes.shapes.setdefault(table.origin, plain)
    [header, *others] = roles.names
    if not others and (not header or headers.key(header) in headers.FIELD):
        roles = replace(roles, names=[name])
    seen = observe(table, roles, source, notes)
    return _Part(seen, seen if others or roles.market is not None else replace(seen, markets=(name,)))
