"""The stationary block bootstrap of Politis and Romano."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Self

import numpy as np

from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.years import DAYS_PER_YEAR

BLOCK_DAYS = 60
"""The mean length of a block, unless the returns are smooth enough to need more."""
_KEPT_VARIANCE = 0.9
_HIGHEST_AUTOCORRELATION = 0.95
FEWEST_PERIODS = 30
_FEWEST_BLOCKS = 4
_LARGEST_KEPT_DRAW = 100_000
_JUMP_MULTIPLIER = np.uint64(2862933555777941757)
"""The multiplier of the linear congruential generator in the jump hash."""


class Draw(IntEnum):
    """The streams of random numbers. Each use has its own, so no allocation is judged on the paths it was fitted to."""

    FIT = 1
    RISK = 2
    REFIT = 3
    RESAMPLE = 4
    SIZE = 5
    CHECK = 6
    SURVIVAL = 7
    BACKFILL = 8


@dataclass(frozen=True)
class Resampler:
    """Draws from one history. A draw depends on the seed and the arguments alone, not on where a step runs."""

    periods: int
    years: float
    seed: int
    block_days: float = BLOCK_DAYS

    @classmethod
    def of(cls, returns: Floats, years: float, seed: int, block_days: float | None = None) -> Self:
        """For the markets' returns (N, m), which choose the length of a block unless that is given."""
        if block_days is None:
            block_days = max(BLOCK_DAYS, block_for(returns) * DAYS_PER_YEAR * years / len(returns))
        return cls(len(returns), years, seed, block_days)

    @property
    def per_year(self) -> float:
        return self.periods / self.years

    @property
    def block(self) -> float:
        """The mean length of a block, in periods."""
        return max(self.block_days / DAYS_PER_YEAR * self.periods / self.years, 1.0)

    @property
    def variance_correction(self) -> float:
        """The factor on a path's variance that makes up for blocks longer than the usual.

        Moves are taken around the history's own mean, so a run of b of them has about (2b − 1) / N too little variance.
        """
        usual = Resampler(self.periods, self.years, self.seed).block
        if self.block <= usual:
            return 1.0
        longest = self.periods / _FEWEST_BLOCKS
        return (self.periods - 2 * min(usual, longest) + 1) / (self.periods - 2 * min(self.block, longest) + 1)

    @property
    def fewest_periods(self) -> int:
        """The shortest history worth resampling. With fewer periods, every resample is much like the history."""
        return max(FEWEST_PERIODS, round(_FEWEST_BLOCKS * self.block))

    def periods_in(self, years: float) -> int:
        return max(round(years * self.per_year), 1)

    def generator(self, draw: Draw, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, draw, number])

    def rows(self, draw: Draw, number: int, paths: int = 1) -> np.ndarray:
        """Indices (paths, N) into the rows of the returns, each path as long as the history."""
        return stationary_indices(self.generator(draw, number), self.periods, (paths, self.periods), self.block)


def block_for(returns: Floats) -> float:
    """The mean block, in periods, with which a resample keeps nine tenths of the markets' long-run variance.

    Their sum, at equal risk, is taken as AR(1). With an autocorrelation ρ, its long-run variance is (1 + ρ) / (1 − ρ)
    times a period's; a bootstrap that goes on with the chance p has ρp in place of ρ. Unlike a rule that picks a lag,
    this is smooth in the data, so one more day makes no trades.
    """
    swings = returns.std(axis=0)
    is_moving = swings > 1e-9 * np.abs(returns).mean(axis=0)
    moves = (returns[:, is_moving] / swings[is_moving]).sum(axis=1)
    moves -= moves.mean()
    count = len(moves)
    if moves @ moves < 1e-12 * count:
        return 1.0
    sample = moves[1:] @ moves[:-1] / (moves @ moves)
    autocorrelation = min(sample + (1 + 3 * sample) / count, _HIGHEST_AUTOCORRELATION)  # with Kendall's correction
    kept_variance = _KEPT_VARIANCE * (1 + autocorrelation) / (1 - autocorrelation)
    if kept_variance <= 1:
        return 1.0
    goes_on = (kept_variance - 1) / (kept_variance + 1) / autocorrelation
    return float(min(1 / (1 - goes_on), count / _FEWEST_BLOCKS))


