"""Weights by market."""

from collections.abc import Mapping

Weights = Mapping[str, float]

_LEAST_TOLERANCE = 0.05


def tolerance(band: float) -> float:
    """By what share holdings may be off. Even with no band, people round what they record."""
    return max(band, _LEAST_TOLERANCE)


def gross(weights: Weights) -> float:
    return sum(abs(weight) for weight in weights.values())


def scaled(weights: Weights, factor: float) -> dict[str, float]:
    return {market: factor * weight for market, weight in weights.items()}


def with_new_names(weights: Weights, new_names: Mapping[str, str]) -> dict[str, float]:
    """A market that stands under both its names, as while one is sold and the other bought, gets their sum."""
    renamed: dict[str, float] = {}
    for market, weight in weights.items():
        name = new_names.get(market, market)
        renamed[name] = renamed.get(name, 0.0) + weight
    return renamed
