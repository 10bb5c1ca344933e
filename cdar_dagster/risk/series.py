"""One series of period returns as a caller has it: a sequence, a pandas or Polars series, or a dated Polars frame."""

from typing import Any

import numpy as np
import polars as pl

from cdar_dagster.errors import InputError
from cdar_dagster.risk.drawdowns import Floats


def as_series(given: Any, taker: str) -> tuple[Floats, np.ndarray | None]:
    """The returns (N,), and their dates if they have any. `taker` names what needs them, for the error."""
    dates = None
    index: Any = getattr(given, "index", None)
    if isinstance(given, pl.DataFrame) and given.width == 2 and given.dtypes[0] in (pl.Date, pl.Datetime):
        dates, given = (column.to_numpy() for column in given)
    elif hasattr(index, "to_timestamp"):
        dates = np.asarray(index.to_timestamp(how="end"))
    elif hasattr(index, "tz"):
        dates = np.asarray(index.tz_localize(None))
    try:
        returns = np.asarray(given, float)
    except (TypeError, ValueError):
        returns = np.zeros(0)
    if returns.ndim != 1 or not returns.size or not np.isfinite(returns).all():
        raise InputError(f"{taker} takes one series of period returns with no gaps, such as `portfolio.returns`.")
    return returns, dates
