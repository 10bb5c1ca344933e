"""The stationary block bootstrap of Politis and Romano."""

import numpy as np


def stationary_rows(rng: np.random.Generator, rows: int, shape: tuple[int, int], mean_block: float) -> np.ndarray:
    """Row numbers (paths, periods), in runs of geometric length that wrap from the last row to the first.

    Taking whole rows keeps the markets' correlation; taking runs of them keeps streaks.
    """
    steps = np.arange(shape[1])
    block_starts = np.maximum.accumulate(np.where(rng.random(shape) < 1 / mean_block, steps, 0), axis=1)
    origins = np.take_along_axis(rng.integers(rows, size=shape), block_starts, axis=1)
    return (origins + steps - block_starts) % rows
