"""A statement of several sections, each under its own header."""

from dataclasses import replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import dated_cells
from cdar_dagster.curves.cells.numbers import looks_numeric
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.table import TOP_ROWS, Grid, NoTableError, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source


def sections(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    found = _tagged(sheet) if isinstance(sheet, Grid) else {}
    if not isinstance(sheet, Grid) or not found:
        if source.section:
            raise InputError(f"{sheet.origin}: its rows do not name their sections. Drop --section, and give --column.")
        return _later_table(sheet, source, notes) if isinstance(sheet, Grid) and source.columns else None
    held = {name: grid for name, grid in found.items() if _holds_table(grid)}
    if not held:
        raise NoTableError(f"{sheet.origin}: no section holds dates and numbers. Check the export.")
    wanted = [name for name in (*source.columns, source.date_column) if name]
    if source.section:
        chosen = [name for name in held if headers.same(name, source.section)]
    else:
        chosen = [name for name, grid in held.items() if _has_all(grid.cells.row(0), wanted)]
    if len(chosen) != 1:
        choices = [f"{name!r} ({listed(list(filter(None, held[name].cells.row(0))))})" for name in chosen or held]
        raise InputError(f"{sheet.origin}: it has sections. Give --section one of: {listed(choices, 20)}.")
    notes.shapes[sheet.origin] = "sections with their own headers"
    notes.remarks.append(f"{sheet.origin}: read the section {chosen[0]!r}, of {len(found)}.")
    return find_table(held[chosen[0]], source, notes)


def _tagged(grid: Grid) -> dict[str, Grid]:
    """The sections, where each row starts with its section's name and a tag such as Header or Data, in either order."""
    if grid.cells.width < 4 or _has_data(grid.cells[:TOP_ROWS, :2]):
        return {}
    for tag_column in (1, 0):
        tags, names = grid.cells[:, tag_column], grid.cells[:, 1 - tag_column]
        for tag in tags.head(TOP_ROWS).drop_nulls().unique(maintain_order=True):
            tops = (tags == tag).arg_true().to_list()
            cells = grid.cells[tops[:TOP_ROWS], 2:]
            if len(tops) < 2 or _has_data(cells[:2]):
                continue
            after = [top + 1 for top in tops if top + 1 < len(tags) and names[top + 1] == names[top]]
            after = [row for row in after if tags[row] not in (tag, None)]
            if len(after) > len(tops) / 2 and cells.n_unique() > 1:
                return _split(grid, names, tops, (tags == tags[after].mode().sort()[0]).fill_null(False).to_numpy())
    return {}


def _has_data(cells: pl.DataFrame) -> bool:
    return bool(looks_numeric(pl.concat(cells.get_columns())).any() or dated_cells(cells, "written").any())


def _split(grid: Grid, names: pl.Series, tops: list[int], is_data: np.ndarray) -> dict[str, Grid]:
    """A section goes on under the same name and header. Under another header, its name gets a number."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for top, stop in zip(tops, [*tops[1:], len(names)], strict=True):
        groups.setdefault(grid.cells.row(top), [top]).extend(top + is_data[top:stop].nonzero()[0])
    found, seen = {}, []
    for rows in groups.values():
        seen.append(name := headers.tidy(names[rows[0]]))
        label = name if seen.count(name) == 1 else f"{name} {seen.count(name)}"
        found[label] = replace(grid, cells=grid.cells[rows, 2:], lines=grid.lines[rows], widths=grid.widths[rows] - 2)
    return found


def _later_table(grid: Grid, source: Source, notes: Notes) -> Table | None:
    """With no tags, a table that has the wanted columns under another that has not."""
    wanted = headers.tidy(source.columns[0]).lower()
    is_wanted = pl.any_horizontal(pl.all().str.to_lowercase() == wanted)
    if grid.cells.head(4).select(is_wanted.any()).item():
        return None
    top = next(iter(grid.cells.select(is_wanted).to_series().arg_true()), 0)
    if not top or not _has_all(grid.cells.row(top), list(source.columns)):
        return None
    above, below = (
        replace(grid, cells=grid.cells[rows], lines=grid.lines[rows], widths=grid.widths[rows])
        for rows in (slice(top), slice(top, None))
    )
    if max(dated_cells(above.cells, style).sum(axis=0).max() for style in ("written", "compact")) < 2:
        return None
    if not _holds_table(above) or not _holds_table(below):
        return None
    notes.shapes[grid.origin] = "sections with their own headers"
    notes.remarks.append(f"{grid.origin}: read the section that starts at row {grid.lines[top]}.")
    return find_table(below, source, notes)


def _has_all(header: tuple[str | None, ...], wanted: list[str]) -> bool:
    return all(any(headers.same(cell or "", name) for cell in header) for name in wanted)


def _holds_table(grid: Grid) -> bool:
    try:
        find_table(grid, Source(), Notes())
    except InputError as error:
        return not isinstance(error, NoTableError)
    return True
