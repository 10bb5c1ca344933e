"""Settings for the out-of-sample tests: the walk-forward and the block bootstrap."""

from typing import Annotated

from pydantic import Field

from cdar_dagster.study.base import NonNegative, Positive, Settings


class WalkForward(Settings):
    """Fit on a window, hold until the next refit, and repeat.

    Each of the mandate's risk limits is checked on the out-of-sample periods, joined end to end, before costs. With
    `fit_paths`, the mandate is fitted to paths drawn from the window.

    For `walk_forward_coverage`, each fit of the mandate is also kept for `mandate.horizon_years`, with drawdowns
    counted from its start. With a confidence, the calibrated rule is tested beside the plain one, from the same rows.

    The baseline holds equal, long weights at each fit's leverage. The first purchase is not counted as turnover.

    `max_turnover` and `max_trade` do not apply to refits, since today's weights were chosen knowing the whole history.

    With `span: backfill`, each window is filled from its own rows, and a market joins the fits and the baseline once
    it is old enough. Windows whose markets cannot meet the constraints are left out. Only real returns are scored.

    It is skipped, with a reason, unless there are two windows of 12 periods or more.
    """

    derived_defaults = ("cost",)

    window_months: Annotated[int, Field(ge=1, le=12_000)] = 60
    """The length of the window that each fit uses."""
    refit_months: Annotated[int, Field(ge=1, le=12_000)] = 6
    """For how long each fit's weights are held."""
    expanding: bool = False
    """Whether every window starts at the first date."""
    cost: NonNegative = 0.001
    """The cost of changing a weight by 1, as a fraction of capital. `trading_costs` takes its place.

    An account pays it only if you state it: in its book, its outlook and the replay of its rule.
    """


class Bootstrap(Settings):
    """Resample the history in blocks of consecutive periods, with all markets together.

    It is skipped, with a reason, below 30 periods or four mean blocks.
    """

    derived_defaults = ("block_days",)

    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of all random draws, including those of a confidence and of a backfill.

    Every executor gives the same weights.
    """
    block_days: Positive = 60
    """The mean length of a block, in calendar days. Unless it is stated, smooth returns get a longer one, as those of
    hedge funds and credit often do. It is then long enough to keep nine tenths of the long-run variance, up to a
    quarter of the history."""
    paths: Annotated[int, Field(ge=1)] = 1000
    """How many paths the allocation's risk is measured on."""
    horizon_years: Annotated[float, Field(gt=0, le=100)] = 3
    """The length of each of those paths."""
    refits: Annotated[int, Field(ge=2)] = 12
    """How many resamples the weights are fitted to, to measure their stability. Raise it for a sharper comparison.

    `mix_shift` is half the absolute distance from a resample's portfolio to the mean one, each scaled to leverage 1.
    The report calls a difference clear when it exceeds two standard errors.
    """
    fit_paths: Annotated[int, Field(ge=1)] | None = None
    """Fit the allocation to this many paths, each as long as the history, in place of the history.

    A MaxDD limit then holds on the worst path, so more paths make it tighter. A CDaR limit settles down.
    """
