"""Reads a sheet where each market has its own date column, with its values beside it."""

import re
from itertools import pairwise

import numpy as np
import polars as pl

from cdar_dagster.curves import size_limits
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_column import is_date_header, may_have_more_dates
from cdar_dagster.curves.cells.date_patterns import DateStyle, date_mask
from cdar_dagster.curves.cells.number_patterns import Content, content_of, is_missing, looks_numeric
from cdar_dagster.curves.cells.text import all_cells, true_indices
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.table import TOP_ROWS, Grid, Sheet, Table
from cdar_dagster.study import Source

_Blocks = dict[int, list[int]]
"""For each date column, the adjacent columns that belong to one market, itself included."""

# Dates under such headers are events of one record, such as a trade.
_EVENT_HEADER = re.compile(
    r"(?i)(?<![^\W_])(?:entry|exit|open|clos|settle|start|end\b|in\b|out\b|buy|sell|bought|sold|expir|matur|valuta"
    r"|einstieg|ausstieg|kauf|verkauf|eröffn|schlie|entr[ée]|sortie|salida|apertura|cierre)"
)
_STYLES = (DateStyle.WRITTEN, DateStyle.COMPACT, DateStyle.SERIAL, DateStyle.UNIX)
_SAMPLE_CELLS = 12
_MAX_LABEL_CELLS = 4
"""A column with more text than this holds data, and not only labels."""
_TITLE_CELLS = 3
"""How many of a column's first cells may name its market."""


