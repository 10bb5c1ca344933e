"""A date column for each market, with its values beside it."""

import re
from itertools import pairwise

import numpy as np
import polars as pl

from cdar_dagster.curves import limits
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_column import names_dates
from cdar_dagster.curves.cells.dates import Style, dated_cells
from cdar_dagster.curves.cells.numbers import content, is_missing, looks_numeric
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.shapes.text_grid import as_grid
from cdar_dagster.curves.table import TOP_ROWS, Grid, Sheet, Table
from cdar_dagster.study import Source

# Dates under such headers are events of one record, such as a trade.
_EVENT = re.compile(
    r"(?i)(?<![^\W_])(?:entry|exit|open|clos|settle|start|end\b|in\b|out\b|buy|sell|bought|sold|expir|matur|valuta"
    r"|einstieg|ausstieg|kauf|verkauf|eröffn|schlie|entr[ée]|sortie|salida|apertura|cierre)"
)
_STYLES: tuple[Style, ...] = ("written", "compact", "serial", "unix")


def date_value_pairs(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    if isinstance(sheet, Table):
        if not _has_more_dates(sheet) or not _blocks(as_grid(sheet, TOP_ROWS), source):
            return None
        sheet = as_grid(sheet, len(sheet.body))
    if not (blocks := _blocks(sheet, source)):
        return None
    own = source.model_copy(update={"date_column": None})
    said, tables, named = Notes(), [], _with_names_over_values(sheet.cells, blocks)
    for date, places in blocks.items():
        cells = named[:, places]
        # Below a short history there may be fillers, such as #N/A.
        padding = np.all([is_missing(column).to_numpy() for column in cells], axis=0)
        cells = cells.select(pl.when(pl.Series(~padding)).then(pl.all()).name.keep())
        widths = np.clip(sheet.widths - places[0], 0, len(places))
        table = find_table(Grid(sheet.origin, cells, sheet.lines, widths, sheet.bare_commas), own, said)
        tables.append(table)
        if places[table.date_column] != date:
            return None
    notes.remarks.extend(dict.fromkeys(said.remarks))
    notes.warnings.extend(dict.fromkeys(said.warnings))
    if source.date_column:
        notes.remarks.append(f"{sheet.origin}: each market has its own dates, so --date-column does not apply.")
    notes.shapes[sheet.origin] = "a date column for each market"
    return _joined(tables)


def _has_more_dates(table: Table) -> bool:
    """From the types and the header alone, so that a clean file pays nothing."""
    return any(
        kind.is_temporal() or kind == pl.String or names_dates(name, "unix")
        for place, (kind, name) in enumerate(zip(table.body.dtypes, table.header[-1], strict=True))
        if place != table.date_column
    )


def _blocks(grid: Grid, source: Source) -> dict[int, list[int]]:
    """By date column, it and the columns of numbers that are its own: those after it, or else those before."""
    dates = _date_columns(grid)
    if len(dates) < 2:
        return {}
    tops = {place: grid.cells[:, place].drop_nulls().head(TOP_ROWS) for place in range(grid.cells.width)}
    kinds = {place: content(cells) for place, cells in tops.items() if place not in dates}
    numbers, places = [place for place, kind in kinds.items() if kind == "numbers"], list(dates)
    if not numbers:
        return {}
    edges = [*places, grid.cells.width] if numbers[-1] > places[-1] else [0, *(place + 1 for place in places)]
    blocks = {date: list(range(*edge)) for date, edge in zip(places, pairwise(edges), strict=True)}
    owned = [[place for place in block if place in numbers] for block in blocks.values()]
    if not all(owned) or any(_EVENT.search(label) for label in dates.values()):
        return {}
    if any(kind == "text" and tops[place].n_unique() > 1 and len(tops[place]) > 4 for place, kind in kinds.items()):
        return {}  # a record's other fields, such as a trade's side
    fields = [
        {headers.key("".join(tops[p].filter(~looks_numeric(tops[p]) & ~is_missing(tops[p])).tail(1))) for p in own}
        for own in owned
    ]
    if any(own != fields[0] for own in fields) and set().union(*fields) & (headers.FIELD | headers.NOT_A_CURVE):
        return {}  # and so are a price and a profit
    titles = [{word for p in own for cell in tops[p].head(3) for word in _words(cell)} for own in owned]
    is_plain = len({frozenset(_words(label)) for label in dates.values()}) == 1 or all(
        _words(label) & title for label, title in zip(dates.values(), titles, strict=True)
    )
    is_regular = len(set(map(len, owned))) == 1 and not source.date_column
    return blocks if is_plain or is_regular else {}


def _with_names_over_values(cells: pl.DataFrame, blocks: dict[int, list[int]]) -> pl.DataFrame:
    """A row with one name over each date column, and nothing else, is a header and no title."""
    columns = [column.clone() for column in cells]
    for row, labels in enumerate(cells.head(TOP_ROWS).iter_rows()):
        if [place for place, label in enumerate(labels) if label] == list(blocks):
            if any(dated_cells(cells[row], style).any() for style in _STYLES[:2]):
                break
            for date, places in blocks.items():
                for place in places:
                    columns[place][row] = None if place == date else labels[date]
            break
    return pl.DataFrame(columns)


def _date_columns(grid: Grid) -> dict[int, str]:
    """With the header of each."""
    firsts = pl.all().drop_nulls().head(12).extend_constant(None, 12).head(12)
    sample, found = grid.cells.select(firsts), {}
    for style in _STYLES:
        dated = dated_cells(sample, style)
        for place in (dated.sum(axis=0) >= 2).nonzero()[0].tolist():
            label = "".join(sample[: int(dated[:, place].argmax()), place].tail(1))
            is_named = style == "written" or names_dates(label, "unix")
            numbers = (looks_numeric(sample[:, place]).to_numpy() & ~dated[:, place]).sum()
            if place not in found and is_named and numbers < 2:
                found[place] = label
    return dict(sorted(found.items()))


def _words(label: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", label.casefold()))


def _joined(tables: list[Table]) -> Table:
    """One row for each date as it is written, and one more each time that a market repeats it."""
    rows: dict[tuple[str, int], int] = {}
    homes = []
    for table in tables:
        date = pl.nth(table.date_column)
        keys = table.body.select(date, repeat=pl.int_range(pl.len()).over(date)).iter_rows()
        homes.append([rows.setdefault(key, len(rows)) for key in keys])
    origin, depth = tables[0].origin, max(len(table.header) for table in tables)
    limits.check_cells(origin, len(rows), sum(table.body.width for table in tables))

    columns, labels, lines = [pl.Series([date for date, _ in rows])], [[""] * depth], [np.zeros(len(rows), int)]
    for table, home in zip(tables, homes, strict=True):
        lines[0][home] = table.lines
        for place, cells in enumerate(table.body):
            if place != table.date_column and cells.count():
                columns.append(pl.Series([None] * len(rows), dtype=pl.String).scatter(home, cells))
                labels.append([""] * (depth - len(table.header)) + _labels(table, place))
                lines.append(lines[0].copy())
    body = pl.DataFrame({str(place): cells for place, cells in enumerate(columns)})
    header = [list(row) for row in zip(*labels, strict=True)]
    return Table(origin, header, body, lines[0], 0, tables[0].bare_commas, cell_lines=np.column_stack(lines))


def _labels(table: Table, place: int) -> list[str]:
    """A market's name may stand over its dates."""
    over_dates = [row[table.date_column] for row in table.header]
    names = ["" if headers.key(label) in headers.DATE else label for label in over_dates]
    return [row[place] or name for row, name in zip(table.header, names, strict=True)]
