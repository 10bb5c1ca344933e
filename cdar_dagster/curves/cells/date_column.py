"""Finds the column that holds the dates."""

import re

import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import Style, looks_dated
from cdar_dagster.curves.cells.months import MONTH_HEADERS, YEAR_HEADERS
from cdar_dagster.curves.table import NoTableError, shown
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed

SAMPLE_ROWS = 200
_CLOCK = re.compile(r"^(?:t|ts|.*(?:time|date|datum|zeit)(?:utc|s|ms|us|ns)?\d*)$|unix|epoch|timestamp|zeitstempel")


def names_dates(label: str, style: Style) -> bool:
    """Whether a header says that numbers of this style are dates."""
    key = headers.key(label)
    if style == "year":
        return key in YEAR_HEADERS or key in headers.DATE - MONTH_HEADERS
    if style == "year.month":
        return key in headers.DATE | MONTH_HEADERS or (
            key.startswith(tuple(YEAR_HEADERS)) and key.endswith(tuple(MONTH_HEADERS))
        )
    return key in headers.DATE or (style == "unix" and bool(_CLOCK.search(key)))


def find_date_column(origin: str, sample: pl.DataFrame, wanted: str | None) -> tuple[int, Style]:
    """Bare numbers count as dates only where they all fit, and all but 20240131 only under a date's header."""
    cells, shape = pl.concat(sample.get_columns()), sample.shape[::-1]
    digits = cells.str.contains(r"^\d").fill_null(False).to_numpy().reshape(shape).sum(axis=1)
    styles: tuple[Style, ...] = ("written", "compact", "serial", "unix", "year.month", "year")
    for style in styles:
        dated = looks_dated(cells, style).to_numpy().reshape(shape)
        counts, labels = dated.sum(axis=1), {}
        for column in counts.nonzero()[0].tolist():
            labels[column] = [headers.tidy(cell) for cell in sample[:, column].filter(~dated[column]) if cell]
        named = [column for column in labels if any(names_dates(label, style) for label in labels[column])]
        if wanted:
            found = [column for column in labels if any(headers.same(label, wanted) for label in labels[column])]
        elif style == "written":
            found = [column for column in labels if counts[column] >= digits.max() / 4 or column in named]
        else:
            found = named or [c for c in labels if style == "compact" and counts[c] >= 0.8 * digits[c] > 1]
        if len(found) > 1:
            found = [column for column in found if counts[column] >= counts[found].max() / 4]
            found = [column for column in found if column in named] or found
        distinct = {tuple(sample[:, column].filter(dated[column])) for column in found}
        if len(distinct) > 1 and counts[found].max() == 1:
            raise InputError(f"{origin}: the dates run across a row. Give each market a row under them, name first.")
        if len(distinct) > 1:
            names = listed([shown(labels[column][-1]) if labels[column] else str(column + 1) for column in found])
            raise InputError(
                f"{origin}: the columns {names} all hold dates. "
                "If one dates the whole row, name it with --date-column. "
                "If each market has its own, head each Date, with its values next, in CSV or xlsx."
            )
        if found:
            return found[0], style
    fix = (
        f"Check --date-column {wanted!r}."
        if wanted
        else "They must run down one, such as 2024-01-31; see --date-column."
    )
    raise NoTableError(f"{origin}: no column holds dates. {fix}")
