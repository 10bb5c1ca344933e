"""The paper's study: each α's range of risk, the optimal portfolios within it, and their efficient frontier."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from cdar_dagster.analysis.grid import RANGE_SEARCHES, Cell, time_share
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.optimize import objectives
from cdar_dagster.optimize.diagnosis import explained
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.program import EQUAL
from cdar_dagster.results.base import R, Table
from cdar_dagster.results.frontiers import (
    Bound,
    CrossRisk,
    EfficientFrontiers,
    FrontierPoint,
    OptimalPortfolio,
    OptimalPortfolios,
    PortfolioWeight,
    RiskRange,
    RiskRanges,
    Status,
)
from cdar_dagster.risk.drawdowns import problem_type
from cdar_dagster.risk.measures import CDaR

_TIED_RATIOS = 100 * EQUAL


def risk_range(inputs: FitInputs, alpha: float) -> RiskRanges:
    """The least feasible risk at one α, and the risk at which reward stops growing."""
    engine = inputs.engine.hurried(time_share(inputs.study, RANGE_SEARCHES))
    row = RiskRange(problem=problem_type(alpha), alpha=alpha, least_risk=None, saturation_risk=None)
    with suppress(InfeasibleError), explained(engine):  # the constraints conflict; the allocation says which
        safest, least, saturation = objectives.safest_and_range(engine, CDaR(alpha))
        gap = safest.gap or (math.inf if engine.clock.has_cut_a_search else 0.0)  # the top has no bound of its own
        row = replace(row, least_risk=least, saturation_risk=saturation, gap=gap)
    return RiskRanges(ranges=Table(RiskRange, [row]))


def optimal_portfolios(inputs: FitInputs, ranges: RiskRanges, wanted: Sequence[Cell]) -> dict[Cell, OptimalPortfolios]:
    """Solve some cells of one α. Each solve starts from the one before."""
    alpha = wanted[0].alpha
    [span] = ranges.ranges.where(lambda row: row.alpha == alpha)
    limits = _risk_limits(inputs, span)
    feasible = {
        cell: limit
        for cell in wanted
        if span.least_risk is not None and (limit := limits[cell.level]) * (1 + EQUAL) >= span.least_risk
    }
    if feasible and inputs.engine.region.is_mixed_integer:
        feasible, solved = _whole_frontier(inputs, span, feasible)
        limits |= {cell.level: limit for cell, limit in feasible.items()}
    else:
        solved = dict(zip(feasible, inputs.optimizer.frontier(alpha, feasible.values()), strict=True))
    return {cell: _solution(cell, limits.get(cell.level), span.least_risk, solved.get(cell)) for cell in wanted}


def _whole_frontier(
    inputs: FitInputs, span: RiskRange, limits: dict[Cell, float]
) -> tuple[dict[Cell, float], dict[Cell, Portfolio]]:
    """The searches start from a safest portfolio, which meets every limit. So the limits that were solved come too.

    A search that runs out of time may not find the range's least risk again. The limits below its own are then raised.
    """
    measure = CDaR(span.alpha)
    engine = inputs.engine.hurried(time_share(inputs.study, len(limits)))
    with explained(engine):
        with engine.clock.share(1 / (len(limits) + 1)):
            safest = objectives.safest(engine, measure)
        least = safest.risk(measure)
        limits = {cell: limit if limit * (1 + EQUAL) >= least else least for cell, limit in limits.items()}
        solved = objectives.frontier(engine, measure, list(limits.values()), safest)
    return limits, dict(zip(limits, solved, strict=True))


def _risk_limits(inputs: FitInputs, span: RiskRange) -> dict[int, float]:
    """By level: the study's own limits, or an even spread over the range. With no range there is none to spread."""
    levels = inputs.study.levels
    if not isinstance(levels, int):
        [limits] = [list(entry.limits) for entry in levels if entry.alpha == span.alpha]
    elif span.least_risk is None or span.saturation_risk is None:
        limits = []
    else:
        limits = np.linspace(span.least_risk, span.saturation_risk, levels).tolist()
    return dict(enumerate(limits, 1))


