"""Reads JSON records: a list of them, alone or inside an object, or one to a line."""

import json
from collections.abc import Iterator

import polars as pl

from cdar_dagster.curves import size_limits
from cdar_dagster.curves.formats.dataframes import table_from_frame
from cdar_dagster.curves.formats.encoding import as_utf8
from cdar_dagster.curves.formats.workbooks import cell_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import NoTableError, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source


def read_json(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    """Every value is kept as text, since types inferred from the first records could round or drop later values."""
    try:
        document = _parse(as_utf8(origin, data, source.encoding, notes).decode())
        lists = dict(_record_lists(document))
        if len(lists) > 1:
            raise InputError(f"{origin}: the JSON holds several lists of records ({listed(list(lists))}). Keep one.")
        records = [dict(_flattened(record)) for found in lists.values() for record in found]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not valid JSON: {error}. Mend it, or export it again.") from None
    if not records:
        raise NoTableError(f'{origin}: the JSON holds no records. Write it as [{{"date": "2024-01-31", "A": 1.5}}, …].')
    names = dict.fromkeys(name for record in records for name in record)
    size_limits.check_sparsity(origin, len(records), len(names), filled=sum(map(len, records)))
    columns = {name: pl.Series([record.get(name) for record in records], dtype=pl.String) for name in names}
    return [table_from_frame(origin, pl.DataFrame(columns), source)]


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
