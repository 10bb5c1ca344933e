"""Drawdown episodes: an equity curve's spells under water, each from a peak to its recovery."""

from dataclasses import dataclass

import numpy as np

from cdar_dagster.risk.drawdowns import Floats, drawdowns

_ROUNDING = 1e-9
"""A drawdown below this share of a typical return is rounding error."""


@dataclass(frozen=True)
class Episode:
    """One spell under water, in period numbers from 0. A peak of −1 is the start, before any period."""

    peak: int
    trough: int
    recovery: int | None
    depth: float


def underwater(returns: Floats) -> Floats:
    """The drawdowns of period returns (..., N). A return to the peak counts as one, despite rounding."""
    depths = drawdowns(returns.cumsum(axis=-1))
    return np.where(depths > _ROUNDING * np.abs(returns).mean(), depths, 0.0)


def episodes(depths: Floats) -> list[Episode]:
    """The episodes of drawdowns (N,), in order of time.

    None overlap, though one may peak in the period in which the last recovered.
    """
    edges = np.diff(depths > 0, prepend=False, append=False).nonzero()[0]
    return [
        Episode(
            peak=start - 1,
            trough=start + int(depths[start:stop].argmax()),
            recovery=stop if stop < len(depths) else None,
            depth=depths[start:stop].max(),
        )
        for start, stop in edges.reshape(-1, 2).tolist()
    ]


def longest_spell(depths: Floats) -> np.ndarray:
    """The most periods from a peak to its recovery or to the end, along the last axis of drawdowns (..., N)."""
    is_under_water = depths > 0
    can_recover = np.arange(depths.shape[-1]) < depths.shape[-1] - 1  # the period of recovery counts too
    return (streaks(is_under_water) + (is_under_water & can_recover)).max(axis=-1)


def streaks(flags: np.ndarray) -> np.ndarray:
    """At each period, along the last axis, how many flags in a row end there."""
    steps = np.arange(1, flags.shape[-1] + 1, dtype=np.int32)
    return steps - np.maximum.accumulate(np.where(flags, 0, steps), axis=-1)
