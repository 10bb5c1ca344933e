"""Takes returns as a caller has them: an array, or a Polars or pandas frame."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cdar_dagster.errors import InputError
from cdar_dagster.optimize.dates import index_dates, rising_dates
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
    dates = index_dates(frame.index) if hasattr(frame, "index") else None  # pandas only
    names, columns = [], []
    for name in frame.columns:
        series = frame[name]
        is_zoned = getattr(getattr(series, "dtype", None), "tz", None)
        column = np.asarray(series.dt.tz_convert(None) if is_zoned else series)
        if column.dtype.kind == "M" and dates is None:
            dates = rising_dates(column, np.asarray(series.dt.tz_localize(None)) if is_zoned else column)
        elif column.dtype.kind in "fiu" and column.ndim == 1:
            names.append(str(name))
            columns.append(column)
        else:
            raise InputError(f"Column {name!r} of returns is not one column of numbers. Drop or convert it.")
    return np.array(columns, dtype=float).T, tuple(names), dates
