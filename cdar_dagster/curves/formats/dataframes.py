"""For formats whose columns have names and types."""

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_column import SAMPLE_ROWS, find_date_column
from cdar_dagster.curves.cells.dates import as_text
from cdar_dagster.curves.table import NoTableError, Table
from cdar_dagster.study import Source


def typed_table(origin: str, frame: pl.DataFrame, source: Source, names: list[str] | None = None) -> Table:
    """A frame that is all data, under its column names or, from a text file, under `names`."""
    header = [headers.tidy(name) for name in names or frame.columns]
    if frame.is_empty():
        raise NoTableError(f"{origin}: there are no rows. Check the export.")
    dated = [place for place, kind in enumerate(frame.dtypes) if kind in (pl.Date, pl.Datetime)]
    if len(dated) == 1 and not source.date_column:
        [column] = dated
    else:
        sample = {str(place): [header[place], *as_text(cells)] for place, cells in enumerate(frame.head(SAMPLE_ROWS))}
        column, _ = find_date_column(origin, pl.DataFrame(sample), source.date_column)
    return Table(origin, [header], frame, np.arange(len(frame)) + (2 if names else 1), column, names is not None)
