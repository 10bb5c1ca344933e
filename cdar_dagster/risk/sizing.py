"""The size at which limits hold with a given chance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import MAXDD, Measure
from cdar_dagster.risk.resampling import Draw, Resampler
from cdar_dagster.risk.unseen import futures

_FEWEST_PATHS, _FEWEST_BREACHES = 2000, 100
_FEWEST_SPANS, _RAREST = 1.5, 25


@dataclass(frozen=True)
class Promise:
    """That all `limits` hold together for `horizon_years` from a fresh peak, with the chance `confidence`."""

    limits: Mapping[Measure, float]
    confidence: float
    horizon_years: float

    @property
    def paths(self) -> int:
        return max(_FEWEST_PATHS, round(_FEWEST_BREACHES / (1 - self.confidence)))


@dataclass(frozen=True, eq=False)
class Outlook:
    """A portfolio's figures on each of many futures."""

    room: Floats
    """The largest share of the portfolio, up to 1, that keeps every limit."""
    rewards: Floats
    max_drawdowns: Floats

    def chance(self, size: float = 1.0) -> float:
        return float(np.mean(self.room >= size * (1 - 1e-7)))

    def size(self, confidence: float) -> float:
        """The largest size, up to 1, whose chance is `confidence` or more."""
        return float(np.sort(self.room)[-math.ceil(confidence * len(self.room) - 1e-9)])


def outlook(resampler: Resampler, unseen: Floats, promise: Promise, draw: Draw = Draw.SIZE) -> Outlook:
    batches = []
    for paths in futures(resampler, unseen, promise.horizon_years, promise.paths, draw):
        equity = paths.cumsum(axis=1)
        room = np.min([measure.room(equity, limit) for measure, limit in promise.limits.items()], axis=0)
        batches.append((room, paths.mean(axis=1) * resampler.per_year, MAXDD.by_path(equity)))
    return Outlook(*map(np.concatenate, zip(*batches, strict=True)))


def unsupported(resampler: Resampler, promise: Promise) -> str | None:
    """Why this history cannot stand behind the promise, if it cannot."""
    years, horizon = resampler.years, promise.horizon_years
    if resampler.periods < resampler.fewest_periods:
        return (
            f"Too little history to tell a chance: it takes {resampler.fewest_periods} periods, and there are "
            f"{resampler.periods}. Give a longer history."
        )
    if years < _FEWEST_SPANS * horizon:
        return (
            f"Too little history to tell a chance with `horizon_years` {horizon:g}: it takes "
            f"{_FEWEST_SPANS * horizon:.3g} years, and there are {years:.3g}. Give more, or a shorter horizon."
        )
    if horizon * resampler.per_year < 0.5:
        return f"`horizon_years` {horizon:g} is less than one period. Give at least {1 / resampler.per_year:.2g}."
    # Resampling joins the history's own falls in new ways, which reaches only so far past it.
    most = math.floor(1000 * (1 - 1 / min(_RAREST * years / horizon, resampler.periods))) / 1000
    if promise.confidence > most:
        return (
            f"{years:.3g} years ({resampler.periods:,} periods) cannot support a confidence of {promise.confidence:g} "
            f"with `horizon_years` {horizon:g}. Ask for {most:g} or less, or give a longer history."
        )
    return None
