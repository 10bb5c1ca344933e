"""Out-of-bag returns of fitted weights, and future paths simulated from them.

A fit flatters itself on its own periods. But each resample leaves out about a third of the periods, and on those its
weights are honest. `out_of_bag_returns` collects them, and `simulate_paths` draws the years to come from them.
"""

from collections.abc import Iterator

import numpy as np

from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.resampling import Draw, Resampler, error_of_mean, stable_indices

RESAMPLES = range(1, 17)
"""The numbers of the resamples that a calibration fits."""
_PATHS_PER_BATCH = 250
_SHUFFLED_YEARS = 200
_TAIL_INDEX = 4
"""A loss beyond the history's worst is over k times as large with the chance 1 / k to this power."""
_CALMEST_YEAR = 1 / 9
"""The least variance that a year is given, as a share of the usual.

A year of almost no moves, as before a strategy starts, says nothing of how wild one can be.
"""


def resample_indices(resampler: Resampler, number: int) -> np.ndarray:
    """The periods (N,) that make up one of the `RESAMPLES`."""
    rng = resampler.generator(Draw.RESAMPLE, number)
    return stable_indices(rng, resampler.periods, (1, resampler.periods), resampler.block)[0]


def out_of_bag_returns(resampler: Resampler, returns: Floats, fits: Floats, held: Floats) -> Floats:
    """Each period's return (N,) under the mean of those `fits` (resamples, m) whose resample left it out.

    The weights `held` may be less spread out than the mean of the fits, as one fit is, so it is `rescaled` to them.
    """
    is_left_out = np.ones((len(fits), len(returns)), bool)
    for flags, number in zip(is_left_out, RESAMPLES, strict=True):
        flags[resample_indices(resampler, number)] = False
    is_left_out[:, ~is_left_out.any(axis=0)] = True  # one period in 1,500 is in every resample
    scored = (is_left_out * (fits @ returns.T)).sum(axis=0) / is_left_out.sum(axis=0)

    return rescaled(scored, returns @ fits.mean(axis=0), returns @ held)


def rescaled(scored: Floats, of_scored: Floats, of_held: Floats) -> Floats:
    """Out-of-bag returns (N,) carried from one portfolio to a similar one, by the returns of both on the history.

    The moves are scaled by how much more the one held swings, and the drift only by how much of the other it holds.
    For a share of the other, both are that share.
    """
    sum_of_squares = of_scored @ of_scored
    if not sum_of_squares:
        return of_held
    volatility_ratio = np.sqrt(of_held @ of_held / sum_of_squares)
    beta = of_held @ of_scored / sum_of_squares
    drift = scored.mean()
    return (scored - drift) * volatility_ratio + drift * beta


def simulate_paths(resampler: Resampler, returns: Floats, years: float, count: int, draw: Draw) -> Iterator[Floats]:
    """`count` paths of period returns over `years`, in batches (paths, periods), resampled from `returns` (N,).

    The history gives the drift only to within an error, and its volatility changed from year to year. So each path
    has a drift and a volatility of its own. And the next period is as likely as any other to be the worst so far, so
    each draw of the worst one is stretched by a Pareto factor. That leaves the mean as it was.
    """
    rng = resampler.generator(draw, 0)
    periods = resampler.periods_in(years)
    drift = returns.mean()
    jump_rng = resampler.generator(draw, 1)
    moves = (returns - drift) * np.sqrt(resampler.variance_correction)
    worst = moves.argmin()
    mean_jump = moves[worst] / (_TAIL_INDEX - 1) / len(moves)
    drift_error = error_of_mean(moves, resampler.block)
    spread = volatility_spread(rng, moves, resampler.periods_in(1))
    for done in range(0, count, _PATHS_PER_BATCH):
        size = min(_PATHS_PER_BATCH, count - done)
        indices = stable_indices(rng, len(moves), (size, periods), resampler.block)
        paths = moves[indices] - mean_jump
        is_worst = indices == worst
        paths[is_worst] += moves[worst] * jump_rng.pareto(_TAIL_INDEX, np.count_nonzero(is_worst))
        volatilities = rng.lognormal(0, spread, (size, 1))
        drifts = rng.normal(drift, drift_error, (size, 1))
        yield paths * volatilities + drifts


def volatility_spread(rng: np.random.Generator, moves: Floats, per_year: int) -> float:
    """The standard deviation of a year's log volatility, beyond what the same `moves` (N,) give in any order.

    It is near 0 for independent noise, and grows as calm and wild years alternate.
    """
    count = len(moves)
    if count < 2 * per_year or not moves.any():
        return 0.0
    squares = moves**2 / np.mean(moves**2)
    totals = np.r_[0, squares.cumsum()]
    rolling_years = (totals[per_year:] - totals[:-per_year]) / per_year
    shuffled_years = squares[stable_indices(rng, count, (_SHUFFLED_YEARS, per_year), 1)].mean(axis=1)
    observed = _variance_of_log_volatility(rolling_years) * count / (count - per_year)
    by_chance = _variance_of_log_volatility(shuffled_years)
    return float(np.sqrt(max(observed - by_chance, 0)))


def _variance_of_log_volatility(variances: Floats) -> float:
    return np.log(np.maximum(variances, _CALMEST_YEAR)).var() / 4  # a log volatility is half a log variance
