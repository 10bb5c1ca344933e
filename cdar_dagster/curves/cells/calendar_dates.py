"""Parses dates written as day, month and year, and infers the one order of these that fits a whole column."""

import calendar
import datetime as dt
import re
from itertools import pairwise

import numpy as np
import polars as pl

from cdar_dagster.curves.cells.months import MONTH_NAME, month_number
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.table import Table, quoted
from cdar_dagster.errors import InputError

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_MIN_GAPS_TO_JUDGE = 5
# A reading's burstiness is its longest gap over its median gap. It is implausible only if it reaches both of these.
_MAX_BURSTINESS = 10
_MAX_BURSTINESS_OVER_BEST = 5
_YEARLY_GAP_DAYS = 300


def parse_calendar_dates(table: Table, cells: pl.Series, order: str | None) -> np.ndarray:
    """The days of `cells`, which are the table's dates in lower case and without times.

    With no `order`, all are tried, and the column is refused if two plausible ones disagree.
    """
    distinct = cells.unique(maintain_order=True)
    texts = distinct.to_list()

    def error(index: int, problem: str) -> InputError:
        row = (cells == texts[index]).arg_true()[0]
        return table.error(row, table.date_column, f"{quoted(table.date_cells[row])} {problem}")

    part_counts = [_count_parts(text) for text in texts]
    if 3 in part_counts and 2 in part_counts:
        raise error(
            part_counts.index(2), "has no day, unlike other rows. Give it one or, if it is a subtotal, call it Total."
        )
    if not order and _are_days_without_years(texts):
        raise error(0, "looks like a day with no year. Write the year in full.")

    readings = {each: [_parse_date(text, each) for text in texts] for each in _orders_to_try(texts, order)}
    valid = {each: np.array(days, "datetime64[D]") for each, days in readings.items() if None not in days}
    if not valid:
        nearest = min(readings, key=lambda each: readings[each].count(None))
        index = readings[nearest].index(None)
        if _order_matters(texts[index]):
            raise error(index, f"is not a date when read {DATE_ORDERS[nearest]}. Fix it, or check --date-order.")
        raise error(index, "is not a date. Fix it.")

    plausible = _evenly_spaced(valid)
    days, *alternatives = plausible.values()
    for alternative in alternatives:
        differs = days != alternative
        if differs.any():
            ways = " or ".join(f"{DATE_ORDERS[each]} (--date-order {each})" for each in plausible)
            problem = str(error(int(differs.argmax()), f"can be read {ways}. Say which."))
            raise ChoiceError(problem, [{"date_order": each} for each in plausible])
    index_of_row = cells.cast(pl.Enum(distinct)).to_physical().to_numpy()
    return days[index_of_row]


def _orders_to_try(texts: list[str], order: str | None) -> list[str]:
    if order:
        return [order]
    return list(DATE_ORDERS) if any(map(_order_matters, texts)) else ["dmy"]


def _order_matters(text: str) -> bool:
    """Whether a date is three numbers that do not start with a full year, such as 01/02/03."""
    return bool(re.fullmatch(r"\d\d?\D+\d\d?\D+\d+\D?", text))


def _count_parts(text: str) -> int:
    """How many of day, month and year a date has."""
    if len(text) == len("20240131") and text.isdigit():
        return 3
    return len(re.findall(rf"\d+|{MONTH_NAME}", text))


def _are_days_without_years(texts: list[str]) -> bool:
    """Whether dates such as "jan 15" mostly repeat the month before them, so that the number is no year."""
    matches = (re.fullmatch(rf"({MONTH_NAME})\W*\d\d", text) for text in texts)
    months = [match[1] for match in matches if match]
    repeats = sum(earlier == later for earlier, later in pairwise(months))
    return repeats > len(texts) / 2


def _evenly_spaced(readings: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Drop the readings whose dates come in bursts, as when the first of each month is taken for a January day."""
    gaps = {order: np.diff(np.unique(days)).astype(int) for order, days in readings.items()}
    if min(map(len, gaps.values())) < _MIN_GAPS_TO_JUDGE:
        return readings
    burstiness = {order: gap.max() / np.median(gap) for order, gap in gaps.items()}
    limit = max(_MAX_BURSTINESS_OVER_BEST * min(burstiness.values()), _MAX_BURSTINESS)
    steady = {order: days for order, days in readings.items() if burstiness[order] < limit}
    # A run of days with a two-digit year also reads as one date a year.
    not_yearly = {order: days for order, days in steady.items() if np.median(gaps[order]) < _YEARLY_GAP_DAYS}
    return not_yearly or steady


def _parse_date(text: str, order: str) -> dt.date | None:
    """One date, or None if it is invalid in this order. A month with no day stands for its last day."""
    parts = _year_month_day(text, order)
    if len(parts) not in (2, 3) or len(parts[0]) not in (2, 4) or len(parts[-1]) > 2 or parts[0][:-2] == "00":
        return None
    year, month, *day = map(int, parts)
    if len(parts[0]) == 2:  # the latest such year that is not in the future, give or take one
        year += 2000 if 2000 + year <= dt.date.today().year + 1 else 1900
    try:
        return dt.date(year, month, day[0] if day else calendar.monthrange(year, month)[1])
    except ValueError:
        return None


def _year_month_day(text: str, order: str) -> list[str]:
    """The numbers in a date, rearranged as year, month and, if it has one, day."""
    numbers = re.findall(r"\d+", text)
    if name := re.search(MONTH_NAME, text):
        is_year_first = bool(numbers) and (len(numbers[0]) == 4 or order == "ymd")
        if not is_year_first:
            numbers.reverse()
        numbers.insert(1, str(month_number(name[0])))
        return numbers
    if len(numbers) == 1 and len(text) in (len("202401"), len("20240131")):
        return [part for part in (text[:4], text[4:6], text[6:]) if part]
    if len(numbers) == 2:
        return sorted(numbers, key=len, reverse=True)
    if len(numbers) == 3 and _order_matters(text):
        return [numbers[order.index(part)] for part in "ymd"]
    return numbers
