"""Reads a column of dates. The day is the one written, so no locale or time zone changes it."""

import calendar
import datetime as dt
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import polars as pl

from cdar_dagster.curves.cells.months import NAME, STARTS, YEAR
from cdar_dagster.curves.table import Table, shown

Style = Literal["written", "compact", "serial", "unix", "year.month", "year"]
ISO = r"\d{4}-\d\d-\d\d"
TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?\s*"
    r"(?:z|[a-z]{3,4})?\s*(?:(?P<ahead>[-+]\d\d?):?(?P<ahead_minutes>\d\d)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_SHAPES: dict[Style, str] = {
    "written": "|".join(
        [
            r"\d{1,4}[-/.年] ?\d\d?[-/.月] ?\d{1,4}[.日]?",
            rf"(?:{_DAY}[-/ ]?)?{NAME}[-/ ,']*(?:\d\d|\d{{4}})",
            rf"{NAME}[-/ ]?{_DAY}[-/ ,]+(?:\d\d|\d{{4}})",
            rf"\d{{4}}[-/ ]{NAME}(?:[-/ ]\d\d?)?",
            r"\d{4}[-/m年]\d\d?月?|\d\d?[-/]\d{4}",
        ]
    ),
    "compact": r"(?:1[89]|2[01])\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?",
    "serial": r"[1-7]\d{4}(?:[.,]\d+(?:e0)?)?",
    "unix": r"\d{9,10}(?:[.,]\d+(?:e0)?|\d{3}|\d{6}|\d{9})?|\d[.,]\d{8,}e\+?(?:0?9|1[258])",
    "year.month": rf"{YEAR}[.,]\d\d?(?:e0)?",
    "year": YEAR,
}
_WHOLE = rf"^{_WEEKDAY}(?P<day>.*?)(?:(?:t|,?\s+){TIME})?$"
_SERIAL_ZERO = np.datetime64("1899-12-30")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True, eq=False)
class Stamps:
    days: np.ndarray
    instants: np.ndarray | None
    """Seconds that order the rows of one day; None where no row has a time of day."""


def looks_dated(cells: pl.Series, style: Style) -> pl.Series:
    pattern = rf"(?i)^{_WEEKDAY}(?:{_SHAPES[style]})(?:(?:t|,?\s+){TIME})?$"
    return cells.str.normalize("NFKC").str.contains(pattern).fill_null(False)


def dated_cells(cells: pl.DataFrame, style: Style) -> np.ndarray:
    """(rows, columns), of text."""
    return looks_dated(pl.concat(cells.get_columns(), rechunk=True), style).to_numpy().reshape(cells.shape[::-1]).T


def read_dates(table: Table, order: str | None, time_column: int | None) -> Stamps:
    cells = table.body[:, table.date_column]
    if cells.has_nulls():
        raise table.error(cells.is_null().arg_true()[0], table.date_column, "there is no date. Fill or delete the row.")
    if cells.dtype == pl.Date and time_column is None:
        return Stamps(cells.to_numpy(), None)
    text = as_text(cells)
    if time_column is not None:
        text = (text + " " + as_text(table.body[:, time_column])).fill_null(text)
    parts = text.str.normalize("NFKC").str.to_lowercase().str.extract_groups(_WHOLE).struct.unnest()

    if _all_dated(parts["day"], "serial"):
        serials = parts["day"].str.replace(",", ".").cast(pl.Float64).to_numpy()
        whole, seconds = np.divmod(np.round(serials * 86400), 86400)
        days = _SERIAL_ZERO + whole.astype(int)
    elif _all_dated(parts["day"], "unix"):
        days, seconds = _unix(table, parts["day"])
    else:
        days, seconds = _days(table, _with_months(table, parts["day"]), order), np.zeros(len(parts))

    clock = parts.drop("day", "half").select(pl.all().str.replace(",", ".").cast(pl.Float64).fill_null(0))
    hour, minute, second, ahead, ahead_minutes = clock.to_numpy().T
    half = parts["half"].fill_null("").to_numpy()
    seconds = seconds + 3600 * np.where(half == "", hour, hour % 12 + 12 * (half == "p")) + 60 * minute + second
    offsets = 3600 * ahead + np.copysign(60 * ahead_minutes, ahead)
    return Stamps(days, 86400.0 * days.astype(int) + seconds - offsets if seconds.any() else None)


def as_text(cells: pl.Series) -> pl.Series:
    """A typed column as a file would show it."""
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object, pl.Duration):
        return pl.Series([str(cells.dtype)] * len(cells), dtype=pl.String)
    text = cells.cast(pl.String)
    return text.str.strip_suffix(".0") if cells.dtype.is_float() else text.str.strip_chars()


def _all_dated(cells: pl.Series, style: Style) -> bool:
    return bool(looks_dated(cells.head(1), style).all() and looks_dated(cells, style).all())


