"""Reads Parquet and Feather."""

import io
from collections.abc import Callable

import polars as pl

from cdar_dagster.curves import size_limits
from cdar_dagster.curves.formats.dataframes import table_from_frame
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source


def read_parquet(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    return _read(origin, data, source, "Parquet", pl.scan_parquet)


def read_feather(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    return _read(origin, data, source, "Feather", pl.scan_ipc)


def _read(origin: str, data: bytes, source: Source, name: str, scan: Callable[..., pl.LazyFrame]) -> list[Sheet]:
    try:
        rows = scan(io.BytesIO(data))
        height = rows.select(pl.len()).collect().item()
        size_limits.check_cells(origin, height, len(rows.collect_schema()))
        return [table_from_frame(origin, rows.collect(), source)]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{origin} is not whole {name}: {cause}. Export it again.") from None
