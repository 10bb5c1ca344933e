"""The paper's tables: for each α, the optimal weights at every risk level."""

from dataclasses import dataclass

from cdar_dagster.analysis.run import Run
from cdar_dagster.report.sections.frontiers import has_frontiers
from cdar_dagster.results.frontiers import Bound, EfficientFrontiers, FrontierPoint, OptimalPortfolios, Status

_PAPERS_TABLES = (1.0, 0.0, 0.95)
"""The α of its Tables 1, 2 and 3."""


@dataclass(frozen=True)
class ShadedWeight:
    weight: float | None
    """None at an infeasible level."""
    shade: float
    """Its place between its bounds, from 0 to 1."""


@dataclass(frozen=True)
class WeightTable:
    alpha: float
    levels: list[FrontierPoint]
    markets: dict[str, list[ShadedWeight]]
    has_infeasible: bool


def view(run: Run) -> list[WeightTable] | None:
    if not has_frontiers(run):
        return None
    frontiers = run[EfficientFrontiers]
    weights = {(row.alpha, row.level, row.market): row.weight for row in run[OptimalPortfolios].weights}
    tables = []
    for alpha in dict.fromkeys([*_PAPERS_TABLES, *run.study.grid]):
        levels = [point for point in frontiers.points if point.alpha == alpha]
        markets = {
            bound.market: [_shaded(weights.get((alpha, point.level, bound.market)), bound) for point in levels]
            for bound in frontiers.bounds
        }
        if levels:
            tables.append(WeightTable(alpha, levels, markets, any(p.status is Status.INFEASIBLE for p in levels)))
    return tables


def _shaded(weight: float | None, bound: Bound) -> ShadedWeight:
    if weight is None or bound.upper_bound == bound.lower_bound:
        return ShadedWeight(weight, 0)
    return ShadedWeight(weight, (weight - bound.lower_bound) / (bound.upper_bound - bound.lower_bound))
