"""Markets that differ by no more than rounding errors."""

import warnings

import numpy as np

from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats

_ALIKE, _ROWS = 1e-5, 2000


def without_near_twins(paths: Floats, markets: tuple[str, ...], can_be_short: np.ndarray) -> Floats:
    """Make near twins exactly equal, and say so. Long one and short the other would trade on the rounding errors."""
    if not can_be_short.any():
        return paths
    rows = paths.reshape(-1, len(markets))
    probe = np.random.default_rng(0).uniform(-1, 1, min(len(rows), _ROWS))
    marks, sizes = probe @ rows[:_ROWS], np.abs(rows[:_ROWS]).mean(axis=0)
    order = np.argsort(marks)
    pairs: list[str] = []
    for place in (np.diff(marks[order]) <= _ALIKE * len(probe) * sizes[order[1:]]).nonzero()[0]:
        one, other = order[place : place + 2]
        if 0 < np.abs(rows[:, one] - rows[:, other]).max() <= _ALIKE * sizes[one] and can_be_short[[one, other]].any():
            rows = rows if pairs else rows.copy()
            rows[:, other] = rows[:, one]
            pairs.append(" and ".join(repr(markets[j]) for j in sorted((one, other))))
    if pairs:
        warnings.warn(
            f"Markets {listed(pairs)} differ by rounding errors alone, so they are taken as equal. Leave one out.",
            stacklevel=3,
        )
    return rows.reshape(paths.shape)