def _unix(table: Table, cells: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """Days and seconds in UTC. A number's size tells seconds from milli-, micro- and nanoseconds."""
    numbers = cells.str.replace(",", ".").cast(pl.Float64).to_numpy()
    seconds = numbers / 1000.0 ** ((np.log10(np.maximum(numbers, 1e8)) - 8) // 3)
    whole, rest = np.divmod(seconds, 86400)
    gaps = np.diff(np.unique(whole))
    # Midnights east of Greenwich fall on the day before in UTC, so the working week seems to run Sunday to Thursday.
    weekdays = set((whole + 3) % 7)
    if len(gaps) > 4 and rest.min() >= 11 * 3600 and np.ptp(rest) <= 3600 and weekdays == {6, 0, 1, 2, 3}:
        problem = "seems to be a local midnight, which is the day before in UTC. Export the dates as text."
        raise table.error(0, table.date_column, f"{shown(cells[0])} {problem}")
    return whole.astype(int).astype("datetime64[D]"), rest


def _with_months(table: Table, cells: pl.Series) -> pl.Series:
    """A year alone ends in December. Beside 2021.09 or 2021.11, 2021.1 is October that has lost its zero."""
    if _all_dated(cells, "year"):
        return cells + "-12"
    if not _all_dated(cells, "year.month"):
        return cells
    years, months = cells.str.head(4), cells.str.strip_suffix("e0").str.slice(5)
    written = set(months)
    if written & set("23456789") and {"9", "10"} <= written:
        return years + "-" + months
    doubtful = months.str.contains("^[02-9]$") | (months.str.pad_end(2, "0") > "12")
    if written == {"1"} or {"1", "10"} <= written:
        doubtful |= months == "1"
    if doubtful.any():
        row = doubtful.arg_true()[0]
        problem = "may be a month, a quarter or a fraction of a year. Write the dates as 2021-01."
        raise table.error(row, table.date_column, f"{shown(cells[row].removesuffix('e0'))} {problem}")
    return years + "-" + months.str.pad_end(2, "0")


def _days(table: Table, cells: pl.Series, order: str | None) -> np.ndarray:
    """One order of day, month and year must hold for the whole column."""
    distinct = cells.unique(maintain_order=True)
    texts = distinct.to_list()
    orders = [order] if order else list(_ORDERS) if any(_order_matters(text) for text in texts) else ["dmy"]
    readings = {each: [_day(text, each) for text in texts] for each in orders}

    def fail(place: int, problem: str) -> Exception:
        row = (cells == texts[place]).arg_true()[0]
        return table.error(row, table.date_column, f"{shown(table.body[row, table.date_column])} {problem}")

    parts = [len(re.findall(rf"\d+|{NAME}", text)) if len(text) != 8 or not text.isdigit() else 3 for text in texts]
    if 3 in parts and 2 in parts:
        raise fail(parts.index(2), "has no day, unlike other rows. Delete it if it is a subtotal.")
    months = [match[1] for text in texts if (match := re.fullmatch(rf"({NAME})\W*\d\d", text))]
    if not order and sum(a == b for a, b in pairwise(months)) > len(texts) / 2:
        raise fail(0, "looks like a day with no year. Write the year in full.")
    valid = {each: np.array(days, "datetime64[D]") for each, days in readings.items() if None not in days}
    if not valid:
        nearest = min(readings, key=lambda each: readings[each].count(None))
        place = readings[nearest].index(None)
        how = f" when read {_ORDERS[nearest]}" if _order_matters(texts[place]) else ""
        raise fail(place, f"is not a date{how}. Mend it{', or check --date-order' if how else ''}.")
    plausible = _by_spacing(valid)
    first, *others = plausible.values()
    for other in others:
        if (differ := first != other).any():
            ways = " or ".join(f"{_ORDERS[each]} (--date-order {each})" for each in plausible)
            raise fail(int(differ.argmax()), f"can be read {ways}. Say which.")
    return first[cells.cast(pl.Enum(distinct)).to_physical().to_numpy()]


def _by_spacing(readings: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Drop readings whose dates come in bursts, as when the first of each month is taken for a January day."""
    gaps = {order: np.diff(np.unique(days)).astype(int) for order, days in readings.items()}
    if min(map(len, gaps.values())) < 5:
        return readings
    burst = {order: gap.max() / np.median(gap) for order, gap in gaps.items()}
    steady = {order: days for order, days in readings.items() if burst[order] < max(5 * min(burst.values()), 10)}
    # A run of days with a two-digit year also reads as one date a year.
    return {order: days for order, days in steady.items() if np.median(gaps[order]) < 300} or steady


def _order_matters(text: str) -> bool:
    return bool(re.fullmatch(r"\d\d?\D+\d\d?\D+\d+\D?", text))


def _day(text: str, order: str) -> dt.date | None:
    """A month with no day stands for its last day."""
    numbers = re.findall(r"\d+", text)
    if name := re.search(NAME, text):
        month = next(str(n) for n, starts in enumerate(STARTS, 1) if re.match(starts, name[0]))
        numbers = numbers if numbers and (len(numbers[0]) == 4 or order == "ymd") else numbers[::-1]
        numbers.insert(1, month)
    elif len(numbers) == 1 and len(text) in (6, 8):
        numbers = [part for part in (text[:4], text[4:6], text[6:]) if part]
    elif len(numbers) == 2:
        numbers.sort(key=len, reverse=True)
    elif len(numbers) == 3 and _order_matters(text):
        numbers = [numbers[order.index(part)] for part in "ymd"]
    if len(numbers) not in (2, 3) or len(numbers[0]) not in (2, 4) or len(numbers[-1]) > 2:
        return None
    year, month_number, *day = map(int, numbers)
    if year < 100:  # the latest such year that is not in the future, give or take one
        year += 2000 if 2000 + year <= dt.date.today().year + 1 else 1900
    try:
        return dt.date(year, month_number, day[0] if day else calendar.monthrange(year, month_number)[1])
    except ValueError:
        return None
