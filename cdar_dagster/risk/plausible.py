"""Plausibility checks: whether numbers look like the returns, P&L or equity that they were said to be."""

import numpy as np

from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats

SAMPLE = 1000
"""How many of a market's first values are looked at."""
_FEWEST_STEPS = 3
_FEWEST_FOR_RANGE = 10
"""It takes this many values to judge by their least and greatest."""
_FEWEST_FOR_JUMPINESS = 30
_SMOOTH = 0.45
"""Values that are less jumpy than this look like a level."""
_JUMPY = 1.2
"""Values that are more jumpy than this look like each period's gain."""
_LARGE_FRACTION = 0.15
_SMALL_PERCENTAGE = 0.1
_FAR_FROM_ZERO = 10
"""A running total starts within this many of its largest steps from 0."""
_CASH_RATE = 0.25
"""Up to this much a year, returns that never lose are interest."""
WEEKS_PER_YEAR = 52


def limit_in_percent(name: str, limit: float | None) -> str | None:
    """A warning if a fraction of capital is above 1, and so was probably written in percent."""
    if limit is None or limit <= 1:
        return None
    return f"The {name} is {limit:,.0%} of capital. For {limit:g}%, write {limit / 100:g}."


def wrong_kind(values: Floats, kind: str | None) -> str | None:
    """Why one market's values (N,) do not look like `kind`, a choice of the setting `values`; None if they do."""
    steps = np.diff(values)
    if len(steps) < _FEWEST_STEPS or not steps.any():
        return None
    if kind in ("returns", "percent", "pnl"):
        return _unlike_gains(values, steps, kind)
    return _unlike_levels(values, steps, kind)


def _unlike_gains(values: Floats, steps: Floats, kind: str | None) -> str | None:
    has_range = len(values) >= _FEWEST_FOR_RANGE
    if (steps >= 0).all() and values.min() >= 0:
        return "the numbers only rise, like a running total."
    if has_range and values.min() >= 0:
        return "there is never a loss, as if the numbers were levels."
    if len(values) >= _FEWEST_FOR_JUMPINESS and _jumpiness(values, steps) < _SMOOTH:
        return "the numbers drift like a running total."
    if kind == "returns" and np.median(np.abs(values)) > _LARGE_FRACTION:
        return "the numbers are large for fractions, like percentages."
    if kind == "percent" and has_range and np.abs(values).max() < _SMALL_PERCENTAGE:
        return "the numbers are small for percentages, like fractions."
    return None


def _unlike_levels(values: Floats, steps: Floats, kind: str | None) -> str | None:
    if abs(steps[0]) == 1 and np.ptp(steps) == 0:
        return "the numbers count the rows."
    if kind == "cumulative-pnl" and abs(values[0]) > _FAR_FROM_ZERO * np.abs(steps).max():
        return "the first value is far from 0, like an account's equity."
    if kind == "equity" and values.min() <= 0:
        return "the account's value reaches zero or less, like P&L."
    if len(values) >= _FEWEST_FOR_JUMPINESS and _jumpiness(values, steps) > _JUMPY:
        return "the numbers jump about like each period's gain, not like a level."
    return None


def _jumpiness(values: Floats, steps: Floats) -> float:
    """A level moves little from one period to the next, beside its full range; a period's gain moves as much."""
    return steps.std() / values.std()


def too_large(returns: Floats, markets: tuple[str, ...]) -> str | None:
    """A warning that names the markets whose period returns (N, m) reach 100% of capital, if any do."""
    extremes = np.maximum(returns.max(axis=0), -returns.min(axis=0))
    if extremes.max() < 1:
        return None
    huge = listed([market for market, size in zip(markets, extremes, strict=True) if size >= 1])
    return f"{huge}: one period gains or loses up to {extremes.max():,.0%} of capital."


def doubtful_returns(returns: Floats, markets: tuple[str, ...], years: float) -> list[str]:
    """Warnings about period returns (N, m) that did not come through the reader, which makes its own checks."""
    per_year = len(returns) / years
    head = returns[:SAMPLE]
    allowance = max(WEEKS_PER_YEAR / per_year, 1) ** 0.5  # a quarter's returns are rightly larger than a week's

    # Only returns that never lose, or are large, can be a level or a percentage.
    never_loses = head.min(axis=0) >= 0
    is_large = np.abs(head).max(axis=0) > _LARGE_FRACTION
    is_cash = np.abs(head).mean(axis=0) * per_year <= _CASH_RATE
    markets_by_doubt: dict[str, list[str]] = {}
    for column in np.flatnonzero((never_loses | is_large) & ~is_cash):
        if doubt := wrong_kind(head[:, column] / allowance, "returns"):
            markets_by_doubt.setdefault(doubt, []).append(markets[column])
    if markets_by_doubt:
        return [f"{listed(names)}: {doubt}" for doubt, names in markets_by_doubt.items()]

    if max(returns.max(), -returns.min()) < allowance:
        return []
    doubt = too_large(returns, markets)
    return [doubt] if doubt else []
