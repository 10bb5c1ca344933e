"""For a table whose format took its dates to run down one column, when it has another shape."""

import numpy as np
import polars as pl

from cdar_dagster.curves.cells.dates import as_text
from cdar_dagster.curves.table import Grid, Table


def as_grid(table: Table, rows: int) -> Grid:
    """Its header and its first rows, as text."""
    columns = [
        pl.concat([pl.Series([name or None], dtype=pl.String), as_text(cells).replace("", None)])
        for name, cells in zip(table.header[-1], table.body.head(rows), strict=True)
    ]
    cells = pl.DataFrame({str(place): column for place, column in enumerate(columns)})
    lines = np.r_[table.lines[0] - 1, table.lines[:rows]]
    return Grid(table.origin, cells, lines, np.full(len(lines), cells.width), bare_commas=True)
