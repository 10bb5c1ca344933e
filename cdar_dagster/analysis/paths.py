"""A study's bootstrap paths."""

from enum import IntEnum

import numpy as np

from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.risk.resampling import stationary_rows


class Draw(IntEnum):
    """Each use has random numbers of its own, so an allocation is never judged on the paths it was fitted to."""

    FIT = 1
    RISK = 2
    REFIT = 3


def mean_block(inputs: Inputs) -> float:
    """In periods."""
    days = inputs.bootstrap.block_days
    return max(days / 365.25 * len(inputs.curves.dates) / inputs.years, 1.0)


def resampled_rows(inputs: Inputs, draw: Draw, number: int, shape: tuple[int, int]) -> np.ndarray:
    """Row numbers (paths, periods). They depend on the seed and the arguments alone, not on where a step runs."""
    rng = np.random.default_rng([inputs.bootstrap.seed, draw, number])
    return stationary_rows(rng, len(inputs.curves.dates), shape, mean_block(inputs))
