"""The tables of the dial: what the mandate would give at other limits."""

from dataclasses import dataclass

from cdar_dagster.results.base import Result, Row, Table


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
class Dial(Result):
    stops: Table[DialStop] = Table(DialStop)
    weights: Table[DialWeight] = Table(DialWeight)
