"""Reads JSON records: a list of them, alone or inside an object, or one to a line."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from cdar_dagster.curves import size_limits
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.formats.dataframes import table_from_frame
from cdar_dagster.curves.formats.encoding import as_utf8
from cdar_dagster.curves.formats.workbooks import cell_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import NoTableError, Sheet, Table, holds_table
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source

Records = list[dict[str, str | None]]


def read_json(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    """Every value is kept as text, since types inferred from the first records could round or drop later values."""
    try:
        document = _parse(as_utf8(origin, data, source.encoding, notes).decode())
        nested = dict(_record_lists(document))
        lists = {path: [dict(_flattened(record)) for record in found] for path, found in nested.items()}
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{origin} is not valid JSON: {error}. Fix it, or export it again.") from None
    if not lists:
        raise NoTableError(f'{origin}: the JSON holds no records. Write it as [{{"date": "2024-01-31", "A": 1.5}}, …].')
    path = _chosen_list(origin, lists, source)
    _refuse_inner_columns(origin, nested[path], lists[path], source)
    if len(lists) > 1:
        notes.remarks.append(f"{origin}: read the list {path!r}, of {len(lists)}.")
    return [replace(_table(origin, lists[path], source), is_section=True)]


def _chosen_list(origin: str, lists: dict[str, Records], source: Source) -> str:
    """The one that `section` names, by its path or the end of that; or else the only one with dates and the columns."""
    if source.section:
        matches = [path for path in lists if f".{path}".casefold().endswith(f".{source.section}".casefold())]
    elif len(lists) == 1:
        matches = list(lists)
    else:
        with_columns = [path for path in lists if headers.has_all(set().union(*lists[path]), source.columns)]
        matches = [path for path in with_columns if holds_table(partial(_table, origin, lists[path], source))]
    if len(matches) == 1:
        return matches[0]
    paths = matches or list(lists)
    problem = f"{origin}: the JSON holds several lists of records. Give --section one of: {listed(paths, 20)}."
    raise ChoiceError(problem, [{"section": path} for path in paths])


def _refuse_inner_columns(origin: str, nested: list[dict[str, object]], records: Records, source: Source) -> None:
    """A wanted column may be only in lists inside the records, as in the pages of an API's answer."""
    for wanted in source.columns:
        if any(headers.same(name, wanted) for record in records for name in record):
            continue
        for path, inner in (found for record in nested for found in _record_lists(record)):
            if any(headers.same(name, wanted) for name in inner[0]):
                raise InputError(
                    f"{origin}: {wanted!r} is in the list {path!r} inside each record, and such lists are not read. "
                    "Join them into one list of records."
                )


def _table(origin: str, records: Records, source: Source) -> Table:
    names = dict.fromkeys(name for record in records for name in record)
    size_limits.check_sparsity(origin, len(records), len(names), filled=sum(map(len, records)))
    columns = {name: pl.Series([record.get(name) for record in records], dtype=pl.String) for name in names}
    return table_from_frame(origin, pl.DataFrame(columns), source)


def _parse(text: str) -> object:
    """One JSON document or, if more follow it, the list of those on each line."""
    try:
        return json.loads(text, object_pairs_hook=_without_duplicate_keys)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    lines = ",\n".join(line for line in text.split("\n") if line.strip())
    return json.loads(f"[{lines}]", object_pairs_hook=_without_duplicate_keys)


def _without_duplicate_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) < len(pairs):
        names = [name for name, _ in pairs]
        raise ValueError(f"an object has {max(members, key=names.count)!r} twice")
    return members


def _record_lists(value: object, path: str = "") -> Iterator[tuple[str, list[dict[str, object]]]]:
    """Every list of objects in a document, with its dotted path."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        yield path, value
    elif isinstance(value, dict):
        for name, member in value.items():
            if name != "schema":  # pandas lists the columns there
                yield from _record_lists(member, f"{path}.{name}".lstrip("."))


def _flattened(record: dict[str, object], prefix: str = "") -> Iterator[tuple[str, str | None]]:
    """A record's fields as text, with dotted names for the nested ones."""
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            yield prefix + name, "a list"
        else:
            yield prefix + name, None if value is None else cell_text(value)
