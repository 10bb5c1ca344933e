"""What a sheet of the workbook holds: typed cells under a header, and perhaps a chart of cells."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum


class Format(StrEnum):
    """Excel's codes."""

    TEXT = "General"
    DATE = "yyyy-mm-dd"
    PERCENT = "0.00%"
    DECIMAL = "0.000"
    WHOLE = "#,##0"


Value = str | float | dt.date | None
Cell = tuple[Value, Format]


@dataclass(frozen=True)
class Cells:
    """Some rows of one column of a sheet. Both count from 0, and the header is no row."""

    sheet: str
    column: int
    rows: range


@dataclass(frozen=True)
class Series:
    name: str
    x: Cells
    y: Cells


@dataclass(frozen=True)
class Chart:
    title: str
    series: Sequence[Series]
    """One with a single row is drawn as a point, and any other as a line."""
    x_title: str | None = None
    """None where the x values are dates."""


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    """What it holds, for the top of a printed page."""
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    chart: Chart | None = None

    def cells(self, heading: str, rows: range | None = None) -> Cells:
        """Those under a heading: by default, all."""
        return Cells(self.name, self.header.index(heading), range(len(self.rows)) if rows is None else rows)
