"""Finds the section to read of a broker's statement that has several, each under its own header."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.date_column import first_rows
from cdar_dagster.curves.cells.date_patterns import DateStyle, date_mask
from cdar_dagster.curves.cells.number_patterns import looks_numeric
from cdar_dagster.curves.cells.text import all_cells, true_indices
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.table import TOP_ROWS, Grid, NoTableError, Row, Sheet, holds_table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source

_SHAPE = "sections with their own headers"
_PREFIX_COLUMNS = 2
"""In a tagged statement, each row starts with its section's name and a tag such as Header or Data, in either order."""
_FIRST_HEADER_ROWS = 4
_PART_NUMBER = re.compile(r" \d+$")
_TOTAL_TAG = r"(?i)^(sub\W*)?total$"


def chosen_section(sheet: Sheet, source: Source, notes: Notes) -> Sheet:
    """The part of the sheet to read: all of it, unless it has sections."""
    if not isinstance(sheet, Grid):
        if source.section and not sheet.is_section:
            raise InputError(f"{sheet.origin} has no sections. Drop --section, and give --column.")
        return sheet
    sections = _tagged_sections(sheet) or (_titled_sections(sheet) if source.section else {})
    if sections:
        name = _choose_section(sheet.origin, sections, source)
        notes.shapes[sheet.origin] = _SHAPE
        notes.remarks.append(f"{sheet.origin}: read the section {name!r}, of {len(sections)}.")
        _warn_of_other_parts(sheet.origin, sections, name, source, notes)
        return sections[name]
    if source.section:
        raise InputError(f"{sheet.origin}: its rows do not name their sections. Drop --section, and give --column.")
    return _later_table(sheet, source, notes) or sheet


def _warn_of_other_parts(origin: str, sections: dict[str, Grid], chosen: str, source: Source, notes: Notes) -> None:
    """A section may go on under another header, as Trades does for each class of assets. `_split` numbers those."""
    parts = [
        repr(name)
        for name, grid in sections.items()
        if name != chosen
        and _PART_NUMBER.sub("", name) == _PART_NUMBER.sub("", chosen)
        and headers.has_all(grid.cells.row(0), source.columns)
    ]
    if parts:
        notes.warnings.append(
            f"{origin}: {chosen!r} continues under another header, as {listed(parts)}, which was not read. "
            "Read that with --section, or export all rows under one header."
        )


def _titled_sections(grid: Grid) -> dict[str, Grid]:
    """Each section that starts with a lone cell of text over a header, by that text."""
    filled = grid.filled_counts()
    wordy = set(grid.rows_of_words())
    tops = {
        title: header
        for title, header in pairwise(true_indices(filled > 0))
        if filled[title] == 1 and filled[header] > 1 and {title, header} <= wordy
    }
    return {
        headers.tidy(next(filter(None, grid.cells.row(title)))).rstrip(":"): grid.sliced(slice(tops[title], stop))
        for title, stop in zip(tops, [*list(tops)[1:], len(filled)], strict=False)
    }


def _choose_section(origin: str, sections: dict[str, Grid], source: Source) -> str:
    """The name of the section that was asked for, or else of the only one with dated numbers and the wanted columns."""
    header_of = {name: grid.cells.row(0) for name, grid in sections.items() if _holds_table(grid)}
    if not header_of:
        raise NoTableError(f"{origin}: no section holds dates and numbers. Check the export.")
    if source.section:
        matches = [name for name in header_of if headers.same(name, source.section)]
    else:
        wanted = [name for name in (*source.columns, source.date_column) if name]
        matches = [name for name, header in header_of.items() if headers.has_all(header, wanted)]
    if len(matches) == 1:
        return matches[0]
    names = matches or list(header_of)
    described = listed([f"{name!r} ({listed(list(filter(None, header_of[name])))})" for name in names], 20)
    problem = f"{origin}: it has sections. Give --section one of: {described}."
    raise ChoiceError(problem, [{"section": name} for name in names])


