"""The stationary block bootstrap of Politis and Romano."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.years import DAYS_PER_YEAR

BLOCK_DAYS = 60
_FEWEST_PERIODS = 30
_FEWEST_BLOCKS = 4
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


@dataclass(frozen=True)
class Resampler:
    """Draws from one history. A draw depends on the seed and the arguments alone, not on where a step runs."""

    periods: int
    years: float
    seed: int
    block_days: float = BLOCK_DAYS

    @property
    def per_year(self) -> float:
        return self.periods / self.years

    @property
    def block(self) -> float:
        """The mean length of a block, in periods."""
        return max(self.block_days / DAYS_PER_YEAR * self.periods / self.years, 1.0)

    @property
    def fewest_periods(self) -> int:
        """The shortest history worth resampling. With fewer periods, every resample is much like the history."""
        return max(_FEWEST_PERIODS, round(_FEWEST_BLOCKS * self.block))

    def periods_in(self, years: float) -> int:
        return max(round(years * self.per_year), 1)

    def generator(self, draw: Draw, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, draw, number])

    def rows(self, draw: Draw, number: int, paths: int = 1) -> np.ndarray:
        """Indices (paths, N) into the rows of the returns, each path as long as the history."""
        return stationary_indices(self.generator(draw, number), self.periods, (paths, self.periods), self.block)


def stationary_indices(rng: np.random.Generator, periods: int, shape: tuple[int, int], mean_block: float) -> np.ndarray:
    """Indices into `periods` periods, in blocks of geometric length that wrap from the last period to the first.

    `shape` is (paths, length). Taking all markets from one period keeps their correlation; taking blocks keeps streaks.
    """
    starts_block = rng.random(shape) < 1 / mean_block
    origins = rng.integers(periods, size=shape)
    return _in_blocks(starts_block, origins, periods)


def stable_indices(rng: np.random.Generator, periods: int, shape: tuple[int, int], mean_block: float) -> np.ndarray:
    """Stationary bootstrap indices that one more period, of the history or of a path, hardly changes.

    So the draw itself makes no trades from night to night.
    """
    paths, length = shape
    # Time is the first axis of a generator of its own, so that a longer path only appends numbers.
    own_rng = np.random.default_rng(rng.integers(2**63))
    chances, keys = own_rng.random((length, paths, 2)).T
    starts_block = chances < 1 / mean_block
    starts_block[:, 0] = True
    origins = np.zeros(shape, int)
    origins[starts_block] = _jump_hash((keys[starts_block] * 2.0**64).astype(np.uint64), periods)
    return _in_blocks(starts_block, origins, periods)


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
    """Indices that count up from the origin at the start of each block."""
    steps = np.arange(starts_block.shape[1])
    block_starts = np.maximum.accumulate(np.where(starts_block, steps, 0), axis=1)
    block_origins = np.take_along_axis(origins, block_starts, axis=1)
    return (block_origins + steps - block_starts) % periods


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
