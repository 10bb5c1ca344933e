"""The two forms that a file takes on its way to numbers."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from cdar_dagster.errors import InputError

TOP_ROWS = 60
"""How far down a sheet its shape is looked for."""


class NoTableError(InputError):
    """There are no dated numbers at all, as on a sheet of notes."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Every row of a text file or sheet, as trimmed text. An empty cell is null."""

    origin: str
    cells: pl.DataFrame
    lines: np.ndarray
    """Each row's number in the file."""
    widths: np.ndarray
    """How many cells each row was written with."""
    bare_commas: bool = False
    """Whether commas separate cells and no number is quoted, so that none can have a decimal comma."""
    sheet: str | None = None
    """Its name in a workbook."""
    from_1904: bool = False
    """Whether its workbook counts days from 1904."""
    doubt: str = ""
    """What its format found wrong. It is said with any error, or else as a warning."""

    def transposed(self) -> "Grid":
        """Its rows are numbered as the columns were."""
        height, width = self.cells.shape
        return Grid(self.origin, self.cells.transpose(), np.arange(width) + 1, np.full(width, height), self.bare_commas)


@dataclass(frozen=True, eq=False)
class Table:
    """The rows that hold data, as text or typed, and the header rows above them."""

    origin: str
    header: list[list[str]]
    body: pl.DataFrame
    lines: np.ndarray
    date_column: int
    bare_commas: bool = False
    cell_lines: np.ndarray | None = None
    """Each cell's row in the file, where a row's cells come from several."""

    def labels(self, column: int) -> list[str]:
        return [row[column] for row in self.header if row[column]]

    def title(self, column: int) -> str:
        return " ".join(dict.fromkeys(self.labels(column))) or f"column {column + 1}"

    def error(self, row: int, column: int, problem: str) -> InputError:
        name = f"column {self.title(column)!r}" if self.labels(column) else self.title(column)
        line = self.lines[row] if self.cell_lines is None else self.cell_lines[row, column]
        return InputError(f"{self.origin}, row {line}, {name}: {problem}")


Sheet = Grid | Table
"""What a format gives: a table if the format itself says where the header and the dates are."""


def shown(cell: object) -> str:
    """A cell for a message: quoted, and short."""
    text = "" if cell is None else re.sub(r"^(-?\d+\.\d+)e0$", r"\1", str(cell))  # as a workbook shows it
    return repr(text if len(text) <= 40 else f"{text[:40]}…")
