"""Parses a column of dates and times. The day is the one written, so no locale or time zone changes it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from cdar_dagster.curves.cells.calendar_dates import parse_calendar_dates
from cdar_dagster.curves.cells.date_patterns import TIMESTAMP, DateStyle, looks_dated
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.table import Table, quoted

_MINUTE = 60
_HOUR = 3600
_DAY = 86400
_SERIAL_EPOCH = np.datetime64("1899-12-30")
_UNIX_EPOCH_WEEKDAY = 3  # a Thursday, with Monday as 0
_SUNDAY_TO_THURSDAY = {6, 0, 1, 2, 3}


@dataclass(frozen=True, eq=False)
class Timestamps:
    """When each row of a table is."""

    days: np.ndarray
    instants: np.ndarray | None
    """Seconds that order the rows of one day; None where no row has a time of day."""

    @property
    def sort_keys(self) -> np.ndarray:
        """Values that order the rows in time, as finely as the file allows."""
        return self.days if self.instants is None else self.instants


def read_dates(table: Table, order: str | None, time_column: int | None) -> Timestamps:
    """Parse the table's dates, with the times in `time_column` if any. `order`, such as "dmy", is inferred if None."""
    cells = table.date_cells
    if cells.has_nulls():
        raise table.error(cells.is_null().arg_true()[0], table.date_column, "there is no date. Fill it in.")
    if cells.dtype == pl.Date and time_column is None:
        return Timestamps(cells.to_numpy(), None)
    text = as_text(cells)
    if time_column is not None:
        text = (text + " " + as_text(table.body[:, time_column])).fill_null(text)
    parts = text.str.normalize("NFKC").str.to_lowercase().str.extract_groups(TIMESTAMP).struct.unnest()

    dates = parts["date"]
    if _all_dated(dates, DateStyle.SERIAL):
        days, seconds = _parse_serials(dates)
    elif _all_dated(dates, DateStyle.UNIX):
        days, seconds = _parse_unix_times(table, dates)
    else:
        days = parse_calendar_dates(table, _as_year_and_month(table, dates), order)
        seconds = np.zeros(len(dates))
    return _with_clock_times(days, seconds, parts)


def _with_clock_times(days: np.ndarray, seconds: np.ndarray, parts: pl.DataFrame) -> Timestamps:
    """Add the written times of day and UTC offsets, from the groups of `TIMESTAMP`."""
    clock = parts.drop("date", "meridiem").select(pl.all().str.replace(",", ".").cast(pl.Float64).fill_null(0))
    hour, minute, second, offset_hours, offset_minutes = clock.to_numpy().T
    meridiem = parts["meridiem"].fill_null("").to_numpy()
    hour = np.where(meridiem == "", hour, hour % 12 + 12 * (meridiem == "p"))
    seconds = seconds + _HOUR * hour + _MINUTE * minute + second
    if not seconds.any():
        return Timestamps(days, None)
    utc_offsets = _HOUR * offset_hours + np.copysign(_MINUTE * offset_minutes, offset_hours)
    return Timestamps(days, float(_DAY) * days.astype(int) + seconds - utc_offsets)


def _all_dated(cells: pl.Series, style: DateStyle) -> bool:
    """Whether every cell has this style. The first is tried alone, which mostly spares the rest."""
    return bool(looks_dated(cells.head(1), style).all() and looks_dated(cells, style).all())


def _as_floats(cells: pl.Series) -> np.ndarray:
    return cells.str.replace(",", ".").cast(pl.Float64).to_numpy()


def _parse_serials(cells: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """The days, and the seconds into each, of a spreadsheet's serial dates."""
    day_numbers, seconds = np.divmod(np.round(_as_floats(cells) * _DAY), _DAY)
    return _SERIAL_EPOCH + day_numbers.astype(int), seconds


def _parse_unix_times(table: Table, cells: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """The days in UTC, and the seconds into each. A number's size tells seconds from milli-, micro- and nanoseconds."""
    numbers = _as_floats(cells)
    extra_digits = np.log10(np.maximum(numbers, 1e8)) - 8
    ticks_a_second = 1000.0 ** (extra_digits // 3)
    day_numbers, seconds = np.divmod(numbers / ticks_a_second, _DAY)
    if _are_eastern_midnights(day_numbers, seconds):
        problem = "seems to be a local midnight, which is the day before in UTC. Export the dates as text."
        raise table.error(0, table.date_column, f"{quoted(cells[0])} {problem}")
    return day_numbers.astype(int).astype("datetime64[D]"), seconds


def _are_eastern_midnights(day_numbers: np.ndarray, seconds: np.ndarray) -> bool:
    """Midnights east of Greenwich fall on the day before in UTC, so the week seems to run Sunday to Thursday."""
    if len(np.unique(day_numbers)) <= len(_SUNDAY_TO_THURSDAY):
        return False
    is_one_late_hour = seconds.min() >= 11 * _HOUR and np.ptp(seconds) <= _HOUR
    weekdays = set((day_numbers + _UNIX_EPOCH_WEEKDAY) % 7)
    return bool(is_one_late_hour) and weekdays == _SUNDAY_TO_THURSDAY


def _as_year_and_month(table: Table, cells: pl.Series) -> pl.Series:
    """Rewrite a column such as 2021 or 2021.09 as 2021-12 or 2021-09. Any other stays as it is.

    Beside 2021.09 or 2021.11, 2021.1 is October that has lost its zero.
    """
    if _all_dated(cells, DateStyle.YEAR):
        return cells + "-12"
    if not _all_dated(cells, DateStyle.YEAR_MONTH):
        return cells
    years = cells.str.head(4)
    months = cells.str.strip_suffix("e0").str.slice(5)
    written = set(months)
    if {"9", "10"} <= written:  # no month is padded, so .1 is January
        return years + "-" + months

    padded = months.str.pad_end(2, "0")
    is_ambiguous = months.str.contains("^[02-9]$") | (padded > "12")
    if written == {"1"} or {"1", "10"} <= written:
        is_ambiguous |= months == "1"
    if is_ambiguous.any():
        row = is_ambiguous.arg_true()[0]
        problem = "may be a month, a quarter or a fraction of a year. Write the dates as 2021-01."
        raise table.error(row, table.date_column, f"{quoted(cells[row].removesuffix('e0'))} {problem}")
    return years + "-" + padded
