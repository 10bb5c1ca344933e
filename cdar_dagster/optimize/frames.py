"""Converts returns as a caller has them, in an array or a Polars or pandas frame, to arrays and back."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cdar_dagster.errors import InputError, warn_caller
from cdar_dagster.optimize.dates import index_dates, rising_dates
from cdar_dagster.optimize.labels import Labels
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.plausible import doubtful_returns
from cdar_dagster.risk.series import local_times, split_dates


class CheckedReturns(NamedTuple):
    """An array of returns that the reader has checked, with its markets' names."""

    returns: Floats
    markets: tuple[str, ...]


def as_paths(returns: Any, markets: tuple[str, ...] | None = None) -> tuple[Floats, tuple[str, ...], Labels]:
    """The returns as an array (paths, N, m) with no gaps, the markets' names, and the periods' labels.

    With `markets`, it has just those, in their order. They are matched by name or, if either side has none, by place.
    """
    array, names, labels = as_array(returns, markets)
    if markets:
        array = array[..., _columns_for(markets, names)]
        names = markets
    array = array.reshape(-1, *array.shape[-2:])
    if not np.isfinite(array).all():
        path, period, market = np.argwhere(~np.isfinite(array))[0]
        is_missing = np.isnan(array[path])
        starts_late = period == 0 and is_missing[0, market] and not is_missing[0].all()
        fix = (
            "If it starts late, `backfill(returns)` estimates its early history." if starts_late else "Fill or drop it."
        )
        raise InputError(f"Market {names[market]!r} has no finite return in row {period}. {fix}")
    return array, names, labels


def _columns_for(markets: tuple[str, ...], names: tuple[str, ...]) -> list[int]:
    missing = [market for market in markets if market not in names]
    if not missing:
        return [names.index(market) for market in markets]
    if _numbered(len(markets)) not in (markets, names) or len(names) != len(markets):
        raise InputError(
            f"The returns have no column for {listed([repr(market) for market in missing])}. "
            f"Give one for each of the portfolio's {counted(len(markets), 'market')}."
        )
    return list(range(len(markets)))


def _numbered(count: int) -> tuple[str, ...]:
    """The names of an array's columns."""
    return tuple(str(column) for column in range(count))


def as_array(returns: Any, wanted: tuple[str, ...] | None = None) -> tuple[Floats, tuple[str, ...], Labels]:
    """The returns as an array (N, m) or (paths, N, m), the markets' names, and the periods' labels.

    If some markets are `wanted`, the other columns of a frame with dates need not hold numbers.
    """
    names = None
    labels = Labels()
    if isinstance(returns, pl.LazyFrame):
        returns = returns.collect()
    if isinstance(returns, CheckedReturns):
        returns, names = returns
    elif hasattr(returns, "columns"):
        returns, names, labels = _from_frame(returns, wanted)
    elif isinstance(returns, np.ma.MaskedArray):
        returns = np.ma.filled(returns.astype(float), np.nan)
    try:
        array = np.asarray(returns, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"returns must be a table of numbers: {error}.") from None
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"returns must be (periods, markets) or (paths, periods, markets), not {array.shape}.")
    names = names or _numbered(array.shape[-1])
    if len(set(names)) < len(names):
        raise InputError("Two columns of returns have the same name. Rename one.")
    return array, names, labels


def warn_unless_returns(returns: Floats, markets: tuple[str, ...], years: float) -> None:
    """Warn of numbers (N, m) that look like prices or percentages."""
    for doubt in doubtful_returns(returns, markets, years):
        warn_caller(f"{doubt} Pass period returns, such as 0.012 for 1.2%.")


def with_returns(returns: Any, array: Floats, columns: np.ndarray, markets: tuple[str, ...]) -> Any:
    """A copy of the caller's returns, in which these `columns` are those of `array` (N, m), as `as_array` gave it."""
    changed = {markets[column]: array[:, column] for column in columns}
    if isinstance(returns, pl.DataFrame | pl.LazyFrame):
        return returns.with_columns(pl.Series(name, values, nan_to_null=True) for name, values in changed.items())
    if not hasattr(returns, "columns"):
        return array
    frame = returns.copy()
    for label in frame.columns:
        if str(label) in changed:
            frame[label] = changed[str(label)]
    return frame


def as_benchmark(benchmark: Any, returns: Any, labels: Labels, shape: tuple[int, ...], years: float) -> Floats:
    """The benchmark as an array (paths, N), for returns of the shape (paths, N, m). One series serves all paths."""
    paths, periods, _ = shape
    benchmark, dates = split_dates(benchmark)
    are_both_pandas = hasattr(returns, "iloc") and hasattr(benchmark, "iloc")
    if are_both_pandas and not benchmark.index.equals(returns.index):
        raise InputError("benchmark has other dates than returns. Align them first, as with reindex.")
    try:
        array = np.asarray(benchmark, dtype=float)
        if array.shape == (periods, 1):
            array = array[:, 0]
        array = np.broadcast_to(array, (paths, periods))
    except (TypeError, ValueError):
        raise InputError(f"benchmark must be period returns, one for each of the {periods:,} periods.") from None
    if not np.isfinite(array).all():
        _, period = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"benchmark has no finite return in row {period}. Fill it.")
    warn_unless_returns(array[0, :, None], ("benchmark",), years)
    own_dates = local_times(labels.index)
    if dates is not None and own_dates is not None and not np.array_equal(_days(dates), _days(own_dates)):
        warn_caller("benchmark has other dates than returns, and is matched to them by row. Check that they align.")
    return array


def _days(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[D]")


def _from_frame(frame: Any, wanted: tuple[str, ...] | None) -> tuple[Floats, tuple[str, ...], Labels]:
    """The numeric columns, their names, and the dates of the index or else of the one column of dates."""
    is_pandas = hasattr(frame, "index")
    index = frame.index if is_pandas else None
    dates = index_dates(index) if is_pandas else None
    names = []
    columns = []
    possible_dates = []
    for name in frame.columns:
        series = frame[name]
        is_zoned = getattr(getattr(series, "dtype", None), "tz", None)
        column = np.asarray(series.dt.tz_convert(None) if is_zoned else series)
        if wanted and str(name) not in wanted and column.dtype.kind != "f":
            possible_dates.append(name)
        if column.dtype.kind == "M" and dates is None:
            index = frame.set_index(name).index if is_pandas else series
            local = local_times(index)
            dates = rising_dates(column, column if local is None else local)
        elif column.dtype.kind in "fiu" and column.ndim == 1:
            names.append(str(name))
            columns.append(column)
        elif wanted is None or str(name) in wanted:
            raise InputError(f"Column {name!r} of returns is not one column of numbers. Drop or convert it.")
    if possible_dates and dates is None:
        raise InputError(f"Column {possible_dates[0]!r} of returns may be dates. Give it a date type, or drop it.")
    return np.array(columns, dtype=float).T, tuple(names), Labels(dates, index, is_pandas)
