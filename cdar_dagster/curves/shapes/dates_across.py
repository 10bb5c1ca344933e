"""A row for each market, and dates across the top."""

import re

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import Style, dated_cells
from cdar_dagster.curves.cells.months import year_of
from cdar_dagster.curves.cells.numbers import content, looks_numeric
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.text_grid import as_grid
from cdar_dagster.curves.shapes.year_totals import YEAR_TOTAL
from cdar_dagster.curves.table import TOP_ROWS, Grid, Sheet, Table, shown
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source

_STYLES: tuple[Style, ...] = ("written", "compact", "year")


def dates_across(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    if isinstance(sheet, Table):  # dated, it may be, by the day that each fund was launched
        if not sheet.date_column or sum(label[-1:].isdigit() for label in sheet.header[-1]) < 2:
            return None
        if sheet.body.dtypes[0].is_numeric() or not sheet.body[:, 0].is_unique().all():
            return None
        sheet = as_grid(sheet, len(sheet.body))
    if not (layout := _layout(sheet.cells)):
        return None
    top, dated = layout
    origin, head, below = sheet.origin, sheet.cells.row(top), sheet.cells[top + 1 :]
    # A damaged date between the others stays, to be refused as one.
    between = [p for p in range(dated[0], dated[-1] + 1) if p in dated or below[:, p].count()]
    columns = [
        place
        for place in between
        if place in dated or not (YEAR_TOTAL.search(head[place] or "") or year_of(head[place]))
    ]
    others = [place for place in range(len(head)) if place not in columns and below[:, place].count()]
    if (name := _name_column(sheet, top, others, source)) is None:
        return None
    rows = _market_rows(sheet, top, columns, notes)
    if left := [head[place] or f"column {place + 1}" for place in others if place != name]:
        said = notes.warnings if any(re.search(r"\d.*\d.*\d|^column", label) for label in left) else notes.remarks
        said.append(f"{origin}: left out for having no date: {listed(list(map(shown, left)), 12)}.")
    notes.shapes[origin] = "a row for each market, and dates across"

    header = ["Date", *map(headers.tidy, sheet.cells[rows, name])]
    body = sheet.cells[[top, *rows], columns].transpose()
    lines = np.broadcast_to(sheet.lines[[top, *rows]], body.shape)
    return Table(origin, [header], body, lines[:, 0], 0, sheet.bare_commas, cell_lines=lines)


def _layout(whole: pl.DataFrame) -> tuple[int, list[int]] | None:
    """The row with the most dates, and their columns, if they stand over numbers and no dates run down instead."""
    if (sample := whole.head(TOP_ROWS)).is_empty():
        return None
    down = np.zeros(sample.shape, bool)
    for style in _STYLES:
        dated = dated_cells(sample, style)
        down |= dated & (style != "year")
        top = int(dated.sum(axis=1).argmax())
        head, columns, below = sample.row(top), dated[top].nonzero()[0].tolist(), sample[top + 1 :]
        filled = [place for place in range(sample.width) if below[:, place].count()]
        for place in (down[top + 1 :].sum(axis=0) > 1).nonzero()[0].tolist():
            if place == filled[0] or (style == "written" and place in columns):
                return None
            if any(headers.key(cell or "") in headers.DATE for cell in sample[:, place]):
                names = whole[top + 1 :, filled[0]].drop_nulls()
                if content(names.head(2)) != "text" or not names.is_unique().all():
                    return None
        if len(columns) < 2 or not filled or down[top + 1 :, filled[0]].any():
            continue
        numbers = [head[place] for place in columns]
        if style != "written" and sorted(set(numbers)) not in (numbers, numbers[::-1]):
            continue
        cells = pl.concat(below[:, columns].get_columns())
        if content(cells) == "numbers" and not (style == "written" and dated[top + 1 :, columns].any()):
            return top, columns
    return None


def _name_column(grid: Grid, top: int, others: list[int], source: Source) -> int | None:
    labels = {place: grid.cells[top, place] or "" for place in others}
    if source.market_column:
        if found := [place for place in others if headers.same(labels[place], source.market_column)]:
            return found[0]
        choices = listed([repr(label) for label in labels.values() if label], 20)
        raise InputError(
            f"{grid.origin} has no column {source.market_column!r}. Give --market-column one of: {choices}."
        )
    cells = {place: grid.cells[top + 1 :, place].drop_nulls() for place in others}
    named = [place for place in others if headers.key(labels[place]) in headers.MARKET]
    texts = named + [place for place in others if not looks_numeric(cells[place]).all()]
    return max(texts, key=lambda place: cells[place].is_unique().all(), default=None)


def _market_rows(grid: Grid, top: int, columns: list[int], notes: Notes) -> list[int]:
    """Those with a number under a date, up to any second row of dates."""
    cells, rows, skipped = grid.cells[:, columns], [], []
    numeric = looks_numeric(pl.concat(cells.get_columns())).to_numpy().reshape(cells.shape[::-1]).T
    dated = dated_cells(cells[:, :2], "written")
    for row, values in enumerate(cells[top + 1 :].iter_rows(), top + 1):
        if dated[row].all() or values == cells.row(top):
            notes.warnings.append(f"{grid.origin}: a second table starts at row {grid.lines[row]}, and was not read.")
            break
        if numeric[row].any():
            rows.append(row)
        elif any(values):
            skipped.append(str(grid.lines[row]))
    if skipped:
        notes.warnings.append(f"{grid.origin}: left out for holding no numbers: row {listed(skipped)}.")
    for row in rows:
        if grid.widths[row] <= columns[-1] or any(grid.cells.row(row)[grid.widths[top] :]):
            raise InputError(
                f"{grid.origin}, row {grid.lines[row]}: it has {grid.widths[row]} cells where the header has "
                f"{grid.widths[top]}. Mend it; a missing value needs its separator."
            )
    return rows
