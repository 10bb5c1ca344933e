"""Helpers for treating the cells of any column or frame as text."""

from collections.abc import Callable

import numpy as np
import polars as pl


def as_text(cells: pl.Series) -> pl.Series:
    """A typed column as a text file would show it. A type with no plain text shows as its name."""
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object, pl.Duration):
        return pl.Series([str(cells.dtype)] * len(cells), dtype=pl.String)
    text = cells.cast(pl.String)
    return text.str.strip_suffix(".0") if cells.dtype.is_float() else text.str.strip_chars()


def all_cells(frame: pl.DataFrame) -> pl.Series:
    """The columns of a frame of text, end to end."""
    return pl.concat(frame.get_columns(), rechunk=True)


def cell_mask(frame: pl.DataFrame, test: Callable[[pl.Series], pl.Series]) -> np.ndarray:
    """Which cells of a frame of text pass a test, as booleans (rows, columns). The test is called once."""
    return test(all_cells(frame)).to_numpy().reshape(frame.width, frame.height).T


def true_indices(mask: np.ndarray) -> list[int]:
    """Where a mask is true, as the plain integers that index a frame."""
    return mask.nonzero()[0].tolist()
