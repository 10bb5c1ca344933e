"""What fitted weights will do on periods that the fit has not seen.

A fit flatters itself on its own rows. But each resample leaves out about a third of the periods, and on those its
weights are honest. `unseen_returns` collects them, and `futures` draws the years to come from them.
"""

from collections.abc import Iterator

import numpy as np

from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.resampling import Draw, Resampler, error_of_mean, steady_rows

RESAMPLES = range(1, 17)
_BATCH, _SHUFFLES = 250, 200


def resample(resampler: Resampler, number: int) -> np.ndarray:
    """The rows (N,) that one of the `RESAMPLES` is fitted to."""
    rng, periods = resampler.generator(Draw.RESAMPLE, number), resampler.periods
    return steady_rows(rng, periods, (1, periods), resampler.block)[0]


def unseen_returns(resampler: Resampler, returns: Floats, fits: Floats, held: Floats) -> Floats:
    """Each period's return (N,) under the mean of those `fits` (resamples, m) whose resample left it out.

    `held` may be less spread out than the mean of the fits, as one fit is. So the moves are scaled by how much more it
    swings, and the drift only by how much of that mean it holds. For a share of the mean, both are that share.
    """
    left_out = np.ones((len(fits), len(returns)), bool)
    for flags, number in zip(left_out, RESAMPLES, strict=True):
        flags[resample(resampler, number)] = False
    left_out[:, ~left_out.any(axis=0)] = True  # one period in 1,500 is in every resample
    scored = (left_out * (fits @ returns.T)).sum(axis=0) / left_out.sum(axis=0)
    own, usual = returns @ held, returns @ fits.mean(axis=0)
    if not (square := usual @ usual):
        return own
    return (scored - scored.mean()) * np.sqrt(own @ own / square) + scored.mean() * (own @ usual / square)


def futures(resampler: Resampler, unseen: Floats, years: float, count: int, draw: Draw) -> Iterator[Floats]:
    """`count` paths of `years`, in batches (paths, periods), resampled from `unseen`.

    The history gives the drift only to within an error, and its volatility changed from year to year. So each path
    has a drift and a volatility of its own.
    """
    rng, periods = resampler.generator(draw, 0), resampler.periods_in(years)
    drift, moves = unseen.mean(), unseen - unseen.mean()
    error, spread = error_of_mean(unseen, resampler.block), volatility_spread(rng, moves, resampler.periods_in(1))
    for done in range(0, count, _BATCH):
        size = min(_BATCH, count - done)
        paths = moves[steady_rows(rng, len(moves), (size, periods), resampler.block)]
        yield paths * rng.lognormal(0, spread, (size, 1)) + rng.normal(drift, error, (size, 1))


def volatility_spread(rng: np.random.Generator, moves: Floats, year: int) -> float:
    """The standard deviation of a year's log volatility, beyond what the same `moves` give in any order.

    It is near 0 for independent noise, and grows as calm and wild years alternate.
    """
    if len(moves) < 2 * year or not moves.any():
        return 0.0
    squares = moves**2 / np.mean(moves**2)
    totals, anywhere = np.r_[0, squares.cumsum()], steady_rows(rng, len(moves), (_SHUFFLES, year), 1)
    actual, shuffled = (totals[year:] - totals[:-year]) / year, squares[anywhere].mean(axis=1)
    # A year of almost no moves, as before a strategy starts, says nothing of how wild one can be.
    seen, by_chance = (np.log(np.maximum(variances, 1 / 9)).var() / 4 for variances in (actual, shuffled))
    return float(np.sqrt(max(seen * len(moves) / (len(moves) - year) - by_chance, 0)))