def _tagged_sections(grid: Grid) -> dict[str, Grid]:
    """The sections of a tagged statement by name, without the prefix columns. Empty for any other sheet."""
    if grid.cells.width < _PREFIX_COLUMNS + 2 or _has_data(grid.cells[:TOP_ROWS, :_PREFIX_COLUMNS]):
        return {}
    for name_column, tag_column in ((0, 1), (1, 0)):
        names = grid.cells[:, name_column]
        tags = grid.cells[:, tag_column]
        for header_tag in tags.head(TOP_ROWS).drop_nulls().unique(maintain_order=True):
            header_rows = (tags == header_tag).arg_true().to_list()
            labels = grid.cells[header_rows[:TOP_ROWS], _PREFIX_COLUMNS:]
            if len(header_rows) < 2 or _has_data(labels[:2]):
                continue
            # Most headers must be followed by a row of their own section, under another tag.
            next_rows = [row + 1 for row in header_rows if row + 1 < len(tags) and names[row + 1] == names[row]]
            first_data_rows = [row for row in next_rows if tags[row] not in (header_tag, None)]
            if len(first_data_rows) > len(header_rows) / 2 and labels.n_unique() > 1:
                data_tag = tags[first_data_rows].mode().sort()[0]
                is_data = (tags == data_tag).fill_null(False).to_numpy()
                is_total = tags.str.contains(_TOTAL_TAG).fill_null(False).to_numpy()
                return _split(_with_total_labels(grid, is_total), names, header_rows, is_data | is_total)
    return {}


def _with_total_labels(grid: Grid, is_total: np.ndarray) -> Grid:
    """A total's tag goes with the prefix, so it is written into the row's first empty cell; and it gets no date."""
    columns = [cells.clone() for cells in grid.cells]
    for row in true_indices(is_total):
        cells = grid.cells.row(row)
        is_date = date_mask(grid.cells[row])[0]
        free = [j for j in range(_PREFIX_COLUMNS, len(cells)) if cells[j] is None or is_date[j]]
        for column in free:
            columns[column][row] = "Total" if column == free[0] else None
    return replace(grid, cells=pl.DataFrame(columns))


def _has_data(cells: pl.DataFrame) -> bool:
    """Whether any cell is a number or a date."""
    return bool(looks_numeric(all_cells(cells)).any() or date_mask(cells).any())


def _split(grid: Grid, names: pl.Series, header_rows: list[int], is_data: np.ndarray) -> dict[str, Grid]:
    """Group the rows by section. One goes on under the same name and header; under another, its name gets a number."""
    rows_by_header: dict[Row, list[int]] = {}
    for top, stop in zip(header_rows, [*header_rows[1:], len(names)], strict=True):
        rows = rows_by_header.setdefault(grid.cells.row(top), [top])
        rows.extend(top + is_data[top:stop].nonzero()[0])

    sections = {}
    name_counts: Counter[str] = Counter()
    for rows in rows_by_header.values():
        name = headers.tidy(names[rows[0]])
        name_counts[name] += 1
        if name_counts[name] > 1:
            name = f"{name} {name_counts[name]}"
        sections[name] = replace(
            grid,
            cells=grid.cells[rows, _PREFIX_COLUMNS:],
            lines=grid.lines[rows],
            widths=grid.widths[rows] - _PREFIX_COLUMNS,
        )
    return sections


def _later_table(grid: Grid, source: Source, notes: Notes) -> Grid | None:
    """The table that has the wanted columns, if it lies below one that has not.

    Where none were named, that is a table of P&L or equity below a list of orders.
    """
    if source.columns:
        has_first = pl.any_horizontal(pl.all().str.to_lowercase() == headers.tidy(source.columns[0]).lower())
        rows = grid.cells.select(has_first).to_series().arg_true()
        tops = (row for row in rows if headers.has_all(grid.cells.row(row), source.columns))
    elif all_cells(first_rows(grid)).str.contains(trade_vocabulary.SIDE).sum() > 1:
        rows_of_labels = (row for row in grid.rows_of_words() if sum(map(bool, grid.cells.row(row))) > 1)
        tops = (row for row in rows_of_labels if trade_vocabulary.value_columns(grid.cells.row(row), source))
    else:
        return None
    top = next(tops, 0)
    if top < _FIRST_HEADER_ROWS:
        return None
    above = grid.sliced(slice(top))
    below = grid.sliced(slice(top, None))
    styles = (DateStyle.WRITTEN, DateStyle.COMPACT)
    most_dates_above = max(date_mask(above.cells, style).sum(axis=0).max() for style in styles)
    if most_dates_above < 2 or not _holds_table(above) or not _holds_table(below):
        return None
    notes.shapes[grid.origin] = _SHAPE
    notes.remarks.append(f"{grid.origin}: read the section that starts at row {grid.lines[top]}.")
    return below


def _holds_table(grid: Grid) -> bool:
    return holds_table(lambda: find_table(grid, Source(), Notes()))
