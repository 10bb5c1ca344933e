"""Collinear markets: those that are a multiple or a blend of others, but for rounding errors."""

import numpy as np

from cdar_dagster.errors import warn_caller
from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats

# Gaps between two markets, as shares of a typical return.
_EXACT = 1e-13
"""A gap this small is harmless."""
_ROUNDING = 1e-5
"""A gap this small is rounding."""
_COARSE_ROUNDING = 1e-3
"""A gap this small is rounding, unless it leans one way, as a fee does."""
_BLEND_ALLOWANCE = 10
"""A blend has the errors of several markets, so its gaps may be this many times as wide."""
_BLEND_PERIODS = 2000
"""Blends are looked for in this many first periods."""
_PROJECTIONS = 6
_PROJECTED_GAP = 3 * _COARSE_ROUNDING


def with_exact_duplicates(paths: Floats, markets: tuple[str, ...], can_be_short: np.ndarray) -> Floats:
    """The returns (paths, N, m), with near duplicates made exact where one could hedge the other. It warns of them.

    Such a hedge would trade on the rounding errors. A duplicate may be any multiple of its market, as an inverse or a
    geared fund is. A near blend of several markets gets the warning alone.
    """
    returns = paths.reshape(-1, len(markets))
    pairs: list[str] = []
    for one, other in _candidate_pairs(returns):
        multiple = _near_multiple(returns[:, one], returns[:, other])
        if not multiple:
            continue
        can_hedge = multiple < 0 or can_be_short[one] or can_be_short[other]
        if not can_hedge:
            continue
        if not pairs:
            returns = returns.copy()  # the caller's array is left alone
        returns[:, other] = multiple * returns[:, one]
        times = "" if multiple == 1 else f" (times {multiple:.4g})"
        pairs.append(f"{markets[one]!r}{times} and {markets[other]!r}")
    if pairs:
        warn_caller(
            f"Markets {listed(pairs)} differ by rounding errors alone, so they are taken as equal. Leave one out."
        )

    blends = _near_blends(returns[:_BLEND_PERIODS]) if can_be_short.any() else []
    if blends:
        warn_caller(
            f"{listed([repr(markets[column]) for column in blends])} equals a combination of other markets, apart "
            "from rounding errors that long-short weights could exploit. Leave it out."
        )
    return returns.reshape(paths.shape)


def _near_blends(returns: Floats) -> list[int]:
    """Columns that are nearly, but not exactly, sums of multiples of earlier ones, as an index is of its members."""
    periods, width = returns.shape
    if periods < 2 * width:  # with few periods, any column is
        return []
    lengths = np.linalg.norm(returns, axis=0)
    residuals = np.abs(np.diag(np.linalg.qr(returns, mode="r")))
    is_inexact = residuals > _BLEND_ALLOWANCE * _EXACT * lengths
    is_near = residuals < _BLEND_ALLOWANCE * _ROUNDING * lengths
    return (is_inexact & is_near).nonzero()[0].tolist()


def _candidate_pairs(returns: Floats) -> list[tuple[int, int]]:
    """Pairs of columns that, scaled to length 1, have the same projections on a few random directions."""
    lengths = np.sqrt(np.einsum("ij,ij->j", returns, returns))
    moving = lengths.nonzero()[0]
    directions = np.random.default_rng(0).uniform(-1, 1, (_PROJECTIONS, len(returns)))
    projections = np.abs(directions @ returns)[:, moving] / lengths[moving]
    pairs = []
    for place, other in enumerate(moving):
        gaps = np.abs(projections[:, :place] - projections[:, [place]]).max(axis=0)
        pairs += [(one, other) for one in moving[:place][gaps <= _PROJECTED_GAP]]
    return pairs


def _near_multiple(one: Floats, other: Floats) -> float | None:
    """The multiple of `one` that `other` nearly is, but not exactly. A round one comes first."""
    fitted = float(one @ other / (one @ one))
    size = np.abs(other).mean()
    is_exact_multiple = np.abs(other - fitted * one).max() <= _EXACT * size
    is_nearly_one = 0 < abs(abs(fitted) - 1) - _EXACT < _ROUNDING
    if is_exact_multiple and not is_nearly_one:
        return None
    rounded = float(f"{fitted:.2g}")
    for multiple in (rounded, fitted):
        gaps = other - multiple * one
        leans = abs(gaps.mean()) > np.abs(gaps).mean() / 2
        tolerance = _ROUNDING if leans else _COARSE_ROUNDING
        if np.abs(gaps).max() <= tolerance * size:
            return multiple
    return None
