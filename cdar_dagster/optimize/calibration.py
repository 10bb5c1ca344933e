"""Weights whose limits hold on periods not yet seen: the mean of fits to resamples, sized down."""

from dataclasses import dataclass

import numpy as np

from cdar_dagster.errors import InfeasibleError
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.shrinking import nearest, shrunk
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.resampling import Resampler
from cdar_dagster.risk.sizing import Promise, outlook
from cdar_dagster.risk.unseen import unseen_returns

_HALVINGS = 12


@dataclass(frozen=True, eq=False)
class Calibrated(Portfolio):
    """A portfolio, and what to expect of it. Its `reward` and `risk` are still those on the history."""

    scale: float
    """The share of the averaged weights that is held. The rest is cash."""
    chance: float
    """That all limits hold over the horizon."""
    unseen_reward: float
    """The return a year, on periods that each fit had not seen."""


def unseen_of(history: History, resampler: Resampler, fits: Floats, weights: Floats) -> Floats:
    """The unseen returns (N,) of `weights`, after their own costs, from the `fits` (resamples, m) of their rule."""
    free = np.array([history.lifted(each, with_costs=False) for each in (*fits, weights)])
    costs = history.terms.costs.of(weights) if history.terms.costs else 0.0
    return unseen_returns(resampler, history.returns[0], free[:-1], free[-1]) - costs / resampler.per_year


def calibrate(engine: Engine, resampler: Resampler, fits: Floats, promise: Promise) -> Calibrated:
    """From the weights (resamples, m) that were fitted to each resample of the history's one path."""
    history, whole = engine.history, nearest(engine, fits.mean(axis=0))

    def sized(scale: float) -> Calibrated:
        weights = shrunk(engine, whole, scale)
        unseen = unseen_of(history, resampler, fits, weights)
        chance = outlook(resampler, unseen, promise).chance()
        return Calibrated(weights, 0.0, history, scale, chance, float(unseen.sum()) / resampler.years)

    if not engine.region.is_whole and not history.terms.costs:  # a share of the weights has that share of the returns
        unseen = unseen_of(history, resampler, fits, whole)
        ahead = outlook(resampler, unseen, promise)
        scale = ahead.size(promise.confidence)
        reward = scale * float(unseen.sum()) / resampler.years
        return Calibrated(scale * whole + 0.0, 0.0, history, scale, ahead.chance(scale), reward)

    if (best := sized(1.0)).chance >= promise.confidence:
        return best
    best = sized(0.0)
    for step in 0.5 ** np.arange(1, _HALVINGS + 1):
        if (larger := sized(best.scale + step)).chance >= promise.confidence:
            best = larger
    if best.chance < promise.confidence:
        raise InfeasibleError("The trading costs alone pass a limit, at any size. Raise the limit.")
    return best
