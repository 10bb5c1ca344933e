"""Builds an engine from returns and settings, checking each setting against the markets."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.optimize import constraints as rules
from cdar_dagster.optimize.argument_types import Returns
from cdar_dagster.optimize.arguments import (
    LAZY,
    checked_integer,
    checked_number,
    checked_solver,
    checked_years,
    columns_of,
    finite_per_market,
    sizes_per_market,
)
from cdar_dagster.optimize.bounds import checked_bounds, checked_range
from cdar_dagster.optimize.clock import Clock
from cdar_dagster.optimize.collinearity import with_exact_duplicates
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.optimize.frames import CheckedReturns, as_benchmark, as_paths, warn_unless_returns
from cdar_dagster.optimize.history import History, Terms
from cdar_dagster.optimize.lots import Lots
from cdar_dagster.optimize.region import Region
from cdar_dagster.optimize.settings import DEFAULT_TIME_LIMIT, OptimizerSettings
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.risk.drawdowns import Floats

_LARGEST_BIG_M = 1e5
"""A mixed-integer model multiplies by the bounds, so wider ones would let a weight slip through its tolerance."""


def build_engine(returns: Returns | CheckedReturns, years: float | None, settings: OptimizerSettings) -> Engine:
    """The engine that `Optimizer` solves on. Raises `InputError`, and warns of input that looks wrong."""
    if settings.solver != LAZY and settings.time_limit != DEFAULT_TIME_LIMIT:
        raise InputError("time_limit applies only to the default solver, and cannot stop a named one. Drop one.")
    paths, markets, labels = as_paths(returns)
    years = checked_years(years, labels.dates)
    if not isinstance(returns, CheckedReturns):
        warn_unless_returns(paths[0], markets, years)

    region = _region(settings, markets)
    terms = _terms(settings, markets)
    paths = with_exact_duplicates(paths, markets, can_be_short=region.lower < 0)
    benchmark = None
    if settings.benchmark is not None:
        benchmark = as_benchmark(settings.benchmark, returns, labels, paths.shape, years)
    return Engine(
        history=History.of(paths, years, markets, terms, benchmark, labels),
        region=region,
        full_solver=checked_solver(settings.solver),
        clock=Clock(checked_number(settings.time_limit, "time_limit", least=0)),
    )


def _terms(settings: OptimizerSettings, markets: tuple[str, ...]) -> Terms:
    costs = None
    if settings.trading_costs is not None:
        rates = sizes_per_market(settings.trading_costs, markets, "trading_costs")
        costs = TradingCosts(rates, _held_weights(settings, markets))
    expected_returns = None
    if settings.expected_returns is not None:
        expected_returns = finite_per_market(settings.expected_returns, markets, "expected_returns")
    return Terms(expected_returns, costs, checked_number(settings.risk_free, "risk_free"))


def _held_weights(settings: OptimizerSettings, markets: tuple[str, ...]) -> Floats:
    if settings.current_weights is not None:
        return finite_per_market(settings.current_weights, markets, "current_weights", 0)
    if settings.max_turnover is not None or settings.max_trade is not None:
        raise InputError("max_turnover and max_trade need current_weights to measure from.")
    return np.zeros(len(markets))


def _region(settings: OptimizerSettings, markets: tuple[str, ...]) -> Region:
    lower, upper = checked_bounds(settings.bounds, settings.market_bounds, markets)
    convex = Region(lower, upper, tuple(_convex_constraints(settings, markets)))
    return Region(lower, upper, (*convex.constraints, *_integer_constraints(settings, markets, convex)))


def _convex_constraints(settings: OptimizerSettings, markets: tuple[str, ...]) -> Iterator[rules.Constraint]:
    ones = np.ones(len(markets))
    zeros = np.zeros(len(markets))
    held = _held_weights(settings, markets)
    if (settings.margins is None) != (settings.max_margin is None):
        raise InputError("margins and max_margin go together. Give both, or neither.")

    for group in settings.groups or ():
        yield _group(group, markets)
    if settings.budget is not None:
        is_one_number = np.asarray(settings.budget).ndim == 0
        low, high = checked_range((settings.budget, settings.budget) if is_one_number else settings.budget, "budget")
        yield rules.SumRange("budget", ones, low, high, "Budget")
    if settings.max_gross is not None:
        cap = checked_number(settings.max_gross, "max_gross", least=0)
        yield rules.AbsoluteSumCap("max_gross", cap, ones, zeros, "Gross exposure")
    if settings.max_margin is not None:
        cap = checked_number(settings.max_margin, "max_margin", least=0)
        margins = sizes_per_market(settings.margins, markets, "margins")
        yield rules.AbsoluteSumCap("max_margin", cap, margins, zeros, "Margin to equity")
    if settings.max_turnover is not None:
        cap = checked_number(settings.max_turnover, "max_turnover", least=0)
        yield rules.AbsoluteSumCap("max_turnover", cap, ones, held, "Turnover", limits_trades=True)
    if settings.max_trade is not None:
        yield rules.MaxTrade(checked_number(settings.max_trade, "max_trade", least=0), held)
    if settings.constraints is not None:
        yield _callers_own(settings.constraints, len(markets))


def _integer_constraints(
    settings: OptimizerSettings, markets: tuple[str, ...], convex: Region
) -> Iterator[rules.Constraint]:
    if settings.max_markets is not None:
        count = checked_integer(settings.max_markets, "max_markets", least=1)
        yield rules.MaxMarkets(count, *_big_m_bounds(convex, "max_markets"))
    if settings.min_weight is not None:
        least = sizes_per_market(settings.min_weight, markets, "min_weight", 0)
        yield rules.MinWeight(least, *_big_m_bounds(convex, "min_weight"))
    if settings.lot_sizes is not None:
        sizes = sizes_per_market(settings.lot_sizes, markets, "lot_sizes")
        if sizes.any():
            yield Lots(markets, sizes)


def _big_m_bounds(convex: Region, setting: str) -> tuple[Floats, Floats]:
    """How far short and long each weight can go, by the bounds and the constraints."""
    lower = np.minimum(convex.lower, 0)
    upper = np.maximum(convex.upper, 0)
    for rule in convex.constraints:
        if isinstance(rule, rules.SumRange) and rule.members.all() and math.isfinite(rule.high):
            upper = np.minimum(upper, max(rule.high - lower.sum(), 0))
        elif isinstance(rule, rules.AbsoluteSumCap) and rule.setting == "max_gross":
            lower = np.maximum(lower, -rule.cap)
            upper = np.minimum(upper, rule.cap)
    if max(-lower.min(), upper.max()) > _LARGEST_BIG_M:
        from cdar_dagster.optimize.solvers.extents import extents

        lowest, highest = extents(convex.without_trade_limits())
        lower = np.maximum(lower, np.minimum(lowest, 0))
        upper = np.minimum(upper, np.maximum(highest, 0))
    if max(-lower.min(), upper.max()) > _LARGEST_BIG_M:
        raise InputError(f"{setting} needs to know how large a weight can be. Give real bounds, or max_gross.")
    return lower, upper


def _group(group: Any, markets: tuple[str, ...]) -> rules.Constraint:
    keys = {key for key, value in group.items() if value is not None} if isinstance(group, Mapping) else set()
    ends = keys & {"min", "max"}
    if not ends or keys - ends != {"name", "markets"}:
        raise InputError(f"A group needs a name, markets, and a min or a max, not {group!r}.")
    setting = f"group {group['name']!r}"
    members = np.zeros(len(markets))
    members[columns_of(group["markets"], markets, setting)] = 1
    low, high = checked_range((group.get("min"), group.get("max")), setting)
    return rules.SumRange(setting, members, low, high, f"Group {group['name']}")


def _callers_own(build: Any, market_count: int) -> rules.Constraint:
    import cvxpy as cp

    built = build(cp.Variable(market_count)) if callable(build) else None
    if isinstance(built, list | tuple) and all(isinstance(each, cp.Constraint) and each.is_dcp() for each in built):
        return rules.Custom(build, "your own constraints")
    raise InputError("constraints must be a function that lists convex CVXPY constraints: lambda x: [x[0] <= x[1]].")
