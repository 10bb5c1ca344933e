"""The tables of the allocation: the portfolio that the mandate asks for."""

import datetime as dt
from dataclasses import dataclass

from cdar_dagster.results.base import Result, Row, Table
from cdar_dagster.results.frontiers import Status


@dataclass(frozen=True, kw_only=True)
class Position(Row):
    table = "allocation"
    sort_by = ("market",)

    market: str
    weight: float
    current_weight: float | None = None
    trade: float | None = None
    reward: float
    contracts: int | None = None


@dataclass(frozen=True, kw_only=True)
class AllocationSummary(Row):
    table = "allocation_summary"

    objective: str
    status: Status
    explanation: str
    reward: float | None = None
    growth: float | None = None
    leverage: float | None = None
    longest_underwater_days: int | None = None
    current_drawdown: float | None = None
    current_underwater_days: int | None = None
    gap: float | None = None
    doubts: str | None = None


@dataclass(frozen=True, kw_only=True)
class PricedLimit(Row):
    table = "allocation_limits"

    name: str
    alpha: float | None
    allowed: float
    reached: float
    binds: bool
    reward_per_point: float
    risk_per_point: float


@dataclass(frozen=True, kw_only=True)
class RiskFigure(Row):
    table = "allocation_risk"

    measure: str
    alpha: float | None
    value: float
    money: float | None


@dataclass(frozen=True, kw_only=True)
class Contribution(Row):
    table = "allocation_contributions"
    sort_by = ("measure", "market")

    alpha: float | None
    market: str
    contribution: float
    measure: str | None


@dataclass(frozen=True, kw_only=True)
class EquityPoint(Row):
    table = "allocation_curve"
    sort_by = ("date",)

    date: dt.date
    cumulative_return: float
    drawdown: float


@dataclass(frozen=True, kw_only=True)
class DrawdownEpisode(Row):
    table = "allocation_episodes"
    sort_by = ("peak",)

    peak: dt.date
    trough: dt.date
    recovery: dt.date | None
    depth: float
    periods: int
    days: int


@dataclass(frozen=True, kw_only=True)
class AllocationOutlook(Row):
    table = "allocation_outlook"

    is_calibrated: bool
    confidence: float
    horizon_years: float
    history_spans: float
    scale: float
    chance: float
    safe_size: float | None
    reward: float
    poor_reward: float
    typical_drawdown: float
    five_year_chance: float | None


@dataclass(frozen=True, kw_only=True)
class OutOfBagReturn(Row):
    table = "allocation_unseen"
    sort_by = ("date",)

    date: dt.date
    period_return: float


@dataclass(frozen=True, kw_only=True)
class DialStop(Row):
    table = "dial"
    sort_by = ("risk_limit",)

    measure: str
    risk_limit: float
    is_own: bool = False
    fitted_reward: float | None = None
    unseen_reward: float | None = None
    chance: float | None = None
    gap: float | None = None
    problem: str | None = None


@dataclass(frozen=True, kw_only=True)
class DialWeight(Row):
    table = "dial_weights"
    sort_by = ("risk_limit", "market")

    risk_limit: float
    market: str
    weight: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Allocation(Result):
    """If the mandate is infeasible, all but the summary is empty."""

    positions: Table[Position] = Table(Position)
    summary: AllocationSummary
    limits: Table[PricedLimit] = Table(PricedLimit)
    risks: Table[RiskFigure] = Table(RiskFigure)
    contributions: Table[Contribution] = Table(Contribution)
    curve: Table[EquityPoint] = Table(EquityPoint)
    episodes: Table[DrawdownEpisode] = Table(DrawdownEpisode)
    outlook: AllocationOutlook | None = None
    """None where the history is too short to tell a chance."""
    out_of_bag: Table[OutOfBagReturn] = Table(OutOfBagReturn)

    @property
    def is_feasible(self) -> bool:
        return self.summary.status is not Status.INFEASIBLE

    @property
    def max_drawdown(self) -> float:
        """On the history; 0 if the mandate is infeasible."""
        return float(self.curve.frame["drawdown"].to_numpy().max(initial=0))

    @property
    def weights(self) -> dict[str, float]:
        return {position.market: position.weight for position in self.positions}


@dataclass(frozen=True, kw_only=True, eq=False)
class Dial(Result):
    """The mandate at a few limits around its own. It is empty until the fit's first night has been decided."""

    stops: Table[DialStop] = Table(DialStop)
    weights: Table[DialWeight] = Table(DialWeight)
