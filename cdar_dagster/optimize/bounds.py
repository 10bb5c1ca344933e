"""Checks on each market's bounds, and on other ranges (low, high)."""

import math
from numbers import Real
from typing import Any

import numpy as np

from cdar_dagster.errors import InputError, warn_caller
from cdar_dagster.optimize.arguments import columns_of, per_market
from cdar_dagster.risk.drawdowns import Floats


def checked_bounds(bounds: object, market_bounds: Any, markets: tuple[str, ...]) -> tuple[Floats, Floats]:
    """The lowest and the highest weights (m,): the paper's (8).

    `bounds` is a pair (lows, highs), in which None is no bound. `market_bounds` has pairs for single markets.
    """
    if isinstance(bounds, list) and all(isinstance(pair, tuple) for pair in bounds):
        raise InputError("bounds is (lows, highs), not a pair for each market. Give those as market_bounds, by name.")
    low, high = _pair((None, None) if bounds is None else bounds, "bounds")
    is_deliberate = isinstance(bounds, tuple) and not isinstance(low, tuple)  # as in ([0, 0.1], [0.5, 1])
    if len(markets) == 2 and not is_deliberate and _could_be_pairs(low, high):
        warn_caller(
            f"bounds is read as (lows, highs), so {markets[0]!r} lies between {low[0]:g} and {high[0]:g}. "
            "For a pair for each market, use market_bounds."
        )
    lower = per_market(low, markets, "The lower bound")
    upper = per_market(high, markets, "The upper bound")

    if market_bounds is not None:
        if not hasattr(market_bounds, "keys"):
            raise InputError("market_bounds must map a market's name to (low, high).")
        named = dict(market_bounds)
        for market, column in zip(named, columns_of(named, markets, "market_bounds"), strict=True):
            lower[column], upper[column] = checked_range(named[market], f"market_bounds of {market!r}")

    is_empty = (lower > upper) | (lower == math.inf) | (upper == -math.inf)
    if is_empty.any():
        first = is_empty.argmax()
        raise InputError(
            f"The bounds of {markets[first]!r} are {lower[first]:g} to {upper[first]:g}. Put the lower first."
        )
    return lower, upper


def checked_range(value: object, name: str) -> tuple[float, float]:
    """A pair (low, high) that holds some finite number. An end of None becomes infinite."""
    low, high = _pair(value, name)
    if not (isinstance(low, Real) and isinstance(high, Real)):
        raise InputError(f"{name} must be a number or a pair of numbers, not {value!r}.")
    if not float(low) <= float(high) or float(low) == math.inf or float(high) == -math.inf:
        raise InputError(f"{name} runs from {low} to {high}. Give finite numbers, the lower first.")
    return float(low), float(high)


def _could_be_pairs(first: Any, second: Any) -> bool:
    """Whether both are rising pairs of numbers, which would give other bounds if each were one market's."""
    if not (_is_two_numbers(first) and _is_two_numbers(second)):
        return False
    return first[0] < first[1] and second[0] < second[1] and first[1] != second[0]


def _is_two_numbers(value: object) -> bool:
    if not isinstance(value, list | tuple | np.ndarray) or np.shape(value) != (2,):
        return False
    return all(isinstance(each, Real) for each in value)


def _pair(value: Any, name: str) -> tuple[Any, Any]:
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair (low, high), not {value!r}.") from None
    return (-math.inf if low is None else low), (math.inf if high is None else high)
