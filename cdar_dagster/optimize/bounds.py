"""Ranges, and each market's bounds."""

import math
import warnings
from numbers import Real
from typing import Any

import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.optimize.arguments import per_market, positions
from cdar_dagster.risk.drawdowns import Floats


def box(bounds: Any, market_bounds: Any, markets: tuple[str, ...]) -> tuple[Floats, Floats]:
    """The paper's (8) from a pair (low, high), where None is no bound, and the pairs of single markets."""
    if isinstance(bounds, list) and all(isinstance(pair, tuple) for pair in bounds):
        raise InputError("bounds is (lows, highs), not a pair for each market. Give those as market_bounds, by name.")
    low, high = _pair((None, None) if bounds is None else bounds, "bounds")
    is_deliberate = isinstance(bounds, tuple) and not isinstance(low, tuple)  # as in ([0, 0.1], [0.5, 1])
    if len(markets) == 2 and not is_deliberate and _could_be_pairs(low, high):
        warnings.warn(
            f"bounds is read as (lows, highs), so {markets[0]!r} lies between {low[0]:g} and {high[0]:g}. "
            "For a pair for each market, use market_bounds.",
            stacklevel=4,
        )
    lower, upper = per_market(low, markets, "The lower bound"), per_market(high, markets, "The upper bound")
    if market_bounds is not None and not hasattr(market_bounds, "keys"):
        raise InputError("market_bounds must map a market's name to (low, high).")
    named = {} if market_bounds is None else dict(market_bounds)
    for market, j in zip(named, positions(named, markets, "market_bounds"), strict=True):
        lower[j], upper[j] = checked_range(named[market], f"market_bounds of {market!r}")
    if (empty := (lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
        j = empty.argmax()
        raise InputError(f"The bounds of {markets[j]!r} are {lower[j]:g} to {upper[j]:g}. Put the lower first.")
    return lower, upper


def checked_range(value: Any, name: str) -> tuple[float, float]:
    low, high = _pair(value, name)
    if not (isinstance(low, Real) and isinstance(high, Real)):
        raise InputError(f"{name} must be a number or a pair of numbers, not {value!r}.")
    if not -math.inf < float(high) >= float(low) < math.inf:
        raise InputError(f"{name} runs from {low} to {high}. Give finite numbers, the lower first.")
    return float(low), float(high)


def _could_be_pairs(first: Any, second: Any) -> bool:
    """Whether each rises, and reading them the other way would give other bounds."""
    is_plain = all(isinstance(pair, list | tuple | np.ndarray) and np.shape(pair) == (2,) for pair in (first, second))
    numbers = is_plain and all(isinstance(value, Real) for value in (*first, *second))
    return numbers and first[0] < first[1] != second[0] < second[1]


def _pair(value: Any, name: str) -> tuple[Any, Any]:
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair (low, high), not {value!r}.") from None
    return -math.inf if low is None else low, math.inf if high is None else high
