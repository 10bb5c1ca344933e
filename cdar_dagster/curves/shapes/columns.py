"""Decides which columns are read, and what their markets are called."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import TIME, as_text
from cdar_dagster.curves.cells.numbers import content
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Table, shown
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source


@dataclass(frozen=True)
class Roles:
    values: list[int]
    names: list[str]
    """Of the value columns. A lone column's may be empty."""
    market: int | None
    """The column that names each row's market, in a long table."""
    time: int | None


def assign_roles(table: Table, source: Source, notes: Notes) -> Roles:
    kinds = {place: content(cells) for place, cells in enumerate(table.body) if place != table.date_column}
    kinds = {place: kind for place, kind in kinds.items() if kind != "nothing" or table.labels(place)}
    time = next((place for place, kind in kinds.items() if kind == "text" and _holds_times(table.body[:, place])), None)
    kinds.pop(time, None)  # type: ignore[arg-type]
    market = _market_column(table, kinds, source, timed=time is not None)
    kinds.pop(market, None)  # type: ignore[arg-type]

    table = replace(table, header=_spread(table))
    if source.columns:
        values = _matching(table, list(kinds), source.columns, "--column")
        if left := len(kinds) - len(values):
            notes.remarks.append(f"{table.origin}: read {len(values)} of {left + len(values)} columns, as asked.")
    else:
        values = _all_numbers(table, kinds, notes)
    if not values:
        raise InputError(f"{table.origin}: no column holds numbers. Check the export.")
    if market is not None and len(labels := table.body[:, market].unique()) == 1 and labels[0] is not None:
        # One label on every row, such as an account's, makes no long table.
        notes.remarks.append(f"{table.origin}: {table.title(market)!r} is {shown(labels[0])} on every row.")
        return Roles(
            values, _names(table, values, notes) if values[1:] else [headers.tidy(as_text(labels)[0])], None, time
        )
    if market is not None and len(values) > 1:
        raise InputError(
            f"{table.origin}: each row is one market's, so one column must hold its value. "
            f"Give --column one of: {_titles(table, values)}."
        )
    return Roles(values, _names(table, values, notes), market, time)


def _holds_times(cells: pl.Series) -> bool:
    return bool(as_text(cells.drop_nulls().head(100)).str.contains(f"(?i)^{TIME}$").all())


def _market_column(table: Table, kinds: Mapping[int, str], source: Source, *, timed: bool) -> int | None:
    if source.market_column:
        return _matching(table, list(kinds), (source.market_column,), "--market-column")[0]
    dates = table.body[:2000, table.date_column]
    repeats = dates.n_unique() < len(dates)
    texts = [place for place, kind in kinds.items() if kind == "text"]
    named = [place for place in kinds if any(headers.key(label) in headers.MARKET for label in table.labels(place))]
    # Numbers under such a header are a market's codes only if dates repeat, and not a market called "Fund".
    named = [place for place in named if place in texts or (repeats and _are_codes(table, place) and len(kinds) > 1)]
    if len(named) == 1:
        return named[0]
    varied = [place for place in named or texts if table.body[:, place].drop_nulls().n_unique() > 1]
    if named and len(varied) < 2:
        return (varied or named)[0]
    if not named and (not varied or timed or table.body[:, table.date_column].is_unique().all()):
        return None
    if len(varied) == 1 and len(kinds) == 2:
        return varied[0]
    if not named and source.columns and not any(_one_row_a_date(table, place) for place in varied):
        return None  # a list of trades, with columns such as their side
    raise InputError(
        f"{table.origin}: dates repeat, and it is unclear which column names each row's market. "
        f"Give --market-column one of: {_titles(table, varied)}."
    )


def _are_codes(table: Table, place: int) -> bool:
    cells = as_text(table.body[:2000, place])
    return bool(cells.str.contains(r"^\w+$").all()) and cells.n_unique() <= len(cells) / 2


def _one_row_a_date(table: Table, place: int) -> bool:
    return bool(table.body[:, [table.date_column, place]].is_unique().all())


def _spread(table: Table) -> list[list[str]]:
    """The header rows that name anything. In all but the last, a merged cell's label covers the blanks after it."""

    def names_something(row: list[str]) -> bool:
        return any(label.strip("-") for place, label in enumerate(row) if place != table.date_column)

    rows = [row for row in table.header if names_something(row)]
    return [pl.Series(row).replace("", None).forward_fill().fill_null("").to_list() for row in rows[:-1]] + rows[-1:]


def _matching(table: Table, columns: list[int], wanted: tuple[str, ...], flag: str) -> list[int]:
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


def _all_numbers(table: Table, kinds: Mapping[int, str], notes: Notes) -> list[int]:
    reasons = {place: {"text": "text", "nothing": "no values"}.get(kind) for place, kind in kinds.items()}
    for place in (place for place, reason in reasons.items() if reason is None and len(kinds) > 1):
        label = " ".join(table.labels(place)[-1:])
        if headers.key(label) in headers.ROW_NUMBER and _counts_rows(table.body[:, place]):
            reasons[place] = "row numbers"
        elif headers.TOTAL.fullmatch(label):
            reasons[place] = "a total"
    for reason in ("text", "no values", "row numbers", "a total"):
        if skipped := [place for place, why in reasons.items() if why == reason]:
            said = notes.remarks if reason == "row numbers" else notes.warnings
            said.append(f"{table.origin}: left out for holding {reason}: {_titles(table, skipped)}.")
    return [place for place, reason in reasons.items() if reason is None]


def _counts_rows(cells: pl.Series) -> bool:
    steps = np.diff(as_text(cells).cast(pl.Float64, strict=False).to_numpy())
    return bool((steps == 1).all() or (steps == -1).all())


def _names(table: Table, columns: list[int], notes: Notes) -> list[str]:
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


def _titles(table: Table, columns: list[int]) -> str:
    return listed([repr(table.title(place)) for place in columns], 12)
