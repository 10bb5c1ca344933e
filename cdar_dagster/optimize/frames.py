"""Takes returns as a caller has them: an array, or a Polars or pandas frame."""

import datetime as dt
import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cdar_dagster.errors import InputError
from cdar_dagster.risk.drawdowns import Floats


class Named(NamedTuple):
    """An array of returns that the reader has checked, with its markets' names."""

    returns: Floats
    markets: tuple[str, ...]


def as_paths(returns: Any) -> tuple[Floats, tuple[str, ...], np.ndarray | None]:
    """As (paths, N, m), with the market names and any dates."""
    names, dates = None, None
    if isinstance(returns, pl.LazyFrame):
        returns = returns.collect()
    if isinstance(returns, Named):
        returns, names = returns
    elif hasattr(returns, "columns"):
        returns, names, dates = _from_frame(returns)
    try:
        array = np.asarray(returns, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"returns must be a table of numbers: {error}.") from None
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"returns must be (periods, markets) or (paths, periods, markets), not {array.shape}.")
    array = array.reshape(-1, *array.shape[-2:])
    names = names or tuple(str(j) for j in range(array.shape[2]))
    if len(set(names)) < len(names):
        raise InputError("Two columns of returns have the same name. Rename one.")
    if not np.isfinite(array).all():
        _, period, market = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"Market {names[market]!r} has no finite return in row {period}. Fill or drop it.")
    return array, names, dates


def as_benchmark(benchmark: Any, returns: Any, shape: tuple[int, ...]) -> Floats:
    """As (paths, N). One series serves all paths."""
    if hasattr(returns, "iloc") and hasattr(benchmark, "iloc") and not benchmark.index.equals(returns.index):
        raise InputError("benchmark has other dates than returns. Align them first, as with reindex.")
    try:
        array = np.asarray(benchmark, dtype=float)
        array = np.broadcast_to(array[:, 0] if array.shape == (shape[1], 1) else array, shape[:2])
    except (TypeError, ValueError):
        raise InputError(f"benchmark must be period returns, one for each of the {shape[1]:,} periods.") from None
    if not np.isfinite(array).all():
        raise InputError(f"benchmark has no finite return in row {np.argwhere(~np.isfinite(array))[0, 1]}. Fill it.")
    return array


def _from_frame(frame: Any) -> tuple[Floats, tuple[str, ...], np.ndarray | None]:
    dates = _index_dates(frame.index) if hasattr(frame, "index") else None  # pandas only
    names, columns = [], []
    for name in frame.columns:
        series = frame[name]
        is_zoned = getattr(getattr(series, "dtype", None), "tz", None)
        column = np.asarray(series.dt.tz_localize(None) if is_zoned else series)
        if column.dtype.kind == "M" and dates is None:
            _require_rising(np.asarray(series.dt.tz_convert(None)) if is_zoned else column)
            dates = column
        elif column.dtype.kind in "fiu" and column.ndim == 1:
            names.append(str(name))
            columns.append(column)
        else:
            raise InputError(f"Column {name!r} of returns is not one column of numbers. Drop or convert it.")
    return np.array(columns, dtype=float).T, tuple(names), dates


def _index_dates(index: Any) -> np.ndarray | None:
    """The dates of a pandas index, however it holds them. Text that can be read in two ways gives none."""
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp(how="end")
    if hasattr(index, "tz"):
        _require_rising(np.asarray(index.tz_convert(None) if index.tz else index))  # clocks go back; instants do not
        return np.asarray(index.tz_localize(None))
    if not len(index) or not (readings := _readings(index)):
        return None
    rising = [dates for dates in readings if _rises(dates)]
    _require_rising(rising[0] if rising else readings[0])
    return rising[0] if all((dates == rising[0]).all() for dates in rising) else None


def _readings(index: Any) -> list[np.ndarray]:
    import pandas as pd  # which the caller has, as this is its index

    is_compact = index.dtype.kind in "iu" and index.min() >= 190001
    if not is_compact and not isinstance(index[0], str | dt.date):
        return []
    styles = [{"format": "%Y%m%d" if index.min() > 999999 else "%Y%m"}] if is_compact else [{}, {"dayfirst": True}]
    found = []
    for style in styles:
        with suppress(ValueError, TypeError, OverflowError), warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(index.astype(str), utc=True, **style)
            if dates.year.min() > 1000:  # not names such as "May", nor small numbers
                found.append(np.asarray(dates.tz_convert(None)))
    return found


def _rises(dates: np.ndarray) -> bool:
    return bool((np.diff(dates) > np.timedelta64(0, "s")).all())


def _require_rising(dates: np.ndarray) -> None:
    if not _rises(dates):
        raise InputError("The dates of returns must rise. Sort the frame, and keep one row a date.")
