"""Finds the column that holds a table's dates."""

import re
from dataclasses import dataclass
from itertools import combinations

import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.date_patterns import DateStyle, date_mask
from cdar_dagster.curves.cells.months import MONTH_HEADERS, YEAR_HEADERS
from cdar_dagster.curves.cells.text import cell_mask, true_indices
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.table import Grid, NoTableError, Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed

SAMPLE_ROWS = 200
"""How many rows are enough to tell what a column holds."""

_UNIX_HEADER = re.compile(
    r"^(?:t|ts|.*(?:time|date|datum|zeit)(?:utc|s|ms|us|ns)?\d*)$|unix|epoch|timestamp|zeitstempel"
)
_MIN_SHARE_OF_FULLEST = 0.25
"""A column with fewer dates than this, beside the fullest column, has only stray ones."""
_MIN_COMPACT_SHARE = 0.8
"""With no header to say so, this much of a column's numbers must look like 20240131."""


@dataclass(frozen=True)
class _Candidate:
    """A column with at least one cell that looks like a date."""

    column: int
    dates: pl.Series
    labels: list[str]
    """Its other cells, among which is any header."""
    has_date_header: bool
    header: str
    """The last text above its first date that has a letter, if any."""


def is_date_header(label: str, style: DateStyle) -> bool:
    """Whether a header says that numbers of this style are dates."""
    key = headers.key(label)
    if style is DateStyle.YEAR:
        return key in YEAR_HEADERS or key in headers.DATE - MONTH_HEADERS
    if style is DateStyle.YEAR_MONTH:
        names_both = key.startswith(tuple(YEAR_HEADERS)) and key.endswith(tuple(MONTH_HEADERS))
        return names_both or key in headers.DATE | MONTH_HEADERS
    return key in headers.DATE or (style in (DateStyle.UNIX, DateStyle.SERIAL) and bool(_UNIX_HEADER.search(key)))


def may_have_more_dates(table: Table) -> bool:
    """Whether another column could hold dates. Only types and headers are read, so that a clean file pays nothing."""
    return any(
        dtype.is_temporal() or dtype == pl.String or is_date_header(label, DateStyle.UNIX)
        for column, (dtype, label) in enumerate(zip(table.body.dtypes, table.header[-1], strict=True))
        if column != table.date_column
    )


def first_rows(grid: Grid) -> pl.DataFrame:
    """A sample of the grid's first table. It ends at any other header that shares two labels with an earlier one."""
    top = grid.sliced(slice(SAMPLE_ROWS))
    labels = {row: set(top.cells.row(row)) - {None} for row in top.rows_of_words()}
    for earlier, row in sorted(combinations(labels, 2), key=lambda pair: pair[1]):
        is_alike = labels[row] != labels[earlier] and len(labels[row] & labels[earlier]) > 1
        if is_alike and date_mask(top.cells[earlier:row]).any(axis=1).sum() > 1:
            return top.cells[:row]
    return top.cells


def find_date_column(origin: str, sample: pl.DataFrame, wanted: str | None) -> tuple[int, DateStyle]:
    """The date column of a sheet's first rows, header included, and its style. `wanted` is its header, if known.

    Bare numbers count as dates only where they all fit, and all but 20240131 only under a date's header.
    """
    starts_with_digit = cell_mask(sample, lambda cells: cells.str.contains(r"^\d").fill_null(False))
    digit_counts = starts_with_digit.sum(axis=0).tolist()
    for style in DateStyle:
        candidates = _candidates(sample, style)
        if wanted:
            found = [each for each in candidates if any(headers.same(label, wanted) for label in each.labels)]
        else:
            found = _plausible(candidates, style, digit_counts)
        if found:
            return _choose(origin, found).column, style
    advice = f"Check --date-column {wanted!r}" if wanted else "See --date-column"
    in_order = [  # bare numbers that neither rise nor fall throughout are values
        each
        for style in DateStyle
        for each in _candidates(sample, style)
        if style is DateStyle.WRITTEN or each.dates.is_sorted() or each.dates.is_sorted(descending=True)
    ]
    raise NoTableError(
        f"{origin}: no column holds dates. Put dates such as 2024-01-31 in one column. {advice}.",
        [{"date_column": each.header} for each in in_order if each.header and len(each.dates) > 2],
    )


def _candidates(sample: pl.DataFrame, style: DateStyle) -> list[_Candidate]:
    is_date = date_mask(sample, style)
    candidates = []
    for column in true_indices(is_date.sum(axis=0) > 0):
        cells = sample[:, column]
        labels = [headers.tidy(cell) for cell in cells.filter(~is_date[:, column]) if cell]
        has_date_header = any(is_date_header(label, style) for label in labels)
        above = cells[: int(is_date[:, column].argmax())]
        header = headers.tidy(above.filter(above.str.contains(r"\p{L}")).last())
        candidates.append(_Candidate(column, cells.filter(is_date[:, column]), labels, has_date_header, header))
    return candidates


def _plausible(candidates: list[_Candidate], style: DateStyle, digit_counts: list[int]) -> list[_Candidate]:
    """The candidates with a date's header or enough dates. `digit_counts` counts the cells that start with a digit."""
    if style is DateStyle.WRITTEN:
        enough = _MIN_SHARE_OF_FULLEST * max(digit_counts)
        return [each for each in candidates if each.has_date_header or len(each.dates) >= enough]
    headed = [each for each in candidates if each.has_date_header]
    if headed or style is not DateStyle.COMPACT:
        return headed
    return [each for each in candidates if len(each.dates) >= _MIN_COMPACT_SHARE * digit_counts[each.column] > 1]


def _choose(origin: str, candidates: list[_Candidate]) -> _Candidate:
    """Prefer full columns, and then those with a date's header. If several remain, their dates must be the same."""
    enough = _MIN_SHARE_OF_FULLEST * max(len(each.dates) for each in candidates)
    full = [each for each in candidates if len(each.dates) >= enough]
    best = [each for each in full if each.has_date_header] or full
    if len({tuple(each.dates) for each in best}) == 1:
        return best[0]
    if all(len(each.dates) == 1 for each in best):
        raise InputError(f"{origin}: the dates run across a row. Give each market a row under them, name first.")
    named = [each.header for each in best if each.header]
    closing = [label for label in named if trade_vocabulary.CLOSING.search(headers.key(label))]
    opening = [label for label in named if trade_vocabulary.OPENING.search(headers.key(label))]
    is_trade = len(closing) == 1 and len(opening) == len(best) - 1
    raise ChoiceError(
        f"{origin}: the columns {listed([repr(each.header or each.column + 1) for each in best])} all hold dates. If "
        "one dates the whole row, name it with --date-column. If each market has its own, name each of them Date and "
        "put its values in the next column, in CSV or xlsx.",
        [{"date_column": label} for label in (closing or named)],
        may_take=is_trade,
    )
