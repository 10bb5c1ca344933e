"""Finds the dates in a pandas index, however it holds them, and refuses those that run backwards."""

import datetime as dt
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.risk.series import local_times

_UNSORTED = "The dates of returns must rise. Sort the frame, and keep one row a date."
_ZERO = np.timedelta64(0, "s")
_HOUR = np.timedelta64(1, "h")
_HALF_DAY = np.timedelta64(12, "h")
# Numbers in this range are taken for months, as in 202401, and larger ones for days, as in 20240131.
_FIRST_MONTH = 190001
_LAST_MONTH = 999999
_FIRST_TIMESTAMP = 3e8
"""The least number that is taken for seconds, or a smaller unit, since 1970."""
_LEAST_SHARE_READ = 0.9
_FIRST_YEAR = 1001
"""A label that reads as an earlier year is a count, or a name such as "May"."""


def rising_dates(instants: np.ndarray, local: np.ndarray) -> np.ndarray:
    """The dates to count time by. Raises `InputError` unless they rise.

    Clocks go back, and instants do not. So hours are counted by instants, and days by the local clock.
    """
    steps = np.diff(instants)
    if (steps > _ZERO).all():
        return instants if (steps < _HALF_DAY).any() else local
    could_be_clock_change = (steps >= -_HOUR).all() and np.median(steps) < _HALF_DAY and steps.max() > _ZERO
    if could_be_clock_change:
        raise InputError(f"{_UNSORTED} If the clocks went back, give the dates their time zone.")
    raise InputError(_UNSORTED)


def index_dates(index: Any) -> np.ndarray | None:
    """The dates of a pandas index, if each row has its own and they can be read in only one way.

    Raises `InputError` if they run backwards, even where they cannot be used.
    """
    if (local := local_times(index)) is not None:
        instants = np.asarray(index.tz_convert(None)) if getattr(index, "tz", None) else local
        return rising_dates(instants, local)
    if len(index) < 2:
        return None
    if index.nlevels > 1:
        _refuse_falling_levels(index)
        return None

    readings = _readings(index)
    if not readings:
        return None
    ordered = [dates for dates in readings if (np.diff(dates) >= _ZERO).all()]
    if not ordered:
        raise InputError(_UNSORTED)
    dates = ordered[0]
    is_unambiguous = all(np.array_equal(other, dates) for other in ordered)
    has_one_for_each_row = dates.dtype.kind == "M" and len(np.unique(dates)) == len(index)
    return dates if is_unambiguous and has_one_for_each_row else None


def _refuse_falling_levels(index: Any) -> None:
    """In a MultiIndex, paths may be stacked, so dates may start again. Only those that fall throughout are refused."""
    for level in range(index.nlevels):
        readings = _readings(index.get_level_values(level))
        if readings and all(_falls(dates) for dates in readings):
            raise InputError(_UNSORTED)


def _readings(index: Any) -> list[np.ndarray]:
    """Each way to read the most labels as dates, less any such as "Total". Spans of time tell only the order."""
    if index.dtype.kind == "m":
        return [np.asarray(index.dropna())]
    if index.dtype.kind in "iuf":
        return _numeric_readings(index)
    if isinstance(index[len(index) // 2], str | dt.date | np.datetime64):
        return _parsed(index, [{}, {"dayfirst": True}, {"format": "ISO8601"}])
    return []


def _numeric_readings(index: Any) -> list[np.ndarray]:
    if not index.min() >= _FIRST_MONTH:  # or it is NaN
        return []
    index = index.dropna().astype("int64")
    if index.min() >= _FIRST_TIMESTAMP:  # they may as well be ticket numbers, which need have no order
        stamps = np.asarray(index).astype("m8[s]")
        return [stamps] if _falls(stamps) else []
    return _parsed(index, [{"format": "%Y%m%d" if index.min() > _LAST_MONTH else "%Y%m"}])


def _parsed(index: Any, styles: list[dict[str, Any]]) -> list[np.ndarray]:
    """The dates by those of the `styles`, options of `pandas.to_datetime`, that read the most labels."""
    import pandas as pd  # which the caller has, as this is its index

    readings = []
    for style in styles:
        with suppress(ValueError, TypeError, OverflowError), warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(index.astype(str), utc=True, errors="coerce", **style).dropna()
            if len(dates) >= _LEAST_SHARE_READ * len(index) and dates.year.min() >= _FIRST_YEAR:
                readings.append(np.asarray(dates.tz_convert(None)))
    most = max(map(len, readings), default=0)
    return [dates for dates in readings if len(dates) == most]


def _falls(dates: np.ndarray) -> bool:
    return len(dates) > 1 and bool(dates[-1] < dates[0] and (np.diff(dates) <= _ZERO).all())