def stationary_indices(rng: np.random.Generator, periods: int, shape: tuple[int, int], mean_block: float) -> np.ndarray:
    """Indices into `periods` periods, in blocks of geometric length that wrap from the last period to the first.

    `shape` is (paths, length). Taking all markets from one period keeps their correlation; taking blocks keeps streaks.
    """
    starts_block = rng.random(shape) < 1 / mean_block
    starts_block[:, 0] = True
    origins = rng.integers(periods, size=shape)
    return _in_blocks(starts_block, origins[starts_block], periods)


def stable_indices(rng: np.random.Generator, periods: int, shape: tuple[int, int], mean_block: float) -> np.ndarray:
    """Stationary bootstrap indices that one more period, of the history or of a path, hardly changes.

    So the draw itself makes no trades from night to night.
    """
    draw = _kept_stable_indices if math.prod(shape) <= _LARGEST_KEPT_DRAW else _stable_indices
    return draw(int(rng.integers(2**63)), periods, shape, mean_block)


def _stable_indices(seed: int, periods: int, shape: tuple[int, int], mean_block: float) -> np.ndarray:
    paths, length = shape
    # Time is the first axis of a generator of its own, so that a longer path only appends numbers.
    chances, keys = np.random.default_rng(seed).random((length, paths, 2)).T
    starts_block = np.ascontiguousarray(chances < 1 / mean_block)
    starts_block[:, 0] = True
    origins = _jump_hash((keys[starts_block] * 2.0**64).astype(np.uint64), periods)
    indices = _in_blocks(starts_block, origins, periods)
    indices.flags.writeable = False
    return indices


_kept_stable_indices = lru_cache(maxsize=48)(_stable_indices)
"""Every limit of the dial is judged on the same resamples and paths, so the last draws are kept."""


def _jump_hash(keys: np.ndarray, count: int) -> np.ndarray:
    """Lamping and Veach's consistent hash: an even draw of `count` buckets. One more takes only its own share."""
    buckets = np.zeros(len(keys), int)
    moving = np.arange(len(keys))
    while len(moving):
        keys = keys * _JUMP_MULTIPLIER + np.uint64(1)
        jumps = (buckets[moving] + 1) * 2.0**31 / ((keys >> np.uint64(33)) + 1)
        is_inside = jumps < count
        keys = keys[is_inside]
        moving = moving[is_inside]
        buckets[moving] = jumps[is_inside]
    return buckets


def _in_blocks(starts_block: np.ndarray, origins: np.ndarray, periods: int) -> np.ndarray:
    """Indices (paths, length) that count up from each block's origin. Every path must start with a block."""
    starts = np.flatnonzero(starts_block)
    lengths = np.diff(starts, append=starts_block.size)
    indices = np.repeat(origins - starts, lengths) + np.arange(starts_block.size)
    indices[indices >= periods] %= periods
    return indices.reshape(starts_block.shape)


def error_of_mean(returns: Floats, mean_block: float) -> float:
    """The exact standard deviation of the mean of a resample that is as long as `returns` (N,).

    Two periods k apart share a block with chance (1 − 1 / block)^k, and are independent if they do not.
    """
    count = len(returns)
    lags = np.arange(count)
    spectrum = np.abs(np.fft.rfft(returns - returns.mean())) ** 2
    autocovariances = np.fft.irfft(spectrum, count) / count
    lag_weights = (1 - lags / count) * (1 - 1 / mean_block) ** lags
    long_run_variance = 2 * lag_weights @ autocovariances - autocovariances[0]
    return float(np.sqrt(max(long_run_variance, 0) / count))
