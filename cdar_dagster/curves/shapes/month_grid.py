"""A fact sheet's grid: years down and months across, or the reverse."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import dated_cells
from cdar_dagster.curves.cells.months import YEAR_HEADERS, month_named, month_of, year_of
from cdar_dagster.curves.cells.numbers import content, looks_numeric, read_numbers
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.year_totals import YEAR_TOTAL, check_year_totals
from cdar_dagster.curves.table import TOP_ROWS, Grid, Sheet, Table, shown
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source

_WIDEST, _LONGEST = 200, 20_000
Row = tuple[str | None, ...]


@dataclass(frozen=True)
class _Year:
    row: int
    year: int
    title: str
    """The nearest line of text above its grid."""


def month_grid(sheet: Sheet, source: Source, notes: Notes) -> Table | None:
    if not isinstance(sheet, Grid) or sheet.cells.width > _WIDEST or sheet.cells.height > _LONGEST:
        return None
    if layout := _layout(sheet):
        grid, shape = sheet, "years down and months across"
    elif 0 < sheet.cells.height <= TOP_ROWS and (layout := _layout(grid := sheet.transposed())):
        shape = "months down and years across"
    else:
        return None
    top, months, year_column = layout
    head = grid.cells.row(top)
    _check_months(grid, top, months)
    others = [place for place in range(len(head)) if place not in months and place != year_column]
    labels = [place for place in others if content(grid.cells[top + 1 :, place].head(2)) == "text"]
    years = _years(grid, top, months, year_column, labels, notes)
    rows = [each.row for each in years]
    extras = [place for place in others if content(grid.cells[rows, place]) == "numbers"]
    _check_widths(grid, top, years, max(months), extras)
    names = _names(grid, years, labels)

    header = [[headers.tidy(cell) for cell in head]]
    by_year = Table(grid.origin, header, grid.cells[rows], grid.lines[rows], year_column, grid.bare_commas)
    read_numbers(by_year, list(months), source, Notes())  # here, a bad cell is refused under its month
    check_year_totals(by_year, list(months), extras, source, notes)
    notes.shapes[grid.origin] = shape

    markets = list(dict.fromkeys(names))
    cells = {
        (name, f"{each.year}-{month:02}"): (cell, sheet.lines[each.row if grid is sheet else place])
        for each, name in zip(years, names, strict=True)
        for place, month in months.items()
        if (cell := grid.cells[each.row, place]) is not None
    }
    dates = sorted({date for _, date in cells})
    found = [[cells.get((market, date), (None, 0)) for market in markets] for date in dates]
    body = [[date, *(cell for cell, _ in row)] for date, row in zip(dates, found, strict=True)]
    frame = pl.DataFrame(body, schema={str(place): pl.String for place in range(len(markets) + 1)}, orient="row")
    lines = np.array([[max(line for _, line in row), *(line for _, line in row)] for row in found])
    return Table(grid.origin, [["Date", *markets]], frame, lines[:, 0], 0, grid.bare_commas, cell_lines=lines)


def _layout(grid: Grid) -> tuple[int, dict[int, int], int] | None:
    """The header's row, the month of each column that has one, and the column of years."""
    for top, row in enumerate(grid.cells.head(TOP_ROWS).iter_rows()):
        if not (months := _months(row)):
            continue
        below = grid.cells[top + 1 : top + TOP_ROWS]
        if dated_cells(below, "written").sum(axis=0).max() > len(below) / 2:
            return None  # dated rows, of markets such as futures that are named after months
        counts = {p: sum(map(bool, map(year_of, below[:, p]))) for p in range(len(row)) if p not in months}
        if any(counts.values()) and any(content(below[:, place]) == "numbers" for place in months):
            return top, months, max(counts, key=lambda place: counts[place])
    return None


def _months(row: Row) -> dict[int, int]:
    """Three names in a row are enough. Numbers and initials must be all twelve, and quarters all four."""
    filled = [place for place, cell in enumerate(row) if cell]
    named = {place: month for place in filled if (month := month_named(row[place]))}
    quarters = {place: 3 * int(q[1]) for place in filled if (q := re.fullmatch(r"[QqT]([1-4])", str(row[place])))}
    named = named or quarters
    for start in range(len(filled)):
        three, run = [named.get(place, 99) for place in filled[start : start + 3]], filled[start : start + 12]
        if len(three) == 3 and three[1] - three[0] == three[2] - three[1] in (1, -1):
            return named
        if len(run) == 12 and (
            all(month_of(row[place]) == month for month, place in enumerate(run, 1))
            or "".join(str(row[place]) for place in run).upper() == "JFMAMJJASOND"
        ):
            return dict(zip(run, range(1, 13), strict=True))
    return named if sorted(named.values()) in (list(range(1, 13)), [3, 6, 9, 12]) else {}


