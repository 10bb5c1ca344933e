"""Recognises the cells that look like dates, in each notation that exports use."""

from enum import Enum, auto

import numpy as np
import polars as pl

from cdar_dagster.curves.cells.months import MONTH_NAME, YEAR
from cdar_dagster.curves.cells.text import cell_mask


class DateStyle(Enum):
    """A notation for dates. All but the first are bare numbers. A column is tried for them in this order."""

    WRITTEN = auto()
    """With separators or a month's name: 2024-01-31, 31/01/24, Jan 2024."""
    COMPACT = auto()
    """20240131 or 202401."""
    SERIAL = auto()
    """A spreadsheet's count of days: 45322."""
    UNIX = auto()
    """Seconds since 1970, or milli-, micro- or nanoseconds."""
    YEAR_MONTH = auto()
    """2024.01."""
    YEAR = auto()


ISO_DATE = r"\d{4}-\d\d-\d\d"
TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?:(?P<meridiem>[ap])\.?m\.?)?\s*"
    r"(?:z|[a-z]{3,4})?\s*(?:(?P<offset_hours>[-+]\d\d?):?(?P<offset_minutes>\d\d)?)?"
)
_OPTIONAL_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_OPTIONAL_TIME = rf"(?:(?:t|,?\s+){TIME})?"
TIMESTAMP = rf"^{_OPTIONAL_WEEKDAY}(?P<date>.*?){_OPTIONAL_TIME}$"
"""Splits a cell in lower case into its date, in any style, and the groups of `TIME`."""

_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_PATTERNS = {
    DateStyle.WRITTEN: "|".join(
        [
            r"\d{1,4}[-/.年] ?\d\d?[-/.月] ?\d{1,4}[.日]?",  # 2024-01-31, 31.01.24
            rf"(?:{_DAY}[-/ ]?)?{MONTH_NAME}[-/ ,']*(?:\d\d|\d{{4}})",  # 31 Jan 2024, Jan-24
            rf"{MONTH_NAME}[-/ ]?{_DAY}[-/ ,]+(?:\d\d|\d{{4}})",  # Jan 31, 2024
            rf"\d{{4}}[-/ ]{MONTH_NAME}(?:[-/ ]\d\d?)?",  # 2024-Jan-31
            r"\d{4}[-/m年]\d\d?月?|\d\d?[-/]\d{4}",  # 2024-01, 01/2024
        ]
    ),
    DateStyle.COMPACT: r"(?:1[89]|2[01])\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?",
    DateStyle.SERIAL: r"[1-7]\d{4}(?:[.,]\d+(?:e0)?)?",
    DateStyle.UNIX: r"\d{9,10}(?:[.,]\d+(?:e0)?|\d{3}|\d{6}|\d{9})?|\d[.,]\d{8,}e\+?(?:0?9|1[258])",
    DateStyle.YEAR_MONTH: rf"{YEAR}[.,]\d\d?(?:e0)?",
    DateStyle.YEAR: YEAR,
}


def looks_dated(cells: pl.Series, style: DateStyle = DateStyle.WRITTEN) -> pl.Series:
    """Whether each cell of text is a date in this style, with or without a weekday and a time."""
    pattern = rf"(?i)^{_OPTIONAL_WEEKDAY}(?:{_PATTERNS[style]}){_OPTIONAL_TIME}$"
    return cells.str.normalize("NFKC").str.contains(pattern).fill_null(False)


def date_mask(frame: pl.DataFrame, style: DateStyle = DateStyle.WRITTEN) -> np.ndarray:
    """`looks_dated` for a whole frame of text, as booleans (rows, columns)."""
    return cell_mask(frame, lambda cells: looks_dated(cells, style))
