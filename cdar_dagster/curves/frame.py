"""The reader as Python's users meet it: from files to a frame that `Optimizer` takes."""

import logging
import os
import warnings
from collections.abc import Sequence
from typing import Any

import polars as pl

from cdar_dagster.curves import read
from cdar_dagster.curves.backfilling import backfill_notice
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

log = logging.getLogger(__name__)

_DATE = "date"


def read_curves(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None, **settings: object
) -> pl.DataFrame:
    """Read equity curves, P&L or trades as period returns, just as a study does.

    Doubts about the data are Python warnings, and so is any backfill. What was skipped or settled is logged.

    Args:
        path: A file, folder or glob, or a list of them. With none, the built-in sample.
        **settings: Those of a study's `source`, such as `values`, `capital` and `columns`.

    Returns:
        A Polars frame for `Optimizer`: `date`, and for each market its returns, as fractions of capital.

    Raises:
        InputError: If a setting is wrong, or the files cannot be read rightly.

    Example:
        >>> from cdar_dagster import read_curves
        >>> returns = read_curves(start="2020-01-01", end="2020-12-31")
        >>> returns.columns[0], returns.width
        ('date', 33)
    """
    curves = read.read_curves(Source.parse({"path": [] if path is None else _paths(path), **settings}))
    if _DATE in curves.markets:
        raise InputError(f"A market is called {_DATE!r}, like the column of dates. Rename it.")
    for remark in curves.notes.remarks:
        log.log(logging.INFO if path is None else logging.WARNING, remark)  # the sample has only its description
    for doubt in filter(None, [*curves.notes.warnings, backfill_notice(curves)]):
        warnings.warn(doubt, stacklevel=2)
    return pl.DataFrame({_DATE: curves.dates, **dict(zip(curves.markets, curves.returns.T, strict=True))})


def _paths(given: object) -> list[str]:
    paths: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(
                f"read_curves takes the path of a file or a folder, not a {type(path).__name__}. A frame of period "
                "returns goes straight to `Optimizer`: for prices in pandas, `prices.pct_change().iloc[1:]`."
            )
    if not any(paths):
        raise InputError("No file was named. Give a path, or leave it out for the sample.")
    return [os.fspath(path) for path in paths]