def _solution(cell: Cell, limit: float | None, least: float | None, portfolio: Portfolio | None) -> OptimalPortfolios:
    problem = problem_type(cell.alpha)
    row = OptimalPortfolio(
        problem=problem,
        alpha=cell.alpha,
        level=cell.level,
        risk_limit=limit,
        least_risk=least,
        status=Status.INFEASIBLE,
    )
    if portfolio is None:
        return OptimalPortfolios(portfolios=Table(OptimalPortfolio, [row]))
    row = replace(
        row,
        status=Status.OPTIMAL,
        reward=portfolio.reward,
        risk=portfolio.risk(cell.alpha),
        threshold=portfolio.threshold(cell.alpha),
        gap=portfolio.gap,
        solve_seconds=portfolio.solve_seconds,
    )
    weights = weight_table(PortfolioWeight, portfolio, problem=problem, alpha=cell.alpha, level=cell.level)
    return OptimalPortfolios(portfolios=Table(OptimalPortfolio, [row]), weights=weights)


def weight_table(kind: type[R], portfolio: Portfolio, **keys: object) -> Table[R]:
    """A row of `market` and `weight` for each market, with the same `keys` on all."""
    repeated = {name: [value] * len(portfolio.markets) for name, value in keys.items()}  # Polars is slow to broadcast
    columns = {"market": portfolio.markets, "weight": portfolio.weights, **repeated}
    return Table(kind, pl.DataFrame(columns, kind.frame_schema()))


def stored_portfolios(inputs: FitInputs, solved: OptimalPortfolios) -> dict[Cell, Portfolio]:
    """The portfolio of each feasible cell, rebuilt from its stored weights."""
    by_cell = solved.weights.frame.partition_by("alpha", "level", as_dict=True)
    return {Cell(*key): inputs.optimizer.evaluate(rows["weight"].to_numpy()) for key, rows in by_cell.items()}


def efficient_frontiers(inputs: FitInputs, solved: OptimalPortfolios) -> EfficientFrontiers:
    """Each optimal portfolio's figures, under its own α and under every other."""
    portfolios = stored_portfolios(inputs, solved)
    points = [_frontier_point(row, portfolios.get(Cell(row.alpha, row.level))) for row in solved.portfolios]
    best = [
        _best_ratio([point for point in points if point.alpha == alpha], inputs.study.risk_free)
        for alpha in inputs.study.grid
    ]
    cross_risks = [
        CrossRisk(
            problem=problem_type(cell.alpha),
            alpha=cell.alpha,
            level=cell.level,
            measure_alpha=measure_alpha,
            reward=portfolio.reward,
            risk=portfolio.risk(measure_alpha),
            reward_risk=portfolio.ratio(measure_alpha),
        )
        for cell, portfolio in portfolios.items()
        for measure_alpha in inputs.study.grid
    ]
    lower, upper = inputs.bounds
    bounds = pl.DataFrame({"market": inputs.curves.markets, "lower_bound": lower, "upper_bound": upper})
    return EfficientFrontiers(
        points=Table(FrontierPoint, (replace(point, is_best=point in best) for point in points)),
        cross_risk=Table(CrossRisk, cross_risks),
        bounds=Table(Bound, bounds),
    )


def _frontier_point(row: OptimalPortfolio, portfolio: Portfolio | None) -> FrontierPoint:
    point = FrontierPoint(
        problem=row.problem,
        alpha=row.alpha,
        level=row.level,
        risk_limit=row.risk_limit,
        least_risk=row.least_risk,
        status=row.status,
        gap=row.gap,
    )
    if portfolio is None:
        return point
    return replace(
        point,
        reward=portfolio.reward,
        risk=portfolio.risk(row.alpha),
        threshold=portfolio.threshold(row.alpha),
        reward_risk=portfolio.ratio(row.alpha),
        max_drawdown=portfolio.risk(1),
        avg_drawdown=portfolio.risk(0),
        leverage=portfolio.leverage,
    )


def _best_ratio(points: list[FrontierPoint], risk_free: float) -> FrontierPoint | None:
    """The point with the best ratio among those that earn, and of tied ones the one that earns most.

    Earning with no risk beats any ratio.
    """
    rewards = {point: point.reward for point in points if point.reward is not None and point.reward > risk_free}
    ratios = {point: point.reward_risk or math.inf for point in rewards}
    highest = max(ratios.values(), default=0.0)
    tied = [point for point, ratio in ratios.items() if ratio >= highest * (1 - _TIED_RATIOS)]
    return max(tied, key=rewards.__getitem__, default=None)
