"""Views that several sections share: weights as bars, and the cells of a table that is shaded by its values."""

from collections.abc import Mapping
from dataclasses import dataclass

from cdar_dagster.report.weights import cash, held_markets
from cdar_dagster.study import Study


@dataclass(frozen=True)
class Bar:
    market: str
    weight: float
    length: float
    """From 0 to 1."""


@dataclass(frozen=True)
class Bars:
    largest: list[Bar]
    others: int
    """How many more markets are held."""
    cash: float


@dataclass(frozen=True)
class Shaded:
    text: str
    depth: float = 0.0
    """From 0 to 1."""
    is_bad: bool = False


def bars(study: Study, weights: Mapping[str, float], count: int, full_length: float | None = None) -> Bars:
    """`full_length` is the weight of a full bar; by default, the largest."""
    held = held_markets(weights)
    full_length = full_length or max(map(abs, weights.values()), default=1.0)
    shown = held if len(held) == count + 1 else held[:count]  # a line of "1 more" would take as much room
    largest = [Bar(market, weights[market], abs(weights[market]) / full_length) for market in shown]
    return Bars(largest, len(held) - len(largest), cash(study, weights))
