"""Whether numbers look like what they were said to be."""

import numpy as np

from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats

SAMPLE = 1000
"""How many of a market's first values are looked at."""
_ENOUGH = 10
_CASH_RATE = 0.25
"""Up to this much a year, returns that never lose are interest."""


def wrong_kind(values: Floats, kind: str | None) -> str | None:
    steps = np.diff(values)
    if len(steps) < 3 or not steps.any():
        return None
    enough = len(values) >= _ENOUGH
    # A level moves little from one period to the next, beside its whole range; a period's gain moves as much.
    jumpiness = steps.std() / values.std()
    if kind in ("returns", "percent", "pnl"):
        if (steps >= 0).all() and values.min() >= 0:
            return "the numbers only rise, like a running total."
        if enough and values.min() >= 0:
            return "there is never a loss, as if the numbers were levels."
        if len(values) >= 3 * _ENOUGH and jumpiness < 0.45:
            return "the numbers drift like a running total."
        if kind == "returns" and np.median(np.abs(values)) > 0.15:
            return "the numbers are large for fractions, like percentages."
        if kind == "percent" and enough and np.abs(values).max() < 0.1:
            return "the numbers are small for percentages, like fractions."
    elif kind == "cumulative-pnl" and abs(values[0]) > 10 * np.abs(steps).max():
        return "the first value is far from 0, like an account's equity."
    elif kind == "equity" and values.min() <= 0:
        return "the account's value reaches zero or less, like P&L."
    elif len(values) >= 3 * _ENOUGH and jumpiness > 1.2:
        return "the numbers jump about like each period's gain, not like a level."
    return None


def too_large(returns: Floats, markets: tuple[str, ...]) -> str | None:
    """From period returns (N, m)."""
    extremes = np.maximum(returns.max(axis=0), -returns.min(axis=0))
    if extremes.max() < 1:
        return None
    huge = listed([market for market, size in zip(markets, extremes, strict=True) if size >= 1])
    return f"{huge}: one period gains or loses up to {extremes.max():,.0%} of capital."


def doubtful_returns(returns: Floats, markets: tuple[str, ...], years: float) -> list[str]:
    """For returns that no reader has seen. Only those that never lose, or are large, can be a level or a percentage."""
    per_year, head = len(returns) / years, returns[:SAMPLE]
    swing = max(52 / per_year, 1) ** 0.5  # a quarter's returns are rightly larger than a week's
    is_cash = np.abs(head).mean(axis=0) * per_year <= _CASH_RATE
    found: dict[str, list[str]] = {}
    for j in (((head.min(axis=0) >= 0) | (np.abs(head).max(axis=0) > 0.15)) & ~is_cash).nonzero()[0]:
        if doubt := wrong_kind(head[:, j] / swing, "returns"):
            found.setdefault(doubt, []).append(markets[j])
    if found or max(returns.max(), -returns.min()) < swing:
        return [f"{listed(names)}: {doubt}" for doubt, names in found.items()]
    return [doubt for doubt in [too_large(returns, markets)] if doubt]
