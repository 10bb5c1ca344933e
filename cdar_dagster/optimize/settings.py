"""Turns the optimiser's arguments into its region. A new constraint gets one line here."""

import math
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.optimize import constraints as rules
from cdar_dagster.optimize.arguments import checked_number, finite_per_market, positions, sizes_per_market
from cdar_dagster.optimize.bounds import box, checked_range
from cdar_dagster.optimize.region import Region
from cdar_dagster.risk.drawdowns import Floats

_WIDEST = 1e5
"""A whole-number model multiplies by the bounds, so wider ones would let a weight slip through its tolerance."""


def region_of(markets: tuple[str, ...], given: Mapping[str, Any]) -> Region:
    lower, upper = box(given["bounds"], given["market_bounds"], markets)
    convex = tuple(_convex(markets, given))
    return Region(lower, upper, (*convex, *_whole(markets, given, Region(lower, upper, convex))))


def held_weights(markets: tuple[str, ...], given: Mapping[str, Any]) -> Floats:
    if (held := given["current_weights"]) is not None:
        return finite_per_market(held, markets, "current_weights", 0)
    if (given["max_turnover"], given["max_trade"]) != (None, None):
        raise InputError("max_turnover and max_trade need current_weights to measure from.")
    return np.zeros(len(markets))


def _convex(markets: tuple[str, ...], given: Mapping[str, Any]) -> Iterator[rules.Constraint]:
    ones, zeros, held = np.ones(len(markets)), np.zeros(len(markets)), held_weights(markets, given)
    caps = {
        name: checked_number(given[name], name, least=0)
        for name in ("max_margin", "max_gross", "max_turnover", "max_trade")
        if given[name] is not None
    }
    if (given["margins"] is None) != (given["max_margin"] is None):
        raise InputError("margins and max_margin go together. Give both, or neither.")
    yield from (_group(group, markets) for group in given["groups"] or ())
    if (budget := given["budget"]) is not None:
        ends = checked_range((budget, budget) if np.ndim(budget) == 0 else budget, "budget")
        yield rules.Total("budget", ones, *ends, "Budget")
    if "max_gross" in caps:
        yield rules.Absolute("max_gross", caps["max_gross"], ones, zeros, "Gross exposure")
    if "max_margin" in caps:
        rates = sizes_per_market(given["margins"], markets, "margins")
        yield rules.Absolute("max_margin", caps["max_margin"], rates, zeros, "Margin to equity")
    if "max_turnover" in caps:
        yield rules.Absolute("max_turnover", caps["max_turnover"], ones, held, "Turnover", limits_trades=True)
    if "max_trade" in caps:
        yield rules.EachTrade(caps["max_trade"], held)
    if given["constraints"] is not None:
        yield _callers_own(given["constraints"], len(markets))


def _whole(markets: tuple[str, ...], given: Mapping[str, Any], convex: Region) -> Iterator[rules.Constraint]:
    if (count := given["max_markets"]) is not None:
        if not isinstance(count, Integral) or int(count) < 1:
            raise InputError(f"max_markets must be a whole number, 1 or more, not {count!r}.")
        yield rules.MaxMarkets(int(count), *_reach(convex, "max_markets"))
    if given["min_weight"] is not None:
        least = sizes_per_market(given["min_weight"], markets, "min_weight", 0)
        yield rules.MinWeight(least, *_reach(convex, "min_weight"))
    if given["lot_sizes"] is not None and (sizes := sizes_per_market(given["lot_sizes"], markets, "lot_sizes")).any():
        yield rules.Lots(sizes)


def _reach(convex: Region, setting: str) -> tuple[Floats, Floats]:
    """How far short and long each weight can go, by the bounds, the budget and the gross exposure."""
    lower, upper = np.minimum(convex.lower, 0), np.maximum(convex.upper, 0)
    for rule in convex.constraints:
        if isinstance(rule, rules.Total) and rule.members.all() and math.isfinite(rule.high):
            upper = np.minimum(upper, max(rule.high - lower.sum(), 0))
        elif isinstance(rule, rules.Absolute) and rule.setting == "max_gross":
            lower, upper = np.maximum(lower, -rule.cap), np.minimum(upper, rule.cap)
    if max(-lower.min(), upper.max()) > _WIDEST:
        raise InputError(f"{setting} needs to know how large a weight can be. Give real bounds, or max_gross.")
    return lower, upper


def _group(settings: Any, markets: tuple[str, ...]) -> rules.Constraint:
    given = {key for key, value in settings.items() if value is not None} if isinstance(settings, Mapping) else set()
    if not {"name", "markets"} < given <= {"name", "markets", "min", "max"}:
        raise InputError(f"A group needs a name, markets, and a min or a max, not {settings!r}.")
    name, members = f"group {settings['name']!r}", np.zeros(len(markets))
    members[positions(settings["markets"], markets, name)] = 1
    ends = checked_range((settings.get("min"), settings.get("max")), name)
    return rules.Total(name, members, *ends, f"Group {settings['name']}")


def _callers_own(build: Any, width: int) -> rules.Constraint:
    import cvxpy as cp

    rows = build(cp.Variable(width)) if callable(build) else None
    if not isinstance(rows, list | tuple) or not all(isinstance(row, cp.Constraint) and row.is_dcp() for row in rows):
        raise InputError(
            "constraints must be a function that lists convex CVXPY constraints: lambda x: [x[0] <= x[1]]."
        )
    return rules.Own(build)
