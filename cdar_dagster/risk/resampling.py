"""The stationary block bootstrap of Politis and Romano."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cdar_dagster.risk.drawdowns import Floats

BLOCK_DAYS = 60
_FEWEST_PERIODS, _FEWEST_BLOCKS = 30, 4


class Draw(IntEnum):
    """Each use has random numbers of its own, so an allocation is never judged on the paths it was fitted to."""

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
        return max(self.block_days / 365.25 * self.periods / self.years, 1.0)

    @property
    def fewest_periods(self) -> int:
        """With fewer, every resample is much like the history."""
        return max(_FEWEST_PERIODS, round(_FEWEST_BLOCKS * self.block))

    def periods_in(self, years: float) -> int:
        return max(round(years * self.per_year), 1)

    def generator(self, draw: Draw, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, draw, number])

    def rows(self, draw: Draw, number: int, paths: int = 1) -> np.ndarray:
        """Row numbers (paths, N), each path as long as the history."""
        return stationary_rows(self.generator(draw, number), self.periods, (paths, self.periods), self.block)


def stationary_rows(rng: np.random.Generator, rows: int, shape: tuple[int, int], mean_block: float) -> np.ndarray:
    """Row numbers (paths, periods), in runs of geometric length that wrap from the last row to the first.

    Taking whole rows keeps the markets' correlation; taking runs of them keeps streaks.
    """
    return _in_runs(rng.random(shape) < 1 / mean_block, rng.integers(rows, size=shape), rows)


def steady_rows(rng: np.random.Generator, rows: int, shape: tuple[int, int], mean_block: float) -> np.ndarray:
    """The same, but one more row or period hardly changes the draw, so that it makes no trades from night to night."""
    chances, keys = np.random.default_rng(rng.integers(2**63)).random((*shape[::-1], 2)).T
    breaks, origins = chances < 1 / mean_block, np.zeros(shape, int)
    breaks[:, 0] = True
    origins[breaks] = _jump_hash((keys[breaks] * 2.0**64).astype(np.uint64), rows)
    return _in_runs(breaks, origins, rows)


def _jump_hash(keys: np.ndarray, rows: int) -> np.ndarray:
    """Lamping and Veach's: an even draw of rows, of which one more row changes only its own share."""
    found, moving = np.zeros(len(keys), int), np.arange(len(keys))
    while len(moving):
        keys = keys * np.uint64(2862933555777941757) + np.uint64(1)
        further = (found[moving] + 1) * 2.0**31 / ((keys >> np.uint64(33)) + 1)
        keys, moving = keys[is_inside := further < rows], moving[is_inside]
        found[moving] = further[is_inside]
    return found


def _in_runs(breaks: np.ndarray, origins: np.ndarray, rows: int) -> np.ndarray:
    steps = np.arange(breaks.shape[1])
    block_starts = np.maximum.accumulate(np.where(breaks, steps, 0), axis=1)
    return (np.take_along_axis(origins, block_starts, axis=1) + steps - block_starts) % rows


def error_of_mean(returns: Floats, mean_block: float) -> float:
    """The standard deviation of the mean of a whole resample, exactly.

    Two periods k apart share a block with chance (1 − 1 / block)^k, and are independent if they do not.
    """
    count, lags = len(returns), np.arange(len(returns))
    covariances = np.fft.irfft(np.abs(np.fft.rfft(returns - returns.mean())) ** 2, count) / count
    together = (1 - lags / count) * (1 - 1 / mean_block) ** lags
    return float(np.sqrt(max(2 * together @ covariances - covariances[0], 0) / count))
