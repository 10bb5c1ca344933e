"""Reads JSON records: a list of them, alone or inside an object, or one to a line."""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from cdar_dagster.curves import limits
from cdar_dagster.curves.formats.dataframes import typed_table
from cdar_dagster.curves.formats.delimited import as_utf8
from cdar_dagster.curves.formats.workbooks import cell_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import NoTableError, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source


def read_json(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    """Types are left to the cells: inferred from the first records, they could round or drop later values."""
    try:
        lists = dict(_record_lists(_parse(as_utf8(origin, data, source.encoding, notes).decode()), ""))
        if len(lists) > 1:
            raise InputError(f"{origin}: the JSON holds several lists of records ({listed(list(lists))}). Keep one.")
        records = [dict(_fields(record, "")) for found in lists.values() for record in found]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not valid JSON: {error}. Mend it, or export it again.") from None
    if not records:
        raise NoTableError(f'{origin}: the JSON holds no records. Write it as [{{"date": "2024-01-31", "A": 1.5}}, …].')
    names = dict.fromkeys(name for record in records for name in record)
    limits.check_scatter(origin, len(records), len(names), sum(map(len, records)))
    columns = {name: pl.Series([record.get(name) for record in records], dtype=pl.String) for name in names}
    return [typed_table(origin, pl.DataFrame(columns), source)]


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    lines = ",\n".join(line for line in text.split("\n") if line.strip())
    return json.loads(f"[{lines}]", object_pairs_hook=_object)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        names = [name for name, _ in pairs]
        raise ValueError(f"an object has {max(found, key=names.count)!r} twice")
    return found


def _record_lists(value: Any, path: str) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        yield path, value
    elif isinstance(value, dict):
        for name, inner in value.items():
            if name != "schema":  # pandas lists the columns there
                yield from _record_lists(inner, f"{path}.{name}".lstrip("."))


def _fields(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, str | None]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        else:
            yield prefix + name, None if value is None else "a list" if isinstance(value, list) else cell_text(value)
