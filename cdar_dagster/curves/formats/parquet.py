"""Reads Parquet."""

import io

import polars as pl

from cdar_dagster.curves import limits
from cdar_dagster.curves.formats.typed import typed_table
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source


def read_parquet(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        limits.check_cells(origin, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        return [typed_table(origin, scan.collect(), source)]
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"{origin} is not whole Parquet: {str(error).splitlines()[0]}. Export it again.") from None
