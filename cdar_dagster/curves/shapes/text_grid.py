"""Turns a typed table back into a grid of text, for when its dates do not run down one column after all."""

import numpy as np
import polars as pl

from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.table import Grid, Table


def as_grid(table: Table, rows: int) -> Grid:
    """The table's header and its first `rows` rows, as text."""
    columns = [
        pl.concat([pl.Series([name or None], dtype=pl.String), as_text(cells).replace("", None)])
        for name, cells in zip(table.header[-1], table.body.head(rows), strict=True)
    ]
    cells = pl.DataFrame({str(index): column for index, column in enumerate(columns)})
    lines = np.r_[table.lines[0] - 1, table.lines[:rows]]
    return Grid(table.origin, cells, lines, np.full(len(lines), cells.width), bare_commas=True)
