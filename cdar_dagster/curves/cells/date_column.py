"""Finds the column that holds the dates."""

import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import Style, looks_dated
from cdar_dagster.curves.table import NoTableError, shown
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed

SAMPLE_ROWS = 200


def find_date_column(origin: str, sample: pl.DataFrame, wanted: str | None) -> tuple[int, Style]:
    """Bare numbers count as dates only where they all fit, and serial numbers only under a date's header."""
    cells, shape = pl.concat(sample.get_columns()), sample.shape[::-1]
    digits = cells.str.contains(r"^\d").fill_null(False).to_numpy().reshape(shape).sum(axis=1)
    styles: tuple[Style, ...] = ("written", "compact", "serial")
    for style in styles:
        dated = looks_dated(cells, style).to_numpy().reshape(shape)
        counts, labels = dated.sum(axis=1), {}
        for column in counts.nonzero()[0].tolist():
            labels[column] = [headers.tidy(cell) for cell in sample[:, column].filter(~dated[column]) if cell]
        named = [column for column in labels if any(headers.key(label) in headers.DATE for label in labels[column])]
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
            raise InputError(f"{origin}: the dates run across a row. Transpose the table, so that they run down.")
        if len(distinct) > 1:
            names = listed([shown(labels[column][-1]) if labels[column] else str(column + 1) for column in found])
            raise InputError(f"{origin}: the columns {names} all hold dates. Name one with --date-column, or keep one.")
        if found:
            return found[0], style
    fix = (
        f"Check --date-column {wanted!r}."
        if wanted
        else "They must run down one, such as 2024-01-31; see --date-column."
    )
    raise NoTableError(f"{origin}: no column holds dates. {fix}")