def read_date_value_pairs(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    if isinstance(sheet, Table):
        if not may_have_more_dates(sheet) or not _find_blocks(Grid.of_table(sheet, TOP_ROWS), source):
            return None
        sheet = Grid.of_table(sheet)
    blocks = _find_blocks(sheet, source)
    if not blocks:
        return None

    cells = _with_names_over_values(sheet.cells, blocks)
    block_source = source.model_copy(update={"date_column": None})
    block_notes = Notes()
    tables = []
    for date_column, columns in blocks.items():
        block = _block_grid(sheet, cells, columns)
        if not looks_numeric(all_cells(block.cells)).any():
            name = next(cell for row in block.cells.iter_rows() for cell in row if cell)
            notes.warnings.append(f"{sheet.origin}: left out, with no values: {name!r}.")
            continue
        table = find_table(block, block_source, block_notes)
        if columns[table.date_column] != date_column:
            return None
        tables.append(table)
    notes.remarks.extend(dict.fromkeys(block_notes.remarks))
    notes.warnings.extend(dict.fromkeys(block_notes.warnings))
    if source.date_column:
        notes.remarks.append(f"{sheet.origin}: each market has its own dates, so --date-column does not apply.")
    notes.shapes[sheet.origin] = "a date column for each market"
    return _join_on_dates(tables)


def _find_blocks(grid: Grid, source: Source) -> _Blocks:
    """Split the columns into a block for each market. The result is empty if the sheet has another shape."""
    date_labels = _date_columns(grid)
    empty_labels = _empty_date_columns(grid, date_labels)
    date_labels = dict(sorted((date_labels | empty_labels).items()))
    if len(date_labels) < 2 or any(map(_EVENT_HEADER.search, date_labels.values())):
        return {}
    width = grid.cells.width
    samples = [cells.drop_nulls().head(TOP_ROWS) for cells in grid.cells]
    contents = {column: content_of(samples[column]) for column in range(width) if column not in date_labels}
    numeric = [column for column, content in contents.items() if content is Content.NUMBERS]
    if not numeric:
        return {}

    date_columns = list(date_labels)
    values_follow_dates = numeric[-1] > max(date_labels.keys() - empty_labels.keys())
    edges = [*date_columns, width] if values_follow_dates else [0, *(column + 1 for column in date_columns)]
    blocks = {column: list(range(*edge)) for column, edge in zip(date_columns, pairwise(edges), strict=True)}
    filled = {column: block for column, block in blocks.items() if column not in empty_labels}
    block_values = [[samples[column] for column in block if column in numeric] for block in filled.values()]
    texts = [samples[column] for column, content in contents.items() if content is Content.TEXT]
    if not all(block_values) or _are_fields_of_one_record(block_values, texts):
        return {}
    are_equally_wide = len(set(map(len, block_values))) == 1
    if (are_equally_wide and not source.date_column) or _date_headers_fit(
        [*map(date_labels.__getitem__, filled)], block_values
    ):
        return blocks
    return {}


def _are_fields_of_one_record(block_values: list[list[pl.Series]], texts: list[pl.Series]) -> bool:
    """Whether there is varying text, such as a trade's side, or the blocks hold unlike fields: a price and a profit."""
    if any(cells.n_unique() > 1 and len(cells) > _MAX_LABEL_CELLS for cells in texts):
        return True
    block_keys = [set(map(_header_key, columns)) for columns in block_values]
    keys_differ = any(keys != block_keys[0] for keys in block_keys)
    names_fields = set().union(*block_keys) & (headers.FIELD | headers.NOT_A_CURVE)
    return keys_differ and bool(names_fields)


def _header_key(cells: pl.Series) -> str:
    """The normalised header of a column of numbers: its last cell of text."""
    labels = cells.filter(~looks_numeric(cells) & ~is_missing(cells))
    return headers.key(labels[-1] if len(labels) else "")


def _date_headers_fit(date_labels: list[str], block_values: list[list[pl.Series]]) -> bool:
    """Whether the date columns all have one header, or each shares a word with the headers of its own values."""
    if len({frozenset(_words(label)) for label in date_labels}) == 1:
        return True
    for label, columns in zip(date_labels, block_values, strict=True):
        titles = " ".join(cell for cells in columns for cell in cells.head(_TITLE_CELLS))
        if not _words(label) & _words(titles):
            return False
    return True


def _words(label: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", label.casefold()))


def _date_columns(grid: Grid) -> dict[int, str]:
    """The header of each column that holds dates, from left to right."""
    first_filled = pl.all().drop_nulls().head(_SAMPLE_CELLS)
    sample = grid.cells.select(first_filled.extend_constant(None, _SAMPLE_CELLS).head(_SAMPLE_CELLS))
    found: dict[int, str] = {}
    for style in _STYLES:
        is_date = date_mask(sample, style)
        for column in true_indices(is_date.sum(axis=0) >= 2):
            first_date = int(is_date[:, column].argmax())
            label = sample[first_date - 1, column] if first_date else ""
            is_credible = style is DateStyle.WRITTEN or is_date_header(label, DateStyle.UNIX)
            other_numbers = (looks_numeric(sample[:, column]).to_numpy() & ~is_date[:, column]).sum()
            if is_credible and other_numbers < 2:
                found.setdefault(column, label)
    return dict(sorted(found.items()))


def _empty_date_columns(grid: Grid, date_labels: dict[int, str]) -> dict[int, str]:
    """Those that are headed as a date column is, but have nothing under that, nor under the column after them."""
    labels = set(date_labels.values()) - {""}
    top = grid.cells.head(TOP_ROWS)
    found = {}
    for column in range(top.width - 1):
        shared = labels & set(top[:, column].drop_nulls()) if column not in date_labels else ()
        if shared and not any(looks_numeric(top[:, each]).any() for each in (column, column + 1)):
            found[column] = min(shared)
    return found


def _with_names_over_values(cells: pl.DataFrame, blocks: _Blocks) -> pl.DataFrame:
    """Move markets' names from over their dates to over their values, so that they read as a header and no title."""
    row = _row_of_names(cells, list(blocks))
    if row is None:
        return cells
    moved = [series.clone() for series in cells]
    for date_column, columns in blocks.items():
        for column in columns:
            moved[column][row] = None if column == date_column else cells[row, date_column]
    return pl.DataFrame(moved)


def _row_of_names(cells: pl.DataFrame, date_columns: list[int]) -> int | None:
    """The first row with a cell over each date column and nothing else, unless it holds dates."""
    for row, labels in enumerate(cells.head(TOP_ROWS).iter_rows()):
        if [column for column, label in enumerate(labels) if label] == date_columns:
            has_dates = any(date_mask(cells[row], style).any() for style in (DateStyle.WRITTEN, DateStyle.COMPACT))
            return None if has_dates else row
    return None


def _block_grid(grid: Grid, cells: pl.DataFrame, columns: list[int]) -> Grid:
    """One block of `cells` as a grid of its own, without the fillers, such as #N/A, below a short history."""
    block = cells[:, columns]
    is_filler = np.all([is_missing(series).to_numpy() for series in block], axis=0)
    block = block.select(pl.when(pl.Series(~is_filler)).then(pl.all()).name.keep())
    widths = np.clip(grid.widths - columns[0], 0, len(columns))
    return Grid(grid.origin, block, grid.lines, widths, grid.bare_commas)


def _join_on_dates(tables: list[Table]) -> Table:
    """An outer join: one row for each date as it is written, and one more each time that a market repeats it."""
    row_of: dict[tuple[str, int], int] = {}  # by a date, and how often its market has had it before
    joined_rows = []
    for table in tables:
        date = pl.nth(table.date_column)
        keys = table.body.select(date, repeat=pl.int_range(pl.len()).over(date)).iter_rows()
        joined_rows.append([row_of.setdefault(key, len(row_of)) for key in keys])
    origin = tables[0].origin
    height = len(row_of)
    size_limits.check_cells(origin, height, sum(table.body.width for table in tables))

    header_depth = max(len(table.header) for table in tables)
    columns = [pl.Series([date for date, _ in row_of])]
    labels = [[""] * header_depth]
    lines = np.zeros(height, int)
    value_lines = []
    for table, rows in zip(tables, joined_rows, strict=True):
        lines[rows] = table.lines
        blank_labels = [""] * (header_depth - len(table.header))
        for column, cells in enumerate(table.body):
            if column != table.date_column and cells.count():
                columns.append(pl.Series([None] * height, dtype=pl.String).scatter(rows, cells))
                labels.append(blank_labels + _value_labels(table, column))
                value_lines.append(lines.copy())
    return Table(
        origin,
        header=[list(row) for row in zip(*labels, strict=True)],
        body=pl.DataFrame({str(column): cells for column, cells in enumerate(columns)}),
        lines=lines,
        date_column=0,
        bare_commas=tables[0].bare_commas,
        cell_lines=np.column_stack([lines, *value_lines]),
    )


def _value_labels(table: Table, column: int) -> list[str]:
    """A value column's header cells. A blank one takes the market's name, if that stands over the dates."""
    labels = []
    for row in table.header:
        over_dates = row[table.date_column]
        name = "" if headers.key(over_dates) in headers.DATE else over_dates
        labels.append(row[column] or name)
    return labels
