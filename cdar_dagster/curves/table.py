"""The two tabular forms that a file passes through: a raw `Grid` of text, and a `Table` of dated rows."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.cells.date_patterns import looks_dated
from cdar_dagster.curves.cells.number_patterns import looks_numeric
from cdar_dagster.curves.cells.text import as_text, cell_mask, true_indices
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study.overrides import Changes

TOP_ROWS = 60
"""How many rows of a sheet are searched for its shape."""

_MAX_QUOTED_LENGTH = 40

Row = tuple[str | None, ...]
"""The cells of one row of a grid."""


class NoTableError(ChoiceError):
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

    @classmethod
    def of_table(cls, table: "Table", rows: int | None = None) -> Self:
        """A typed table's header and its first `rows` rows as text, for when it has another shape after all."""
        columns = [
            pl.concat([pl.Series([name or None], dtype=pl.String), as_text(cells).replace("", None)])
            for name, cells in zip(table.header[-1], table.body[:rows], strict=True)
        ]
        cells = pl.DataFrame({str(index): column for index, column in enumerate(columns)})
        lines = np.r_[table.lines[0] - 1, table.lines[:rows]]
        return cls(table.origin, cells, lines, np.full(len(lines), cells.width), bare_commas=True)

    def transposed(self) -> "Grid":
        """The grid with rows and columns swapped. Its rows are numbered as the columns were."""
        height, width = self.cells.shape
        return Grid(self.origin, self.cells.transpose(), np.arange(width) + 1, np.full(width, height), self.bare_commas)

    def rows_of_words(self) -> list[int]:
        """The rows that have text and neither a number nor a date: titles, headers and notes."""
        rows = true_indices(self.filled_counts() > 0)
        for cells in (self.cells[:, :3], self.cells):  # the first columns rule most rows out cheaply
            is_data = cell_mask(cells[rows], lambda each: looks_dated(each) | looks_numeric(each))
            rows = [rows[index] for index in true_indices(is_data.sum(axis=1) == 0)]
        return rows

    def filled_counts(self) -> np.ndarray:
        """How many cells of each row are not empty."""
        return self.cells.select(pl.sum_horizontal(pl.all().is_not_null())).to_series().to_numpy()

    def sliced(self, rows: slice) -> Self:
        """The grid with only this range of rows."""
        return replace(self, cells=self.cells[rows], lines=self.lines[rows], widths=self.widths[rows])

    def without_lines(self, lines: np.ndarray) -> Self:
        """The grid less the rows that have these numbers in the file."""
        is_kept = ~np.isin(self.lines, lines)
        return replace(self, cells=self.cells.filter(is_kept), lines=self.lines[is_kept], widths=self.widths[is_kept])

    def error(self, row: int, problem: str, choices: Iterable[Changes] = ()) -> ChoiceError:
        """An error that names the file and the row."""
        return ChoiceError(f"{self.origin}, row {self.lines[row]}: {problem}", choices)

    def wrong_width(self, row: int, expected: int) -> ChoiceError:
        """The error for a row with too few cells or too many."""
        fix = "Fix the row; a missing value still needs its separator."
        return self.error(row, f"it has {self.widths[row]} cells where others have {expected}. {fix}")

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
    has_trade_times: bool = False
    """Whether its rows are trades, each with the times at which it opened and closed."""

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

    def headed(self, columns: Iterable[int], words: re.Pattern[str]) -> list[int]:
        """Those of `columns` whose normalised headers have these words."""
        return [column for column in columns if words.search(self.key(column))]

    def likely_values(self, columns: Iterable[int], kind: str | None) -> list[int]:
        """Those of `columns` that are worth offering as values of this kind, by their headers, the likeliest first.

        Beside a record's other fields, such as a ticket or a price, only those that are headed as this kind are.
        """
        kinds = {column: trade_vocabulary.kind_under(self.last_label(column)) for column in columns}
        headed = [column for column in kinds if kinds[column] == kind]
        unknown = [column for column in kinds if kinds[column] is None]
        has_other_fields = len(headed + unknown) < len(kinds)
        return headed if headed and has_other_fields else headed + unknown

    def column_choices(self, columns: Iterable[int], kind: str | None) -> list[Changes]:
        return [{"columns": (title,)} for title in dict.fromkeys(map(self.title, self.likely_values(columns, kind)))]

    def listed_lines(self, is_listed: np.ndarray) -> str:
        """The numbers in the file of some rows, given by a mask or by their indices, for a message."""
        return listed([str(line) for line in self.lines[is_listed]])

    def without_rows(self, is_dropped: np.ndarray) -> Self:
        """The table less the rows under a mask."""
        return replace(self, body=self.body.filter(~is_dropped), lines=self.lines[~is_dropped])

    def error(self, row: int, column: int, problem: str, choices: Iterable[Changes] = ()) -> ChoiceError:
        """An error that names the file, the row and the column of a cell."""
        name = f"column {self.title(column)!r}" if self.labels(column) else self.title(column)
        line = self.lines[row] if self.cell_lines is None else self.cell_lines[row, column]
        return ChoiceError(f"{self.origin}, row {line}, {name}: {problem}", choices)


Sheet = Grid | Table
"""What a format's reader returns: a table if the format itself says where the header and the dates are."""


def holds_table(read: Callable[[], object]) -> bool:
    """Whether `read` finds dated numbers, even damaged ones."""
    try:
        read()
    except InputError as error:
        return not isinstance(error, NoTableError)
    return True


def quoted(cell: object) -> str:
    """A cell for a message: in quotes, cut short, and without the `e0` that marks a workbook's numbers."""
    text = "" if cell is None else re.sub(r"^(-?\d+\.\d+)e0$", r"\1", str(cell))
    if len(text) > _MAX_QUOTED_LENGTH:
        text = f"{text[:_MAX_QUOTED_LENGTH]}…"
    return repr(text)
