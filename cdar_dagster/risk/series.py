"""One series of period returns as a caller has it: a sequence, a pandas or Polars series, or a dated Polars frame."""

from typing import Any

import numpy as np
import polars as pl

from cdar_dagster.errors import InputError
from cdar_dagster.risk.drawdowns import Floats


def as_series(given: Any, taker: str) -> tuple[Floats, np.ndarray | None]:
    """The returns (N,), and their dates if they have any. `taker` names what needs them, for the error."""
    given, dates = split_dates(given)
    try:
        returns = np.asarray(given, float)
    except (TypeError, ValueError):
        returns = np.zeros(0)
    if returns.ndim != 1 or not returns.size or not np.isfinite(returns).all():
        raise InputError(f"{taker} takes one series of period returns with no gaps, such as `portfolio.returns`.")
    return returns, dates


def split_dates(given: Any) -> tuple[Any, np.ndarray | None]:
    """The values, unchecked, and their dates if they have any."""
    if isinstance(given, pl.DataFrame) and given.width == 2 and given.dtypes[0] in (pl.Date, pl.Datetime):
        dates, values = given
        return values, local_times(dates)
    return given, local_times(getattr(given, "index", None))


def local_times(labels: Any) -> np.ndarray | None:
    """The dates in a pandas index or a Polars column of dates, by the clock of their own time zone. Else None."""
    if isinstance(labels, pl.Series):
        return np.asarray(labels.dt.replace_time_zone(None) if labels.dtype == pl.Datetime else labels)
    if hasattr(labels, "to_timestamp"):
        return np.asarray(labels.to_timestamp(how="end"))
    return np.asarray(labels.tz_localize(None)) if hasattr(labels, "tz") else None
