"""Markets that differ by no more than rounding errors."""

import warnings

import numpy as np

from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats

_EXACT, _ALIKE, _NOISY = 1e-13, 1e-5, 1e-3
"""Gaps, as shares of a typical return: harmless; rounding; and rounding unless it leans one way, as a fee does."""
_ROWS = 2000


def without_near_twins(paths: Floats, markets: tuple[str, ...], can_be_short: np.ndarray) -> Floats:
    """Make near twins exact, and say so. To hedge one with the other would trade on the rounding errors.

    A twin may be any multiple of its market, as an inverse or a geared fund is.
    """
    rows = paths.reshape(-1, len(markets))
    pairs: list[str] = []
    for one, other in _suspects(rows):
        factor = _factor(rows[:, one], rows[:, other])
        if factor and (factor < 0 or can_be_short[[one, other]].any()):
            rows = rows if pairs else rows.copy()
            rows[:, other] = factor * rows[:, one]
            times = "" if factor == 1 else f" (times {factor:.4g})"
            pairs.append(f"{markets[one]!r}{times} and {markets[other]!r}")
    if pairs:
        warnings.warn(
            f"Markets {listed(pairs)} differ by rounding errors alone, so they are taken as equal. Leave one out.",
            stacklevel=3,
        )
    if can_be_short.any() and (blends := _blends(rows[:_ROWS])):
        warnings.warn(
            f"{listed([repr(markets[j]) for j in blends])}: a blend of other markets but for rounding errors, on "
            "which long-short weights may trade. Leave it out.",
            stacklevel=3,
        )
    return rows.reshape(paths.shape)


def _blends(rows: Floats) -> list[int]:
    """Columns that are nearly, but not exactly, sums of multiples of earlier ones, as an index is of its members."""
    if len(rows) < 2 * rows.shape[1]:  # with few periods, any column is
        return []
    lengths, left = np.linalg.norm(rows, axis=0), np.abs(np.diag(np.linalg.qr(rows, mode="r")))
    return ((left > 10 * _EXACT * lengths) & (left < 10 * _ALIKE * lengths)).nonzero()[0].tolist()


def _suspects(rows: Floats) -> list[tuple[int, int]]:
    """Pairs of columns that, at length 1, cast the same shadows on a few random lines."""
    lengths = np.sqrt(np.einsum("ij,ij->j", rows, rows))
    moving = lengths.nonzero()[0]
    marks = np.abs(np.random.default_rng(0).uniform(-1, 1, (6, len(rows))) @ rows)[:, moving] / lengths[moving]
    return [
        (one, other)
        for place, other in enumerate(moving)
        for one in moving[:place][np.abs(marks[:, :place] - marks[:, [place]]).max(axis=0) <= 3 * _NOISY]
    ]


def _factor(one: Floats, other: Floats) -> float | None:
    """The multiple of `one` that `other` nearly is, but not exactly. A round one comes first."""
    fitted, size = float(one @ other / (one @ one)), np.abs(other).mean()
    if np.abs(other - fitted * one).max() <= _EXACT * size and not 0 < abs(abs(fitted) - 1) - _EXACT < _ALIKE:
        return None
    for factor in (float(f"{fitted:.2g}"), fitted):
        gaps = other - factor * one
        leans = abs(gaps.mean()) > np.abs(gaps).mean() / 2
        if np.abs(gaps).max() <= (_ALIKE if leans else _NOISY) * size:
            return factor
    return None
