"""The paper's tables: for each α, the optimal weights at every risk level."""

from dataclasses import dataclass, replace

from cdar_dagster.analysis.run import Run
from cdar_dagster.report.sections.frontiers import has_frontiers
from cdar_dagster.report.weights import NO_WEIGHT, by_size
from cdar_dagster.results.frontiers import Bound, EfficientFrontiers, FrontierPoint, OptimalPortfolios, Status

_PAPERS_TABLES = (1.0, 0.0, 0.95)
"""The α of its Tables 1, 2 and 3."""
_MOST_CELLS = 12_000
"""Of all the tables together, which keeps the page small."""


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
    """Those that are held at some level."""
    has_infeasible: bool
    is_cut: bool = False
    """Whether it leaves out some of those, to keep the page small."""


def view(run: Run) -> list[WeightTable] | None:
    if not has_frontiers(run):
        return None
    most_markets = max(_MOST_CELLS // len(run[EfficientFrontiers].points), 1)
    return [_with_largest(table, most_markets) for table in weight_tables(run)]


def _with_largest(table: WeightTable, count: int) -> WeightTable:
    sizes = {market: sum(abs(cell.weight or 0) for cell in cells) for market, cells in table.markets.items()}
    kept = set(by_size(sizes)[:count])
    largest = {market: cells for market, cells in table.markets.items() if market in kept}
    return replace(table, markets=largest, is_cut=len(largest) < len(sizes))


def weight_tables(run: Run) -> list[WeightTable]:
    """The paper's three first."""
    frontiers = run[EfficientFrontiers]
    weights = {(row.alpha, row.level, row.market): row.weight for row in run[OptimalPortfolios].weights}
    tables = []
    for alpha in dict.fromkeys([*_PAPERS_TABLES, *run.study.grid]):
        levels = [point for point in frontiers.points if point.alpha == alpha]
        markets = {
            bound.market: [_shaded(weights.get((alpha, point.level, bound.market)), bound) for point in levels]
            for bound in frontiers.bounds
        }
        held = {market: cells for market, cells in markets.items() if _is_ever_held(cells)}
        if levels:
            tables.append(WeightTable(alpha, levels, held, any(p.status is Status.INFEASIBLE for p in levels)))
    return tables


def _is_ever_held(cells: list[ShadedWeight]) -> bool:
    return any(abs(cell.weight or 0) > NO_WEIGHT for cell in cells)


def _shaded(weight: float | None, bound: Bound) -> ShadedWeight:
    if weight is None or bound.upper_bound == bound.lower_bound:
        return ShadedWeight(weight, 0)
    return ShadedWeight(weight, (weight - bound.lower_bound) / (bound.upper_bound - bound.lower_bound))
