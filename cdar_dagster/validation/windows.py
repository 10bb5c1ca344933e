"""Cuts the history into the windows of a walk-forward test."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.analysis.outlook import reason_for_no_outlook
from cdar_dagster.study import WalkForward

_FEWEST_PERIODS = 12


@dataclass(frozen=True)
class Window:
    """Rows from `start` are fitted on, and rows from `split` to before `stop` are held."""

    start: int
    split: int
    stop: int


def windows(inputs: Inputs) -> list[Window]:
    """By the calendar from the first date, so that later data never moves an earlier window."""
    settings, dates = settings_of(inputs), inputs.curves.dates
    months = int((dates[-1] - dates[0]).astype(int)) // 28

    def rows_after(first: int) -> np.ndarray:
        offsets = pl.lit(pl.Series([f"{first + month}mo" for month in range(0, months + 1, settings.refit_months)]))
        return dates.searchsorted(pl.select(pl.lit(dates[0].item()).dt.offset_by(offsets)).to_numpy().ravel())

    splits = [*rows_after(settings.window_months), len(dates)]
    found = [
        Window(0 if settings.expanding else int(start), int(split), int(stop))
        for start, (split, stop) in zip(rows_after(0), pairwise(splits), strict=True)
    ]
    return [w for w in found if w.stop > w.split and w.split - w.start >= _FEWEST_PERIODS]


def reason_to_skip(inputs: Inputs) -> str | None:
    if not inputs.study.walk_forward:
        return "`walk_forward` is turned off."
    if len(windows(inputs)) >= 2:
        return None
    settings = settings_of(inputs)
    return (
        f"Too little history: it needs over {settings.window_months + settings.refit_months} months, and "
        f"{_FEWEST_PERIODS} periods in a window. Lower `walk_forward.window_months` or `refit_months`."
    )


def reason_not_to_calibrate(inputs: Inputs) -> str | None:
    """The first window decides for all, as none is shorter by the calendar."""
    first = windows(inputs)[0]
    if reason_for_no_outlook(inputs.during(slice(first.start, first.split))):
        return "The windows are too short for this confidence and horizon. Raise `walk_forward.window_months`."
    return None


def settings_of(inputs: Inputs) -> WalkForward:
    return inputs.study.walk_forward or WalkForward()
