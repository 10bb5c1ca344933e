"""Position sizing: the scale at which limits hold with a given chance, on simulated paths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import MAXDD, Measure
from cdar_dagster.risk.measures.base import scale_within
from cdar_dagster.risk.out_of_bag import simulate_paths
from cdar_dagster.risk.resampling import Draw, Resampler

_FEWEST_PATHS = 2000
_FEWEST_BREACHES = 100
_FEWEST_HORIZONS = 1.5
"""The history must be this many horizons long."""
_RAREST_BREACH = 25
"""No chance is estimated for a breach that is rarer than once in this many histories.

Resampling joins the history's own falls in new ways, which reaches only so far past it.
"""
_SCALE_TOLERANCE = 1e-7
_COUNT_ROUNDING = 1e-9


@dataclass(frozen=True)
class Promise:
    """That all `limits` hold together for `horizon_years` from a fresh peak, with the chance `confidence`."""

    limits: Mapping[Measure, float]
    confidence: float
    horizon_years: float

    @property
    def paths(self) -> int:
        """How many paths to simulate, so that enough of them breach a limit."""
        return max(_FEWEST_PATHS, round(_FEWEST_BREACHES / (1 - self.confidence)))


@dataclass(frozen=True, eq=False)
class Outlook:
    """A portfolio's figures (paths,) on each of many simulated paths."""

    max_scales: Floats
    """The largest share of the portfolio, up to 1, that keeps every limit."""
    rewards: Floats
    max_drawdowns: Floats
    highest_chance: float
    """The most certainty that the history can support."""

    def chance(self, size: float = 1.0) -> float:
        """The share of the paths on which every limit holds, with `size` times the portfolio."""
        return min(float(np.mean(self.max_scales >= size * (1 - _SCALE_TOLERANCE))), self.highest_chance)

    def size(self, confidence: float) -> float:
        """The largest size, up to 1, whose chance is `confidence` or more."""
        paths_to_hold = math.ceil(confidence * len(self.max_scales) - _COUNT_ROUNDING)
        return float(np.sort(self.max_scales)[-paths_to_hold])

    def scaled(self, size: float) -> "Outlook":
        """The outlook, on the same paths, of the share `size` of the portfolio, from 0 to 1."""
        is_breached = self.max_scales < size
        max_scales = np.divide(self.max_scales, size, out=np.ones(len(self.max_scales)), where=is_breached)
        return Outlook(max_scales, size * self.rewards, size * self.max_drawdowns, self.highest_chance)


def simulate_outlook(resampler: Resampler, returns: Floats, promise: Promise, draw: Draw = Draw.SIZE) -> Outlook:
    """The outlook over the promise's horizon, from a portfolio's out-of-bag `returns` (N,)."""
    max_scales = []
    rewards = []
    max_drawdowns = []
    for paths in simulate_paths(resampler, returns, promise.horizon_years, promise.paths, draw):
        equity = paths.cumsum(axis=1)
        deepest = MAXDD.by_path(equity)
        by_limit = [
            scale_within(limit, deepest) if measure == MAXDD else measure.max_scale(equity, limit)
            for measure, limit in promise.limits.items()
        ]
        max_scales.append(np.min(by_limit, axis=0))
        rewards.append(paths.mean(axis=1) * resampler.per_year)
        max_drawdowns.append(deepest)
    highest = highest_chance(resampler, promise.horizon_years)
    return Outlook(np.concatenate(max_scales), np.concatenate(rewards), np.concatenate(max_drawdowns), highest)


def highest_chance(resampler: Resampler, horizon_years: float) -> float:
    """The most certainty that a history can support for a horizon, to three places."""
    longest_odds = min(_RAREST_BREACH * resampler.years / horizon_years, resampler.periods)
    return math.floor(1000 * (1 - 1 / longest_odds)) / 1000


def longest_horizon(resampler: Resampler) -> float:
    """The most years, in whole quarters, over which this history can support a chance."""
    return math.floor(4 * resampler.years / _FEWEST_HORIZONS) / 4


def reason_too_short(resampler: Resampler, horizon: float) -> str | None:
    """Why this history supports no chance over `horizon` years, if it does not."""
    if resampler.periods < resampler.fewest_periods:
        return (
            f"Too little history to estimate a chance: that needs {resampler.fewest_periods} periods, and there are "
            f"{resampler.periods}. Give a longer history."
        )
    if resampler.years < _FEWEST_HORIZONS * horizon:
        known = math.floor(100 * resampler.years) / 100  # never rounded up to what it takes
        longest = longest_horizon(resampler)
        shorter = f", or --horizon-years (`horizon_years`) {longest:g} or less" if longest else ""
        return (
            f"Too little history to estimate a chance over {horizon:g} year{'' if horizon == 1 else 's'}: that needs "
            f"{_FEWEST_HORIZONS * horizon:.3g} years, and there are {known:.3g}. Give a longer history{shorter}."
        )
    if horizon * resampler.per_year < 0.5:  # which rounds to no periods
        return f"`horizon_years` {horizon:g} is less than one period. Give at least {1 / resampler.per_year:.2g}."
    return None


def reason_unsupported(resampler: Resampler, promise: Promise) -> str | None:
    """Why this history cannot stand behind the promise, if it cannot."""
    years = resampler.years
    horizon = promise.horizon_years
    if reason := reason_too_short(resampler, horizon):
        return reason
    highest = highest_chance(resampler, horizon)
    if promise.confidence > highest:
        return (
            f"{years:.3g} years ({resampler.periods:,} periods) cannot support a confidence of {promise.confidence:g} "
            f"with `horizon_years` {horizon:g}. Ask for {highest:g} or less, or give a longer history."
        )
    return None
