"""Finds the dates in a pandas index, however it holds them, and refuses those that run backwards."""

import datetime as dt
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from cdar_dagster.errors import InputError

_UNSORTED = "The dates of returns must rise. Sort the frame, and keep one row a date."
_ZERO, _HALF_DAY = np.timedelta64(0, "s"), np.timedelta64(12, "h")
_FIRST_MONTH, _FIRST_STAMP = 190001, 3e8
"""The least numbers that are taken for a month, as in 202401, and for seconds or less since 1970."""


def rising_dates(instants: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Clocks go back, and instants do not. So hours are counted by instants, and days by the local clock."""
    steps = np.diff(instants)
    if not (steps > _ZERO).all():
        is_hourly = (steps >= -np.timedelta64(1, "h")).all() and np.median(steps) < _HALF_DAY and steps.max() > _ZERO
        raise InputError(_UNSORTED + " If the clocks went back, give the dates their time zone." * bool(is_hourly))
    return instants if (steps < _HALF_DAY).any() else clock


def index_dates(index: Any) -> np.ndarray | None:
    """None unless each row has its own date, which can be read in only one way. The order is checked even so."""
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp(how="end")
    if hasattr(index, "tz"):
        return rising_dates(
            np.asarray(index.tz_convert(None) if index.tz else index), np.asarray(index.tz_localize(None))
        )
    if len(index) < 2:
        return None
    if index.nlevels > 1:  # paths may be stacked, so dates may start again
        for level in range(index.nlevels):
            readings = _readings(index.get_level_values(level))
            if readings and all(_falls(dates) for dates in readings):
                raise InputError(_UNSORTED)
        return None
    readings = _readings(index)
    ordered = [dates for dates in readings if (np.diff(dates) >= _ZERO).all()]
    if readings and not ordered:
        raise InputError(_UNSORTED)
    if not ordered or any(not np.array_equal(dates, ordered[0]) for dates in ordered):
        return None
    dates = ordered[0]
    return dates if dates.dtype.kind == "M" and len(np.unique(dates)) == len(index) else None


def _readings(index: Any) -> list[np.ndarray]:
    """Each way to read the most labels as dates, less any such as "Total". Spans of time tell only the order."""
    import pandas as pd  # which the caller has, as this is its index

    styles: list[dict[str, Any]]
    if index.dtype.kind == "m":
        return [np.asarray(index.dropna())]
    if index.dtype.kind in "iuf":
        if not index.min() >= _FIRST_MONTH:
            return []
        index = index.dropna().astype("int64")
        if index.min() >= _FIRST_STAMP:  # may as well be ticket numbers, which need have no order
            stamps = np.asarray(index).astype("m8[s]")
            return [stamps] if _falls(stamps) else []
        styles = [{"format": "%Y%m%d" if index.min() > 999999 else "%Y%m"}]
    elif isinstance(index[len(index) // 2], str | dt.date | np.datetime64):
        styles = [{}, {"dayfirst": True}, {"format": "ISO8601"}]
    else:
        return []
    found = []
    for style in styles:
        with suppress(ValueError, TypeError, OverflowError), warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(index.astype(str), utc=True, errors="coerce", **style).dropna()
            if len(dates) >= 0.9 * len(index) and dates.year.min() > 1000:  # not names such as "May", nor counts
                found.append(np.asarray(dates.tz_convert(None)))
    return [dates for dates in found if len(dates) == max(map(len, found))]


def _falls(dates: np.ndarray) -> bool:
    return len(dates) > 1 and bool(dates[-1] < dates[0] and (np.diff(dates) <= _ZERO).all())
