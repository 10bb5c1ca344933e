"""The story of one equity curve: its spells under water."""

from dataclasses import dataclass

import numpy as np

from cdar_dagster.risk.drawdowns import Floats, drawdowns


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
    return np.where(depths > 1e-9 * np.abs(returns).mean(), depths, 0.0)


def episodes(depths: Floats) -> list[Episode]:
    """In order of time. None overlap, though one may peak in the period in which the last recovered."""
    edges = np.diff(depths > 0, prepend=False, append=False).nonzero()[0]
    return [
        Episode(
            start - 1,
            start + int(depths[start:stop].argmax()),
            stop if stop < len(depths) else None,
            depths[start:stop].max(),
        )
        for start, stop in edges.reshape(-1, 2).tolist()
    ]


def longest_spell(depths: Floats) -> np.ndarray:
    """The most periods from a peak to its recovery or to the end, along the last axis."""
    steps = np.arange(1, depths.shape[-1] + 1)
    lengths = steps - np.maximum.accumulate(np.where(depths > 0, 0, steps), axis=-1)
    return (lengths + ((depths > 0) & (steps < len(steps)))).max(axis=-1)
