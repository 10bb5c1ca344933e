"""The two tabular forms that a file passes through: a raw `Grid` of text, and a `Table` of dated rows."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed

TOP_ROWS = 60
"""How many rows of a sheet are searched for its shape."""

_MAX_QUOTED_LENGTH = 40

Row = tuple[str | None, ...]
"""The cells of one row of a grid."""


class NoTableError(InputError):
    """There are no dated numbers at all, as on a sheet of notes."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Every row of a text file or sheet, as trimmed text. An empty cell is null."""

    origin: str
    """The file, and the sheet if any, as messages name it."""
    cells: pl.DataFrame
    lines: np.ndarray
    """Each row's number in the file."""
    widths: np.ndarray
    """How many cells each row was written with."""
    bare_commas: bool = False
    """Whether commas separate cells and no number is quoted, so that none can have a decimal comma."""
    sheet: str | None = None
    """The sheet's name, if it comes from a workbook."""
    from_1904: bool = False
    """Whether the workbook's serial dates count from 1904."""
    warning: str = ""
    """A problem that the format's reader found. It is appended to any error, or else given as a warning."""

    def transposed(self) -> "Grid":
        """The grid with rows and columns swapped. Its rows are numbered as the columns were."""
        height, width = self.cells.shape
        return Grid(
            self.origin,
            self.cells.transpose(),
            lines=np.arange(width) + 1,
            widths=np.full(width, height),
            bare_commas=self.bare_commas,
        )

    def sliced(self, rows: slice) -> Self:
        """The grid with only this range of rows."""
        return replace(self, cells=self.cells[rows], lines=self.lines[rows], widths=self.widths[rows])

    def without_lines(self, lines: np.ndarray) -> Self:
        """The grid less the rows that have these numbers in the file."""
        is_kept = ~np.isin(self.lines, lines)
        return replace(self, cells=self.cells.filter(is_kept), lines=self.lines[is_kept], widths=self.widths[is_kept])

    def error(self, row: int, problem: str) -> InputError:
        """An error that names the file and the row."""
        return InputError(f"{self.origin}, row {self.lines[row]}: {problem}")

    def second_table_warning(self, row: int) -> str:
        """The warning for a further table, which starts at `row` and is ignored."""
        return f"{self.origin}: a second table starts at row {self.lines[row]}, and was not read."


@dataclass(frozen=True, eq=False)
class Table:
    """The rows that hold data, as text or typed, and the header rows above them."""

    origin: str
    """The file, and the sheet if any, as messages name it."""
    header: list[list[str]]
    """The header rows, from the top. An empty cell is an empty string."""
    body: pl.DataFrame
    lines: np.ndarray
    """Each body row's number in the file."""
    date_column: int
    bare_commas: bool = False
    """See `Grid.bare_commas`."""
    cell_lines: np.ndarray | None = None
    """Each cell's row in the file, where a row's cells come from several."""
    is_section: bool = False
    """Whether its format's reader chose it from several in the file."""

    @property
    def date_cells(self) -> pl.Series:
        """The column of dates, unparsed."""
        return self.body[:, self.date_column]

    def labels(self, column: int) -> list[str]:
        """A column's header cells from the top, without the empty ones."""
        return [row[column] for row in self.header if row[column]]

    def last_label(self, column: int) -> str:
        """The label nearest to a column's data, or an empty string."""
        labels = self.labels(column)
        return labels[-1] if labels else ""

    def key(self, column: int) -> str:
        """A column's last label, normalised for comparison with known headers."""
        return headers.key(self.last_label(column))

    def title(self, column: int) -> str:
        """A column's name in messages: its distinct labels, or else its number."""
        return " ".join(dict.fromkeys(self.labels(column))) or f"column {column + 1}"

    def listed_lines(self, is_listed: np.ndarray) -> str:
        """The numbers in the file of the rows under a mask, for a message."""
        return listed([str(line) for line in self.lines[is_listed]])

    def without_rows(self, is_dropped: np.ndarray) -> Self:
        """The table less the rows under a mask."""
        return replace(self, body=self.body.filter(~is_dropped), lines=self.lines[~is_dropped])

    def error(self, row: int, column: int, problem: str) -> InputError:
        """An error that names the file, the row and the column of a cell."""
        name = f"column {self.title(column)!r}" if self.labels(column) else self.title(column)
        line = self.lines[row] if self.cell_lines is None else self.cell_lines[row, column]
        return InputError(f"{self.origin}, row {line}, {name}: {problem}")


Sheet = Grid | Table
"""What a format's reader returns: a table if the format itself says where the header and the dates are."""


def quoted(cell: object) -> str:
    """A cell for a message: in quotes, cut short, and without the `e0` that marks a workbook's numbers."""
    text = "" if cell is None else re.sub(r"^(-?\d+\.\d+)e0$", r"\1", str(cell))
    if len(text) > _MAX_QUOTED_LENGTH:
        text = f"{text[:_MAX_QUOTED_LENGTH]}…"
    return repr(text)
