"""Reads Parquet and Feather, and makes a `Table` of any data frame, whose columns have names and types."""

import io
from collections.abc import Callable

import numpy as np
import polars as pl

from cdar_dagster.curves import size_limits
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS, find_date_column
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import NoTableError, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source


def table_from_frame(origin: str, frame: pl.DataFrame, source: Source, header_line: list[str] | None = None) -> Table:
    """A frame that is all data, under its column names or, if it is from delimited text, under `header_line`."""
    header = [headers.tidy(name) for name in header_line or frame.columns]
    if frame.is_empty():
        raise NoTableError(f"{origin}: there are no rows. Check the export.")
    first_line = 2 if header_line else 1
    return Table(
        origin,
        [header],
        frame,
        lines=np.arange(len(frame)) + first_line,
        date_column=_date_column(origin, frame, header, source),
        bare_commas=header_line is not None,
    )


def _date_column(origin: str, frame: pl.DataFrame, header: list[str], source: Source) -> int:
    """The only column typed as dates, or else the one whose text looks like them."""
    typed = [column for column, dtype in enumerate(frame.dtypes) if dtype in (pl.Date, pl.Datetime)]
    if len(typed) == 1 and not source.date_column:
        return typed[0]
    sample = {str(column): [header[column], *as_text(cells)] for column, cells in enumerate(frame.head(SAMPLE_ROWS))}
    column, _ = find_date_column(origin, pl.DataFrame(sample), source.date_column)
    return column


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
        raise InputError(f"{origin} is not a complete {name} file: {cause}. Export it again.") from None
