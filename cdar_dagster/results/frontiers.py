"""The tables of the paper's study: risk ranges, optimal portfolios, efficient frontiers and reward/risk ratios."""

from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar

from cdar_dagster.results.base import Result, Row, Table


class Status(StrEnum):
    """How an optimisation ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    NO_REWARD = "no_reward"
    """No permitted portfolio earns."""


@dataclass(frozen=True, kw_only=True)
class AlphaRow(Row):
    """A row that belongs to one α of the study."""

    sort_by: ClassVar[tuple[str, ...]] = ("alpha",)

    problem: str
    alpha: float


@dataclass(frozen=True, kw_only=True)
class LevelRow(AlphaRow):
    """A row that belongs to one risk level of one α."""

    sort_by: ClassVar[tuple[str, ...]] = ("alpha", "level")

    level: int


@dataclass(frozen=True, kw_only=True)
class RiskRange(AlphaRow):
    table = "risk_ranges"

    least_risk: float | None
    saturation_risk: float | None
    gap: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class RiskRanges(Result):
    ranges: Table[RiskRange]


@dataclass(frozen=True, kw_only=True)
class Solution(LevelRow):
    """The answer at one risk level. Its figures are null where that level is infeasible."""

    risk_limit: float | None
    status: Status
    least_risk: float | None
    reward: float | None = None
    risk: float | None = None
    threshold: float | None = None
    gap: float | None = None


@dataclass(frozen=True, kw_only=True)
class OptimalPortfolio(Solution):
    table = "portfolios"

    solve_seconds: float | None = None


@dataclass(frozen=True, kw_only=True)
class PortfolioWeight(LevelRow):
    table = "weights"
    sort_by = ("alpha", "level", "market")

    market: str
    weight: float


@dataclass(frozen=True, kw_only=True, eq=False)
class OptimalPortfolios(Result):
    portfolios: Table[OptimalPortfolio]
    weights: Table[PortfolioWeight] = Table(PortfolioWeight)


@dataclass(frozen=True, kw_only=True)
class FrontierPoint(Solution):
    table = "frontier"

    reward_risk: float | None = None
    max_drawdown: float | None = None
    avg_drawdown: float | None = None
    leverage: float | None = None
    is_best: bool = False


@dataclass(frozen=True, kw_only=True)
class CrossRisk(LevelRow):
    table = "cross_risk"
    sort_by = ("alpha", "level", "measure_alpha")

    measure_alpha: float
    reward: float
    risk: float
    reward_risk: float | None


@dataclass(frozen=True, kw_only=True)
class Bound(Row):
    table = "bounds"
    sort_by = ("market",)

    market: str
    lower_bound: float
    upper_bound: float


@dataclass(frozen=True, kw_only=True, eq=False)
class EfficientFrontiers(Result):
    points: Table[FrontierPoint]
    cross_risk: Table[CrossRisk]
    bounds: Table[Bound]


@dataclass(frozen=True, kw_only=True)
class BestRatio(AlphaRow):
    table = "best_ratio"

    reward: float
    risk: float
    threshold: float
    reward_risk: float | None
    max_drawdown: float
    avg_drawdown: float
    leverage: float
    gap: float | None = None


@dataclass(frozen=True, kw_only=True)
class BestRatioWeight(AlphaRow):
    table = "best_ratio_weights"
    sort_by = ("alpha", "market")

    market: str
    weight: float


@dataclass(frozen=True, kw_only=True)
class Ratios(LevelRow):
    table = "ratios"

    maxdd_ratio: float | None
    avdd_ratio: float | None
    cdar_ratio: float | None
    is_best: bool


@dataclass(frozen=True, kw_only=True)
class MeasurePoint(Row):
    table = "measure_frontier"
    sort_by = ("measure", "level")

    measure: str
    level: int
    reward: float
    risk: float
    reward_risk: float | None
    gap: float
    growth: float | None = None


@dataclass(frozen=True, kw_only=True)
class MeasureWeight(Row):
    table = "measure_weights"
    sort_by = ("measure", "level", "market")

    measure: str
    level: int
    market: str
    weight: float


@dataclass(frozen=True, kw_only=True, eq=False)
class RewardRisk(Result):
    best: Table[BestRatio] = Table(BestRatio)
    best_weights: Table[BestRatioWeight] = Table(BestRatioWeight)
    ratios: Table[Ratios] = Table(Ratios)
    measure_points: Table[MeasurePoint] = Table(MeasurePoint)
    measure_weights: Table[MeasureWeight] = Table(MeasureWeight)
