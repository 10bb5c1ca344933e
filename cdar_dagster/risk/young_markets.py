"""What a market that starts late must be like for a backfill: old enough, of the others' frequency, and not padded."""

import numpy as np

from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.years import years_between

FEWEST_RETURNS = 18
SHORTEST_HISTORY = f"six months and {FEWEST_RETURNS} returns"
"""What a market needs before it can be backfilled, in words."""
_FEWEST_YEARS = 0.48
"""Six months, less a few holidays at either end."""
_SPACING_FACTOR = 1.6
"""Dates that are spaced further apart than this many times others are of another frequency. Weekends make it 1.45."""
_HARMLESS_LATENESS = 0.01
"""A market may be flat for this share of the periods at the start, as through a holiday, and not count as young."""


def can_be_backfilled(dates: np.ndarray) -> bool:
    """Whether a market that has a return on each of these dates has enough history to estimate more from."""
    return len(dates) >= FEWEST_RETURNS and years_between(dates) >= _FEWEST_YEARS


def frequency_mismatch(market: str, has_return: np.ndarray, dates: np.ndarray | None) -> str | None:
    """Why a young market's periods are not those of the older ones, if so. It has a return in some periods (N,).

    A regression pairs returns of the same period, and lends each early period the residual of a later one.
    """
    gap = has_return.argmax()
    life = has_return[gap:]
    problem = None
    if life.sum() < len(life) / _SPACING_FACTOR:
        problem = f"has returns for only {life.sum():,} of the {len(life):,} periods since it started"
    elif dates is not None and gap >= FEWEST_RETURNS:
        before, after = map(_spacing, np.split(dates, [gap]))
        if max(before, after) > _SPACING_FACTOR * min(before, after):
            problem = f"starts where the periods change from {before:.3g} days apart to {after:.3g}"
    return problem and f"{market!r} {problem}, so its early returns cannot be estimated."


def _spacing(dates: np.ndarray) -> float:
    """The mean days from one date to the next."""
    return float((np.diff(dates) / np.timedelta64(1, "D")).mean())


def flat_at_first(returns: Floats, is_estimated: np.ndarray, markets: tuple[str, ...]) -> list[str]:
    """The markets whose real returns (N, m) are 0 for a good while after others have begun to move, but not forever."""
    is_moving = (returns != 0) & ~is_estimated
    still_periods = is_moving.argmax(axis=0)
    starts = np.maximum(is_estimated.sum(axis=0), is_moving.any(axis=1).argmax())
    lateness = still_periods - starts
    is_late = lateness > max(_HARMLESS_LATENESS * len(returns), 2)
    return [markets[column] for column in np.flatnonzero(is_late)]


def padding_warning(returns: Floats, is_estimated: np.ndarray, markets: tuple[str, ...]) -> str | None:
    """A warning if zeros, which a backfill leaves alone, may stand for the time before some markets started."""
    padded = flat_at_first(returns, is_estimated, markets)
    if not padded:
        return None
    return (
        f"These are flat for their first periods, which count as real and riskless: {listed(padded)}. "
        "If they had not started yet, empty those cells, so that they are backfilled."
    )