def _check_months(grid: Grid, top: int, months: dict[int, int]) -> None:
    order, where = list(months.values()), f"{grid.origin}, row {grid.lines[top]}"
    if len(set(order)) < len(order):
        raise InputError(f"{where}: a month heads two columns. Keep one grid, and one column for each month.")
    if order[0] != 1 and (np.diff(order) % 12 == 1).all() and 1 in order:
        raise InputError(f"{where}: the months run over the year's end. Lay them out from January, by calendar year.")
    step = 1 if order[-1] > order[0] else -1
    for place, month in months.items():
        for side in (-1, 1):
            beside, expected = place + side, month + side * step
            if expected in order or not 1 <= expected <= 12 or not 0 <= beside < grid.cells.width:
                continue
            cells, label = grid.cells[top + 1 :, beside], grid.cells[top, beside] or ""
            is_other = YEAR_TOTAL.search(label) or any(map(year_of, cells))
            if beside not in months and not is_other and content(cells) == "numbers":
                raise InputError(f"{where}: {shown(label)} stands where month {expected} should. Name it as the rest.")


def _years(grid: Grid, top: int, months: dict[int, int], column: int, labels: list[int], notes: Notes) -> list[_Year]:
    """The rows of data. One with a label but no year, under a merged cell, has the year above."""
    numeric = np.any([looks_numeric(grid.cells[:, place]).to_numpy() for place in months], axis=0)
    found: list[_Year] = []
    title = above = ""
    left_out = []
    for row, cells in enumerate(grid.cells.iter_rows()):
        label, filled = cells[column], [cell for cell in cells if cell]
        year = year_of(label) or (found[-1].year if found and not label and any(cells[p] for p in labels) else None)
        if row >= top and (again := _months(cells)):
            if again != months:
                raise InputError(f"{grid.origin}, row {grid.lines[row]}: the months move. Keep them in their columns.")
            corner = "" if headers.key(label or "") in YEAR_HEADERS else label
            title, above = headers.tidy(corner or above), ""
        elif row > top and year and (numeric[row] or any(cells[place] for place in months)):
            found.append(_Year(row, year, title))
        elif row > top and numeric[row]:
            if not label or sum(map(str.isdigit, label)) > len(label) / 2:
                problem = f"{shown(label)} is not a year" if label else "there is no year"
                raise InputError(f"{grid.origin}, row {grid.lines[row]}: {problem}. Mend or delete the row.")
            left_out.append(label)
        elif len(filled) == 1:
            above = filled[0]
    if not found:
        raise InputError(f"{grid.origin}: no row has both a year and a month's value. Check the export.")
    if left_out:
        said = notes.remarks if all(map(headers.TOTAL.match, left_out)) else notes.warnings
        said.append(f"{grid.origin}: left out for having no year: {listed(list(map(shown, dict.fromkeys(left_out))))}.")
    return found


def _check_widths(grid: Grid, top: int, years: list[_Year], last_month: int, extras: list[int]) -> None:
    """In a row with too few cells or too many, the months may have slid, and the year's total under one of them."""
    named = max(place for place, cell in enumerate(grid.cells.row(top)) if cell) + 1
    usual = int(np.median([grid.widths[each.row] for each in years]))
    latest, needed = max(each.year for each in years), max([last_month, *(p for p in extras if p < max(named, usual))])
    for each in years:
        is_short = grid.widths[each.row] <= needed and (each.year < latest or needed > last_month)
        if is_short or any(grid.cells.row(each.row)[max(named, usual) :]):
            raise InputError(
                f"{grid.origin}, row {grid.lines[each.row]}: it has {grid.widths[each.row]} cells where the header "
                f"has {named}. Mend it; a month with no value needs its separator."
            )


def _names(grid: Grid, years: list[_Year], labels: list[int]) -> list[str]:
    """Each row's market. Where years repeat, the rows' labels or else the grids' titles must tell them apart."""
    columns = [grid.cells[[each.row for each in years], place].forward_fill() for place in labels]
    labelled = [" ".join(headers.tidy(cells[row]) for cells in columns) for row in range(len(years))]
    for names in (labelled, [each.title for each in years]):
        distinct = len({(name, each.year) for name, each in zip(names, years, strict=True)}) == len(years)
        if distinct and all(names) and len(set(names)) > 1:
            return names
    first: dict[int, int] = {}
    for each in years:
        if first.setdefault(each.year, each.row) != each.row:
            raise InputError(
                f"{grid.origin}, rows {grid.lines[first[each.year]]} and {grid.lines[each.row]}: {each.year} is there "
                "twice. Delete one, or name each row's market in a column."
            )
    return labelled
