"""Finds columns by their headers, and names markets after them."""

import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed


def spread_header(table: Table) -> list[list[str]]:
    """The header rows that name anything. In all but the last, a merged cell's label covers the blanks after it."""

    def names_something(row: list[str]) -> bool:
        return any(label.strip("-") for place, label in enumerate(row) if place != table.date_column)

    rows = [row for row in table.header if names_something(row)]
    return [pl.Series(row).replace("", None).forward_fill().fill_null("").to_list() for row in rows[:-1]] + rows[-1:]


def matching(table: Table, columns: list[int], wanted: tuple[str, ...], flag: str) -> list[int]:
    found: dict[int, None] = {}
    for name in wanted:
        labels = {place: [*table.labels(place), table.title(place)] for place in columns}
        matches = [place for place in columns if headers.tidy(name) in labels[place]]
        matches = matches or [place for place in columns if any(headers.same(label, name) for label in labels[place])]
        if not matches:
            choices = listed(list(dict.fromkeys(repr(label) for place in columns for label in table.labels(place))), 20)
            raise InputError(f"{table.origin} has no column {name!r}. Give {flag} one of: {choices}.")
        found |= dict.fromkeys(matches)
    return list(found)


def market_names(table: Table, columns: list[int], notes: Notes) -> list[str]:
    """From the header row that tells the columns apart; from all rows together if none does."""
    if not table.header and len(columns) > 1:
        notes.warnings.append(f"{table.origin}: there is no header, so markets are named by their columns' numbers.")
        return [table.title(place) for place in columns]
    for place in columns:
        if len(columns) > 1 and not table.labels(place):
            row = table.body[:, place].is_not_null().arg_true()[0]
            raise table.error(row, place, "there is a value but no header. Name the column, or mend the row.")

    def rank(row: list[str]) -> tuple[bool, bool]:
        is_specific = any(headers.key(row[place]) not in headers.FIELD for place in columns)
        return is_specific, headers.key(row[table.date_column]) in headers.DATE | headers.MARKET

    distinct = [row for row in table.header if len({row[place] for place in columns} - {""}) == len(columns)]
    if distinct:
        best = max(reversed(distinct), key=rank)
        return [best[place] for place in columns]
    return [" ".join(dict.fromkeys(table.labels(place))) for place in columns]


def titles(table: Table, columns: list[int]) -> str:
    return listed([repr(table.title(place)) for place in columns], 12)
