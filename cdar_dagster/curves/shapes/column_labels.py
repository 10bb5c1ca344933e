"""Finds columns by their headers, and names markets after them."""

from difflib import get_close_matches
from typing import Literal

import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Table
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source
from cdar_dagster.study.overrides import flag_of

_NamingSetting = Literal["columns", "flow_columns", "market_column"]


def unmerged_header(table: Table) -> list[list[str]]:
    """The header rows that name anything. In all but the last, a merged cell's label fills the blanks after it."""

    def names_something(row: list[str]) -> bool:
        return any(label.strip("-") for column, label in enumerate(row) if column != table.date_column)

    def filled_forward(row: list[str]) -> list[str]:
        return pl.Series(row).replace("", None).forward_fill().fill_null("").to_list()

    rows = [row for row in table.header if names_something(row)]
    return [filled_forward(row) for row in rows[:-1]] + rows[-1:]


def find_columns(table: Table, columns: list[int], source: Source, setting: _NamingSetting) -> list[int]:
    """Those of `columns` that the user named in this setting. Case counts only if there is an exact match."""
    given = getattr(source, setting)
    names = (given,) if isinstance(given, str) else given
    labels = {column: [*table.labels(column), table.title(column)] for column in columns} if names else {}
    found = []
    for name in names:
        matches = [column for column in columns if headers.tidy(name) in labels[column]]
        matches = matches or [column for column in columns if headers.has_all(labels[column], [name])]
        if not matches:
            known = listed(list(dict.fromkeys(repr(each) for column in columns for each in table.labels(column))), 20)
            others = [each for each in names if each != name]
            offered = table.likely_values(columns, source.values) if setting == "columns" else columns
            titles = get_close_matches(name, set(map(table.title, offered)) - set(others), len(columns) + 1, cutoff=0)
            raise ChoiceError(
                f"{table.origin} has no column {name!r}. Give {flag_of(setting)} one of: {known}.",
                [{setting: title if isinstance(given, str) else (*others, title)} for title in titles],
            )
        found += matches
    return list(dict.fromkeys(found))


def market_names(table: Table, columns: list[int], notes: Notes) -> list[str]:
    """A name for each column, from the header row that tells them apart, or from all rows together if none does."""
    if len(columns) > 1:
        if not table.header:
            notes.warnings.append(
                f"{table.origin}: there is no header, so markets are named by their columns' numbers."
            )
            return [table.title(column) for column in columns]
        _refuse_unlabelled(table, columns)

    def tells_apart(row: list[str]) -> bool:
        return len({row[column] for column in columns} - {""}) == len(columns)

    def rank(row: list[str]) -> tuple[bool, bool]:
        names_markets = any(headers.key(row[column]) not in headers.FIELD for column in columns)
        has_usual_corner = headers.key(row[table.date_column]) in headers.DATE | headers.MARKET
        return names_markets, has_usual_corner

    candidates = [row for row in table.header if tells_apart(row)]
    if candidates:
        best = max(reversed(candidates), key=rank)  # in a tie, the row nearest to the data
        return [best[column] for column in columns]
    return [" ".join(dict.fromkeys(table.labels(column))) for column in columns]


def listed_titles(table: Table, columns: list[int]) -> str:
    """The columns' titles in quotes, for a message."""
    return listed([repr(table.title(column)) for column in columns], 12)


def _refuse_unlabelled(table: Table, columns: list[int]) -> None:
    for column in columns:
        if not table.labels(column):
            row = table.body[:, column].is_not_null().arg_true()[0]
            raise table.error(row, column, "there is a value but no header. Name the column, or fix the row.")
