"""Reads a study's source: `formats` give a file's sheets, `shapes` their dated rows, and `alignment` the returns."""

from dataclasses import replace
from pathlib import Path

from cdar_dagster.curves.alignment.days import observe
from cdar_dagster.curves.alignment.doubts import doubts
from cdar_dagster.curves.alignment.join import join
from cdar_dagster.curves.alignment.returns import align
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.files import find_files
from cdar_dagster.curves.formats.choice import open_sheets
from cdar_dagster.curves.model import Curves, Notes, Observations
from cdar_dagster.curves.sample import sample_curves
from cdar_dagster.curves.shapes.choice import chosen_sheet, dated_rows
from cdar_dagster.curves.shapes.columns import assign_roles
from cdar_dagster.study import Source


def read_curves(source: Source) -> Curves:
    if source.is_sample:
        return sample_curves(source)
    paths, notes = find_files(source), Notes()
    files = [_read_file(path, source, notes, one_of_several=len(paths) > 1) for path in paths]
    written = join(files, source, notes)
    curves = align(written, source, notes)
    notes.warnings.extend(doubts(written, curves, source))
    return curves


def _read_file(path: Path, source: Source, notes: Notes, *, one_of_several: bool) -> Observations:
    """A file of one column is named after the file if it is one of several, or its header names no market."""
    table = dated_rows(chosen_sheet(path.name, open_sheets(path, source, notes), source, notes), source, notes)
    roles = assign_roles(table, source, notes)
    plain = "wide, a column for each market" if roles.market is None else "long, a row for each date and market"
    notes.shapes.setdefault(table.origin, plain)
    [name, *others] = roles.names
    if not others and (one_of_several or not name or headers.key(name) in headers.FIELD):
        stem = Path(path.stem).stem if path.stem.lower().endswith((".csv", ".tsv", ".txt")) else path.stem
        roles = replace(roles, names=[headers.tidy(stem.encode(errors="surrogateescape").decode(errors="replace"))])
    return observe(table, roles, source, notes)
