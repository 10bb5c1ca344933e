"""Settings for the out-of-sample tests: the walk-forward and the block bootstrap."""

from typing import Annotated

from pydantic import Field

from cdar_dagster.study.base import NonNegative, Positive, Settings


class WalkForward(Settings):
    """Fit on a window, hold until the next refit, and repeat."""

    window_months: Annotated[int, Field(ge=1, le=12_000)] = 60
    refit_months: Annotated[int, Field(ge=1, le=12_000)] = 6
    expanding: bool = False
    """Whether every window starts at the first date."""
    cost: NonNegative = 0.001
    """The cost of changing a weight by 1, as a fraction of capital."""


class Bootstrap(Settings):
    """Reshuffle the history in blocks of whole rows."""

    derived_defaults = ("block_days",)

    seed: Annotated[int, Field(ge=0)] = 0
    block_days: Positive = 60
    """The mean length of a block, in calendar days. Unless it is stated, smooth returns get a longer one."""
    paths: Annotated[int, Field(ge=1)] = 1000
    """How many paths the allocation's risk is measured on."""
    horizon_years: Annotated[float, Field(gt=0, le=100)] = 3
    """The length of each of those paths."""
    refits: Annotated[int, Field(ge=2)] = 12
    """How many resamples the weights are fitted to, to measure their steadiness."""
    fit_paths: Annotated[int, Field(ge=1)] | None = None
    """Fit the allocation to this many paths, each as long as the history, in place of the history."""
