"""What a market that starts late must be like for a backfill: old enough, of the others' frequency, and not padded."""

import numpy as np

from cdar_dagster.errors import InputError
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
_HARMLESS_SPACING_FACTOR = 1.15
"""Holidays alone do not change the spacing by more."""
_FEWEST_STEPS = 5
_SHORTEST_INTERVAL = 3
"""A quarter has three months."""
_STEP_TOLERANCE = 0.25
"""A month has 19 to 23 weekdays, and 4 or 5 weeks."""
_REGULAR_SHARE = 0.9
_HARMLESS_LATENESS = 0.01
"""A market may be flat for this share of the periods at the start, as through a holiday, and not count as young."""
_ONE_FREQUENCY = "Give all markets one frequency, such as month ends, or leave it out."
_ONE_CALENDAR = (
    "Put all markets on one calendar, such as weekdays or month ends. In a list of trades, add a P&L of 0 for each "
    "weekday that has none."
)


def can_be_backfilled(dates: np.ndarray) -> bool:
    """Whether a market that has a return on each of these dates has enough history to estimate more from."""
    return len(dates) >= FEWEST_RETURNS and years_between(dates) >= _FEWEST_YEARS


def check_young_markets(
    returns: Floats, is_estimated: np.ndarray, markets: tuple[str, ...], dates: np.ndarray | None
) -> list[str]:
    """Warnings about a backfill of the cells `is_estimated`. The real returns (N, m) are NaN where a market has none.

    Raises `InputError` if a young market is of another frequency than the older ones: the regression pairs returns of
    the same period, and lends each early period the residual of a later one.
    """
    misjudged = []
    for column in np.flatnonzero(is_estimated[0]):
        market = markets[column]
        gap = is_estimated[:, column].sum()
        _require_a_return_each_period(market, returns[gap:, column])
        if dates is None or gap < FEWEST_RETURNS:
            continue
        before, after = map(_spacing, np.split(dates, [gap]))
        change = max(before / after, after / before)
        if change > _SPACING_FACTOR:
            problem = f"starts where the periods change from {before:.3g} days apart to {after:.3g}"
            raise _refusal(market, problem, _ONE_CALENDAR)
        if change > _HARMLESS_SPACING_FACTOR:
            misjudged.append(f"{market} ({before:.3g} days apart before it, and {after:.3g} since)")

    warnings = []
    if misjudged:
        warnings.append(
            f"The dates are spaced differently once these start, which distorts their estimated risk: "
            f"{listed(misjudged)}. {_ONE_CALENDAR}"
        )
    if padded := flat_at_first(np.nan_to_num(returns), is_estimated, markets):
        warnings.append(
            f"These are flat for their first periods, which count as real and riskless: {listed(padded)}. "
            "If they had not started yet, empty those cells, so that they are backfilled."
        )
    return warnings


def _require_a_return_each_period(market: str, life: Floats) -> None:
    """Refuse returns (n,) that are 0 but at regular intervals, as with copied prices, or that are mostly missing."""
    if interval := _regular_interval(life):
        raise _refusal(market, f"moves only once in about {interval:.0f} periods", _ONE_FREQUENCY)
    present = np.count_nonzero(~np.isnan(life))
    if present < len(life) / _SPACING_FACTOR:
        problem = f"has returns for only {present:,} of the {len(life):,} periods since it started"
        raise _refusal(market, problem, f"{_ONE_FREQUENCY} If it held nothing in the other periods, put 0 there.")


def _regular_interval(life: Floats) -> float | None:
    """The periods from one move to the next, if the returns (n,) keep to a slower schedule, skipping a mark at most."""
    steps = np.diff(np.flatnonzero(np.nan_to_num(life)))
    if len(steps) < _FEWEST_STEPS:
        return None
    usual = float(np.median(steps))
    distances = np.minimum(np.abs(steps - usual), np.abs(steps - 2 * usual))
    is_regular = distances <= _STEP_TOLERANCE * usual
    return usual if usual >= _SHORTEST_INTERVAL and is_regular.mean() >= _REGULAR_SHARE else None


def _refusal(market: str, problem: str, fix: str) -> InputError:
    return InputError(f"{market!r} {problem}, so its early returns cannot be estimated. {fix}")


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
