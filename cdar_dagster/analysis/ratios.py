"""Reward/risk ratios along each frontier, the exact best-ratio portfolios, and the frontiers of other measures."""

from dataclasses import replace

from cdar_dagster.analysis.frontiers import weight_table
from cdar_dagster.analysis.grid import RATIO_SEARCHES, time_share
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.results.base import Table, concat
from cdar_dagster.results.frontiers import (
    BestRatio,
    BestRatioWeight,
    EfficientFrontiers,
    FrontierPoint,
    MeasurePoint,
    MeasureWeight,
    Ratios,
    RewardRisk,
    Status,
)
from cdar_dagster.risk.drawdowns import problem_type
from cdar_dagster.risk.measures import Measure


def risks_to_rate(inputs: FitInputs) -> list[float | Measure]:
    """Each α of the study, and each measure of the mandate that is no CDaR."""
    others = [measure for measure in inputs.mandate.measures if measure.cdar_alpha is None]
    return [*inputs.study.grid, *others]


def reward_risk(inputs: FitInputs, frontiers: EfficientFrontiers, risk: float | Measure) -> RewardRisk:
    """The rows that belong to one of `risks_to_rate`."""
    if isinstance(risk, Measure):
        return _measure_frontier(inputs, risk)
    points = frontiers.points.where(lambda point: point.alpha == risk and point.status is Status.OPTIMAL)
    ratios = Table(Ratios, (_ratios(point, inputs.study.risk_free) for point in points))
    return replace(_best_ratio(inputs, risk), ratios=ratios)


def _ratios(point: FrontierPoint, risk_free: float) -> Ratios:
    def reward_over(risk: float | None) -> float | None:
        return (point.reward - risk_free) / risk if risk and point.reward is not None else None

    return Ratios(
        problem=point.problem,
        alpha=point.alpha,
        level=point.level,
        maxdd_ratio=reward_over(point.max_drawdown),
        avdd_ratio=reward_over(point.avg_drawdown),
        cdar_ratio=point.reward_risk,
        is_best=point.is_best,
    )


def _best_ratio(inputs: FitInputs, alpha: float) -> RewardRisk:
    try:
        best = inputs.hurried(time_share(inputs.study, RATIO_SEARCHES)).optimizer.max_ratio(alpha)
    except InfeasibleError:  # or nothing earns
        return RewardRisk()
    row = BestRatio(
        problem=problem_type(alpha),
        alpha=alpha,
        reward=best.reward,
        risk=best.risk(alpha),
        threshold=best.threshold(alpha),
        reward_risk=best.ratio(alpha),
        max_drawdown=best.risk(1),
        avg_drawdown=best.risk(0),
        leverage=best.leverage,
        gap=best.gap,
    )
    weights = weight_table(BestRatioWeight, best, problem=row.problem, alpha=alpha)
    return RewardRisk(best=Table(BestRatio, [row]), best_weights=weights)


def _measure_frontier(inputs: FitInputs, measure: Measure) -> RewardRisk:
    try:
        portfolios = dict(enumerate(inputs.optimizer.frontier(measure, max(inputs.study.grid.values())), 1))
    except InfeasibleError:  # the constraints conflict
        return RewardRisk()
    points = [
        MeasurePoint(
            measure=measure.name,
            level=level,
            reward=portfolio.reward,
            growth=portfolio.growth,
            risk=portfolio.risk(measure),
            reward_risk=portfolio.ratio(measure),
            gap=portfolio.gap,
        )
        for level, portfolio in portfolios.items()
    ]
    weights = [
        weight_table(MeasureWeight, portfolio, measure=measure.name, level=level)
        for level, portfolio in portfolios.items()
    ]
    return RewardRisk(measure_points=Table(MeasurePoint, points), measure_weights=concat(MeasureWeight, weights))
