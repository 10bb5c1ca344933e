"""Cuts the history into the training and test windows of a walk-forward test."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.outlook import reason_for_no_outlook

FEWEST_WINDOWS = 2
_FEWEST_PERIODS = 12
_SHORTEST_MONTH_DAYS = 28


@dataclass(frozen=True)
class Window:
    """The periods from `start` are fitted on, and those from `split` to before `stop` are held."""

    start: int
    split: int
    stop: int

    @property
    def train(self) -> slice:
        return slice(self.start, self.split)

    @property
    def test_periods(self) -> int:
        return self.stop - self.split


def windows(inputs: FitInputs, every_months: int | None = None) -> list[Window]:
    """By the calendar from the first date, so that later data never moves an earlier window.

    They are `walk_forward.refit_months` apart, unless another time is given.
    """
    settings = inputs.walk_forward
    every_months = every_months or settings.refit_months
    dates = inputs.curves.dates
    starts = _refit_periods(dates, 0, every_months)
    splits = _refit_periods(dates, settings.window_months, every_months)
    found = [
        Window(0 if settings.expanding else start, split, stop)
        for start, (split, stop) in zip(starts, pairwise([*splits, len(dates)]), strict=True)
    ]
    return [window for window in found if window.test_periods > 0 and window.split - window.start >= _FEWEST_PERIODS]


def _refit_periods(dates: np.ndarray, first_month: int, every_months: int) -> list[int]:
    """The index of the first period that is `first_month` months after the first date, and of each refit after it."""
    most_months = int((dates[-1] - dates[0]).astype(int)) // _SHORTEST_MONTH_DAYS
    offsets = pl.Series([f"{first_month + month}mo" for month in range(0, most_months + 1, every_months)])
    refit_dates = pl.select(pl.lit(dates[0].item()).dt.offset_by(pl.lit(offsets))).to_series()
    return dates.searchsorted(refit_dates.to_numpy()).tolist()


def reason_to_skip(inputs: FitInputs) -> str | None:
    """Why there is no walk-forward test, if there is none."""
    if not inputs.study.walk_forward:
        return "`walk_forward` is turned off."
    if len(windows(inputs)) >= FEWEST_WINDOWS:
        return None
    settings = inputs.walk_forward
    return (
        f"Too little history: it needs over {settings.window_months + settings.refit_months} months, and "
        f"{_FEWEST_PERIODS} periods in a window. Lower `walk_forward.window_months` or `refit_months`."
    )


def reason_not_to_calibrate(inputs: FitInputs) -> str | None:
    """Why the windows cannot be sized for the confidence. The first decides for all, as none is shorter."""
    if reason_for_no_outlook(inputs.during(windows(inputs)[0].train)):
        return "The windows are too short for this confidence and horizon. Raise `walk_forward.window_months`."
    return None
