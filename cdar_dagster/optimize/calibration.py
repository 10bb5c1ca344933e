"""Weights whose limits hold on periods not yet seen: the mean of fits to resamples, sized down."""

from dataclasses import dataclass

from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.risk.measures import Floats
from cdar_dagster.risk.resampling import Resampler
from cdar_dagster.risk.sizing import Promise, outlook
from cdar_dagster.risk.unseen import unseen_returns


@dataclass(frozen=True, eq=False)
class Calibrated(Portfolio):
    """A portfolio, and what to expect of it. Its `reward` and `risk` are still those on the history."""

    scale: float
    """The share of the averaged weights that is held. The rest is cash."""
    chance: float
    """That all limits hold over the horizon."""
    unseen_reward: float
    """The return a year, on periods that each fit had not seen."""


def calibrate(history: History, resampler: Resampler, fits: Floats, promise: Promise, seconds: float = 0) -> Calibrated:
    """From the weights (resamples, m) that were fitted to each resample of the history's one path."""
    mean = fits.mean(axis=0)
    unseen = unseen_returns(resampler, history.returns[0], fits, mean)
    ahead = outlook(resampler, unseen, promise)
    scale = ahead.size(promise.confidence)
    reward = scale * float(unseen.sum()) / resampler.years
    return Calibrated(scale * mean + 0.0, seconds, history, scale, ahead.chance(scale), reward)
